"""Cuts a network into radial feeders, one for each transformer."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...errors import InputError, Problem
from ..site.elements import MAX_LINES, Line, Meter
from ..site.geometry import Geometry
from ..site.topology import Edge, build_tree
from ..tabular.words import listing, quoted, tidy
from .network import Branch, Network, Repair, Source

LOW_VOLTAGE_V = 1000 / 3**0.5 + 1  # 1 kV between phases
_MOST_RATING_A = 10_000  # more is what models hold where nobody knew
_LONGEST_NAME = 150  # leaves room for an identifier


@dataclass
class Feeder:
    sources: list[Source]  # all on one busbar
    root: str
    lines: list[Line]
    members: list[list[Branch]]  # for each line, the model's branches that it stands for
    customers: dict[str, int]
    remarks: dict[str, str]  # what the user should know, and the elements that it is about
    meters: list[Meter] = field(default_factory=list)
    geometry: Geometry = field(default_factory=Geometry)

    @property
    def name(self) -> str:
        return self.sources[0].name


class Found(NamedTuple):
    feeders: list[Feeder]
    refused: list[tuple[str, list[str]]]  # each transformer whose network makes no site, with the causes
    notes: list[str]  # on what was left out
    unsupplied: list[Repair]  # every island and what is above 1 kV, with their meters


def find_feeders(network: Network, file: str, only: str | None = None) -> Found:
    """`only` names the one transformer that is wanted."""
    node_of = _groups([*(source.bus for source in network.sources), *network.buses], network.couplers)
    closed = [branch for branch in network.branches if branch.closed]
    island_of = _groups(network.buses, [*network.couplers, *(branch.ends for branch in closed)])
    branches = defaultdict(list)
    for branch in closed:
        branches[island_of[branch.ends[0]]].append(branch)
    supplies = _supplies(network.sources, island_of)
    fed = {island: sources for island, sources in supplies.items() if island in branches}
    if not fed:
        raise InputError(Problem("no line in service is fed by a transformer or an external grid", file))
    wanted = dict.fromkeys(_wanted(fed, only, file))  # in order, and quick to look up

    buses = defaultdict(list)
    for bus in network.buses:
        buses[island_of[bus]].append(bus)
    customers = Counter(node_of[bus] for bus in network.customers)
    meters = defaultdict(list)
    for meter in network.meters:
        meters[island_of[meter.node]].append(meter)
    feeders, refused = [], []
    for island in wanted:
        nodes = {bus: node_of[bus] for bus in buses[island]}
        try:
            feeders.append(_feeder(network, fed[island], branches[island], nodes, customers, meters[island]))
        except InputError as error:
            refused.append((fed[island][0].name, [problem.cause for problem in error.problems]))

    left_out = {
        "switched open or out of service": [b for b in network.branches if not b.closed],
        "without a supply": [b for b in closed if island_of[b.ends[0]] not in fed],
        "above 1 kV": [b for island in fed if island not in wanted for b in branches[island]],
    }
    if only:
        left_out = {
            why: [b for b in found if any(island_of[end] in wanted for end in b.ends)]
            for why, found in left_out.items()
        }
    notes = [
        f"Left out, {why}: {listing((branch.name for branch in found), 'line')}."
        for why, found in left_out.items()
        if found
    ]
    unsupplied = [
        repair
        for island in buses
        if island not in fed and not only
        for repair in _unsupplied(network, branches.get(island, []), meters[island], supplies.get(island, []))
    ]
    for island in [] if only else [island for island in fed if island not in wanted]:
        names = [*(branch.name for branch in branches[island]), *(meter.name for meter in meters[island])]
        unsupplied += [Repair("above 1 kV", name, "left out") for name in names]
    return Found(feeders, refused, notes, unsupplied)


def _unsupplied(
    network: Network, branches: list[Branch], meters: list[Meter], idle: list[Source]
) -> list[Repair]:
    """What one part of the network holds that makes no site."""
    at = network.positions.get
    found = [
        Repair("transformer that feeds no line", s.name, "", at(s.bus)) for s in idle if s.plate or at(s.bus)
    ]
    if branches:
        text = f"no transformer feeds {listing((b.name for b in branches), 'line', limit=len(branches))}"
        found.append(Repair("island", branches[0].name, text, at(branches[0].ends[0])))
    return found + [Repair("meter without a supply", meter.name, "", at(meter.node)) for meter in meters]


def shares(members: Sequence[Branch]) -> list[float]:
    """How much of a line's phases each of its cables covers: three single cores are not in parallel."""
    phases = frozenset().union(*(member.phases for member in members))
    return [len(member.phases) / len(phases) for member in members]


