"""gridadmit voltages SITE [--at TIME] [--json]"""

import argparse
import json
from pathlib import Path

from ..conclude.result import Finding
from ..pipeline.voltages import node_voltages
from ..show.terminal import Progress, format_findings, format_paragraph, format_voltages
from ..show.terminal.voltages import format_period
from .options import add_period, source_of


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", type=Path, metavar="SITE", help="the site folder")
    parser.add_argument(
        "--at",
        metavar="TIME",
        help="as 2026-05-01T18:30, in the site's time zone unless it has an offset; default: the end",
    )
    parser.add_argument("--all-nodes", action="store_true", help="list every node, however many there are")
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of the table")
    add_period(parser)


def run(args: argparse.Namespace) -> None:
    with Progress() as progress:
        found = node_voltages(source_of(args), args.at, progress)
    if args.json:
        print(json.dumps(found, allow_nan=False))
        return
    if dangers := list(map(Finding.from_json, found["findings"])):
        print(f"{format_findings(dangers)}\n")
    moment = found["time"].replace("T", " ")
    print(f"{found['between'].capitalize()} at {moment}; nominal {found['nominal_v']:g} V\n")
    print(format_voltages(found["nodes"], args.all_nodes))
    if over_the_period := format_period(found):
        print(over_the_period)
    for note in found["notes"]:
        print(format_paragraph(note))
    if dangers:  # the table must not pass for an all-clear
        print("\n! Read the top first: it is about safety.")
