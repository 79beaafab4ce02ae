"""gridadmit headroom SITE [--add NODE=KW] [--limits LOW HIGH] [--json]"""

import argparse
import json
import re
from pathlib import Path

from ..errors import InputError
from ..pipeline.headroom import site_headroom
from ..show.terminal import Progress
from ..show.terminal.headroom import format_headroom
from .options import add_period, source_of


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", type=Path, metavar="SITE", help="the site folder, or one meter's file")
    parser.add_argument(
        "--add",
        action="append",
        default=[],
        metavar="NODE=KW",
        help="ask whether this fits: N7=11 draws 11 kW, N7=-5 feeds in 5 kW, and N7=-5:b does so on phase b. "
        "It may be given more than once",
    )
    parser.add_argument(
        "--limits",
        nargs=2,
        type=float,
        metavar=("LOW", "HIGH"),
        help="in volts; default: those of site.toml, or else 10 %% either side of nominal",
    )
    parser.add_argument("--all-nodes", action="store_true", help="list every node, however many there are")
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of the table")
    add_period(parser)


def run(args: argparse.Namespace) -> None:
    asked = [_asked(text) for text in args.add]
    with Progress() as progress:
        found = site_headroom(source_of(args), progress, limits_v=args.limits, add=asked)
    print(
        json.dumps(found.to_json(), allow_nan=False) if args.json else format_headroom(found, args.all_nodes)
    )


def _asked(text: str) -> tuple[str, float, str]:
    node, _, rest = text.rpartition("=")
    kw, _, phases = rest.partition(":")
    if not (node and re.fullmatch(r"[-+]?\d*\.?\d+", kw)):
        raise InputError(f"--add {text!r} is not NODE=KW. Write N7=7.4 for a charger, or N7=-5 for panels")
    return node, float(kw), phases
