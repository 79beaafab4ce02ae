"""The host API: `estimate`, `frames` for its result, `headroom`, and the `InputError` that they raise."""

from collections.abc import Callable, Iterable, Mapping
from os import PathLike

from .errors import InputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from datetime import date
    from typing import Any, TypeAlias

    from pandas import DataFrame

    _Table: TypeAlias = DataFrame | Mapping[Any, Any]

__all__ = ["InputError", "estimate", "frames", "headroom"]

# Each function imports what it needs when called: `gridadmit --help` need not wait for numpy.


def estimate(
    site_dir: str | PathLike[str] | None = None,
    progress: Callable[[str, float], None] | None = None,
    *,
    lines: "_Table | None" = None,
    meters: "_Table | None" = None,
    readings: "_Table | None" = None,
    settings: "Mapping[str, Any] | None" = None,
    method: str = "auto",
    since: "str | date | None" = None,
    until: "str | date | None" = None,
) -> "dict[str, Any]":
    """The result that `gridadmit estimate --json` prints. Raises InputError.

    site_dir  a site's folder, or one meter's file
    progress  gets a label and a fraction
    lines     what lines.csv would hold, as a DataFrame or a mapping of columns
    meters    likewise for meters.csv. One meter's readings need neither
    readings  one table with a column that names the meter, or a mapping from meter to table
    settings  what site.toml would hold
    method    "auto", "stream" or "joint"
    since     only later readings are used. ISO 8601, a date or a datetime; without a zone, in the site's
    until     no later readings are used. A date is the start of that day

    Beside a folder, each table stands in for the folder's own, and `settings` go over its site.toml.
    """
    from . import pipeline
    from .read.opening import Tables
    from .read.times.period import Period

    source = Tables(lines, meters, readings, settings, site_dir, Period(since, until))
    return pipeline.estimate(source, progress, method)


def frames(result: "dict[str, Any]") -> "dict[str, DataFrame]":
    """A result's sections, lines, meters and findings, with one scalar in each cell. It needs pandas."""
    from .show.frames import frames

    return frames(result)


def headroom(
    site_dir: str | PathLike[str] | None = None,
    progress: Callable[[str, float], None] | None = None,
    *,
    lines: "_Table | None" = None,
    meters: "_Table | None" = None,
    readings: "_Table | None" = None,
    settings: "Mapping[str, Any] | None" = None,
    method: str = "auto",
    since: "str | date | None" = None,
    until: "str | date | None" = None,
    add: Mapping[str, float] | Iterable[tuple[str, float] | tuple[str, float, str]] = (),
) -> "dict[str, Any]":
    """What `gridadmit headroom --json` prints. Raises InputError.

    add  an application: kW by node, or (node, kW, phases) for each part. What is fed in is negative

    The rest is as for `estimate`. The limits are the settings `lower_limit_v` and `upper_limit_v`.
    """
    from .pipeline.headroom import site_headroom
    from .read.opening import Tables
    from .read.times.period import Period

    source = Tables(lines, meters, readings, settings, site_dir, Period(since, until))
    return site_headroom(source, progress, method, add=add).to_json()
