"""One regression for each meter: which voltage it is compared with, and which currents explain the drop."""

from dataclasses import dataclass
from math import sqrt

from gridadmit_lite.table import (
    BLIND,
    LOAD,
    NONE,
    NOTHING,
    PLAIN,
    SEVERAL_FLOWS,
    SNAPSHOTS,
    UNTIED,
    Flow,
)

from ..priors import PLACE_SPREAD, ROOT_LOAD, Prior
from .skeleton import Hub, Skeleton, kind_of, path_up

_MAX_FLOWS = 3  # by trial a fourth gains no accuracy, and moments grow with the square
_MAX_FACTOR = 127  # the table holds it in a signed byte
MAX_AWAITED = 6  # meters; the table has room for so many
_AWAITED_SEARCH = 40  # currents that are looked through for them; bounds the time on a large site
_LEAST_CROSSED = 0.3  # of a voltage meter's path, by the unseen load; with less its R would be a guess


@dataclass(frozen=True)
class Equation:
    lower: int
    upper: int
    phases: int
    kind: int  # as if both meters averaged
    snapshot: bool
    flows: list[Flow]
    awaited: list[int]  # other meters, without which a window is not used
    meters: list[int]  # all that it uses
    is_of_means: bool  # a total's split is in its flows, so it holds only for the mean of its phases


