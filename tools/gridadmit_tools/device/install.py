"""Puts an image on a board or in a folder, in an order that survives being cut at any point.

Changed files go beside the old ones as NAME.new and are verified. Replacing the manifest is the one step
that switches over; main.py then moves them into place at the next start.
"""

import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from ..errors import InputError
from .image import MANIFEST, Image, digest
from .modules import HOME, PACKAGES

_MARK = b"# gridadmit-lite firmware."
_BLOCK_BYTES = 4096


class Disk(Protocol):
    name: str

    def head(self, path: str) -> bytes | None:
        """The first 256 bytes; None if there is no such file."""

    def digest(self, path: str) -> str | None: ...

    def names(self, folder: str) -> list[str]:
        """Empty if there is no such folder."""

    def free_bytes(self) -> int: ...

    def make_folder(self, folder: str) -> None: ...

    def write(self, path: str, data: bytes) -> None: ...

    def rename(self, old: str, new: str) -> None: ...

    def remove(self, path: str) -> None: ...


@dataclass
class Outcome:
    sent: list[str] = field(default_factory=list)
    sent_bytes: int = 0
    notes: list[str] = field(default_factory=list)


def is_firmware(main: bytes | None) -> bool:
    return main is not None and main.startswith(_MARK)


def checkpoints(disk: Disk) -> dict[str, int]:
    """The name of each slot, and the fingerprint of the table that it is for."""
    slots = (re.fullmatch(r"state-([0-9a-f]{8})\.[01]", name) for name in disk.names(HOME))
    return {slot[0]: int(slot[1], 16) for slot in slots if slot}


def _is_a_strangers(main: bytes | None) -> bool:
    if main is None or is_firmware(main):
        return False
    # Some boards come with a main.py that is only a comment.
    return len(main) >= 256 or any(line.strip()[:1] not in (b"", b"#") for line in main.splitlines())


def install(
    disk: Disk,
    image: Image,
    replace_main: bool = False,
    fresh: bool = False,
    progress: Callable[[str, float], None] | None = None,
) -> Outcome:
    outcome = Outcome()
    strangers = _is_a_strangers(disk.head("main.py"))
    states = checkpoints(disk)
    keeps_state = image.fingerprint in states.values()
    refusals = []
    if strangers and not replace_main:
        refusals.append(
            f"{disk.name} has a main.py that is not this firmware's; nothing was changed. "
            "--replace-main replaces it and keeps a copy"
        )
    if states and not keeps_state and not fresh:
        refusals.append(
            f"what {disk.name} has learnt is for other lines, meters, intervals or corrections; nothing was "
            "changed. Save it with `gridadmit pull --json`, then flash with --fresh to start anew"
        )
    if refusals:
        raise InputError(*refusals)

    wanted = {"main.py": image.main, **image.files, MANIFEST: image.manifest}
    changed = [path for path, data in wanted.items() if disk.digest(path) != digest(data)]
    # What a cut flash has left is not sent again.
    to_send = [path for path in changed if disk.digest(path + ".new") != digest(wanted[path])]
    needed = sum(len(wanted[path]) // _BLOCK_BYTES + 1 for path in to_send) * _BLOCK_BYTES
    if to_send and needed > (free := disk.free_bytes()):
        raise InputError(
            f"{disk.name} has {free // 1024} KB of free storage and {needed // 1024} KB are needed; "
            "nothing was changed"
        )

    folders = sorted(
        {path.rpartition("/")[0] for path in image.files} | {f"{HOME}/{name}" for name in PACKAGES}
    )
    for folder in folders:
        disk.make_folder(folder)
    total = sum(len(wanted[path]) for path in to_send)
    for path in changed:
        if path in to_send:
            if progress:
                progress(f"copying {path}", outcome.sent_bytes / total)
            _send(disk, path + ".new", wanted[path])
            outcome.sent.append(path)
            outcome.sent_bytes += len(wanted[path])
        if path == "main.py":  # first, so that there is something to say what is wrong
            if strangers:
                outcome.notes.append(f"The old main.py is kept as {_keep_main(disk)}.")
            disk.rename("main.py.new", "main.py")
    if MANIFEST in changed:
        disk.rename(MANIFEST + ".new", MANIFEST)

    for folder in folders[1:]:
        for path in (f"{folder}/{name}" for name in disk.names(folder)):
            if re.search(r"\.m?py(\.new)?$", path) and path.removesuffix(".new") not in wanted:
                disk.remove(path)
    if fresh and states:
        for name in states:
            disk.rename(f"{HOME}/{name}", f"{HOME}/{name.replace('state', 'aside')}")
        outcome.notes.append(f"What it had learnt is set aside as {HOME}/aside-*.")
    elif keeps_state:
        outcome.notes.append("What it has learnt is kept.")
    return outcome


def _send(disk: Disk, path: str, data: bytes) -> None:
    for _ in range(3):
        disk.write(path, data)
        if disk.digest(path) == digest(data):
            return
    raise InputError(f"{disk.name}: {path} does not read back as it was written; try another cable")


def _keep_main(disk: Disk) -> str:
    taken = disk.names("")
    name = next(f"main.py.old{n}" for n in itertools.count(1) if f"main.py.old{n}" not in taken)
    disk.rename("main.py", name)
    return name
