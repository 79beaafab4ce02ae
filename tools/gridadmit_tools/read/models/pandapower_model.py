"""Reads and updates a network that pandapower saved as JSON.

The JSON is edited directly. Loading and saving it with pandapower would convert it to that release's
format, round every number, and need the user's own controller classes.
"""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

from ..site.elements import Transformer
from ..tabular.words import quoted
from .json_file import JsonFile, Row, key_of, name_of, positive
from .network import PARTS, Branch, Change, Network, Source

_CUSTOMERS = (
    "load",
    "asymmetric_load",
    "sgen",
    "asymmetric_sgen",
    "gen",
    "storage",
    "motor",
    "ward",
    "xward",
)


class PandapowerModel:
    format = "pandapower"

    def __init__(self, file: JsonFile) -> None:
        self._file, self._document = file, file.document
        with file.read_as("a network saved by pandapower.to_json"):
            self._tables = self._document.get("_object", self._document)
            if isinstance(self._tables, str):  # as releases 1.6 to 2.0 nest it
                self._tables = json.loads(self._tables)
            if "bus" not in self._tables:
                raise KeyError("bus")
            self.network = self._read()

    def files(self, name: str, folder: str) -> dict[str, bytes]:
        return {name: self._file.data}

    def updated(self, changes: Mapping[str, Change]) -> bytes:
        if not changes:
            return self._file.data
        rows = self._rows("line")
        floats = set()
        for key, change in changes.items():
            row = rows[key]
            for part in PARTS:
                if (ohms := getattr(change, part)) is not None:
                    row[f"{part}_ohm_per_km"] = ohms * (row.get("parallel") or 1) / row["length_km"]
                    floats.add(f"{part}_ohm_per_km")
        self._store_lines(rows, floats)
        if isinstance(self._document.get("_object"), str):
            self._document["_object"] = json.dumps(self._tables)
        return json.dumps(self._document, indent=2).encode()

    def _store_lines(self, rows: dict[str, Row], floats: set[str]) -> None:
        stored = self._tables["line"]
        columns = list(dict.fromkeys(column for row in rows.values() for column in row))
        frame: Any = {column: {key: row.get(column) for key, row in rows.items()} for column in columns}
        if "_object" not in stored:
            self._tables["line"] = frame
            return
        if stored["orient"] == "split":
            cells = [[row.get(column) for column in columns] for row in rows.values()]
            frame = json.loads(stored["_object"]) | {"columns": columns, "data": cells}
        stored["_object"] = json.dumps(frame, separators=(",", ":"))
        if isinstance(stored.get("dtype"), dict):  # an integer column would cut the value
            stored["dtype"] |= {c: "float64" for c in sorted(floats) if stored["dtype"].get(c) != "object"}

    def _rows(self, table: str) -> dict[str, Row]:
        stored = self._tables.get(table, {})
        # Up to release 1.5 a table was saved bare, as {column: {index: value}}.
        frame = json.loads(stored["_object"]) if "_object" in stored else stored
        if "_object" not in stored or stored["orient"] == "columns":
            keys: dict[str, Any] = next(iter(frame.values()), {})
            return {key: {column: cells[key] for column, cells in frame.items()} for key in keys}
        pairs = zip(frame["index"], frame["data"], strict=True)
        rows = {key_of(index): dict(zip(frame["columns"], cells, strict=True)) for index, cells in pairs}
        if len(rows) < len(frame["index"]):
            raise self._file.error(f"the {table} table uses an index twice")
        return rows

    def _read(self) -> Network:
        frequency = self._tables.get("parameters", {}).get("parameter", self._tables).get("f_hz", 50)
        network = Network(float(frequency["_object"] if isinstance(frequency, dict) else frequency))
        self._buses = self._rows("bus")
        network.buses = {key: name_of(row, f"bus {key}") for key, row in self._buses.items()}
        opened = set()
        for key, row in self._rows("switch").items():
            if not row["closed"]:
                opened.add((row["et"], key_of(row["element"]), key_of(row["bus"])))
            elif row["et"] == "b":
                one, other = (self._bus(f"switch {key}", row, end) for end in ("bus", "element"))
                if self._live(one, other):
                    network.couplers.append((one, other))
        open_lines = {element for kind, element, _ in opened if kind == "l"}
        for key, row in self._rows("line").items():
            line = self._line(key, row, key not in open_lines)
            if line.closed and (row["length_km"] == 0 or line.z1 == 0):
                network.couplers.append(line.ends)
            else:
                network.branches.append(line)
        for table in ("impedance", "tcsc"):
            for key, row in self._rows(table).items():
                title = f"{table} {key}"
                ends = self._bus(title, row, "from_bus"), self._bus(title, row, "to_bus")
                closed = _in_service(row) and self._live(*ends)
                network.branches.append(
                    Branch(title, name_of(row, title), ends, closed=closed, is_line=False)
                )
        network.sources = list(self._sources(opened))
        for table in _CUSTOMERS:
            rows = self._rows(table).items()
            network.customers += [
                self._bus(f"{table} {k}", row, "bus") for k, row in rows if _in_service(row)
            ]
        return network

    def _line(self, key: str, row: Row, switched_in: bool) -> Branch:
        name = name_of(row, f"line {key}")
        title = f"line {key} ({quoted(name)})"
        ends = self._bus(title, row, "from_bus"), self._bus(title, row, "to_bus")
        km = self._file.amount(title, row, "length_km")
        cables = self._file.amount(title, row, "parallel") or 1

        def impedance(r_column: str, x_column: str) -> complex | None:
            r, x = self._file.amount(title, row, r_column), self._file.amount(title, row, x_column)
            return None if r is None or km is None else complex(r, x or 0) * km / cables

        z1, z0 = impedance("r_ohm_per_km", "x_ohm_per_km"), impedance("r0_ohm_per_km", "x0_ohm_per_km")
        closed = switched_in and _in_service(row) and self._live(*ends)
        if closed and km is None:
            raise self._file.error(f"{title} has no length_km")
        rating_a = 1000 * (positive(row, "max_i_ka") or 0) * (positive(row, "df") or 1) * cables
        return Branch(key, name, ends, km and km * 1000, z1, z0, closed=closed, rating_a=rating_a or None)

    def _sources(self, opened: set[tuple[str, str, str]]) -> Iterator[Source]:
        for table, switch, sides in (("trafo", "t", ("lv_bus",)), ("trafo3w", "t3", ("mv_bus", "lv_bus"))):
            for key, row in self._rows(table).items():
                title = f"{table} {key}"
                primary = self._bus(title, row, "hv_bus")
                for side in sides:
                    bus = self._bus(title, row, side)
                    is_open = opened & {(switch, key, primary), (switch, key, bus)}
                    if _in_service(row) and self._live(primary, bus) and not is_open:
                        yield Source(name_of(row, title), bus, self._phase_v(bus), primary, _plate(row))
        for table in ("ext_grid", "gen"):
            for key, row in self._rows(table).items():
                bus = self._bus(f"{table} {key}", row, "bus")
                if _in_service(row) and self._live(bus) and (table == "ext_grid" or row.get("slack")):
                    yield Source(name_of(row, f"{table} {key}"), bus, self._phase_v(bus))

    def _bus(self, title: str, row: Row, column: str) -> str:
        bus = key_of(row[column])
        if bus not in self._buses:
            raise self._file.error(f"{title}: its {column} {quoted(row[column])} is not in the bus table")
        return bus

    def _live(self, *buses: str) -> bool:
        return all(_in_service(self._buses[bus]) for bus in buses)

    def _phase_v(self, bus: str) -> float:
        kv = self._file.amount(f"bus {bus}", self._buses[bus], "vn_kv")
        if not kv:
            raise self._file.error(f"bus {bus} has no vn_kv")
        return kv * 1000 / math.sqrt(3)


def _plate(row: Row) -> Transformer | None:
    """The columns were renamed in release 2."""
    kva = positive(row, "sn_kva") or 1000 * (positive(row, "sn_mva") or 0)
    percents = (positive(row, f"vk{r}_percent") or positive(row, f"vsc{r}_percent") for r in ("", "r"))
    return Transformer(kva * (positive(row, "parallel") or 1), *percents) if kva else None


def _in_service(row: Row) -> bool:
    return bool(row.get("in_service", True))
