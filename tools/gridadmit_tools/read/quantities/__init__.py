"""From a sheet's columns to V, P and Q by phase."""
