"""Sheets with one row for each value: each series is kept apart, and then they are joined by their times."""
