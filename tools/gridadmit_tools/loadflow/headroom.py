"""How much more each metered node can feed in or draw, and whether an application fits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..conclude.result.cables import OTHER_SYSTEM
from .answers import Addition, Binding, Headroom, NodeHeadroom, Repair, Verdict
from .caveats import caveats
from .limits import Band, Ratings
from .margins import Limit, Margin, Margins
from .network import ROOT
from .operation import Operation
from .watching import mended, metered, with_additions

_DRAWS = 400  # a bound of an interval is then good to a fifteenth of its distance from the value
_WAYS = {"export": -1.0, "import": 1.0}  # the sign of the power that is drawn
_DANGERS = ("lost_neutral", "overvoltage")


def headroom(operation: Operation, band: Band, additions: Sequence[Addition] = ()) -> Headroom:
    site, result = operation.site, operation.result
    meters: dict[str, list[str]] = {}
    for meter in site.meters:
        if meter.node != site.root or meter.measures == "load" or not site.lines:
            meters.setdefault(meter.node, []).append(meter.name)
    bare = Headroom(
        limits_v=list(band),
        period=operation.period,
        nodes=[NodeHeadroom(node=node, meters=names) for node, names in meters.items()],
        findings=[one for one in result.findings if one.level == "safety"],
    )
    if reason := _obstacle(operation):
        nodes = [replace(one, reason=reason) for one in bare.nodes]
        verdict = Verdict(added=list(additions), reason=reason) if additions else None
        return replace(bare, nodes=nodes, application=verdict)
    study = _Study(operation, band)
    found = study.together(replace(bare, nodes=[study.node(one) for one in bare.nodes]))
    verdict = _Study(operation, band, additions).verdict(additions) if additions else None
    return replace(found, application=verdict, notes=list(caveats(operation, found, study.watched.edges)))


def _obstacle(operation: Operation) -> str | None:
    """Why no figure of the site would hold."""
    result = operation.result
    if any(event.standing and event.kind in _DANGERS for event in result.voltage_events):
        return "supply_fault"
    if any(OTHER_SYSTEM in section.missing for section in result.sections):
        return OTHER_SYSTEM
    return None if operation.history.meters else "readings"


class _Study:
    """The metered voltages are watched, and the estimated ones at the `additions`."""

    def __init__(self, operation: Operation, band: Band, additions: Sequence[Addition] = ()) -> None:
        random = np.random.default_rng(0)  # the same readings give the same intervals
        self._operation, self._network, self._band = operation, operation.network, band
        self._impedances, self._ratings = operation.impedances, Ratings(operation.network, operation.history)
        self._drawn_terms = self._impedances.draws(_DRAWS, random)
        self.watched = with_additions(metered(operation, _DRAWS, random), operation, additions, random)
        self._margins = Margins(self._network, self._impedances.terms, self._drawn_terms, self.watched, band)

    def node(self, bare: NodeHeadroom) -> NodeHeadroom:
        ports, basis = self._ports(bare.node), self._impedances.basis[self._network.index[bare.node]]
        if not ports or basis == "unknown":
            return replace(bare, reason="impedance" if ports else "readings")
        margins = self._both_ways(self._margins, [ports])
        return replace(
            bare,
            phases="".join("abc"[phase] for phase in self.watched.phases[ports]),
            export_kw=_kw(margins["export"].times),
            export_ci=list(map(_kw, margins["export"].bounds)),
            import_kw=_kw(margins["import"].times),
            import_ci=list(map(_kw, margins["import"].bounds)),
            limited_by={way: self._binding(margin.limit) for way, margin in margins.items()},
            basis=basis,
            is_rated=self._is_rated(bare.node),
            after_repair=self._repair(bare.node, ports),
        )

    def together(self, found: Headroom) -> Headroom:
        """Of the homes, or on a site without any, of all its nodes."""
        homes = {meter.node for meter in self._network.site.meters if meter.measures == "load"}
        nodes = [one.node for one in found.nodes if not one.reason and (one.node in homes or not homes)]
        if not nodes:
            return found
        margins = self._both_ways(self._margins, [self._ports(node) for node in nodes])
        return replace(
            found,
            export_together_kw=_kw(margins["export"].times),
            export_together_ci=list(map(_kw, margins["export"].bounds)),
            import_together_kw=_kw(margins["import"].times),
            import_together_ci=list(map(_kw, margins["import"].bounds)),
            together_limited_by={way: self._binding(margin.limit) for way, margin in margins.items()},
            together_nodes=len(nodes),
        )

    def verdict(self, additions: Sequence[Addition]) -> Verdict:
        """Panels and a charger need not run at once, so neither may count on the other."""
        bare = Verdict(added=list(additions))
        if any(self._impedances.basis[self._network.index[one.node]] == "unknown" for one in additions):
            return replace(bare, reason="impedance")
        if any(len(self._ports(one.node, one.phases)) < len(one.phases) for one in additions):
            return replace(bare, reason="readings")
        cases = {way: [one for one in additions if one.kw * sign > 0] for way, sign in _WAYS.items()}
        if all(cases.values()):
            cases["all"] = list(additions)
        margins = {way: self._margin_of(case) for way, case in cases.items() if case}
        way = min(margins, key=lambda way: margins[way].times)
        margin, kw = margins[way], sum(abs(one.kw) for one in cases[way])
        low, high = (min(bounds) for bounds in zip(*(one.bounds for one in margins.values())))
        return replace(
            bare,
            fits=margin.times >= 1,
            is_sure=not low < 1 <= high,
            judged=way,
            judged_kw=_kw(kw),
            margin_kw=_kw((margin.times - 1) * kw),
            margin_ci=[_kw((times - 1) * kw) for times in (low, high)],
            limited_by=self._binding(margin.limit),
            is_rated=all(self._is_rated(one.node) for one in additions),
        )

    def _margin_of(self, additions: list[Addition]) -> Margin:
        ports = [port for one in additions for port in self._ports(one.node, one.phases)]
        watts = [1000 * one.kw / len(one.phases) for one in additions for _ in one.phases]
        return self._margins.of(ports, np.array(watts), self._ratings)

    def _is_rated(self, node: str) -> bool:
        return bool(np.isfinite(self._ratings.amps[self._network.path(self._network.index[node])]).all())

    def _ports(self, node: str, phases: str = "abc") -> list[int]:
        """One for each of these phases that is watched there."""
        there = np.flatnonzero(self.watched.nodes == self._network.index[node]).tolist()
        by_phase = {"abc"[self.watched.phases[port]]: port for port in there}
        return [by_phase[phase] for phase in phases if phase in by_phase]

    def _both_ways(self, margins: Margins, homes: list[list[int]]) -> dict[str, Margin]:
        """In kW for each home."""
        ports = [port for home in homes for port in home]
        watts = np.array([1000 / len(home) for home in homes for _ in home])
        return {way: margins.of(ports, sign * watts, self._ratings) for way, sign in _WAYS.items()}

    def _repair(self, node: str, ports: list[int]) -> Repair | None:
        path = set(self._network.path(self._network.index[node]))
        if not (joints := [joint for joint in self._impedances.joints if path.intersection(joint.nodes)]):
            return None
        excess = np.zeros(self._impedances.terms.shape)
        for joint in joints:
            excess[joint.nodes] += joint.terms
        terms = self._impedances.terms - excess
        watched = mended(self.watched, self._operation, excess)
        margins = self._both_ways(Margins(self._network, terms, terms[None], watched, self._band), [ports])
        return Repair(
            lines=[line for joint in joints for line in joint.lines],
            export_kw=_kw(margins["export"].times),
            import_kw=_kw(margins["import"].times),
        )

    def _binding(self, limit: Limit) -> Binding:
        network, meters = self._network, self._operation.history.meters
        if limit.kind == "none":
            return Binding(limit="none")
        if limit.kind == "rating":
            line = None if limit.place == ROOT else network.site.lines[limit.place - 1].name
            kind = "transformer" if line is None else "cable"
            return Binding(limit=kind, line=line, phase=network.wires.names[limit.conductor])
        return Binding(
            limit=limit.kind,
            meter=meters[limit.place].name if limit.place < len(meters) else None,
            node=network.names[self.watched.nodes[limit.place]],
            phase="abc"[self.watched.phases[limit.place]],
        )


def _kw(value: float) -> float:
    return round(value, 2)
