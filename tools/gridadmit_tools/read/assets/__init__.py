"""An operator's records of its assets, whether they come from a map's layers or from tables."""
