"""Flags that several commands share."""

import argparse
from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path

from ..conclude.opening import load_result
from ..conclude.result import Result
from ..errors import InputError
from ..read.opening import Tables
from ..read.times.period import Period

_TIMEOUT_S = 1800  # hundreds of times what a usual site takes
_LONGEST_TIMEOUT_S = 30 * 86400  # within what every system's timer holds


def add_period(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--since",
        metavar="TIME",
        help="use only later readings. As 2026-05-01, which is that day's start, or 2026-05-01T18:30; "
        "in the site's time zone unless it has an offset",
    )
    parser.add_argument("--until", metavar="TIME", help="use no later readings. May ends at 2026-06-01")


def add_jobs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="estimate N sites at a time")
    parser.add_argument(
        "--timeout",
        type=float,
        default=_TIMEOUT_S,
        metavar="SECONDS",
        help=f"give up one of several sites after so long (default {_TIMEOUT_S})",
    )


def check_jobs(args: argparse.Namespace) -> None:
    if args.jobs < 1:
        raise InputError("--jobs must be 1 or more")
    if not 0 < args.timeout <= _LONGEST_TIMEOUT_S:
        raise InputError(f"--timeout must be above 0, and at most {_LONGEST_TIMEOUT_S}")


def add_previous(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--previous",
        type=Path,
        metavar="RESULT.json",
        help="what `estimate --json` printed for the period before: each finding is new, standing or cleared",
    )


def against_previous(args: argparse.Namespace) -> Callable[[Result], Result]:
    """Opens the file at once, so that a slip in its name costs no estimate."""
    if not args.previous:
        return lambda result: result
    from ..conclude.history import compared

    return partial(compared, previous=load_result(args.previous))


def period_of(args: argparse.Namespace) -> Period:
    return Period(args.since, args.until)


def refuse_period(args: argparse.Namespace) -> None:
    if args.since or args.until:
        raise InputError("--since and --until choose readings, and --result uses none")


def source_of(args: argparse.Namespace, site: str | PathLike[str] | None = None) -> Tables:
    """The command's site, or another, in the period that is asked for."""
    return Tables(path=args.site if site is None else site, period=period_of(args))