class Equations:
    """Currents are numbered: the meters' own, then zero, then `sums`, each of two earlier ones."""

    def __init__(self, skeleton: Skeleton) -> None:
        self._skeleton = skeleton
        self._meters = skeleton.site.meters
        self._zero = len(self._meters)
        self.sums: dict[tuple[int, int, int, int], int] = {}
        self._terms: dict[int, tuple[int, int]] = {}
        self._split = {index for index, meter in enumerate(self._meters) if meter.has_totals}  # of currents
        self._arriving: dict[Hub, int] = {}
        self._seen: dict[Hub, int] = {}
        for hub in reversed(skeleton.hubs):
            self._arriving[hub] = self._total(hub.inflows) if hub.inflows else self._metered_at(hub)
        self._unseen_below = self._unseen_load()
        self._lines_of: dict[Hub, list[int]] = {}
        for node, hub in skeleton.hub_of.items():
            self._lines_of.setdefault(hub, []).append(node)
        self._partners = self._top_level_meters()
        found = (self._equation(hub, meter) for hub in skeleton.hubs[1:] for meter in hub.meters)
        self.equations = [equation for equation in found if equation]

    def structure(self) -> list[object]:
        """All that decides what the moments mean."""
        shapes = [
            (
                e.lower,
                e.upper,
                e.phases,
                SNAPSHOTS if e.snapshot else e.kind,
                [flow.current for flow in e.flows],
            )
            for e in self.equations
        ]
        return [list(self.sums), shapes]

    def _sum(self, left: int, right: int, factor: int = 1, guard: int = NONE) -> int:
        """left + factor·right. `guard` is a meter without whose readings the sum keeps its last value."""
        if right == self._zero:
            return left
        if left == self._zero and factor == 1:
            return right
        if left == right and factor == -1:
            return self._zero
        current = self.sums.setdefault((left, right, factor, guard), self._zero + 1 + len(self.sums))
        self._terms[current] = left, right
        if self._split & {left, right}:
            self._split.add(current)
        return current

    def _total(self, currents: list[int]) -> int:
        total = self._zero
        for current in currents:
            total = self._sum(total, current)
        return total

    def _metered_at(self, hub: Hub) -> int:
        """The hub's own load meters, and all that arrives at the hubs below it."""
        loads = [meter for meter in hub.meters if kind_of(self._meters[meter]) == LOAD]
        return self._total(loads + [self._arriving[child] for child in hub.below])

    def _remainder(self, hub: Hub) -> int:
        """What arrives at an inflow-metered hub and reaches no meter."""
        if hub not in self._seen:
            self._seen[hub] = self._metered_at(hub)
        return self._sum(self._arriving[hub], self._seen[hub], -1, hub.inflows[0])

    def _unseen_load(self) -> list[float]:
        """For each node, how many nodes at or below it may draw load that no meter at or below it sees."""
        skeleton = self._skeleton
        sealed = {hub.node for hub in skeleton.hubs if hub.inflows}
        loads = {n for n, meter in zip(skeleton.meter_node, self._meters) if kind_of(meter) == LOAD}
        count = [float(node not in loads) for node in range(len(skeleton.parent))]
        count[0] *= ROOT_LOAD
        for node in reversed(range(1, len(count))):
            if node not in sealed:
                count[skeleton.parent[node]] += count[node]
        return count

    def _top_level_meters(self) -> list[list[Hub]]:
        """Under an unmetered top hub: the paths up from the anchors with none above them, best first."""
        skeleton = self._skeleton
        paths = [path_up(hub, "anchor") for hub in skeleton.hubs[1:] if hub.reference != NONE]
        paths = [path for path in paths if path[-1].reference == NONE]
        paths.sort(key=lambda path: (not path[0].inflows, sum(hub.lines for hub in path), path[0].reference))
        return paths

    def _equation(self, hub: Hub, lower: int) -> Equation | None:
        masks = self._skeleton.masks
        path = path_up(hub, "anchor")
        upper = path[-1].reference
        if upper != NONE:
            source = _source_of_unseen_load(path)
            flows = self._path_flows(path, _MAX_FLOWS - (2 if source else 1))
            unseen = self._unseen_flow(path, source, flows) if source else []
            flows += unseen
            blind = not unseen and self._carries_unseen_load(path)
        else:
            # No meter above: compare with one on another branch, whose own drop then counts against.
            others = (
                p for p in self._partners if p[-2] is not path[-2] and masks[p[0].reference] & masks[lower]
            )
            other = max(
                others, key=lambda p: (masks[p[0].reference] & masks[lower]).bit_count(), default=None
            )
            flows = self._path_flows(path, 1)
            if other is None or not flows:
                return None
            upper = other[0].reference
            blind = self._carries_unseen_load(path) or self._carries_unseen_load(other)
            for flow in self._path_flows(other, 1, first=len(flows)):
                flows.append(flow._replace(current=self._sum(self._zero, flow.current, -1), segment=NONE))
        phases = masks[lower] & masks[upper]
        if not phases or not flows:
            return None
        is_of_means = phases.bit_count() > 1 and any(flow.current in self._split for flow in flows)
        if not is_of_means:  # on one phase, a share of a total says nothing sure of a cable
            if flows[0].current in self._split:
                return None
            flows = [flow._replace(segment=NONE) if flow.current in self._split else flow for flow in flows]
        snapshot = "snapshot" in (self._meters[lower].sampling, self._meters[upper].sampling)
        kind = BLIND if blind else SEVERAL_FLOWS if len(flows) > 1 else PLAIN
        behind = self._behind(flows, lower, upper)
        # Waiting for very many would leave no window.
        return Equation(
            lower,
            upper,
            phases,
            kind,
            snapshot,
            flows,
            behind[:MAX_AWAITED],
            [lower, upper, *behind],
            is_of_means,
        )

    def _carries_unseen_load(self, path: list[Hub]) -> bool:
        nodes = (
            node for hub in path[:-1] for node in self._lines_of[hub] if node != hub.node or not hub.inflows
        )
        return any(self._unseen_below[node] for node in nodes)

    def _behind(self, flows: list[Flow], lower: int, upper: int) -> list[int]:
        """The meters behind the flows, inflow meters first."""
        meters: list[int] = []
        currents = [flow.current for flow in flows]
        for current in currents:
            if current > self._zero and len(currents) < _AWAITED_SEARCH:
                currents += self._terms[current]
            elif current < self._zero and current not in (lower, upper, *meters):
                meters.append(current)
        meters.sort(key=lambda meter: kind_of(self._meters[meter]) == LOAD)
        return meters

    def _path_flows(self, path: list[Hub], side_flows: int, first: int = 0) -> list[Flow]:
        """The deepest known current on the path, then those that leave the path above it."""
        path = [hub for hub in path[:-1] if self._arriving[hub] != self._zero]
        if not path:
            return []
        depth = [Prior()]  # from the anchor to each hub, deepest last
        for hub in reversed(path):
            depth.append(depth[-1] + hub.prior)
        depth.reverse()
        flows = [_untied(self._arriving[path[0]], path[0].segment, depth[0])]
        leaving = [k for k in range(1, len(path)) if self._arriving[path[k]] != self._arriving[path[k - 1]]]
        if (
            side_flows == 1
            and len(leaving) > 2
            and sum(hub.lines for hub in path[leaving[0] :]) <= _MAX_FACTOR
        ):
            return [*flows, self._ramp(path, leaving[0], depth[leaving[0]].r / depth[0].r, first)]
        for group in _groups(leaving, [hub.lines for hub in path], side_flows):
            current = self._sum(self._arriving[path[group[-1]]], self._arriving[path[group[0] - 1]], -1)
            share = sum(depth[k].r for k in group) / len(group) / depth[0].r
            segment = path[group[0]].segment if len(group) == 1 else NONE
            flows.append(_tied(current, segment, first, share, PLACE_SPREAD))
        return flows

    def _ramp(self, path: list[Hub], deepest: int, share: float, tie: int) -> Flow:
        """Many branches as one flow: each counts once for every line of the path that it runs through."""
        current = self._zero
        for hub in reversed(path[deepest:]):
            current = self._sum(current, self._arriving[hub], hub.lines)
        lines = sum(hub.lines for hub in path[deepest:])
        current = self._sum(current, self._arriving[path[deepest - 1]], -lines)
        return _tied(current, NONE, tie, share / lines, PLACE_SPREAD / lines)

    def _unseen_flow(self, path: list[Hub], source: Hub, flows: list[Flow]) -> list[Flow]:
        prior = sum((step.prior for step in path[:-1]), Prior())
        share, spread = self._unseen_share(path, source, prior.r)
        if flows:
            scale = prior.r / flows[0].r
            return [_tied(self._remainder(source), NONE, 0, share * scale, PLACE_SPREAD * scale)]
        if share < _LEAST_CROSSED:
            return []
        return [_untied(self._remainder(source), path[0].segment, prior, share, spread)]

    def _unseen_share(self, path: list[Hub], source: Hub, r: float) -> tuple[float, float]:
        """Mean and spread of the part of the path that unseen load crosses, if any node may be its place."""
        total = self._unseen_below[source.node]
        if not total:
            return 0.5, 0.5
        mean = square = reached = 0.0
        for hub in reversed(path[:-1]):
            for node in reversed(self._lines_of[hub]):
                step = self._skeleton.priors[node].r / r
                crossing = 0.0 if node == hub.node and hub.inflows else self._unseen_below[node] / total
                mean += crossing * step
                square += crossing * step * (2 * reached + step)
                reached += step
        return mean, sqrt(max(square - mean * mean, 0.0))


def _source_of_unseen_load(path: list[Hub]) -> Hub | None:
    """The nearest hub above with an inflow meter, unless the path is one line with its own."""
    if path[0].inflows and len(path) == 2 and path[0].lines == 1:
        return None
    source: Hub | None = path[-1]
    while source is not None and not source.inflows:
        source = source.above
    return source


def _tied(current: int, segment: int, tie: int, share: float, spread: float) -> Flow:
    return Flow(current, segment, tie, share, spread, 0.0, 0.0, NOTHING)


def _untied(current: int, segment: int, prior: Prior, share: float = 1.0, spread: float = 0.0) -> Flow:
    return Flow(current, segment, UNTIED, share, spread, share * prior.r, share * prior.x, prior.x_basis)


def _groups(places: list[int], lines: list[int], most: int) -> list[list[int]]:
    """Splits the places into at most `most` runs, at the widest gaps. Not by records, which may change."""
    gaps = {k: sum(lines[places[k - 1] : places[k]]) for k in range(1, len(places))}
    cuts = [0, *sorted(sorted(gaps, key=lambda k: -gaps[k])[: most - 1]), len(places)]
    return [places[start:end] for start, end in zip(cuts, cuts[1:]) if end > start]
