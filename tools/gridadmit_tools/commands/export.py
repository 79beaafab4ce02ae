"""gridadmit export SITE --to FORMAT -o FILE"""

import argparse
import sys
from pathlib import Path

from ..pipeline import prepare, solve
from ..read.site import load_site
from ..show.export.exporting import FORMATS, check_target, export
from ..show.export.results import read_result
from ..show.terminal import Progress, format_paragraph
from .options import add_period, refuse_period, source_of


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", type=Path, metavar="SITE", help="the site folder")
    parser.add_argument("--to", required=True, choices=FORMATS, help="the format")
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        type=Path,
        metavar="FILE",
        help="the file to write; an earlier export is replaced, the imported model updated, no other file",
    )
    parser.add_argument(
        "--result", type=Path, metavar="FILE", help="use what `pull --json` printed instead of the readings"
    )
    add_period(parser)


def run(args: argparse.Namespace) -> None:
    site = load_site(args.site)
    check_target(site, args.to, args.output, args.result)
    if args.result:
        refuse_period(args)
        result = read_result(args.result, site)
    else:
        with Progress() as progress, prepare(source_of(args), progress) as prepared:
            result = solve(prepared, progress=progress).result
    for note in export(site, result, args.to, args.output):
        print(format_paragraph(note, indent="  "), file=sys.stderr)
