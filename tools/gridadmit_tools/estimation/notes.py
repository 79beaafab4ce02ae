"""Adds what the host's diagnosis found to the core's result."""

from typing import Any

from .preparing import Prepared


def annotate(result: dict[str, Any], prepared: Prepared) -> dict[str, Any]:
    """Adds what the host found before the core saw the readings."""
    for found in result["meters"]:
        diagnosis, series = prepared.diagnoses[found["meter"]], prepared.readings[found["meter"]]
        flags = found["flags"]
        found["rejected"] += series.dropped
        if not diagnosis.usable:
            found["rejected"] += series.count
            flags = [flag for flag in flags if flag != "silent"]
        found["flags"] = list(dict.fromkeys([*diagnosis.flags, *flags]))
        found["notes"] = list(diagnosis.notes)
    result["notes"] = list(prepared.readings.notes)
    return result
