"""Turns whatever a library raises on a damaged file into a message."""

from collections.abc import Iterator
from contextlib import contextmanager

from ...errors import InputError, Problem
from .words import quoted


@contextmanager
def reporting_damage(kind: str, label: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in a Rust library is no Exception
        cause = f"the {kind} is damaged, cut short, locked or far too large: {quoted(error)}"
        raise InputError(Problem(cause, label)) from None
