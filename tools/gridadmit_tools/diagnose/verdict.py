"""Turns what was found about one meter into its correction, flags and notes."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from math import copysign, hypot, sqrt

from gridadmit_lite.fit.priors import GAIN_PER_CLASS

from ..align.channels import true_phases
from ..common.phrases import Entry, duration, listing
from ..read.site.corrections import clock_error_s
from ..read.site.elements import Correction, Meter
from .symptoms import Symptoms
from .tree.balance import is_sound
from .tree.differences import FED_FROM_ELSEWHERE, MISPLACED, SWAPPED
from .wiring.clocks import Clock
from .wiring.phases import Phases

_LEAST_FLAGGED_DRIFT_S = 30  # over the period; sound meters' clocks are that far apart
_CLOCK_Z = 3  # standard errors by which a clock must be beyond an interval to be flagged
_UNIT_TOLERANCE = 1.25  # a factor this near 1,000 is a unit: no usual CT ratio is wrong by so much
_ROUNDING = 1e-3  # of a scale that is written with four digits
_LEFT_OUT = "Its readings are left out."
_UNMATCHED = (
    "Its voltage has nothing in common with its neighbours', so its clock and wiring were not checked. "
    "Its date may be wrong, or it may be on another network."
)
_OPPOSES = (
    "Its power moves against its upstream meter's, but not one for one as through a reversed CT. A battery "
    "does that, and so does a load that follows the sun. It was left as it is."
)
_STRANGER = (
    "The other meters see little or none of its load. It may be on another feeder, or read several times too "
    "much power."
)
_TIE = "As many meters side with it as against it, so the fault may lie with the one nearer the source."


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
    phases_basis: str = "listed"  # or guessed; or by the readings: confirmed, found
    suggested_node: str | None = None  # near which a home's load is drawn, if not where it is recorded

    @property
    def correction(self) -> Correction:
        return self.meter.correction

    @property
    def phases(self) -> str:
        return _letters(self.meter)

    @property
    def is_placed(self) -> bool:
        """Whether the lines above it are known to be those of the records."""
        return self.difference is None or self.difference["kind"] == SWAPPED

    @property
    def may_be_elsewhere(self) -> bool:
        """Whether the lines below it are in doubt as well."""
        return self.difference is not None and self.difference["kind"] == MISPLACED

    def add(self, flag: str | None, note: str) -> None:
        if flag and flag not in self.flags:
            self.flags.append(flag)
        self.notes.append(note)


def verdict(symptoms: Symptoms) -> Diagnosis:
    meter, clock, home, period = symptoms.meter, symptoms.clock, symptoms.home, symptoms.period
    given, phases, (factor, error) = meter.correction, _phases_found(symptoms), _factor_found(symptoms)
    timed = _with_clock(given, clock, period)
    found = replace(
        meter,
        correction=_with_wiring(timed, phases, symptoms, factor),
        has_q=meter.has_q and not _unusable_q(symptoms),
        # A class's error averages out over the phases, and the factor's does not.
        accuracy_class=hypot(meter.accuracy_class, error * sqrt(len(true_phases(meter))) / GAIN_PER_CLASS),
    )
    wrong = phases if meter.phase_listed else Phases()  # any phase is right, if none is listed
    diagnosis = Diagnosis(
        found,
        _with_wiring(timed, wrong, symptoms, copysign(1, factor) if error else factor),
        checked=symptoms.checked,
        difference=symptoms.difference or home.difference,
        phases_basis=_phases_basis(found, home.phase_is_sure),
        suggested_node=home.node,
    )
    before = _faults(meter, given, symptoms.interval_s, period)
    faults = _faults(meter, found.correction, symptoms.interval_s + _CLOCK_Z * clock.error_s, period)
    if error and not faults.keys() & {"ct_ratio", "power_scale"}:  # the batch fit shows smaller errors
        faults["ct_ratio"] = f"Its P and Q were multiplied by {abs(factor):.4g}"
    for flag, note in faults.items():
        diagnosis.add(
            flag, note + (", as corrections.csv says." if flag in before else " for this estimate.")
        )
    if error:
        diagnosis.notes.append(
            f"That factor is measured, to ±{200 * error:.0f} %. Put the true one in corrections.csv."
        )
    needed = _wiring(_with_wiring(timed, wrong, symptoms, factor))
    if _wiring(given) not in (_wiring(Correction()), needed) or before.keys() - faults:
        diagnosis.notes.append("Its row in corrections.csv does not fit the readings, and was adjusted.")
    for fault in symptoms.register_faults:
        diagnosis.add(fault.flag, fault.note)
    for flag, note in _unusable_q(symptoms):
        diagnosis.add(flag, f"{note} Its Q is left out.")
    for note in _misplacements(symptoms):
        diagnosis.add("misplaced", note)
    for flag, note in _uncorrectable(symptoms):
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


def _phases_found(symptoms: Symptoms) -> Phases:
    """All homes together outrank one neighbour, where they are sure or no phase is listed."""
    meter, home = symptoms.meter, symptoms.home
    if meter.phase_listed and not home.phase_is_sure:
        return symptoms.phases
    wiring = [0, 1, 2]
    if home.phase is not None:
        (had,) = true_phases(meter)
        wiring[had], wiring[home.phase] = home.phase, had
    return Phases(tuple(wiring), symptoms.phases.changes)


def _phases_basis(found: Meter, is_sure: bool) -> str:
    if not found.phase_listed:
        return "found" if is_sure else "guessed"
    if len(phase := _letters(found)) == 1 and phase != found.phases:
        return "found"
    return "confirmed" if is_sure else "listed"


def _factor_found(symptoms: Symptoms) -> tuple[float, float]:
    """What its power is multiplied by, and the relative standard error of that."""
    ratio, home = symptoms.ratio, symptoms.home
    factor, error = (ratio.factor, ratio.error) if ratio and _ratio_is_clear(symptoms) else (1, 0)
    return factor * home.scale, home.scale_error or error  # the fit had the power with that factor in it


def _ratio_is_clear(symptoms: Symptoms) -> bool:
    """A factor of 1,000 is a unit, and the user's word on that outranks ours."""
    ratio = symptoms.ratio
    return bool(ratio and ratio.clear and not (symptoms.unit_stated and _is_a_unit(ratio.factor)))


