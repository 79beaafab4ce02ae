"""The files that make up a flashed board."""

import hashlib
import io
import json
import zipfile
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any

import gridadmit_lite

from ..errors import InputError
from ..estimation.compiler import compile_table
from ..read.site.system import check_system, doubt
from .heap import Heap, heaps
from .modules import HOME, PACKAGES, sources
from .wiring import Wiring

MANIFEST = f"{HOME}/manifest"
CONFIG = f"{HOME}/config.json"
# Sent only to a site that uses them: each takes a block of storage, and two during an update.
_OPTIONAL = set("alarm_pin p1 poll_means publisher secure sockets sunspec tcp text wifi".split())
_OPTIONAL |= {"lookup", "lookup_system"}
_OPTIONAL |= {"cpython", "secure_cpython"}  # CPython takes its modules from the archive
_SOLVE_S, _SOLVE_WINDOWS = 600, 8  # between two solves, at least
_SHORT_JOB_S, _LONGEST_JOB_S = 10, 90  # readings are queued for the one or, with room to spare, the other


def digest(data: bytes) -> str:
    """Not a CRC-32: all files that end in their own, as tables may, have the same one."""
    return hashlib.sha256(data).hexdigest()[:16]


@dataclass(frozen=True, repr=False)
class Image:
    main: bytes
    files: dict[str, bytes]  # by path on the board; all but main.py and the manifest
    fingerprint: int
    build: str  # what a board that runs this image reports
    compiled: bool
    heaps: tuple[Heap, Heap]

    @property
    def manifest(self) -> bytes:
        lines = [f"{digest(data)} {path}" for path, data in self.files.items()]
        return "\n".join(["gridadmit 1", *lines, "end", ""]).encode()

    def heap_bytes(self, word_bytes: int) -> int:
        return self.heaps[word_bytes == 8].least


def _main() -> bytes:
    in_wheel = PACKAGES["gridadmit_board"] / "_main.py"
    main = in_wheel if in_wheel.exists() else in_wheel.parent.parent / "main.py"
    return main.read_text(encoding="utf-8").encode()  # the same bytes from a checkout with CRLF


def _source_archive() -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, source in sources().items():
            # A ZipInfo has a fixed date, so the archive changes only when the sources do.
            archive.writestr(zipfile.ZipInfo(name), source, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def _pace(table: gridadmit_lite.Table) -> dict[str, Any]:
    intervals = [table.meter(meter).interval_s for meter in range(table.meters)]
    return {
        "solve_s": max(_SOLVE_S, _SOLVE_WINDOWS * table.window_s),
        "queues": {
            name: sum(seconds // interval_s + 1 for interval_s in intervals) + 1
            for name, seconds in (("short", _SHORT_JOB_S), ("long", _LONGEST_JOB_S))
        },
        "recent_s": 3 * max(intervals) + _LONGEST_JOB_S,  # of a reading that gives node voltages
    }


def build_image(
    wiring: Wiring, modules: dict[str, bytes], for_cpython: bool = False, lean: bool = False
) -> Image:
    """`modules` is empty for a board that has the code frozen in."""
    check_system(wiring.site)
    if problem := doubt(wiring.site):  # a board has no readings to settle it by
        raise InputError(problem)
    table = compile_table(wiring.site, lean=lean)
    unused = _OPTIONAL - set(wiring.config["modules"])
    files = {path: data for path, data in modules.items() if PurePosixPath(path).stem not in unused}
    files[f"{HOME}/table.bin"] = table
    compiled = all(name.endswith(".mpy") for name in modules)
    settings = wiring.config | _pace(gridadmit_lite.Table(table))
    needs = heaps(table, settings, compiled, frozen=not modules)
    # The build is shown in `status`, so the password stays out of it.
    public = json.dumps({**settings, "wifi": None, "mqtt": None}).encode()
    build = hashlib.sha256(b"".join([public, *files.values()])).hexdigest()[:8]
    settings |= {"build": build, "heaps": [heap._asdict() for heap in needs]}
    files[CONFIG] = json.dumps(settings, separators=(",", ":"), ensure_ascii=False).encode()
    if for_cpython:
        files[f"{HOME}/source.zip"] = _source_archive()
    return Image(_main(), files, gridadmit_lite.Table(table).fingerprint, build, compiled, needs)
