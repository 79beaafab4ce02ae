"""The result of a site, as `gridadmit estimate --json` prints it, by the method that suits the site."""

from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from typing import Any

from gridadmit_lite import Estimator
from gridadmit_lite.results.document import FORMAT

from .feeding import feed
from .notes import annotate
from .preparing import Prepared, Progress, prepare


@dataclass(frozen=True)
class Solved:
    method: str  # "stream" or "joint"
    result: dict[str, Any]
    impedance: Callable[[int], tuple | None]  # of the line that feeds a node, as the core's result gives it
    estimator: Estimator  # has seen the readings; under the joint fit it holds no equations
    prepared: Prepared  # with what the fit found of the meters


def estimate(site_dir: str | PathLike[str], progress: Progress | None = None) -> dict[str, Any]:
    with prepare(site_dir, progress) as prepared:
        return result_of(prepared, progress)


def result_of(prepared: Prepared, progress: Progress | None = None) -> dict[str, Any]:
    return solve(prepared, progress=progress).result


def is_joint(prepared: Prepared) -> bool:
    return False


def solve(prepared: Prepared, until: int | None = None, progress: Progress | None = None) -> Solved:
    """From every usable reading before `until`."""
    return solved_by_stream(prepared, feed(prepared, until, progress=progress))


def solved_by_stream(prepared: Prepared, estimator: Estimator) -> Solved:
    solved = estimator.solve()
    result = {
        "format": FORMAT,
        "sections": list(solved.sections()),
        "lines": list(solved.lines()),
        "meters": list(solved.meters()),
    }
    return Solved("stream", annotate(result, prepared), solved.impedance, estimator, prepared)
