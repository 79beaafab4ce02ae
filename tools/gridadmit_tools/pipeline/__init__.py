"""Runs the stages in their order: read, align, diagnose, estimate, conclude."""

from ..conclude.notes import annotate
from ..estimation.preparing import Prepared, Progress, prepare, raw_readings, usable_meters
from ..estimation.stream.feeding import feed
from .solving import estimate, result_of

__all__ = [
    "Prepared",
    "Progress",
    "annotate",
    "estimate",
    "feed",
    "prepare",
    "raw_readings",
    "result_of",
    "usable_meters",
]
