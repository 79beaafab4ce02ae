"""Estimates and verdicts to one result, with its findings."""
