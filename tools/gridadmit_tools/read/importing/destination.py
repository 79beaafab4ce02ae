"""Puts an import's files in place, all or none.

They are written into a hidden folder first. A new destination then appears by one rename. Into one that
exists they are moved after a list of them is saved, by which the next import takes back what a kill left.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...common.locks import locked
from ...common.safe_files import write_file
from ...errors import InputError, Problem

_DRAFT, _MOVING = "draft", "moving.json"


@contextmanager
def drafting(folder: Path) -> Iterator[Path]:
    """Gives a folder to fill. Files that `folder` has already stay as they are."""
    if folder.exists() and not folder.is_dir():
        raise InputError(Problem("not a folder", str(folder)))
    target = folder.resolve()
    places = [place for place in (target, *target.parents) if place.is_dir()]
    if not os.access(places[0], os.W_OK):
        raise InputError(Problem("the folder is read-only", str(places[0])))
    name = f".import-{hashlib.sha256(os.fsencode(target.name)).hexdigest()[:8]}"
    busy = Problem("another import into this folder is running", str(folder))
    for stale in (place / name for place in (target, target.parent, places[0])):
        if stale.is_dir():
            with locked(stale, busy):
                _clear(stale)
    scratch = places[0] / name
    try:
        (scratch / _DRAFT).mkdir(parents=True)
        with locked(scratch, busy):
            try:
                yield scratch / _DRAFT
                _publish(scratch, target)
            finally:
                _clear(scratch)
    except OSError as error:  # the user knows nothing of the hidden folder
        raise OSError(error.errno, error.strerror, str(folder)) from None


def _publish(scratch: Path, target: Path) -> None:
    draft = scratch / _DRAFT
    if scratch.parent != target:
        target.parent.mkdir(parents=True, exist_ok=True)
        os.rename(draft, target)
        return
    names = [path.relative_to(draft) for path in sorted(draft.rglob("*"))]
    new = {name.as_posix(): _stamp(draft / name) for name in names if not os.path.lexists(target / name)}
    write_file(scratch / _MOVING, json.dumps(new).encode())
    for name in new:
        if (draft / name).exists():  # else it has gone with its folder
            os.rename(draft / name, target / name)
    (scratch / _MOVING).unlink()


def _stamp(path: Path) -> list[int] | None:
    """What tells a file from one that the user has changed since. None for a folder."""
    status = path.lstat()
    return None if path.is_dir() else [status.st_size, status.st_mtime_ns]


def _clear(scratch: Path) -> None:
    """Takes back what was moved into the destination, unless it has been changed or added to."""
    if (scratch / _MOVING).exists():
        for name, stamp in reversed(json.loads((scratch / _MOVING).read_bytes()).items()):
            path = scratch.parent / name
            with suppress(OSError):
                if path.resolve().is_relative_to(scratch.parent) and _stamp(path) == stamp:
                    path.unlink() if stamp else path.rmdir()
    shutil.rmtree(scratch, ignore_errors=True)
