"""What a section or a line of a result says. Results from older boards lack the newer keys."""

from collections.abc import Iterable

from ...common.phrases import Entry, difference

# The next conductor size down adds up to 60 %, a warm cable 10 % on that. Past this, suspect a joint.
SUSPECT_EXCESS = 0.75
CONDUCTORS = {"n": "neutral", "a": "phase a", "b": "phase b", "c": "phase c"}  # the most urgent first
_URGENT = (*CONDUCTORS.values(), "changed", "inspect")


def conductors_of(entry: Entry) -> dict[str, Entry]:
    """Those that the readings show."""
    shown = entry.get("conductors") or {}
    return {name: shown[name] for name in CONDUCTORS if shown.get(name)}


def has_fallen(conductor: Entry) -> bool:
    return "changed" in conductor["flags"] and conductor["r_ohm"] < (conductor.get("r_before_ohm") or 0)


def bad_conductors(entry: Entry) -> list[str]:
    """One that has only fallen was mended, and three phases that change together are a change of R."""
    shown = conductors_of(entry)
    together = "changed" in entry["flags"] and all(
        "changed" in shown.get(k, {}).get("flags", ()) for k in "abc"
    )
    return [
        name
        for name, conductor in shown.items()
        if set(conductor["flags"])
        - ({"changed"} if has_fallen(conductor) or (together and name != "n") else set())
    ]


def loop_basis(entry: Entry) -> str:
    return entry.get("r_loop_basis") or ("measured" if entry.get("r_loop_ohm") else "unknown")


def is_loop_only(entry: Entry) -> bool:
    """The readings say more of phase plus neutral than of either."""
    strength = {"measured": 2, "apportioned": 1}
    return strength.get(loop_basis(entry), 0) > strength.get(entry["r_basis"], 0)


def is_measured(entry: Entry) -> bool:
    return "measured" in (entry["r_basis"], loop_basis(entry))


def is_joint(entry: Entry) -> bool:
    return entry.get("method") == "joint"


def is_suspect(entry: Entry) -> bool:
    """R is so far above the records that a fault is likelier than a clerical error.

    The joint fit has looked for the fault itself, and its sections overlap.
    """
    far_above = "differs_from_records" in entry["flags"] and (difference(entry) or 0) >= SUSPECT_EXCESS
    return far_above and not is_joint(entry)


def warning(entry: Entry) -> str:
    """A word for a section's or a line's flags, or none."""
    if bad := bad_conductors(entry):
        return CONDUCTORS[bad[0]]
    if "changed" in entry["flags"]:
        return "changed"
    if "high_resistance" in entry["flags"] or is_suspect(entry):
        return "inspect"
    return "differs" if "differs_from_records" in entry["flags"] else ""


def worst_first(entries: Iterable[Entry]) -> list[Entry]:
    """By their warnings, then by their resistance."""

    def rank(entry: Entry) -> tuple[int, float]:
        ohms = entry.get("r_loop_ohm") or (2 * entry["r_ohm"] if is_measured(entry) else 0)
        word = warning(entry)
        return _URGENT.index(word) if word in _URGENT else len(_URGENT), -ohms

    return sorted(entries, key=rank)
