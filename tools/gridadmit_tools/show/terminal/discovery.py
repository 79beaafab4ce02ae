"""The tree that the readings show, and where the records differ from it."""

from pathlib import Path

from ...common.phrases import Entry, count, listing
from .layout import format_paragraph, format_table


def format_discovery(found: Entry, written: Path | None = None) -> str:
    meters = found["meters"]
    has_records = any("listed_below" in meter for meter in meters)
    header = ("Meter", "Node", "below", "", "the records say" * has_records)
    blocks = [format_table(header, map(_cells, meters), "<<<<<")]
    if not has_records:
        rows = ((line["line"], line["from"], line["to"], line["certainty"]) for line in found["lines"])
        blocks.append(format_table(("Line", "from", "to", ""), rows, "<<<<"))
    sentences = [difference["note"] for difference in found["tree"]] + found["notes"]
    if has_records and not found["tree"]:
        sentences.append(_agreement(meters))
    if written:
        sentences.append(
            f"Wrote {count(len(found['lines']), 'line')} to {written}. Add their lengths and records."
        )
    elif not has_records:
        sentences.append("To keep these lines, add -o SITE/lines.csv.")
    return "\n\n".join([*blocks, *map(format_paragraph, sentences)])


def _differs(meter: Entry) -> bool:
    return meter.get("listed_below", meter["below"]) != meter["below"]


def _cells(meter: Entry) -> tuple[str, ...]:
    listed = f"! below {meter['listed_below'] or 'no meter'}" if _differs(meter) else ""
    return meter["meter"], meter["node"], meter["below"] or "-", meter["certainty"], listed


def _agreement(meters: list[Entry]) -> str:
    if names := [meter["meter"] for meter in meters if _differs(meter)]:
        return f"The readings differ from the records on {listing(names)}, but not enough to overrule them."
    return "Every meter is below the inflow meter that the records put above it."
