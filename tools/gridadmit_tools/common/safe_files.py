"""Writes files whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def is_read_only(path: Path) -> bool:
    return path.is_file() and not os.access(path, os.W_OK)


def is_in_read_only_folder(path: Path) -> bool:
    """A pipe or a device is written in place, so its folder does not matter."""
    return (path.is_file() or not path.exists()) and not os.access(path.resolve().parent, os.W_OK)


def write_file(path: Path, data: bytes) -> None:
    if path.exists() and not path.is_file():  # a pipe or a device, which a rename would destroy
        path.write_bytes(data)
        return
    path = path.resolve()
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with naming(path):
            partial.write_bytes(data)
            if path.exists():
                shutil.copymode(path, partial)
            os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def naming(path: str | Path) -> Iterator[None]:
    """A full disk names no file, and other errors may name one that the user knows nothing of."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
