"""The estimate as the objects of the JSON result, made one at a time."""

from json import dumps
from math import sqrt

from .equation import CHANGED_AT, R_BEFORE, USED
from .memory import NOW
from .table import LEAST_OHM, NODES, NONE, NOTHING, R_SPREAD, SECTIONS, SEGMENTS, X_SPREAD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from .estimator import Estimator
    from .joint import Solution

FORMAT = 1
_Z95 = 1.96
# The readings decide a value when they leave at most this much of its prior variance, and
# this relative spread.
_DECIDED, _SURE = 0.25, 0.2
# Data sheets are for 20 °C; a cable lies between about -10 and 70 °C.
_COLD, _HOT = 0.88, 1.2


def _interval(value: float, variance: float) -> list:
    """Leans upward as it widens, because the errors of records are factors."""
    reach = _Z95 * sqrt(variance)
    lean = min(reach / value, 0.5) if value else 0.0
    return [max(0.0, value - reach * (1 - 0.42 * lean)), value + reach * (1 + 0.6 * lean)]


def _is_decided(value: float, variance: float, prior: float, prior_variance: float) -> bool:
    if value > prior > 0:  # the prior's spread is relative
        prior_variance *= (value / prior) ** 2
    return variance < (_SURE * value) ** 2 and variance <= _DECIDED * prior_variance