def _q_is_turned(symptoms: Symptoms) -> bool:
    return bool(symptoms.q_inverted) and not symptoms.q_sign_stated


def _misplacements(symptoms: Symptoms) -> Iterator[str]:
    if symptoms.difference and symptoms.difference["kind"] in (SWAPPED, MISPLACED, FED_FROM_ELSEWHERE):
        yield symptoms.difference["note"]
    if node := symptoms.home.node:
        yield (
            f"The other meters see its load near {node}, not where it is recorded. "
            "Check where its service cable starts."
        )


def _is_a_unit(factor: float) -> bool:
    return any(1 / _UNIT_TOLERANCE < abs(factor) / unit < _UNIT_TOLERANCE for unit in (1000, 0.001))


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
        q_sign=-given.q_sign if _q_is_turned(symptoms) else given.q_sign,
    )


def _near_one(scale: float) -> float:
    """A ratio that is undone by its rounded inverse leaves nothing."""
    return copysign(1, scale) if abs(abs(scale) - 1) < _ROUNDING else scale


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
    seen = true_phases(replace(meter, correction=correction))
    backwards = [phase for phase in seen if correction.power_scale[phase] < 0]
    if backwards:
        faults["reversed_ct"] = f"P and Q of {_phases(backwards)} were inverted"
    moves = [f"{'abc'[correction.order[k]]} as phase {'abc'[k]}" for k in seen if correction.order[k] != k]
    if len(seen) == 1:
        if moves and meter.phase_listed:
            faults["wrong_phase"] = (
                f"It is listed on phase {meter.phases}, but was taken to be on phase {'abc'[seen[0]]}"
            )
    elif moves:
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
    if symptoms.q_inverted is None or _q_is_turned(symptoms):
        return []
    if symptoms.q_inverted:
        return [
            ("reversed_q", "It seems to give inductive Q the other sign than the setting 'inductive' says.")
        ]
    return [("reversed_q", "Its Q has the other sign than its neighbour's, and either may be the wrong one.")]


def _uncorrectable(symptoms: Symptoms) -> list[tuple[str, str]]:
    clock, phases, currents, ratio = symptoms.clock, symptoms.phases, symptoms.currents, symptoms.ratio
    found = []
    if clock.jumps:
        found.append(
            (
                "clock_offset",
                f"Its clock jumps {symptoms.when}, as after a reset or a change to summer time.",
            )
        )
    if phases.changes:
        found.append(("phase_rotation", f"Its phases change places {symptoms.when}."))
    if currents.crossed:
        found.append(
            (
                "phase_rotation",
                f"On {_phases(currents.crossed)}, the current seems to be of another phase than the voltage.",
            )
        )
    if currents.turned:
        found.append(
            ("reversed_ct", f"The sign of P on {_phases(currents.turned)} turns round {symptoms.when}.")
        )
    if currents.mixed_units:
        found.append(("power_scale", "Its P seems to be in kW, but its Q in var."))
    if currents.unsigned:
        found.append(("unsigned_p", "Its P is never negative, though at times the power flows back."))
    if ratio and not _ratio_is_clear(symptoms):
        note = f"Its power would fit its neighbours' if it were multiplied by about {ratio.factor:.3g}"
        if ratio.rival:
            note += f", or that of {ratio.rival} divided by as much"
        elif ratio.clear:
            note += ", against the unit that is stated for it"
        found.append(("power_scale" if _is_a_unit(ratio.factor) else "ct_ratio", f"{note}."))
    if symptoms.home.is_stranger:
        found.append(("misplaced", _STRANGER))
    return found


def _letters(meter: Meter) -> str:
    return "".join("abc"[phase] for phase in true_phases(meter))


def _phases(phases: list[int]) -> str:
    return f"phase{'s' * (len(phases) > 1)} {listing(['abc'[phase] for phase in phases])}"
