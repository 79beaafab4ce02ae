"""Keeps two runs out of one folder."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError, Problem


@contextmanager
def locked(folder: Path, busy: Problem) -> Iterator[None]:
    """The system lifts the lock when its process dies, which tells a leftover from work that goes on."""
    try:
        import fcntl
    except ImportError:  # Windows
        yield
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(busy) from None
        except OSError:
            pass  # some network drives have no locks
        yield
    finally:
        os.close(descriptor)
