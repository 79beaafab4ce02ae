"""The estimate as the objects of the JSON result, made one at a time. Each kind imports its own code."""

from json import dumps

from ..solve.paper import PaperMethod
from ..table import HAS_LENGTH, NONE, R0, R1, X0, X1
from .conductors import add_change, add_conductors, add_loop
from .impedances import COLD, HOT, Impedances, interval

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence
    from typing import Any

    from ..solve.solution import Note, Solution
    from ..state.site import State
    from ..table import Section
    from .impedances import Estimate

    Entry = dict[str, Any]

FORMAT = 1
_ALL_GIVEN = 15


class Document:
    def __init__(self, state: "State", solution: "Solution", tick: "Callable[[], object]") -> None:
        self._state, self._table, self._tick = state, state.table, tick
        self._notes = solution.notes
        self._impedances = Impedances(state.table, solution.parts)

    def sections(self) -> "Iterator[Entry]":
        table = self._table
        for index in range(table.sections):
            self._tick()
            section = table.section(index)
            found: Entry = {
                "from": table.node_name(section.top),
                "to": table.node_name(section.node),
                "meter": table.meter_name(section.meter),
                "method": "stream",
            }
            node, names, records, given = section.node, [], [0.0] * 4, _ALL_GIVEN
            while node != section.top:
                names.append(table.line_name(node))
                line = table.node(node)
                node, given = line.parent, given & line.given
                for part in range(4):
                    records[part] += line.prior[part]
            names.reverse()
            parts = [self._impedances.between(part, section.above, section.last, given) for part in range(4)]
            note = self._notes.get(section.node)
            _describe(found, parts, records, given, note)
            found["lines"], found["windows"] = names, note.equation.band.used if note else 0
            self._add_conductors(found, section, parts, records, given)
            yield found

    def lines(self) -> "Iterator[Entry]":
        table = self._table
        paper = PaperMethod(table, self._state.mean, self._tick)
        for node in range(1, table.nodes):
            self._tick()
            line = table.node(node)
            found: Entry = {
                "line": table.line_name(node),
                "from": table.node_name(line.parent),
                "to": table.node_name(node),
                "case": line.case,
                "length_m": line.length_m if line.given & HAS_LENGTH else None,
            }
            index = self._impedances.section_of.get(line.segment)
            section = None if index is None else table.section(index)
            note = self._notes.get(section.node) if section else None
            parts = [self._impedances.of_line(part, line) for part in range(4)]
            _describe(found, parts, line.prior, line.given, note)
            if section and (section.top, section.node) == (line.parent, node):
                whole: Entry = {"r_ohm": found["r_ohm"], "r_basis": found["r_basis"], "flags": found["flags"]}
                self._add_conductors(whole, section, parts, line.prior, line.given)
                found.update({key: value for key, value in whole.items() if key != "conductors"})
            found["paper"] = paper.line(node)
            yield found

    def meters(self) -> "Iterator[Entry]":
        from ..solve.health import describe

        for meter in range(self._table.meters):
            self._tick()
            found, phases = describe(self._state, meter), self._table.meter(meter).phases
            found["phases"] = "".join("abc"[k] for k in range(3) if phases >> k & 1)
            yield found

    def supply(self) -> "Iterator[Entry]":
        from .supply import describe_supplies

        return describe_supplies(self._table, self._state.supplies)

    def impedance(self, node: int) -> "tuple | None":
        """R1, X1, R0 and X0 of the line that feeds `node`, None for those that are unknown."""
        return self._impedances.values(node)

    def write_json(self, write: "Callable[[str], object]") -> None:
        """One object on each line of text, so that the whole is never in memory."""
        write('{"format": ' + str(FORMAT))
        for name in ("sections", "lines", "meters", "supply"):
            write(',\n"' + name + '": [')
            separator = "\n"
            for found in getattr(self, name)():
                write(separator)
                write(dumps(found))
                separator = ",\n"
            write("\n]")
        write("}\n")

    def _add_conductors(
        self,
        found: "Entry",
        section: "Section",
        parts: "list[Estimate]",
        records: "Sequence[float]",
        given: int,
    ) -> None:
        note, now, segment = (
            self._notes.get(section.node),
            self._state.clock.now,
            self._table.segment(section.last),
        )
        while segment.above != section.above:
            segment = self._table.segment(segment.above)
        # An equation runs from the anchor, which may lie above the section's own top.
        own = note if segment.from_anchor or segment.above == NONE else None
        recorded = (records[R0] - records[R1]) / 3 if given >> R0 & 1 else records[R1] * (given >> R1 & 1)
        add_loop(found, own, parts[R1], parts[R0])
        add_conductors(found, own, parts[R1], recorded, now)
        add_change(found, note, found["conductors"], now)


def _describe(
    found: "Entry", parts: "list[Estimate]", records: "Sequence[float]", given: int, note: "Note | None"
) -> None:
    """Adds the impedance fields that sections and lines share."""
    for part, name in ((R1, "r"), (X1, "x"), (R0, "r0"), (X0, "x0")):
        value, variance, basis = parts[part]
        known = basis != "unknown"
        found[name + "_ohm"] = value if known else None
        if part in (R1, X1):
            found[name + "_ci"] = interval(value, variance) if known else None
            found[name + "_basis"] = basis
            found[name + "_records_ohm"] = records[part] if given >> part & 1 else None
    flags: list[str] = []
    missing: list[str] = []
    found["flags"], found["missing"] = flags, missing
    if given >> R1 & 1:
        low, high = found["r_ci"]
        if low > HOT * records[R1] or high < COLD * records[R1]:
            flags.append("differs_from_records")
    if found["r_basis"] in ("records", "unknown"):
        missing.append((note.lacks or "load") if note else "meter")
    elif found["x_basis"] in ("records", "unknown"):
        missing.append("q_movement")
    if note and note.lacks == "fit" and "fit" not in missing:
        missing.append("fit")
    if "unknown" in (found["r_basis"], found["x_basis"]):
        missing.append("records")
