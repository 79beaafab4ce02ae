"""Each meter's health: what the diagnosis found, with what the core saw in the stream."""

from collections.abc import Iterable
from dataclasses import replace

from ..diagnose.prepared import Prepared
from ..read.site.corrections import clock_error_s
from ..read.site_time import true_period
from .result import MeterHealth

# Where the host could compare a meter with others, it has seen all that a stream shows of these, and more.
_SETTLED_BY_HOST = ("reversed_ct", "power_scale", "ct_ratio", "misplaced")
# Files that are fetched one after the other end apart: by up to two days, and a tenth of the period.
_EXPORTS_APART_S, _EXPORTS_APART_SHARE = 2 * 86_400, 0.1


def diagnosed(
    prepared: Prepared, streamed: Iterable[MeterHealth], with_phases: bool = False
) -> list[MeterHealth]:
    """Without `with_phases`, only a meter on another phase than listed is given its own."""
    period = true_period(prepared.site, prepared.readings)
    return [_with_phases(prepared, _diagnosed(prepared, one, period), with_phases) for one in streamed]


def _with_phases(prepared: Prepared, health: MeterHealth, always: bool) -> MeterHealth:
    diagnosis = prepared.diagnoses[health.meter]
    if "wrong_phase" in diagnosis.flags:
        health = replace(health, listed_phases=diagnosis.meter.phases)
    elif not always:
        return health
    return replace(health, phases=diagnosis.phases, phases_basis=diagnosis.phases_basis)


def _diagnosed(prepared: Prepared, health: MeterHealth, period: tuple[int, int] | None) -> MeterHealth:
    diagnosis, series = prepared.diagnoses[health.meter], prepared.readings[health.meter]
    overruled = set(_SETTLED_BY_HOST if diagnosis.checked else ())
    if not diagnosis.usable or _ends_with_the_others(prepared, health, period):
        overruled.add("silent")
    streamed = [flag for flag in health.flags if flag not in overruled]
    return replace(
        health,
        rejected=health.rejected + series.dropped + (0 if diagnosis.usable else series.count),
        flags=list(dict.fromkeys([*diagnosis.flags, *streamed])),
        notes=list(diagnosis.notes),
        suggested_node=diagnosis.suggested_node,
    )


def _ends_with_the_others(prepared: Prepared, health: MeterHealth, period: tuple[int, int] | None) -> bool:
    """Whether only its file's end, or the diagnosis, has cut it short."""
    meter, last = prepared.diagnoses[health.meter].meter, prepared.readings[health.meter].last
    if period is None or last is None:
        return False
    start, end = period
    early_s = end - (last - clock_error_s(meter.correction, last))
    is_cut_short = bool(meter.spoilt or (health.used and early_s > 0))
    return is_cut_short and early_s <= min(_EXPORTS_APART_S, _EXPORTS_APART_SHARE * (end - start))
