import argparse
import json
import os
import sys
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from typing import Any

from ..conclude.result import Result
from ..errors import InputError, Problem
from ..pipeline.solving import METHODS, prepare_for, solve
from ..read.opening import Tables
from ..read.site.corrections import FILE_NAME, write_corrections
from ..show.terminal import Progress, format_result, printable
from .options import add_jobs, add_period, add_previous, against_previous, check_jobs, source_of


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sites", nargs="+", metavar="SITE", help="a site folder, or one meter's file; several may be given"
    )
    parser.add_argument(
        "--json", action="store_true", help="print the result as JSON, one line for each site"
    )
    parser.add_argument("--all-lines", action="store_true", help="list every line, however many there are")
    parser.add_argument(
        "--method",
        choices=METHODS,
        default="auto",
        help="stream, as a board does, or joint: one batch fit of a street's meters. auto chooses",
    )
    add_jobs(parser)
    parser.add_argument(
        "--write-corrections",
        action="store_true",
        help=f"keep the meters' corrections in the site's {FILE_NAME}",
    )
    add_period(parser)
    add_previous(parser)


def run(args: argparse.Namespace) -> int:
    check_jobs(args)
    if args.previous and len(args.sites) > 1:
        raise InputError("--previous is the result of one site, so it takes one SITE")
    if len(args.sites) == 1:
        compare = against_previous(args)
        with Progress() as progress:
            only = _estimate(source_of(args, args.sites[0]), args.write_corrections, args.method, progress)
        only = compare(only)
        if args.json:
            print(json.dumps(only.to_json(), allow_nan=False))
        else:
            print(format_result(only, args.all_lines))
        return 0
    status = 0
    with Progress() as progress:
        for done, (site, result) in enumerate(zip(args.sites, _estimate_all(args)), 1):
            progress.clear()
            for problem in result.get("errors", ()):
                print(printable(f"gridadmit: {site}: {problem}"), file=sys.stderr)
                status = 2
            if args.json:
                print(json.dumps({"site": site} | result, allow_nan=False), flush=True)
            elif "errors" not in result:
                print(f"== {printable(site)}\n\n{format_result(result, args.all_lines)}\n", flush=True)
            progress("sites", done / len(args.sites))
    return status


def _estimate(site: Tables, keep_corrections: bool, method: str, progress: Progress | None = None) -> Result:
    if keep_corrections and os.path.isfile(site.path or ""):
        raise InputError(
            Problem(f"--write-corrections takes a site folder, to keep {FILE_NAME} in", str(site.path))
        )
    with prepare_for(method, site, progress) as prepared:
        result = solve(prepared, progress=progress, method=method).result
    if keep_corrections:
        write_corrections(prepared.site.path, {name: one.lasting for name, one in prepared.diagnoses.items()})
    return result


def _as_json(site: Tables, keep_corrections: bool, method: str) -> dict[str, Any]:
    return _estimate(site, keep_corrections, method).to_json()


def _estimate_all(args: argparse.Namespace) -> Iterator[dict[str, Any]]:
    from ..jobs import Failure, Runner, in_order  # which one site need not wait for

    tasks = [
        partial(_as_json, source_of(args, one), args.write_corrections, args.method) for one in args.sites
    ]
    with closing(Runner(args.jobs, args.timeout).run(tasks)) as outcomes:
        for outcome in in_order(outcomes):
            yield {"errors": outcome.causes} if isinstance(outcome, Failure) else outcome
