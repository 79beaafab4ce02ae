"""The supply above each topmost meter, as the objects of the JSON result."""

from collections import namedtuple

from ..fit.supply import FEWEST_STEPS, fit_loop, neutral_of, variance_of
from ..state.supply import (
    INTERMITTENT_RISES,
    LATE,
    LATE_SCATTER,
    LOWEST,
    LOWEST_NEUTRAL,
    PP,
    QQ,
    RISEN,
    RISES,
    STEPS,
    SUNNY_STEPS,
    topmost,
)
from .impedances import interval

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Iterator
    from typing import Any

    from ..state.supply import Supply
    from ..table import Meter, Table

# `reason` names the largest part of R's variance, for where that is too large.
_Value = namedtuple("_Value", "r variance reason x x_variance x_decided")

_SURE = 0.15  # the largest relative standard error that is shown: twice it is the least rise that is flagged
# The relative spread from the voltage gain, which counts twice, and from loads that follow the voltage.
_VOLTS_ERROR = 0.008
_TILT, _TILT_SPREAD = 0.05, 0.1  # Q over P of the steps, where the meter gives no Q: most are of heaters
# The spread from neighbours that move with the meter's own load, for each second between readings.
_SHARED_OHM = 1e-5


def describe_supplies(table: "Table", supplies: "dict[int, Supply]") -> "Iterator[dict[str, Any]]":
    for index in topmost(table):
        meter = table.meter(index)
        found: dict[str, Any] = {"meter": table.meter_name(index), "node": table.node_name(meter.node)}
        for key in ("r_loop_ohm", "r_loop_ci", "x_loop_ohm", "x_loop_ci", "r_loop_before_ohm", "phase"):
            found[key] = None
        found["conductor"] = found["r_neutral_ohm"] = None
        found.update(r_loop_basis="unknown", reason="too_slow", flags=[], steps=0, by_phase={})
        if index in supplies:
            loops = {name: sums for name, sums in zip("abc", supplies[index].loops) if len(sums)}
            _describe(found, meter, loops)
            _add_history(found, supplies[index])
        yield found


def _describe(found: "dict[str, Any]", meter: "Meter", loops: "dict[str, array]") -> None:
    """The figures are those of the worst phase: one that has risen, else the one that is surely highest."""
    found["steps"] = steps = int(sum(sums[STEPS] for sums in loops.values()))
    values = {name: _value(sums, meter) for name, sums in loops.items() if sums[STEPS] >= FEWEST_STEPS}
    sure = {name: one for name, one in values.items() if one.r > 0 and one.variance < (_SURE * one.r) ** 2}
    found["by_phase"] = {name: sure[name].r if name in sure else None for name in loops}
    risen = [name for name in sorted(loops) if loops[name][RISEN]]
    if risen:
        found["flags"].append("changed")
        found["r_loop_before_ohm"] = min(loops[name][LOWEST] for name in risen)
    candidates = [name for name in risen or sorted(loops) if name in sure]
    if candidates:
        phase = max(candidates, key=lambda name: sure[name].r - 3 * sure[name].variance ** 0.5)
        r, variance, _, x, x_variance, x_decided = sure[phase]
        found.update(r_loop_ohm=r, r_loop_ci=interval(r, variance), r_loop_basis="measured", reason=None)
        found.update(x_loop_ohm=x if x_decided else None, x_loop_ci=interval(x, x_variance), phase=phase)
    elif sum(sums[SUNNY_STEPS] for sums in loops.values()) > steps:
        found["reason"] = "solar"
    elif values:
        found["reason"] = values[max(sorted(values), key=lambda name: loops[name][PP])].reason
    else:
        found["reason"] = "too_few_steps"


def _add_history(found: "dict[str, Any]", supply: "Supply") -> None:
    """Whether the loop comes and goes, and which conductor it is that has risen."""
    if any(len(history) and history[RISES] >= INTERMITTENT_RISES for history in supply.histories):
        found["flags"].append("intermittent")
    if not found["phase"]:
        return
    phase = "abc".index(found["phase"])
    sums, history = supply.loops[phase], supply.histories[phase]
    neutral, variance = neutral_of(history)
    if neutral > 0 and variance < (_SURE * neutral) ** 2:
        found["r_neutral_ohm"] = neutral
    if sums[RISEN]:
        # A grid that is switched raises both conductors alike, so a share near a half names neither.
        rise = found["r_loop_ohm"] - sums[LOWEST]
        beyond_half = neutral - history[LOWEST_NEUTRAL] - rise / 2
        if abs(beyond_half) > max(rise / 4, 3 * variance**0.5):
            found["conductor"] = "n" if beyond_half > 0 else found["phase"]


def _value(sums: "array", meter: "Meter") -> _Value:
    loop = fit_loop(sums)
    r, x = loop.r, max(0.0, loop.x)
    from_x = variance_of(loop) - loop.noise
    if not sums[QQ]:
        r -= _TILT * x
        from_x = _TILT * _TILT * loop.x_variance + _TILT_SPREAD * _TILT_SPREAD * (x * x + loop.x_variance)
    # A voltage that is read before or after the power has part of its step in the readings around it.
    # A hint of that widens the interval, and only proof moves the value.
    late, late_noise = sums[LATE] / sums[PP], sums[LATE_SCATTER] / sums[PP] ** 2
    from_late = max(0.0, late * late - 2 * late_noise)
    is_late = late * late > 9 * late_noise
    if is_late:
        r += late
    parts = (
        (loop.noise, "too_few_steps"),
        (from_x, "q_movement"),
        (from_late, "out_of_step" if is_late else "too_few_steps"),
        ((_SHARED_OHM * meter.interval_s) ** 2, "too_slow"),
    )
    gain = _VOLTS_ERROR**2 + (meter.accuracy / 100) ** 2 / 3
    variance = sum(part for part, _ in parts) + gain * r * r
    x_decided = loop.x_variance < min(0.25 * loop.x_prior_variance, (_SURE * x) ** 2)
    return _Value(r, variance, max(parts)[1], x, loop.x_variance + gain * x * x, x_decided)
