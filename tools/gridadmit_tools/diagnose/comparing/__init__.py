"""The statistics by which two meters are compared."""
