"""Adds what the host's diagnosis found to the core's result."""

from ..common.phrases import Entry
from ..estimation.preparing import Prepared
from ..read.site.corrections import clock_error_s
from ..read.site_time import true_period
from .withholding import withhold

# Where the host could compare a meter with others, it has seen all that a stream shows of these, and more.
_SETTLED_BY_HOST = ("reversed_ct", "power_scale", "ct_ratio", "misplaced")
# Files that are fetched one after the other end apart: by up to two days, and a tenth of the period.
_EXPORTS_APART_S, _EXPORTS_APART_SHARE = 2 * 86_400, 0.1


def annotate(result: Entry, prepared: Prepared) -> Entry:
    """Adds what the host found before the core saw the readings."""
    period = true_period(prepared.site, prepared.readings)
    for found in result["meters"]:
        diagnosis, series = prepared.diagnoses[found["meter"]], prepared.readings[found["meter"]]
        overruled = set(_SETTLED_BY_HOST if diagnosis.checked else ())
        found["rejected"] += series.dropped + (0 if diagnosis.usable else series.count)
        if not diagnosis.usable or (
            found["used"] and _ends_with_the_others(prepared, found["meter"], period)
        ):
            overruled.add("silent")
        streamed = [flag for flag in found["flags"] if flag not in overruled]
        found["flags"] = list(dict.fromkeys([*diagnosis.flags, *streamed]))
        found["notes"] = list(diagnosis.notes)
    result["notes"] = list(prepared.readings.notes)
    differences = (diagnosis.difference for diagnosis in prepared.diagnoses.values() if diagnosis.difference)
    result["tree"] = list({difference["note"]: difference for difference in differences}.values())
    withhold(result, prepared)
    return result


def _ends_with_the_others(prepared: Prepared, meter: str, period: tuple[int, int] | None) -> bool:
    last = prepared.readings[meter].last
    if period is None or last is None:
        return False
    start, end = period
    early_s = end - (last - clock_error_s(prepared.diagnoses[meter].correction, last))
    return 0 < early_s <= min(_EXPORTS_APART_S, _EXPORTS_APART_SHARE * (end - start))
