"""gridadmit report SITE -o FILE.html"""

import argparse
from dataclasses import replace
from pathlib import Path

from ..common.safe_files import is_in_read_only_folder, is_read_only, write_file
from ..errors import InputError, Problem
from ..read.opening import site_tables
from ..show.export.results import read_result, read_tree
from ..show.headline import verdict
from ..show.report.page import is_report, render
from ..show.report.study import Study, study_saved, study_site
from ..show.terminal import Progress, printable
from .options import add_period, add_previous, against_previous, refuse_period, source_of


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", type=Path, nargs="?", metavar="SITE", help="the site folder")
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        type=Path,
        metavar="FILE.html",
        help="the page to write; an earlier report of that name is replaced, any other file is not",
    )
    parser.add_argument(
        "--result", type=Path, metavar="FILE", help="draw what `estimate --json` or `pull --json` printed"
    )
    add_period(parser)
    add_previous(parser)


def run(args: argparse.Namespace) -> None:
    if cause := _obstacle(args.output):
        raise InputError(Problem(cause, str(args.output)))
    compare = against_previous(args)
    study = _study(args)
    study = replace(study, result=compare(study.result))
    write_file(args.output, render(study).encode())
    if args.output.is_file() and args.output.parent != Path("/dev"):  # the page may be on standard output
        print(f"Wrote {printable(str(args.output))}. {verdict(study.result)}")


def _study(args: argparse.Namespace) -> Study:
    if args.result:
        refuse_period(args)
        if not args.site:
            return study_saved(read_tree(args.result), args.result.with_suffix(""))
        return study_saved(read_result(args.result, site_tables(args.site).site), args.site)
    if not args.site:
        raise InputError("give a SITE, or a saved result with --result")
    with Progress() as progress:
        return study_site(source_of(args), progress)


def _obstacle(output: Path) -> str | None:
    """Why the page cannot go there: known before the work, not after it."""
    if output.is_dir():
        return "is a folder. Name the page, as in report.html"
    if not output.parent.is_dir():
        return f"there is no folder {output.parent}"
    if output.suffix.lower() == ".pdf":
        return "the report is an HTML page. Write report.html, then print it to PDF from a browser"
    if is_read_only(output):
        return "is read-only, so it is left as it is"
    if is_in_read_only_folder(output):
        return "its folder is read-only"
    if output.is_file() and output.stat().st_size and not is_report(output):
        return "exists and is not a report, so it is left as it is. Choose another name"
    return None
