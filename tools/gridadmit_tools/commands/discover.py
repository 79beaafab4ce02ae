import argparse
import json
from pathlib import Path

from ..diagnose.discovery import discover
from ..errors import InputError, Problem
from ..read.site import write_table
from ..show.terminal import Progress
from ..show.terminal.discovery import format_discovery
from .options import add_period, period_of


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", metavar="SITE", help="a site folder, with or without lines.csv")
    parser.add_argument("--json", action="store_true", help="print what was found as JSON")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="write the lines to a new CSV file")
    add_period(parser)


def run(args: argparse.Namespace) -> int:
    if args.output and args.output.exists():
        raise InputError(Problem("the file exists, and records are never overwritten", str(args.output)))
    with Progress() as progress:
        found = discover(args.site, progress, period_of(args))
    if args.output:
        write_table(args.output, ("line", "from", "to", "certainty"), found["lines"])
    print(json.dumps(found) if args.json else format_discovery(found, args.output))
    return 0
