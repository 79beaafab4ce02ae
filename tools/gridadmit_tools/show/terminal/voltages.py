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
        orders = falling, rising, *_by_period(nodes)
        extreme = {node["node"] for order in orders for node in order[:_EXTREME_NODES]}
        listed = [node for node in listed if node["metered"] or node["node"] in extreme]
    titles = ["Node", "a, V", "b, V", "c, V", "from", "lowest", "highest", "outside", ""]
    rows = [titles, *map(_voltage_cells, listed)]
    if not (has_period := any(node.get("period") for node in nodes)):
        rows = [[*row[:5], row[-1]] for row in rows]
    blocks = [format_table(rows[0], rows[1:], "<>>><" + ">>>" * has_period + "<")]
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


def format_period(found: Entry) -> str:
    """What `voltages --json` says of the whole period, in a paragraph. Empty if it says nothing."""
    falling, rising, outside = _by_period(found["nodes"])
    if not falling:
        return ""
    since, until = (found["period"][end][:16].replace("T", " ") for end in ("since", "until"))
    band, worst = "{:g}–{:g} V".format(*found["limits_v"]), outside[0]
    names = [node["node"] for node in outside if node["period"]["share_outside"]]
    verdict = (
        f"Outside {band} at {count(len(names), 'node')}: {listing(names)}; longest at {worst['node']}, for "
        f"{_share(worst['period']['share_outside'])} of the time."
    )
    return "\n" + format_paragraph(
        f"From {since} to {until}, in means of ten minutes or the meters' longer ones: lowest "
        f"{rising[0]['period']['lowest_v']:.1f} V at {rising[0]['node']}, highest "
        f"{falling[0]['period']['highest_v']:.1f} V at {falling[0]['node']}. "
        + (verdict if names else f"No known voltage left {band}.")
    )


def _by_period(nodes: Sequence[Entry]) -> tuple[list[Entry], list[Entry], list[Entry]]:
    """Those with extremes: the highest first, the lowest first, and the longest outside first."""
    known = [node for node in nodes if node.get("period")]
    return (
        sorted(known, key=lambda node: -node["period"]["highest_v"]),
        sorted(known, key=lambda node: node["period"]["lowest_v"]),
        sorted(known, key=lambda node: -node["period"]["share_outside"]),
    )


def _share(share: float) -> str:
    return "under 0.1 %" if 0 < share < 0.001 else f"{100 * share:.1f} %"


def _voltage_cells(node: Entry) -> list[str]:
    volts = ["-" if v is None else f"{v:.1f}" for v in node["v"]]
    source = "meter" if node["metered"] else "unknown" if set(volts) == {"-"} else "estimate"
    flags, period = " ".join(f"! {flag.replace('_', '-')}" for flag in node["flags"]), ["-"] * 3
    if one := node.get("period"):
        period = [f"{one['lowest_v']:.1f}", f"{one['highest_v']:.1f}", _share(one["share_outside"])]
    return [node["node"], *volts, source, *period, flags]


def _extreme(pick: Callable[..., tuple[float, str]], node: Entry) -> str:
    volts, phase = pick((v, phase) for v, phase in zip(node["v"], "abc") if v is not None)
    return f"{volts:.1f} V at {node['node']}, phase {phase}"
