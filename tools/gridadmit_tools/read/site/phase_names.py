"""The names that people give the three phases."""

import re
from collections.abc import Iterable

from ..tabular.words import folded, listing, quoted

# Where a column fits several, the earlier holds. B is the second phase of one, and the third of others.
SEQUENCES = (
    ("a", "b", "c"),
    ("r", "y", "b"),
    ("r", "s", "t"),
    ("u", "v", "w"),
    ("r", "w", "b"),
    ("red", "yellow", "blue"),
    ("red", "white", "blue"),
    ("brown", "black", "grey"),
)
_NUMBERED = ("l1", "l2", "l3")
_PAIRS = {"ab": "a", "bc": "b", "ac": "c"}  # L1-L2, L2-L3 and L3-L1
_NAMES = sorted({name for sequence in (*SEQUENCES, _NUMBERED) for name in sequence}, key=len, reverse=True)


class PhaseNames:
    """The cells of one column, which show together what its letters mean."""

    def __init__(self, cells: Iterable[str], between_phases: bool = False) -> None:
        self._between_phases = between_phases  # of a site with three wires
        named = [set(names) for names in map(_names_in, set(cells)) if names]
        # "abc" is what this program asks for, so it says little of the letters beside it.
        used = set().union(*(names for names in named if names != set(SEQUENCES[0]))) - set(_NUMBERED)
        self._sequences = [one for one in SEQUENCES if used <= set(one)][:1] or list(SEQUENCES)
        if used == {"w"}:
            self._sequences = list(SEQUENCES)

    def parse(self, cell: str) -> str | None:
        """ "L1, L3" is "ac". Raises ValueError. A bare 1 or 3 may be a phase or a number of phases."""
        if re.fullmatch(r"(all|three|l?123|3(?=[ -]?p))[ -]?(p|ph|phases?)?", folded(cell)):
            return "abc"
        names = _names_in(cell)
        if names is None or len(set(names)) < len(names):
            raise ValueError(
                f"phases: {quoted(cell)} does not name them. Write abc, or for one phase b or L2"
            )
        own = [one for one in (_NUMBERED, *self._sequences) if set(names) <= set(one)]
        meanings = {
            "".join(sorted("abc"[one.index(name)] for name in names))
            for one in own or SEQUENCES
            if set(names) <= set(one)
        }
        if len(meanings) != 1:
            raise ValueError(
                f"phases: {quoted(cell)} is unclear beside the column's other letters. Write L1, L2 or L3"
            )
        phases = meanings.pop()
        is_pair = self._between_phases and not set(names) <= set("abc")  # our own letters name pairs already
        return (_PAIRS.get(phases, phases) if is_pair else phases) or None


class PhaseColumn:
    """That of a sheet of readings, which is seen a block at a time."""

    def __init__(self) -> None:
        self._phases: dict[str, str] = {}

    def phases(self, cells: Iterable[str]) -> dict[str, str]:
        """Of each cell: "" for the neutral or a total. Raises ValueError if an earlier one was misread."""
        cells = list(cells)
        if not self._phases.keys() >= set(cells):
            spelt = {
                cell: f"L{cell.strip()}" if cell.strip().isdigit() else cell
                for cell in (*self._phases, *cells)
            }
            names = PhaseNames(spelt.values())
            for cell, text in spelt.items():
                phases = _parsed(names, text)
                if phases is None or self._phases.setdefault(cell, phases) != phases:
                    raise ValueError(
                        f"phase {quoted(cell)} is unclear among {listing(sorted(spelt))}. Sort the rows by "
                        "time, or name the phases L1, L2 and L3"
                    )
        return {cell: self._phases[cell] for cell in cells}


def _parsed(names: PhaseNames, text: str) -> str | None:
    """None if it is one phase, but which is unclear."""
    try:
        return names.parse(text) or ""
    except ValueError:
        return None if len(_names_in(text) or ()) == 1 else ""


def _names_in(cell: str) -> list[str] | None:
    text = re.sub(r"[\s,;+/&-]|phases?|ph|fase", "", folded(cell)).replace("gray", "grey")
    text = re.sub(r"[øφ](?=\d)", "l", text)
    match = re.fullmatch(f"((?:{'|'.join(_NAMES)}){{0,3}})n?", text)
    return re.findall("|".join(_NAMES), match[1]) if match else None
