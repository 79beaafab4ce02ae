"""Why the estimator would reject every reading of a meter."""

import math

import numpy as np

from gridadmit_lite.stream.rules import MAX_POWER, VOLTS_BAND

from ..names.column_map import FACTOR_HINT
from ..site.elements import Meter
from .meter_series import Series
from .survey import Survey


def why_unusable(meter: Meter, series: Series, found: Survey, nominal_v: float) -> str | None:
    """Phases are only counted, since the diagnosis may yet put them in another order."""
    needed = len(meter.phases or "a")
    titles = ["V", "P", "Q"][: 1 if meter.measures == "voltage" else 2 + meter.has_q]
    most_power = MAX_POWER / min(1, *map(abs, meter.correction.power_scale))
    ever = np.zeros((len(titles), 3), bool)
    is_ever_whole = False
    for block in series.blocks():
        values = block.reshape(-1, 3, 3)[:, : len(titles)]
        present = ~np.isnan(values)
        present[:, 0] = abs(values[:, 0] / nominal_v - 1) < VOLTS_BAND
        if ((present & (abs(values) < most_power)).all(axis=1).sum(axis=1) >= needed).any():
            return None
        is_ever_whole |= bool((present.all(axis=1).sum(axis=1) >= needed).any())
        ever |= present.any(axis=0)
    if not ever[0].any():
        if not found.level_v:
            return "its voltages are all empty or zero"
        return wrong_level_cause(found.level_v, nominal_v, "Check what its columns hold")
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
    """A register may count in tenths of a volt or less."""
    cause = f"the voltages are about {level_v:.5g} V, but the nominal voltage is {nominal_v:g} V"
    digits = round(math.log10(level_v / nominal_v))
    if digits and 0.85 < level_v / nominal_v / 10**digits < 1.15:
        step = f"{10.0**-digits:g}"
        hint = FACTOR_HINT.format("v_a").replace("0.1", step)
        return f"{cause}. If its cells count in steps of {step} V, {hint}, and check the powers for one too"
    return f"{cause}. {otherwise}"
