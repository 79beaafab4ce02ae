"""The headroom in words and as a table, the same on the terminal and on the page."""

from collections.abc import Iterator, Sequence

from ..common.phrases import count, listing
from ..loadflow.answers import Addition, Binding, Headroom, NodeHeadroom, Verdict
from .tables import Table, column

_REASONS = {
    "supply_fault": "a fault of the supply stands, and must be mended first",
    "system": "the readings contradict the setting 'system'",
    "readings": "there are no usable readings from that place",
    "impedance": "a line on the way has neither an estimate nor records",
}
_UNRATED = "Not every rating on the way is known, so a cable, a fuse or the transformer may allow far less."


def meaning(found: Headroom) -> str:
    low_v, high_v = found.limits_v
    return (
        "Headroom is the further steady power that one node may feed in (export) or draw (import), equally "
        f"on its own phases, until 1 % of some meter's voltages would have left {low_v:g}–{high_v:g} V, or a "
        "current its rating. Each figure holds only if no other node adds anything."
    )


def least_first(nodes: Sequence[NodeHeadroom]) -> list[NodeHeadroom]:
    """Those that have figures."""
    return sorted((one for one in nodes if not one.reason), key=lambda one: one.export_kw or 0)


def headroom_table(nodes: Sequence[NodeHeadroom], limits_v: Sequence[float]) -> Table:
    def limit(node: NodeHeadroom, way: str) -> str:
        return _binding(node.limited_by[way], limits_v) if node.limited_by else ""

    return Table(
        [
            column("Node", nodes, lambda one: one.node, "name"),
            column("Phases", nodes, lambda one: one.phases, "text", spare=3),
            column("Export, kW", nodes, lambda one: kilowatts(one.export_kw), "value"),
            column("95 %", nodes, lambda one: _interval(one.export_ci), "aside"),
            column("Limit", nodes, lambda one: limit(one, "export"), "text", spare=2),
            column("Import, kW", nodes, lambda one: kilowatts(one.import_kw), "value"),
            column("95 %", nodes, lambda one: _interval(one.import_ci), "aside"),
            column("Limit", nodes, lambda one: limit(one, "import"), "text", spare=1),
            column("Loop", nodes, lambda one: one.basis, "basis"),
        ]
    )


def conclusions(found: Headroom) -> Iterator[str]:
    if any(not (one.reason or one.is_rated) for one in found.nodes):
        yield _UNRATED
    if limits := found.together_limited_by:
        export, draw = (_binding(limits[way], found.limits_v) for way in ("export", "import"))
        yield (
            f"With {count(found.together_nodes, 'node')} at once, each may feed in "
            f"{_figure(found.export_together_kw, found.export_together_ci)} (limit: {export}), "
            f"or draw {_figure(found.import_together_kw, found.import_together_ci)} (limit: {draw})."
        )
    repairs: dict[tuple[str, ...], list[NodeHeadroom]] = {}
    for node in least_first(found.nodes):
        if node.after_repair:
            repairs.setdefault(tuple(node.after_repair.lines), []).append(node)
    for lines, (node, *others) in repairs.items():
        assert node.after_repair
        yield (
            f"Mending the bad joint in {listing(lines).replace(' and ', ' or ')} would take {node.node} from "
            f"{kilowatts(node.export_kw)} to {kilowatts(node.after_repair.export_kw)} kW of export, and from "
            f"{kilowatts(node.import_kw)} to {kilowatts(node.after_repair.import_kw)} kW of import."
            + f" The same joint is on the way to {listing([one.node for one in others])}."
            * bool(others)
        )
    for reason, words in _REASONS.items():
        if without := [one.node for one in found.nodes if one.reason == reason]:
            yield f"No figure for {listing(without)}: {words}."


def answer(verdict: Verdict, limits_v: Sequence[float]) -> str:
    asked = listing(list(map(_addition, verdict.added)))
    if verdict.margin_kw is None or verdict.limited_by is None:
        return f"No answer for {asked}: {_REASONS[verdict.reason or 'readings']}."
    word = {(True, True): "Yes", (True, False): "Probably", (False, False): "Probably not"}.get(
        (bool(verdict.fits), verdict.is_sure), "No"
    )
    low, high = verdict.margin_ci or (0, 0)
    which = {"export": "fed in", "import": "drawn"}.get(verdict.judged or "", "together")
    return (
        f"{word}: {asked}. The margin on the {verdict.judged_kw:g} kW {which} is {verdict.margin_kw:+.1f} kW "
        f"(95 %: {low:+.1f} to {high:+.1f}). Limit: {_binding(verdict.limited_by, limits_v)}."
        + f" {_UNRATED}"
        * (not verdict.is_rated)
    )


def kilowatts(kw: float | None) -> str:
    return "-" if kw is None else f"{kw:.{int(kw < 99.95)}f}"


def _interval(bounds: list[float] | None) -> str:
    return "–".join(map(kilowatts, bounds or ()))


def _figure(kw: float | None, bounds: list[float] | None) -> str:
    return f"{kilowatts(kw)} kW [{_interval(bounds)}]"


def _addition(one: Addition) -> str:
    phases = f"phase {one.phases}" if len(one.phases) == 1 else f"phases {one.phases}"
    return f"{abs(one.kw):g} kW {'drawn' if one.kw > 0 else 'fed in'} at {one.node} on {phases}"


def _binding(binding: Binding, limits_v: Sequence[float]) -> str:
    if binding.limit.endswith("voltage"):
        volts = limits_v[binding.limit == "upper_voltage"]
        return f"{volts:g} V at {binding.meter or binding.node}, {binding.phase}"
    if binding.limit == "none":
        return "none this far"
    return f"rating of {binding.line or 'transformer'}, {binding.phase}"
