"""The batch fit: one fit over a whole feeder of smart meters, which is too large for a board."""
