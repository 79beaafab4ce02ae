"""The estimates as CSV, as a Y-bus, and in the network model that they belong to."""
