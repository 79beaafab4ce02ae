"""Times as the user types and reads them, and the period that is asked for."""

from contextlib import suppress
from datetime import date, datetime, tzinfo
from math import inf
from typing import NamedTuple

from ...errors import InputError

Moment = str | date | None  # ISO 8601, a date or a datetime. A date alone is the start of that day


class Period(NamedTuple):
    """The readings that end after `since`, and no later than `until`. So two months share none."""

    since: Moment = None
    until: Moment = None

    def seconds(self, zone: tzinfo) -> tuple[float, float]:
        """Raises InputError."""
        since = -inf if self.since is None else _seconds("since", self.since, zone)
        until = inf if self.until is None else _seconds("until", self.until, zone)
        if since >= until:
            raise InputError(f"the period {self} is empty: `until` must be later than `since`")
        return since, until

    def __str__(self) -> str:
        return " ".join(f"{name} {moment}" for name, moment in zip(self._fields, self) if moment is not None)


ALL_TIME = Period()


def _seconds(name: str, moment: object, zone: tzinfo) -> int:
    if not isinstance(moment, str | date):
        raise InputError(f"{name} is {moment!r:.40}. Give a date, a datetime, or text such as 2026-05-01")
    text = moment.strip() if isinstance(moment, str) else moment.isoformat()
    with suppress(ValueError, OverflowError):  # in some zones, midnight is when the clocks change
        return int(datetime.combine(date.fromisoformat(text), datetime.min.time(), zone).timestamp())
    try:
        return parse_time(text, zone)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def format_time(time: int, zone: tzinfo) -> str:
    return f"{datetime.fromtimestamp(time, zone):%Y-%m-%d %H:%M:%S %Z}"


def parse_time(text: str, zone: tzinfo) -> int:
    """Unix seconds of an ISO 8601 date and time."""
    try:
        moment = datetime.fromisoformat(text.strip())
        if len(text.strip()) <= len("2026-05-01") or not 1970 <= moment.year < 9999:
            raise ValueError
    except ValueError:
        raise InputError(
            f"{text!r} is not a date and time. Write it as 2026-05-01T18:30, or as 2026-05-01T18:30+02:00"
        ) from None
    if moment.tzinfo is None:
        moment, again = moment.replace(tzinfo=zone), moment.replace(tzinfo=zone, fold=1)
        if moment.timestamp() > again.timestamp():
            raise InputError(f"{text!r} does not exist in {zone}: the clocks went forward over it")
        if moment.timestamp() < again.timestamp():
            raise InputError(
                f"{text!r} occurs twice in {zone}. Write {moment.isoformat()} or {again.isoformat()}"
            )
    return int(moment.timestamp())
