"""gridadmit plan SITE --add N"""

import argparse
import json
from pathlib import Path
from typing import Any

from ..planning import MAX_ADDED, plan
from ..show.terminal import Progress, format_paragraph, format_table
from .options import add_period, period_of


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", type=Path, metavar="SITE", help="the site folder")
    parser.add_argument("--add", required=True, type=int, metavar="N", help=f"new meters, 1 to {MAX_ADDED}")
    parser.add_argument("--no-readings", action="store_true", help="plan from the topology and records alone")
    parser.add_argument("--json", action="store_true", help="print the plan as JSON")
    add_period(parser)


def run(args: argparse.Namespace) -> None:
    with Progress() as progress:
        advice = plan(args.site, args.add, not args.no_readings, progress, period_of(args))
    print(json.dumps(advice, indent=1) if args.json else _format_plan(advice))


def _format_plan(advice: dict[str, Any]) -> str:
    source = "the topology and the readings" if advice["basis"] == "readings" else "the topology alone"
    meters = advice["meters"]
    rows = [("now", "", "", *_percents(advice))]
    rows += [(str(n), m["node"], m["line"] or "the supply", *_percents(m)) for n, m in enumerate(meters, 1)]
    intro = (
        f"Planned from {source}. Errors are those expected of R: of single lines, and of paths from the root."
    )
    table = format_table(("Meter", "At node", "CTs on", "Line error", "Path error"), rows, "><<>>")
    width = len(str(len(meters))) + 2
    lessons = [
        format_paragraph(f"{meter['node']}: {meter['teaches']}", f"{number}. ".rjust(width), " " * width)
        for number, meter in enumerate(meters, 1)
    ]
    blocks = [format_paragraph(intro), table, "\n".join(lessons), *map(format_paragraph, advice["notes"])]
    return "\n\n".join(filter(None, blocks))


def _percents(entry: dict[str, Any]) -> list[str]:
    return [f"{100 * entry[key]:.1f} %" for key in ("line_error", "path_error")]
