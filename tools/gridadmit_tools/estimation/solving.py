"""The result of a site, as `gridadmit estimate --json` prints it."""

from os import PathLike
from typing import Any

from gridadmit_lite.result import FORMAT

from .feeding import feed
from .notes import annotate
from .preparing import Prepared, Progress, prepare


def estimate(site_dir: str | PathLike[str], progress: Progress | None = None) -> dict[str, Any]:
    with prepare(site_dir, progress) as prepared:
        return result_of(prepared, progress)


def result_of(prepared: Prepared, progress: Progress | None = None) -> dict[str, Any]:
    solved = feed(prepared, progress=progress).solve()
    parts = {"sections": solved.sections(), "lines": solved.lines(), "meters": solved.meters()}
    return annotate({"format": FORMAT} | {name: list(part) for name, part in parts.items()}, prepared)
