"""Feeds the core's streaming estimator, many readings at a time."""
