"""gridadmit fleet SITES EXPORT... -o OUT"""

import argparse
import sys
from pathlib import Path

from ..common.phrases import count
from ..errors import InputError
from ..fleet.output import FINDINGS, PAGE, UNMATCHED
from ..fleet.page import coverage, verdict
from ..fleet.running import Order, Outcome, run_town
from ..jobs import Runner
from ..show.terminal import Progress, printable
from .options import add_jobs, add_period, check_jobs, period_of

_MOST_PRINTED = 10  # urgent findings; the rest are in the files


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sites", type=Path, metavar="SITES", help="the folder that `import` has made")
    parser.add_argument(
        "exports",
        type=Path,
        nargs="+",
        metavar="EXPORT",
        help="the meters' readings: files, or folders of them",
    )
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        type=Path,
        metavar="OUT",
        help="the folder to write. Sites that are done there are kept, unless their input has changed",
    )
    add_jobs(parser)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run the sites on this Dask cluster instead")
    add_period(parser)
    parser.add_argument(
        "--previous",
        type=Path,
        metavar="FOLDER",
        help="the OUT of the period before: each finding is new, standing or cleared",
    )


def run(args: argparse.Namespace) -> int:
    check_jobs(args)
    if args.scheduler and args.jobs > 1:
        raise InputError(
            "give --jobs or --scheduler, not both. A cluster runs one site on each of its threads"
        )
    order = Order(args.sites, args.exports, args.output, period_of(args), args.previous)
    with Progress() as progress:

        def on_failure(site: str, cause: str) -> None:
            progress.clear()
            print(printable(f"gridadmit: {site}: {cause}"), file=sys.stderr)

        outcome = run_town(order, Runner(args.jobs, args.timeout, args.scheduler), progress, on_failure)
    print("\n".join(map(printable, _summary(outcome, args.output))))
    return 2 if any(site.failure for site in outcome.sites) else 0


def _summary(outcome: Outcome, output: Path) -> list[str]:
    lines = [coverage(outcome.sites)]
    if outcome.kept:
        lines.append(f"Kept from an earlier run: {count(outcome.kept, 'site')}.")
    absent = sum(not row.is_exported for site in outcome.sites for row in site.meters)
    if absent or outcome.unmapped:
        only = f"{count(len(outcome.unmapped), 'meter')} only in the export, and {absent:,} only on the map"
        lines.append(f"{output / UNMATCHED} lists {only}.")
    lines.append(verdict(outcome.found))
    urgent = [(site, one) for site, one in outcome.found[:_MOST_PRINTED] if site and one.is_urgent]
    lines += [f"  {one.level:6}  {site.name}: {one.title}." for site, one in urgent]
    return [*lines, f"All are in {output / FINDINGS}. Open {output / PAGE} for the map."]