def in_parallel(impedances: Sequence[complex | None], weights: Sequence[float]) -> complex | None:
    known = [z for z in impedances if z]
    if len(known) < len(impedances):
        return None
    return known[0] if len(known) == 1 else 1 / sum(weight / z for z, weight in zip(known, weights))


def _groups(items: Iterable[str], pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """For each item, the first of all those that `pairs` join it to."""
    neighbours = defaultdict(list)
    for one, other in pairs:
        neighbours[one].append(other)
        neighbours[other].append(one)
    first_of: dict[str, str] = {}
    for first in items:
        waiting = [first]
        while waiting:
            item = waiting.pop()
            if item not in first_of:
                first_of[item] = first
                waiting += neighbours[item]
    return first_of


def _supplies(sources: Sequence[Source], island_of: dict[str, str]) -> dict[str, list[Source]]:
    """The live sources of each island. A transformer whose primary is cut off supplies nothing."""
    fed_from = defaultdict(list)
    for source in sources:
        fed_from[None if source.primary is None else island_of[source.primary]].append(source)
    waiting = list(fed_from.pop(None, []) or sources)  # a model without a grid: all are taken as live
    live = set()
    while waiting:
        source = waiting.pop()
        live.add(source)
        waiting += fed_from.pop(island_of[source.bus], [])
    supplies = defaultdict(list)
    for source in filter(live.__contains__, sources):
        supplies[island_of[source.bus]].append(source)
    return supplies


def _wanted(fed: dict[str, list[Source]], only: str | None, file: str) -> list[str]:
    if only is None:
        return [island for island in fed if fed[island][0].phase_v <= LOW_VOLTAGE_V] or list(fed)
    for spelt in (str, str.casefold):
        if named := [i for i in fed if any(spelt(source.name) == spelt(only) for source in fed[i])]:
            return named
    names = listing((source.name for sources in fed.values() for source in sources), limit=50)
    raise InputError(Problem(f"no transformer {quoted(only)} feeds a line; these do: {names}", file))


def _feeder(
    network: Network,
    sources: list[Source],
    branches: list[Branch],
    node_of: dict[str, str],
    customers: Counter[str],
    meters: list[Meter],
) -> Feeder:
    if faults := dict.fromkeys(branch.fault for branch in branches if branch.fault):
        named = (listing((b.name for b in branches if b.fault == fault), "line") for fault in faults)
        raise InputError(*(f"{lines}: {fault}" for lines, fault in zip(named, faults)))
    names = distinct_names({node: network.buses[node] for node in node_of.values()})
    between = defaultdict(list)
    for branch in branches:
        between[frozenset(node_of[end] for end in branch.ends)].append(branch)
    bundles = list(between.values())
    if len(bundles) > MAX_LINES:
        raise InputError(f"{len(bundles):,} lines; a site holds at most {MAX_LINES:,}")
    titles = distinct_names({bundle[0].key: " + ".join(b.name for b in bundle) for bundle in bundles})
    edges = [
        Edge(titles[first.key], names[node_of[first.ends[0]]], names[node_of[first.ends[1]]], 0)
        for first, *_ in bundles
    ]
    root = names[node_of[sources[0].bus]]
    tree = build_tree(edges, root, "")
    lines = [_line(edges[index].name, parent, child, bundles[index]) for index, parent, child in tree.order]
    feeding = {line.child: line for line in lines}
    for other in sources[1:]:
        node, path = names[node_of[other.bus]], []
        while node != root:
            path.append(feeding[node].name)
            node = feeding[node].parent
        if path:
            loop = listing(path[::-1], "line", limit=100)
            cause = f"{quoted(other.name)} feeds it too, in a loop through {loop}. The grid must be radial"
            tree.problems.append(Problem(cause))
    if tree.problems:
        raise InputError(*tree.problems)

    members = [bundles[index] for index, _, _ in tree.order]
    loads = {name: customers[node] for node, name in names.items() if customers[node]}
    joined = [(network.buses[bus], names[node]) for bus, node in node_of.items() if bus != node]
    name_of = {bus: names[node] for bus, node in node_of.items()}
    placed = [replace(meter, node=name_of[meter.node]) for meter in meters]
    feeder = Feeder(sources, root, lines, members, loads, _remarks(sources, lines, members, joined), placed)
    feeder.geometry.nodes = {names[n]: network.positions[n] for n in names if n in network.positions}
    for line, (first, *_) in zip(lines, members):
        if first.route:
            step = 1 if name_of[first.ends[0]] == line.parent else -1
            feeder.geometry.lines[line.name] = list(first.route[::step])
    return feeder


def distinct_names(names: dict[str, str]) -> dict[str, str]:
    """Models need not name things uniquely. Names that repeat get the identifier added."""
    names = {key: tidy(name[:_LONGEST_NAME]) or key for key, name in names.items()}
    uses = Counter(name.casefold() for name in names.values())
    distinct = {}
    for key, name in names.items():
        if uses[name.casefold()] > 1:
            while name.casefold() in uses:
                name = f"{name} #{key}"
            uses[name.casefold()] = 1
        distinct[key] = name
    return distinct


def _line(name: str, parent: str, child: str, members: list[Branch]) -> Line:
    weights = shares(members)
    lengths = [member.length_m for member in members if member.length_m]
    length_m = _rounded(sum(lengths) / len(lengths)) if lengths else None
    records: list[float | None] = []
    for impedances in ([member.z1 for member in members], [member.z0 for member in members]):
        z = in_parallel(impedances, weights)
        records += [_record(z.real, length_m), _record(z.imag, length_m)] if z else [None, None]
    r, x, r0, x0 = records
    return Line(name, parent, child, length_m, r, x, r0, x0, _rating_a(members, weights), members[0].extra)


def _rating_a(members: list[Branch], weights: list[float]) -> float | None:
    """Parallel cables share a current by their impedances, and the first to be full sets the limit."""
    if not all(0 < (member.rating_a or 0) < _MOST_RATING_A for member in members):
        return None
    whole = in_parallel([member.z1 for member in members], weights)
    limits = [b.rating_a * abs(b.z1 / whole) for b in members if b.rating_a and b.z1 and whole]
    if len(limits) == len(members):
        return _rounded(min(limits))
    return members[0].rating_a if len(members) == 1 else None


def _record(ohms: float, length_m: float | None) -> float | None:
    """A zero is what models hold where nobody knew the value."""
    if ohms < 1e-12:
        return None
    return _rounded(ohms * 1000 / length_m) * length_m / 1000 if length_m else _rounded(ohms)


def _rounded(value: float) -> float:
    """So that lines.csv says 0.446 and not 0.446000009775162."""
    return float(f"{value:.7g}")


def _remarks(
    sources: list[Source], lines: list[Line], members: list[list[Branch]], joined: list[tuple[str, str]]
) -> dict[str, str]:
    found = {}
    if len(sources) > 1:
        found["Several sources feed one busbar"] = listing(source.name for source in sources)
    if sources[0].phase_v > LOW_VOLTAGE_V:
        found["Not low voltage, on which alone the estimator has been tried"] = quoted(sources[0].name)
    if joined:
        pairs = ", ".join(f"{quoted(bus)} into {quoted(node)}" for bus, node in joined[:8])
        more = f" and {len(joined) - 8:,} more" if len(joined) > 8 else ""
        found["Joined over closed couplers"] = pairs + more
    remarks = {
        "Joined from parallel cables": [len(group) > 1 for group in members],
        "Series elements that stand as lines": [not all(b.is_line for b in group) for group in members],
        "Fewer than three phases": [len({p for b in group for p in b.phases}) < 3 for group in members],
        "Without records": [line.r_ohm is None for line in lines],
    }
    for remark, applies in remarks.items():
        if any(applies):
            found[remark] = listing(line.name for line, hit in zip(lines, applies) if hit)
    return found
