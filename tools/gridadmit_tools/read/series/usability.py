"""Why no reading of a meter can be right. What a fault of the supply can give is right, however dangerous."""

import math

import numpy as np

from gridadmit_lite.stream.rules import MAX_POWER

from ..names.column_map import FACTOR_HINT
from ..quantities.supply_level import DEAD_BELOW, MOST_UNDER_FAULT, NO_FLOW_W
from ..site.elements import Meter
from .meter_series import Series
from .spool import VOLTS
from .survey import Survey

_SAME_DIGITS = 0.15  # of the nominal voltage: a supply's 10 %, and its choice of 220 or 240 V for 230


def why_unusable(meter: Meter, series: Series, found: Survey, nominal_v: float) -> str | None:
    """Phases are only counted, since the diagnosis may yet put them in another order."""
    titles = ["V", "P", "Q"][: 1 if meter.measures == "voltage" else 2 + meter.has_q]
    if not found.recorded.any() or (not found.level and found.peak_w > NO_FLOW_W):
        return "its voltages are all empty or zero"
    if found.level and not found.level.fits(nominal_v):
        level_v = found.level.typical
        if level_v > MOST_UNDER_FAULT * nominal_v or _decimal_step(level_v, nominal_v):
            return wrong_level_cause(level_v, nominal_v, "Check what its columns hold")
    if not meter.volts_apart:
        return _why_no_row(meter, series, titles, found, nominal_v)
    volts, power = (_why_no_row(meter, series, some, found, nominal_v) for some in (titles[:1], titles[1:]))
    return volts or power


def _why_no_row(
    meter: Meter, series: Series, titles: list[str], found: Survey, nominal_v: float
) -> str | None:
    """None if some row has a possible value of each of those quantities, on enough phases."""
    needed = len(meter.phases or "a")
    most_power = MAX_POWER / min(1, *map(abs, meter.correction.power_scale))
    ever = np.zeros((len(titles), 3), bool)
    is_ever_whole = False
    for block in series.blocks():
        values = block.reshape(-1, 3, 3)[:, ["VPQ".index(title) for title in titles]]
        present = ~np.isnan(values)
        is_dead = block[:, VOLTS] < DEAD_BELOW * nominal_v  # and may then lack its power
        if titles[0] != "V":
            is_dead = np.broadcast_to(found.recorded & (found.alive[VOLTS] == 0), is_dead.shape)
        is_possible = (abs(values) < most_power).all(axis=1)
        is_fit = ((is_possible | is_dead).sum(axis=1) >= needed) & (~is_dead.all(axis=1) | (not found.level))
        if is_fit.any():
            return None
        is_ever_whole |= bool((present.all(axis=1).sum(axis=1) >= needed).any())
        ever |= present.any(axis=0)
    if is_ever_whole:
        return (
            f"every row has a power beyond the limit of {MAX_POWER / 1e6:g} MW a phase. If the unit is "
            'wrong, state it in site.toml under [columns], as in "its name" = "p_a [W]"'
        )
    for title, phases in zip(titles, ever):
        if phases.sum() < needed:
            lacking = " and ".join(one for one in meter.phases or "" if not phases["abc".index(one)])
            return (
                f"phase {lacking} never has a possible {title}. Check its columns, and 'phases' in meters.csv"
            )
    return (
        f"no row has all of {', '.join(titles)} at one time. Export them with the same times, or if a value "
        "is written only when it changes, set hold = true in site.toml"
    )


def wrong_level_cause(level_v: float, nominal_v: float, otherwise: str) -> str:
    cause = f"the voltages are about {level_v:.5g} V, but the nominal voltage is {nominal_v:g} V"
    if step := _decimal_step(level_v, nominal_v):
        hint = FACTOR_HINT.format("v_a").replace("0.1", f"{step:g}")
        return f"{cause}. If its cells count in steps of {step:g} V, {hint}, and check the powers for one too"
    return f"{cause}. {otherwise}"


def _decimal_step(level_v: float, nominal_v: float) -> float | None:
    """A register may count in tenths of a volt or less."""
    digits = round(math.log10(level_v / nominal_v))
    return 10.0**-digits if digits and abs(level_v / nominal_v / 10**digits - 1) < _SAME_DIGITS else None
