"""The headroom, or the answer to an application."""

from collections.abc import Iterator

from ...common.phrases import count
from ...loadflow.answers import Headroom
from ..headroom import answer, conclusions, headroom_table, least_first, meaning
from ..tables.readable import MOST_ROWS, WORST_ROWS
from .layout import fitted_table, format_paragraph
from .result import format_findings


def format_headroom(found: Headroom, all_nodes: bool = False) -> str:
    blocks = [format_findings(found.findings)]
    if found.application:
        blocks.append(format_paragraph(answer(found.application, found.limits_v)))
    else:
        blocks += _every_node(found, all_nodes)
    blocks.append("\n".join(format_paragraph(note, "- ", "  ") for note in found.notes))
    if found.findings:  # a figure must not pass for an all-clear
        blocks.append("! Read the top first: it is about safety.")
    return "\n\n".join(filter(None, blocks))


def _every_node(found: Headroom, all_nodes: bool) -> Iterator[str]:
    listed = nodes = least_first(found.nodes)
    if len(nodes) > MOST_ROWS and not all_nodes:
        listed = nodes[:WORST_ROWS]
    if listed:
        yield format_paragraph(meaning(found))
        yield fitted_table(headroom_table(listed, found.limits_v))
    if rest := len(nodes) - len(listed):
        yield f"The least come first. {count(rest, 'node')} not listed; --all-nodes lists them."
    if not found.nodes:
        yield "No node below the root has a meter. --add asks about any node."
    yield from map(format_paragraph, conclusions(found))
