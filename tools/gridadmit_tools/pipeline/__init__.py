"""Runs the stages in their order: read, align, diagnose, estimate, conclude."""

from ..common.phrases import Entry
from ..common.progress import Progress
from ..conclude.meter_health import diagnosed
from ..conclude.result import MeterHealth
from ..diagnose.prepared import Prepared
from ..estimation.amended import usable_meters
from ..estimation.stream.feeding import feed
from .preparing import prepare
from .solving import METHODS, check_method, estimate, result_of, solve

__all__ = [
    "METHODS",
    "Prepared",
    "Progress",
    "annotate",
    "check_method",
    "estimate",
    "feed",
    "prepare",
    "result_of",
    "solve",
    "usable_meters",
]


def annotate(document: Entry, prepared: Prepared) -> Entry:
    """The core's "meters", with what the diagnosis found."""
    meters = diagnosed(prepared, map(MeterHealth.from_json, document["meters"]))
    return {"meters": [meter.to_json() for meter in meters]}
