"""Turns what was found about one meter into its correction, flags and notes."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import copysign, hypot

from gridadmit_lite.fit.priors import GAIN_PER_CLASS

from ..common.phrases import Entry, duration, listing
from ..read.site.corrections import clock_error_s
from ..read.site.elements import Correction, Meter
from .comparing.traces import channels
from .power.ratios import Ratio
from .tree.balance import is_sound
from .tree.differences import FED_FROM_ELSEWHERE, MISPLACED, SWAPPED
from .wiring.clocks import Clock
from .wiring.currents import Currents
from .wiring.phases import Phases

_LEAST_FLAGGED_DRIFT_S = 30
_LEFT_OUT = "Its readings are left out."
_UNMATCHED = (
    "Its voltage has nothing in common with its neighbours', so its clock and wiring were not checked. "
    "Its date may be wrong, or it may be on another network."
)
_OPPOSES = (
    "Its power moves against its feeder's, but not one for one as through a reversed CT. A battery does "
    "that, and so does a load that follows the sun. It was left as it is."
)
_TIE = "As many meters side with it as against it, so the fault may lie with the one nearer the source."


@dataclass(frozen=True)
class Symptoms:
    """All that the checks found of one meter."""

    clock: Clock
    phases: Phases
    currents: Currents
    ratio: Ratio | None
    q_inverted: bool | None  # True: clearly; False: it may be its neighbour's instead; None: it is not
    difference: Entry | None
    checked: bool
    unit_stated: bool
    q_sign_stated: bool

    @property
    def ratio_is_clear(self) -> bool:
        """A factor of 1,000 is a unit, and the user's word on that outranks ours."""
        return bool(
            self.ratio and self.ratio.clear and not (self.unit_stated and _is_a_unit(self.ratio.factor))
        )

    @property
    def q_is_turned(self) -> bool:
        return bool(self.q_inverted) and not self.q_sign_stated


@dataclass
class Diagnosis:
    """`flags` describe the meter as it was given."""

    meter: Meter  # as it is to be estimated: its node, whether its Q is used, and its whole correction
    lasting: Correction  # the same without a measured CT ratio, whose error a file could not carry
    flags: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    usable: bool = True
    checked: bool = False  # it could be compared with another meter
    difference: Entry | None = None  # from the records' tree, in which it has a part

    @property
    def correction(self) -> Correction:
        return self.meter.correction

    @property
    def is_placed(self) -> bool:
        """Whether the lines above it are known to be those of the records."""
        return self.difference is None or self.difference["kind"] == SWAPPED

    @property
    def may_be_elsewhere(self) -> bool:
        """Whether the lines below it are in doubt as well."""
        return self.difference is not None and self.difference["kind"] == MISPLACED

    def add(self, flag: str, note: str) -> None:
        self.flags += [flag] * (flag not in self.flags)
        self.notes.append(note)


def verdict(
    meter: Meter, interval_s: int, period: tuple[int, int], symptoms: Symptoms, when: Callable[[], str]
) -> Diagnosis:
    given, clock, phases, ratio = meter.correction, symptoms.clock, symptoms.phases, symptoms.ratio
    if not meter.phase_listed:  # any phase is right; the joint fit finds which
        phases = Phases(changes=phases.changes)
    factor, error = (ratio.factor, ratio.error) if ratio and symptoms.ratio_is_clear else (1, 0)
    timed = _with_clock(given, clock, period)
    found = replace(
        meter,
        correction=_with_wiring(timed, phases, symptoms, factor),
        has_q=meter.has_q and not _unusable_q(symptoms),
        accuracy_class=hypot(meter.accuracy_class, error / GAIN_PER_CLASS),
    )
    lasting = _with_wiring(timed, phases, symptoms, 1 if error else factor)
    diagnosis = Diagnosis(found, lasting, checked=symptoms.checked, difference=symptoms.difference)
    before = _faults(meter, given, interval_s, period)
    faults = _faults(meter, found.correction, interval_s + 3 * clock.error_s, period)
    for flag, note in faults.items():
        diagnosis.add(
            flag, note + (", as corrections.csv says." if flag in before else " for this estimate.")
        )
    if error:
        diagnosis.notes.append(
            f"That factor is measured, to ±{200 * error:.0f} %. Put the true one in corrections.csv."
        )
    if _wiring(given) not in (_wiring(Correction()), _wiring(found.correction)) or before.keys() - faults:
        diagnosis.notes.append("Its row in corrections.csv does not fit the readings, and was adjusted.")
    for flag, note in _unusable_q(symptoms):
        diagnosis.add(flag, f"{note} Its Q is left out.")
    if symptoms.difference and symptoms.difference["kind"] in (SWAPPED, MISPLACED, FED_FROM_ELSEWHERE):
        diagnosis.add("misplaced", symptoms.difference["note"])
    for flag, note in _uncorrectable(symptoms, when):
        diagnosis.add(flag, note)
        diagnosis.usable = False
    clock_tie = not clock.outvoted and {"clock_offset", "clock_drift"} & set(diagnosis.flags) - before.keys()
    remarks = (
        (_TIE, clock_tie or (not phases.outvoted and phases != Phases(outvoted=False))),
        (_OPPOSES, symptoms.currents.opposes and not symptoms.difference),
        (_UNMATCHED, clock.unmatched),
        (_LEFT_OUT, not diagnosis.usable),
    )
    diagnosis.notes += [note for note, applies in remarks if applies]
    return diagnosis


