"""Runs the stages in their order: read, align, diagnose, estimate, conclude."""

from ..common.progress import Progress
from ..diagnose.prepared import Prepared
from ..estimation.amended import usable_meters
from ..estimation.stream.feeding import feed
from .preparing import prepare
from .solving import METHODS, check_method, estimate, result_of, solve

__all__ = [
    "METHODS",
    "Prepared",
    "Progress",
    "check_method",
    "estimate",
    "feed",
    "prepare",
    "result_of",
    "solve",
    "usable_meters",
]
