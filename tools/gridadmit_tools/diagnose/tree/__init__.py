"""The recorded tree against the flows of power."""