def _is_a_unit(factor: float) -> bool:
    return any(0.8 < abs(factor) / unit < 1.25 for unit in (1000, 0.001))


def _wiring(correction: Correction) -> object:
    return correction.order, correction.power_scale, correction.q_sign


def _with_wiring(given: Correction, phases: Phases, symptoms: Symptoms, factor: float) -> Correction:
    a, b, c = (phases.wiring.index(phase) for phase in range(3))
    scales = [
        _near_one(scale * factor) for scale in (symptoms.currents.scales() * given.power_scale).tolist()
    ]
    return replace(
        given,
        order=(given.order[a], given.order[b], given.order[c]),
        power_scale=(scales[a], scales[b], scales[c]),
        q_sign=-given.q_sign if symptoms.q_is_turned else given.q_sign,
    )


def _near_one(scale: float) -> float:
    """A ratio that is undone by its rounded inverse leaves nothing."""
    return copysign(1, scale) if abs(abs(scale) - 1) < 1e-3 else scale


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
    sizes = sorted({abs(correction.power_scale[phase]) for phase in seen})
    if 1000 in sizes:
        faults["power_scale"] = "Its P and Q were read as kW and kvar"
    elif any(not is_sound(size) for size in sizes):
        flag = "power_scale" if _is_a_unit(sizes[0]) else "ct_ratio"
        faults[flag] = f"Its P and Q were multiplied by {listing([f'{size:.4g}' for size in sizes])}"
    if correction.q_sign < 0:
        faults["reversed_q"] = 'As with the setting inductive = "negative", its Q was inverted'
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


def _unusable_q(symptoms: Symptoms) -> list[tuple[str, str]]:
    if symptoms.currents.apparent_q and symptoms.currents.is_a_reference:
        return [("apparent_q", "Its Q is never less than its P, as is true of apparent power.")]
    if symptoms.q_inverted is None or symptoms.q_is_turned:
        return []
    if symptoms.q_inverted:
        return [
            ("reversed_q", "It seems to give inductive Q the other sign than the setting 'inductive' says.")
        ]
    return [("reversed_q", "Its Q has the other sign than its neighbour's, and either may be the wrong one.")]


def _uncorrectable(symptoms: Symptoms, when: Callable[[], str]) -> list[tuple[str, str]]:
    clock, phases, currents, ratio = symptoms.clock, symptoms.phases, symptoms.currents, symptoms.ratio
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
    if currents.mixed_units:
        found.append(("power_scale", "Its P seems to be in kW, but its Q in var."))
    if currents.unsigned:
        found.append(("unsigned_p", "Its P is never negative, though at times the power flows back."))
    if ratio and not symptoms.ratio_is_clear:
        note = f"Its power would fit its neighbours' if it were multiplied by about {ratio.factor:.3g}"
        if ratio.rival:
            note += f", or that of {ratio.rival} divided by as much"
        elif ratio.clear:
            note += ", against the unit that is stated for it"
        found.append(("power_scale" if _is_a_unit(ratio.factor) else "ct_ratio", f"{note}."))
    return found


def _phases(phases: list[int]) -> str:
    return f"phase{'s' * (len(phases) > 1)} {listing(['abc'[phase] for phase in phases])}"
