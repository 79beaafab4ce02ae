"""A table of spans as a network, with the tables of types, transformers and meters beside it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from ...errors import InputError, Problem
from ..models.network import Network, Repair, Source
from ..site.elements import Transformer
from ..site.meters import recognise as meter_column
from ..tabular.words import listing, quoted
from .cable_types import CableTypes
from .cables import CableReader
from .register import SETTINGS_HINT, Register
from .settings import ImportSettings
from .tables import METERS, SPANS, TRANSFORMERS, Found, cable_types, read_register


def read_spans(tables: Sequence[Found], settings: ImportSettings) -> Network:
    spans, transformers, meters = (
        [read_register(found, settings) for found in tables if found.kind == kind]
        for kind in (SPANS, TRANSFORMERS, METERS)
    )
    if not spans:
        raise _no_spans(tables)
    used = {row.text("type") for register in spans for row in register.table.rows}
    types, notes = cable_types(tables, used - {""}, settings)
    builder = _Builder(settings)
    for register in spans:
        builder.add_spans(register, types)
    for register in transformers:
        builder.add_transformers(register)
    builder.add_unlisted_transformers(spans[0])
    for register in meters:
        builder.add_meters(register)
    for kind, registers in ((SPANS, spans), (TRANSFORMERS, transformers), (METERS, meters)):
        for register in registers:
            without = (
                f", without {listing(register.unread, 'column', 20)}"
                if register.unread and kind != METERS
                else ""
            )
            builder.network.notes.append(f"Read as {kind}: {register.table.file}{without}.")
    builder.network.notes += [*notes, *types.notes()]
    return builder.network


def _no_spans(tables: Sequence[Found]) -> InputError:
    found = "; ".join(f"{one.sheet.label} has {listing(one.header, 'column', 30)}" for one in tables[:5])
    return InputError(
        f"no table is known to hold the two ends of each span: {found}. Name them {SETTINGS_HINT}, "
        'under [fields]: "its name" = "from", and likewise "to"'
    )


class _Builder:
    """Where spans name their transformer, each transformer has its own nodes, as at an open link box."""

    def __init__(self, settings: ImportSettings) -> None:
        self.network = Network(settings.frequency_hz)
        self._settings = settings
        self._buses: dict[str, dict[str, str]] = defaultdict(dict)  # by node, then by transformer
        self._owners: dict[str, list[str]] = defaultdict(list)  # the buses of each transformer
        self._plates: dict[str, Transformer | None] = {}
        self._listed: set[str] = set()  # transformers that have their source, or are out of service
        self._seen: dict[tuple[str, frozenset[str]], str] = {}

    def _bus(self, owner: str, node: str) -> str:
        if owner not in self._buses[node]:
            bus = self._buses[node][owner] = str(len(self.network.buses) + 1)
            self.network.buses[bus] = node
            self._owners[owner].append(bus)
        return self._buses[node][owner]

    def add_spans(self, register: Register, types: CableTypes) -> None:
        if not register.table.rows:
            raise register.error("the table lists no span")
        reader = CableReader(register, types)
        reader.check_length_unit()
        for row in register.table.rows:
            name, owner = register.name_of(row), row.text("transformer")
            if left_out := register.left_out(row):
                self.network.repairs.append(left_out)
                continue
            if faults := row.name_faults(("from", "to")):
                raise register.error(faults[0], row)
            ends = self._bus(owner, row.text("from")), self._bus(owner, row.text("to"))
            identity = row.text("id"), frozenset(ends)
            if ends[0] == ends[1]:
                self.network.repairs.append(Repair("cable that ends where it starts", name, "left out"))
            elif identity in self._seen:
                self.network.repairs.append(
                    Repair("span listed twice", name, f"it repeats {self._seen[identity]}")
                )
            else:
                self._seen[identity] = f"row {row.number} of {register.table.file}"
                key = str(len(self.network.branches) + 1)
                self.network.branches.append(replace(reader.branch(row), key=key, ends=ends))

    def add_transformers(self, register: Register) -> None:
        for row in register.table.rows:
            name = row.text("transformer") or register.name_of(row)
            self._plates[name] = register.plate(row)
            nodes = (row.text("node"), row.text("to"), row.text("from"), name)
            buses = (self._buses.get(node, {}).get(owner) for node in nodes for owner in (name, ""))
            if why := register.why_off(row):
                self.network.repairs.append(Repair("out of service", name, f"left out: {why}"))
                self._listed.add(name)
            elif bus := next(filter(None, buses), None):
                self._add_source(name, bus)
            elif name not in self._owners:
                self.network.repairs.append(Repair("transformer that feeds no line", name))

    def add_unlisted_transformers(self, spans: Register) -> None:
        """At the node of their name, or else at the only node that no span runs to."""
        fed = {branch.ends[1] for branch in self.network.branches}
        unplaced = []
        for name, buses in self._owners.items():
            heads = [bus for bus in buses if bus not in fed]
            if name in self._listed or (not name and (self._listed or len(self._owners) > 1)):
                continue
            if not name:
                runs_outwards = len(fed) == len({branch.ends for branch in self.network.branches})
                for bus in heads if runs_outwards else ():
                    self._add_source(self.network.buses[bus], bus)
            elif root := self._buses.get(name, {}).get(name) or (heads[0] if len(heads) == 1 else None):
                self._add_source(name, root)
            else:
                unplaced.append(name)
        cause = (
            "its node is not known. Put a table with the columns transformer, node and kva beside the spans"
        )
        if not self.network.sources and not self._listed:
            raise InputError(
                Problem(f"{listing(unplaced or [spans.title], 'transformer')}: {cause}", spans.table.file)
            )
        self.network.repairs += [Repair("transformer not imported", name, cause) for name in unplaced]

    def _add_source(self, name: str, bus: str) -> None:
        settings = self._settings
        source = Source(name, bus, settings.nominal_v, None, self._plates.get(name), settings.system)
        self.network.sources.append(source)
        self._listed.add(name)

    def add_meters(self, register: Register) -> None:
        """The other columns go into meters.csv as they are, where `measures` and the like have effect."""
        columns = {name: meter_column(name) or "_".join(name.lower().split()) for name in register.unread}
        for row, record in zip(register.table.rows, register.records):
            cells = {ours: record.cells[name] for name, ours in columns.items() if name in record.cells}
            if not row.text("meter"):
                continue  # a customer without a meter
            meter = register.meter(row, row.text("meter"), "")
            if why := register.why_off(row):
                self.network.repairs.append(Repair("out of service", meter.name, f"left out: {why}"))
                continue
            owners, named = self._buses.get(row.text("node"), {}), row.text("transformer")
            buses = [owners[named]] if named in owners else list(owners.values())
            if len(buses) == 1:
                self.network.meters.append(replace(meter, node=buses[0], extra=meter.extra | cells))
                self.network.customers.append(buses[0])
            else:
                fault = "is under several transformers" if buses else "is on no span in service"
                text = f"its node {quoted(row.text('node'))} {fault}"
                self.network.repairs.append(Repair("meter without a supply", meter.name, text))
