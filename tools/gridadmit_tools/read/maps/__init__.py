"""An operator's map as a network. These modules need the extra `gis`."""