class Result:
    def __init__(self, estimator: "Estimator", solution: "Solution") -> None:
        self._estimator, self._table = estimator, estimator.table
        self._parts, self._notes, self._loops = solution
        # Bit k: the segment is part of a section, or of a depth, for which the readings decide part k.
        self._measured = bytearray(self._table.counts[SEGMENTS])
        self._section_of: dict[int, int] = {}
        for index in range(self._table.counts[SECTIONS]):
            _, _, above, segment, _ = self._table.record(SECTIONS, index)
            decided = self._decided(above, segment)
            self._section_of[segment] = index
            while segment != above:
                self._measured[segment] |= decided
                self._section_of.setdefault(segment, index)
                segment = self._table.record(SEGMENTS, segment)[0]
        for segment in range(len(self._measured)):
            self._measured[segment] |= self._decided(self._table.record(SEGMENTS, segment)[0], segment)

    def sections(self) -> "Iterator[dict[str, Any]]":
        table = self._table
        for index in range(table.counts[SECTIONS]):
            self._estimator.keep_alive()
            top, node, above, last, meter = table.record(SECTIONS, index)
            found: dict[str, Any] = {
                "from": table.node_name(top),
                "to": table.node_name(node),
                "meter": table.meter_name(meter),
            }
            if (top, node) in self._loops:
                found["r_loop_ohm"] = self._loops[top, node]
            names, records, given = [], [0.0] * 4, 15
            while node != top:
                names.append(table.line_name(node))
                record = table.record(NODES, node)
                node, given = record[0], given & record[3]
                for part in range(4):
                    records[part] += record[4 + part]
            names.reverse()
            decided, parts = self._decided(above, last), []
            for part in range(4):
                value, variance = self._total(part, above, last)[:2]
                basis = "measured" if decided >> part & 1 else "records" if given >> part & 1 else "unknown"
                parts.append((value, variance, basis))
            yield self._described(found, parts, records, given, index, names)

    def lines(self) -> "Iterator[dict[str, Any]]":
        from .paper import PaperMethod

        table = self._table
        paper = PaperMethod(table, self._estimator.means, self._estimator.tick)
        for node in range(1, table.nodes):
            self._estimator.keep_alive()
            record = table.record(NODES, node)
            found: dict[str, Any] = {
                "line": table.line_name(node),
                "from": table.node_name(record[0]),
                "to": table.node_name(node),
            }
            found["case"], found["length_m"] = record[2], record[8] if record[3] & 16 else None
            parts = [self._line_part(record, part) for part in range(4)]
            self._described(found, parts, record[4:8], record[3], self._section_of.get(record[1]), None)
            found["paper"] = paper.line(node)
            yield found

    def meters(self) -> "Iterator[dict[str, Any]]":
        for meter in range(self._table.meters):
            self._estimator.keep_alive()
            yield self._estimator.meter_health(meter)

    def write_json(self, write: "Callable[[str], object]") -> None:
        """One object on each line of text, so that the whole is never in memory."""
        write('{"format": ' + str(FORMAT))
        for name in ("sections", "lines", "meters"):
            write(',\n"' + name + '": [')
            separator = "\n"
            for found in getattr(self, name)():
                write(separator)
                write(dumps(found))
                separator = ",\n"
            write("\n]")
        write("}\n")

    def impedance(self, node: int) -> "tuple | None":
        """R1, X1, R0 and X0 of the line that feeds `node`, None for those that are unknown."""
        record = self._table.record(NODES, node)
        parts = [self._line_part(record, part) for part in range(4)]
        return tuple(None if p[2] == "unknown" else p[0] for p in parts) if parts[0][2] != "unknown" else None

    def admittance(self) -> "Iterator[tuple]":
        from .admittance import positive_sequence

        return positive_sequence(self._table, self.impedance)

    def admittance_abc(self) -> "Iterator[tuple]":
        from .admittance import three_phase

        return three_phase(self._table, self.impedance)

    def voltages(self) -> "Iterator[dict[str, Any]]":
        from .voltages import sweep

        return sweep(self._table, self.impedance, self._estimator.latest, self._estimator.tick)

    def _total(self, part: int, above: int, last: int) -> tuple:
        """Between the feet of two segments: value and variance, then those of the prior."""
        values, _, priors, spreads, depth_variances, gains = self._parts[part]
        value = prior = prior_variance = 0.0
        gain, segment, starts = 1.0, last, True
        while segment != above:
            value += values[segment]
            prior += priors[segment]
            prior_variance += (spreads[segment] * priors[segment]) ** 2
            gain *= gains[segment]
            segment, starts = self._table.record(SEGMENTS, segment)[:2]
        variance = depth_variances[last]
        if not starts and above != NONE:
            variance += (1 - 2 * gain) * depth_variances[above]
        return value, abs(variance), prior, prior_variance

    def _decided(self, above: int, last: int) -> int:
        return sum(_is_decided(*self._total(part, above, last)) << part for part in range(4))

    def _line_part(self, record: tuple, part: int) -> tuple:
        """Value, variance and basis of one of a line's four parts."""
        segment, prior = record[1], record[4 + part]
        fallback = "records" if record[3] >> part & 1 else "unknown"
        if segment == NONE:
            return prior, ((X_SPREAD if part & 1 else R_SPREAD) * prior) ** 2, fallback
        whole = self._table.record(SEGMENTS, segment)
        values, variances, priors, spreads, _, _ = self._parts[part]
        value, variance = values[segment], variances[segment]
        share = (prior + LEAST_OHM) / whole[4 + part]
        if share > 0.9999 and self._decided(whole[0], segment) >> part & 1:
            return value, variance, "measured"
        # Lines differ from each other as records differ from the truth, and any one may hold a joint.
        excess = max(0.0, value - _HOT * priors[segment])
        own = (spreads[segment] * value) ** 2 * share + 0.5 * excess * excess
        split = self._measured[segment] >> part & 1 and whole[2] != NOTHING
        return (
            value * share,
            share * (share * variance + (1 - share) * own),
            "apportioned" if split else fallback,
        )

    def _described(
        self,
        found: "dict[str, Any]",
        parts: list,
        records: "Any",
        given: int,
        section: "int | None",
        lines: "Any",
    ) -> "dict[str, Any]":
        """Adds the impedance fields that sections and lines share. `lines` is None for a line."""
        for part, name in enumerate(("r", "x", "r0", "x0")):
            value, variance, basis = parts[part]
            known = basis != "unknown"
            found[name + "_ohm"] = value if known else None
            if part < 2:
                found[name + "_ci"] = _interval(value, variance) if known else None
                found[name + "_basis"] = basis
                found[name + "_records_ohm"] = records[part] if given >> part & 1 else None
        flags: list[str] = []
        missing: list[str] = []
        found["flags"], found["missing"] = flags, missing
        if given & 1:
            if found["r_ci"][0] > _HOT * records[0] or found["r_ci"][1] < _COLD * records[0]:
                flags.append("differs_from_records")
        windows, lacking, changed_at, r_before = 0, "meter", 0, 0.0
        note = None if section is None else self._notes.get(self._table.record(SECTIONS, section)[1])
        if note:
            counters, lacking = note[0].counters, note[1]
            windows, changed_at, r_before = counters[USED], counters[CHANGED_AT], note[0].figures[R_BEFORE]
        if found["r_basis"] in ("records", "unknown"):
            missing.append(lacking or "load")
        elif found["x_basis"] in ("records", "unknown"):
            missing.append("q_movement")
        if "unknown" in (found["r_basis"], found["x_basis"]):
            missing.append("records")
        if lines:
            found["lines"], found["windows"] = lines, windows
        # A change that later readings have taken back was none.
        stands = found["r_basis"] == "measured" and abs(found["r_ohm"] - r_before) > 0.1 * r_before
        if changed_at and stands and (lines or self._is_whole_section(found, section)):
            flags.append("changed")
            age = self._estimator.memory.clock[NOW] - changed_at * self._table.window_s
            found["r_before_ohm"], found["changed_age_s"] = r_before, max(0, age)
        return found

    def _is_whole_section(self, line: "dict[str, Any]", section: "Any") -> bool:
        top, node = self._table.record(SECTIONS, section)[:2]
        return (line["from"], line["to"]) == (self._table.node_name(top), self._table.node_name(node))
