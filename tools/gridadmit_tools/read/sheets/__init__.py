"""Takes each sheet into the series of its meters, with a row for each time or for each value."""
