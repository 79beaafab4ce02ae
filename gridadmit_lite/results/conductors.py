"""A section's four conductors and its loop, and what is wrong with them."""

from math import sqrt

from ..solve.solution import FIGURES, R_LOOP, X_LOOP
from ..state.equation import EVERY_PHASE, NEUTRAL
from .impedances import HOT, interval

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..solve.solution import Note
    from .impedances import Estimate

    Entry = dict[str, Any]

_SHOWN, _LOOP_SHOWN = 0.4, 0.1  # the largest relative spreads of a conductor, and of a measured loop
# What a cable's build explains: phases are alike, and the thinnest neutrals have 2.6 times a phase's R.
_PHASE_BUILD, _NEUTRAL_BUILD = 1.25, 2.6
_HIGH_SIGMAS = 2.0  # beyond that. By trial: fewer invent joints where unseen load misleads
_TAKEN_BACK = 0.1  # a change that later readings have brought this near to the old value was none
_SPELLS = 3.3  # four within some weeks. By trial: a single failure can look like two


def add_loop(found: "Entry", note: "Note | None", r: "Estimate", r0: "Estimate") -> None:
    """Phase plus neutral: from the section's own fit, else from its two sequences."""
    value, variance = (2 * r.value + r0.value) / 3, (2 * sqrt(r.variance) + sqrt(r0.variance)) ** 2 / 9
    basis = "unknown" if "unknown" in (r.basis, r0.basis) else r.basis if r.basis == r0.basis else "records"
    found["x_loop_ohm"] = None
    if note and note.figures and _is_shown(note, R_LOOP, _LOOP_SHOWN):
        value, variance, basis = note.figures[R_LOOP], note.figures[FIGURES + R_LOOP], "measured"
        if _is_shown(note, X_LOOP, 2 * _LOOP_SHOWN):
            found["x_loop_ohm"] = note.figures[X_LOOP]
    known = basis != "unknown"
    found["r_loop_ohm"], found["r_loop_ci"] = (value, interval(value, variance)) if known else (None, None)
    found["r_loop_basis"] = basis


def add_conductors(found: "Entry", note: "Note | None", r: "Estimate", recorded: float, now: int) -> None:
    """`recorded` is the neutral's R in the records, else a phase's, else 0."""
    conductors: Entry = {"a": None, "b": None, "c": None, "n": None}
    found["conductors"] = conductors
    if not (note and note.figures):
        return
    figures, changes = note.figures, note.equation.changes
    values = list(figures[: NEUTRAL + 1])
    if r.basis == "measured":  # then R is their mean, with what the records and the neighbours add
        shift = r.value - sum(values[:NEUTRAL]) / 3
        values = [value + shift for value in values[:NEUTRAL]] + values[NEUTRAL:]
    spreads = [sqrt(variance) for variance in figures[FIGURES : FIGURES + 4]]
    _, sound, _ = sorted(values[:NEUTRAL]) if note.equation.cores else (r.value,) * 3
    for watched, name in enumerate("abcn"):
        value, spread = values[watched], spreads[watched]
        shared = watched != NEUTRAL and changes.at[EVERY_PHASE] > changes.at[watched]
        last = EVERY_PHASE if shared else watched
        has_risen = changes.at[last] and value > changes.before[last] > 0  # said even while it is vague
        if not (spread > 0 and (spread < _SHOWN * value or has_risen)):
            continue
        flags: list[str] = []
        conductor = conductors[name] = {"r_ohm": value, "r_ci": interval(value, spread**2), "flags": flags}
        if watched == NEUTRAL:
            limit, error = (
                max(_NEUTRAL_BUILD * sound, HOT * recorded),
                spread + _NEUTRAL_BUILD * sqrt(r.variance),
            )
        else:
            fellow = _PHASE_BUILD * min(spreads[(watched + 1) % 3], spreads[(watched + 2) % 3])
            limit, error = _PHASE_BUILD * sound, sqrt(spread * spread + fellow * fellow)
        if value - _HIGH_SIGMAS * error > limit:
            flags.append("high")
        _add_change(conductor, note, last, now)
        if changes.spells[watched] > _SPELLS or (
            watched != NEUTRAL and changes.spells[EVERY_PHASE] > _SPELLS
        ):
            flags.append("intermittent")
    if any(conductor and "high" in conductor["flags"] for conductor in conductors.values()):
        found["flags"].append("high_resistance")


def add_change(found: "Entry", note: "Note | None", conductors: "Entry", now: int) -> None:
    """A section or a line has changed if the mean of its phases has, or one of its conductors."""
    if not note:
        return
    if found["r_basis"] == "measured":
        _add_change(found, note, EVERY_PHASE, now)
    ages = [one["changed_age_s"] for one in conductors.values() if one and "changed" in one["flags"]]
    if ages and "changed" not in found["flags"]:
        found["flags"].append("changed")
        found["r_before_ohm"], found["changed_age_s"] = note.equation.changes.r_before, min(ages)


def _add_change(found: "Entry", note: "Note", watched: int, now: int) -> None:
    at, before = note.equation.changes.at[watched], note.equation.changes.before[watched]
    if at and abs(found["r_ohm"] - before) > _TAKEN_BACK * before:
        found["flags"].append("changed")
        found["r_before_ohm"], found["changed_age_s"] = (
            before,
            max(0, now - at * note.equation.table.window_s),
        )


def _is_shown(note: "Note", figure: int, spread: float) -> bool:
    return 0 < sqrt(note.figures[FIGURES + figure]) < spread * note.figures[figure]
