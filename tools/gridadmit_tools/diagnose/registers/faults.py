"""A part of a meter's readings that cannot be used, and what is said of it."""

from datetime import UTC, datetime
from typing import NamedTuple

from ...read.site.elements import Spoilt


class RegisterFault(NamedTuple):
    flag: str | None  # None: a rival explains the readings about as well, and the note names it
    note: str
    spoilt: Spoilt | None  # None: the readings are kept


def moment(time: float) -> str:
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M}"
