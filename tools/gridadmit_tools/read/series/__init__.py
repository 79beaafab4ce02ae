"""One meter's readings, gathered from all its files and put in order."""
