"""Reads and updates power-grid-model's input data, in its serialisation format or the bare one before it.

The JSON is edited directly, as the library would drop names and all else that it has no use for.
"""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ..site.elements import Transformer
from ..tabular.words import quoted
from .conductors import EARTH, Conductors
from .json_file import JsonFile, Row, key_of, name_of, positive
from .network import Branch, Change, Network, Source

_CUSTOMERS = ("sym_load", "asym_load", "sym_gen", "asym_gen")
_ATTRIBUTES = {"r": "r1", "x": "x1", "r0": "r0", "x0": "x0"}
_WIRES = "abcn"


class PgmModel:
    format = "power-grid-model"

    def __init__(self, file: JsonFile) -> None:
        self._file, document = file, file.document
        with file.read_as("input data of power-grid-model"):
            if document.get("is_batch") or document.get("type", "input") != "input":
                kind = "batch" if document.get("type") == "input" else document.get("type")
                raise file.error(f"power-grid-model data of the type {quoted(kind)}; give its input data")
            self._tables, self._attributes = document.get("data", document), document.get("attributes", {})
            self.network = self._read()

    def files(self, name: str, folder: str) -> dict[str, bytes]:
        return {name: self._file.data}

    def updated(self, changes: Mapping[str, Change]) -> bytes:
        if not changes:
            return self._file.data
        for component in ("line", "asym_line"):
            for place, (key, row) in enumerate(self._rows(component).items()):
                if key in changes:
                    values = self._matrix_values if component == "asym_line" else self._sequence_values
                    self._store(component, place, row | values(key, row, changes[key]))
        return json.dumps(self._file.document, indent=2).encode()

    def _store(self, component: str, place: int, row: Row) -> None:
        """A compact row stays one, unless it gains attributes. The format lets the two kinds mix."""
        table = self._tables[component]
        fits = isinstance(table[place], list) and list(row) == self._attributes[component]
        table[place] = list(row.values()) if fits else row

    def _sequence_values(self, key: str, row: Row, change: Change) -> Row:
        values = {name: getattr(change, part) for part, name in _ATTRIBUTES.items()}
        return {name: ohms for name, ohms in values.items() if ohms is not None}

    def _matrix_values(self, key: str, row: Row, change: Change) -> Row:
        series = self._conductors(key, row).changed(change).series_ohm
        return {
            f"{part}_{_WIRES[one]}{_WIRES[other]}": float(matrix[one, other])
            for part, matrix in (("r", series.real), ("x", series.imag))
            for one, other in zip(*np.tril_indices(len(series)))
        }

    def _rows(self, component: str) -> dict[str, Row]:
        rows = [
            dict(zip(self._attributes[component], row, strict=True)) if isinstance(row, list) else row
            for row in self._tables.get(component, [])
        ]
        by_id = {key_of(row["id"]): row for row in rows}
        if len(by_id) < len(rows):
            raise self._file.error(f"two of its {component} elements have the same id")
        return by_id

    def _read(self) -> Network:
        self._nodes = self._rows("node")
        network = Network(None, {key: name_of(row, key) for key, row in self._nodes.items()})
        for component in ("link", "line", "asym_line", "generic_branch", "transformer"):
            for key, row in self._rows(component).items():
                title = f"{component} {key}"
                ends = self._node(title, row, "from_node"), self._node(title, row, "to_node")
                closed = bool(row["from_status"] and row["to_status"])
                branch = Branch(key, name_of(row, key), ends, closed=closed, rating_a=positive(row, "i_n"))
                if component == "link":
                    network.couplers += [ends] * closed
                elif component == "line":
                    network.branches.append(self._line(title, row, branch))
                elif component == "asym_line":
                    network.branches.append(self._conductors(key, row).described(branch))
                elif component == "generic_branch" and len(set(map(self._phase_v, ends))) == 1:
                    network.branches.append(replace(branch, is_line=False))
                elif closed:
                    primary, bus = sorted(ends, key=self._phase_v, reverse=True)
                    name = name_of(row, title)
                    network.sources.append(Source(name, bus, self._phase_v(bus), primary, _plate(row)))
        network.sources += self._other_sources()
        for component in _CUSTOMERS:
            rows = self._rows(component).items()
            network.customers += [
                self._node(f"{component} {k}", row, "node") for k, row in rows if row["status"]
            ]
        return network

    def _line(self, title: str, row: Row, branch: Branch) -> Branch:
        def impedance(r_name: str, x_name: str) -> complex | None:
            r, x = self._file.amount(title, row, r_name), self._file.amount(title, row, x_name, -math.inf)
            return None if r is None else complex(r, x or 0)

        return replace(branch, z1=impedance("r1", "x1"), z0=impedance("r0", "x0"))

    def _conductors(self, key: str, row: Row) -> Conductors:
        """power-grid-model takes a neutral as earthed at both ends."""
        title = f"asym_line {key}"
        nodes = [1, 2, 3] if self._file.amount(title, row, "r_nn") is None else [1, 2, 3, EARTH]
        series = np.zeros((len(nodes), len(nodes)), complex)
        for one, other in zip(*np.tril_indices(len(nodes))):
            pair = _WIRES[one] + _WIRES[other]
            r, x = (self._file.amount(title, row, f"{part}_{pair}", -math.inf) for part in "rx")
            if r is None or x is None:
                raise self._file.error(f"{title} needs both r_{pair} and x_{pair}")
            series[one, other] = series[other, one] = complex(r, x)
        if np.linalg.matrix_rank(series) < len(nodes):
            raise self._file.error(f"{title}: its impedance matrix is singular")
        return Conductors(nodes, series)

    def _other_sources(self) -> Iterator[Source]:
        for key, row in self._rows("three_winding_transformer").items():
            title = f"transformer {key}"
            nodes = {side: self._node(title, row, f"node_{side}") for side in "123"}
            primary = max(nodes, key=lambda side: self._phase_v(nodes[side]))
            for side, bus in nodes.items():
                if side != primary and row[f"status_{side}"] and row[f"status_{primary}"]:
                    yield Source(name_of(row, title), bus, self._phase_v(bus), nodes[primary])
        for key, row in self._rows("source").items():
            bus = self._node(f"source {key}", row, "node")
            if row["status"]:
                yield Source(name_of(row, f"source {key}"), bus, self._phase_v(bus))

    def _node(self, title: str, row: Row, attribute: str) -> str:
        node = key_of(row[attribute])
        if node not in self._nodes:
            raise self._file.error(
                f"{title}: its {attribute} {quoted(row[attribute])} is not among the nodes"
            )
        return node

    def _phase_v(self, node: str) -> float:
        volts = self._file.amount(f"node {node}", self._nodes[node], "u_rated")
        if not volts:
            raise self._file.error(f"node {node} has no u_rated")
        return volts / math.sqrt(3)


def _plate(row: Row) -> Transformer | None:
    va, uk, losses = (positive(row, name) for name in ("sn", "uk", "pk"))
    return Transformer(va / 1000, uk and 100 * uk, losses and 100 * losses / va) if va else None
