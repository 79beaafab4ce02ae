"""Turns what was found about one meter into its correction, flags and notes."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from ..common.phrases import duration, listing
from ..site.corrections import clock_error_s
from ..site.elements import Correction, Meter
from .clocks import Clock
from .currents import Currents
from .phases import Phases
from .traces import channels

_LEAST_FLAGGED_DRIFT_S = 30
_LEFT_OUT = "Its readings are left out."
_UNMATCHED = (
    "Its voltage has nothing in common with its neighbours', so its clock and wiring were not checked. "
    "Its date may be wrong, or it may be on another network."
)
_TIE = "As many meters side with it as against it, so the fault may lie with the one nearer the source."


@dataclass
class Diagnosis:
    """`correction` is complete: it includes the site's own. `flags` describe the uncorrected meter."""

    correction: Correction
    flags: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    usable: bool = True


def verdict(
    meter: Meter,
    interval_s: int,
    period: tuple[int, int],
    clock: Clock,
    phases: Phases,
    currents: Currents,
    when: Callable[[], str],
) -> Diagnosis:
    given = meter.correction
    diagnosis = Diagnosis(_with_clock(_with_wiring(given, phases, currents), clock, period))
    before = _faults(meter, given, interval_s, period)
    faults = _faults(meter, diagnosis.correction, interval_s + 3 * clock.error_s, period)
    for flag, note in faults.items():
        diagnosis.flags.append(flag)
        diagnosis.notes.append(
            note + (", as corrections.csv says." if flag in before else " for this estimate.")
        )
    if _wiring(given) not in (_wiring(Correction()), _wiring(diagnosis.correction)) or before.keys() - faults:
        diagnosis.notes.append("Its row in corrections.csv does not fit the readings, and was adjusted.")
    for flag, note in _uncorrectable(clock, phases, currents, when):
        diagnosis.flags += [flag] * (flag not in diagnosis.flags)
        diagnosis.notes.append(note)
        diagnosis.usable = False
    clock_tie = not clock.outvoted and {"clock_offset", "clock_drift"} & set(diagnosis.flags) - before.keys()
    if clock_tie or (not phases.outvoted and phases != Phases(outvoted=False)):
        diagnosis.notes.append(_TIE)
    if clock.unmatched:
        diagnosis.notes.append(_UNMATCHED)
    if not diagnosis.usable:
        diagnosis.notes.append(_LEFT_OUT)
    return diagnosis


def _wiring(correction: Correction) -> object:
    return correction.order, correction.power_scale


def _with_wiring(given: Correction, phases: Phases, currents: Currents) -> Correction:
    a, b, c = (phases.wiring.index(phase) for phase in range(3))
    scales = [
        scale * (-1 if channel in currents.reversed else 1) * (1000 if currents.kilowatts else 1)
        for channel, scale in enumerate(given.power_scale)
    ]
    order = given.order
    return replace(given, order=(order[a], order[b], order[c]), power_scale=(scales[a], scales[b], scales[c]))


def _with_clock(given: Correction, clock: Clock, period: tuple[int, int]) -> Correction:
    if not clock.drift:
        return replace(given, clock_offset_s=given.clock_offset_s + round(clock.ahead_s))
    first, last = period
    ahead_s = clock_error_s(given, first) + clock.ahead_s - clock.drift * (last - first) / 2
    drift_ppm = round(given.clock_drift_ppm + float(clock.drift) * 1e6, 2)
    return replace(given, clock_offset_s=round(ahead_s), clock_drift_ppm=drift_ppm, clock_since=first)


def _faults(
    meter: Meter, correction: Correction, interval_s: float, period: tuple[int, int]
) -> dict[str, str]:
    """The faults that a correction stands for, each with the start of a sentence on what was done."""
    faults = {}
    seen = channels(replace(meter, correction=correction))
    backwards = [phase for phase in seen if correction.power_scale[phase] < 0]
    if backwards:
        faults["reversed_ct"] = f"P and Q of {_phases(backwards)} were inverted"
    moves = [f"{'abc'[correction.order[k]]} as phase {'abc'[k]}" for k in seen if correction.order[k] != k]
    if moves:
        faults["phase_rotation"] = f"Its channel {listing(sorted(moves)).replace(' as', ' was read as', 1)}"
    if any(abs(correction.power_scale[phase]) == 1000 for phase in seen):
        faults["power_scale"] = "Its P and Q were read as kW and kvar"
    early, late = (clock_error_s(correction, time) for time in period)
    if min(abs(early), abs(late)) > interval_s and early * late > 0:
        faults["clock_offset"] = (
            f"Its clock is {duration(early)} {'ahead' if early > 0 else 'behind'}; its times were moved"
        )
    if abs(late - early) > max(interval_s, _LEAST_FLAGGED_DRIFT_S):
        daily = duration(correction.clock_drift_ppm * 1e-6 * 86_400)
        faults["clock_drift"] = (
            f"Its clock {'gains' if late > early else 'loses'} {daily} a day; that was undone"
        )
    return faults


def _uncorrectable(
    clock: Clock, phases: Phases, currents: Currents, when: Callable[[], str]
) -> list[tuple[str, str]]:
    found = []
    if clock.jumps:
        found.append(
            (
                "clock_offset",
                f"Its clock jumps {when()}, as after a reset or a change to summer time.",
            )
        )
    if phases.changes:
        found.append(("phase_rotation", f"Its phases change places {when()}."))
    if currents.crossed:
        found.append(
            (
                "phase_rotation",
                f"On {_phases(currents.crossed)}, the current seems to be of another phase than the voltage.",
            )
        )
    if currents.turned:
        found.append(("reversed_ct", f"The sign of P on {_phases(currents.turned)} turns round {when()}."))
    if currents.misplaced_with:
        note = f"The voltage drop between it and {currents.misplaced_with} runs the wrong way."
        found.append(("misplaced", note))
    if currents.mixed_units:
        found.append(("power_scale", "Its P seems to be in kW, but its Q in var."))
    return found


def _phases(phases: list[int]) -> str:
    return f"phase{'s' * (len(phases) > 1)} {listing(['abc'[phase] for phase in phases])}"
