"""From a site folder to the result: read, diagnose, compile, feed the core, solve."""

from .feeding import feed
from .notes import annotate
from .preparing import Prepared, Progress, prepare, raw_readings, usable_meters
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
