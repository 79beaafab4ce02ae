"""The nodes' voltages, as a table and a verdict."""

from collections.abc import Callable, Sequence

from ...common.phrases import Entry, count, listing, natural
from ..tables.readable import MOST_ROWS
from .layout import format_paragraph, format_table

_EXTREME_NODES = 3  # listed at each end, where there are many


def format_voltages(nodes: Sequence[Entry], all_nodes: bool = False) -> str:
    """The objects of the core's voltage sweep. Of many, the metered and the most extreme are listed."""
    known = [node for node in nodes if any(v is not None for v in node["v"])]
    if not known:
        return "No voltage is known: no meter has a recent reading."
    falling = sorted(known, key=lambda node: -max(v for v in node["v"] if v is not None))
    rising = sorted(known, key=lambda node: min(v for v in node["v"] if v is not None))
    listed = sorted(nodes, key=lambda node: natural(node["node"]))
    if len(nodes) > MOST_ROWS and not all_nodes:
        extreme = {node["node"] for node in falling[:_EXTREME_NODES] + rising[:_EXTREME_NODES]}
        listed = [node for node in listed if node["metered"] or node["node"] in extreme]
    blocks = [
        format_table(("Node", "a, V", "b, V", "c, V", "from", ""), map(_voltage_cells, listed), "<>>><<")
    ]
    if len(listed) < len(nodes):
        blocks.append(f"{count(len(nodes) - len(listed), 'node')} not listed; --all-nodes lists them.")
    sentences = [f"Lowest {_extreme(min, rising[0])}; highest {_extreme(max, falling[0])}."]
    for flag, side, worst_first in (("under_voltage", "below", rising), ("over_voltage", "above", falling)):
        names = [node["node"] for node in worst_first if flag in node["flags"]]
        if names:
            sentences.append(
                f"More than 10 % {side} nominal at {count(len(names), 'node')}: {listing(names)}."
            )
    if len(sentences) == 1:
        sentences.append("Every known voltage is within 10 % of nominal.")
    if len(known) < len(nodes):
        sentences.append(
            f"Unknown at {count(len(nodes) - len(known), 'node')}, beyond a line without an impedance: "
            "give its records in lines.csv."
        )
    return "\n\n".join([*blocks, "\n".join(map(format_paragraph, sentences))])


def _voltage_cells(node: Entry) -> tuple[str, ...]:
    volts = ["-" if v is None else f"{v:.1f}" for v in node["v"]]
    source = "meter" if node["metered"] else "unknown" if set(volts) == {"-"} else "estimate"
    return (node["node"], *volts, source, " ".join(f"! {flag.replace('_', '-')}" for flag in node["flags"]))


def _extreme(pick: Callable[..., tuple[float, str]], node: Entry) -> str:
    volts, phase = pick((v, phase) for v, phase in zip(node["v"], "abc") if v is not None)
    return f"{volts:.1f} V at {node['node']}, phase {phase}"
