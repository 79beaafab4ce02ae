"""The folder that a run writes. Its hidden part lets a stopped run go on."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..common.locks import locked
from ..common.safe_files import write_file
from ..errors import InputError, Problem

METERS, FINDINGS, UNMATCHED = "meters.csv", "findings.csv", "unmatched.csv"
MAP, PAGE, TOWN_FINDINGS = "map.geojson", "index.html", "town.json"
SITES = "sites"
_HIDDEN = ".fleet"


class SiteOutput:
    """`key` is the name of the site's own folder."""

    def __init__(self, output: Path, key: str) -> None:
        self.folder = output / SITES / key
        self.result, self.headroom = self.folder / "result.json", self.folder / "headroom.json"
        self.report = self.folder / "report.html"
        self.carried = self.folder / "previous.json"  # the last result of a site that has failed since
        self.voltages = output / _HIDDEN / "voltages" / f"{key}.npz"
        self._done = output / _HIDDEN / "done" / key

    def latest_result(self) -> Path | None:
        return next((path for path in (self.result, self.carried) if path.is_file()), None)

    def has_voltages(self, fingerprint: str) -> bool:
        return self.voltages.is_file() and self._marked()[:1] == [fingerprint]

    def has_result(self, fingerprint: str, strays: Sequence[str]) -> bool:
        is_whole = self.result.is_file() and self.report.is_file()
        return is_whole and self._marked() == [fingerprint, ascii(strays)]

    def mark(self, fingerprint: str, strays: Sequence[str] | None) -> None:
        """The voltages are of that input, and so is the result without `strays`, unless they are None."""
        write_file(self._done, f"{fingerprint}\n{strays!a}".encode())

    def clear(self) -> None:
        for path in (self._done, self.voltages, self.result, self.headroom, self.report, self.carried):
            path.unlink(missing_ok=True)
            path.parent.mkdir(parents=True, exist_ok=True)
        for partial in self.folder.glob(".*.partial"):
            partial.unlink(missing_ok=True)

    def _marked(self) -> list[str]:
        return self._done.read_text("ascii", "replace").splitlines() if self._done.is_file() else []


def is_output(folder: Path) -> bool:
    return (folder / _HIDDEN).is_dir()


def scratch_of(output: Path) -> Path:
    """For what lasts one run. The next run clears what a kill has left there."""
    return output / _HIDDEN / "scratch"


@contextmanager
def writing(output: Path) -> Iterator[None]:
    """Raises InputError if the folder holds something else, or another run is at work in it."""
    if output.exists() and not is_output(output) and (not output.is_dir() or any(output.iterdir())):
        cause = "exists and is no output of `gridadmit fleet`, so it is left as it is. Choose another name"
        raise InputError(Problem(cause, str(output)))
    (output / _HIDDEN).mkdir(parents=True, exist_ok=True)
    with locked(output / _HIDDEN, Problem("another run is writing into this folder", str(output))):
        scratch = scratch_of(output)
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir(exist_ok=True)
        try:
            with temporary_files_in(scratch):
                yield
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def temporary_files_in(folder: Path) -> Iterator[None]:
    usual, tempfile.tempdir = tempfile.tempdir, str(folder)
    try:
        yield
    finally:
        tempfile.tempdir = usual


def remove_town_files(output: Path) -> None:
    """Once the sites' files begin to change, an earlier run's tables no longer tell of them."""
    for name in (TOWN_FINDINGS, PAGE, METERS, FINDINGS, UNMATCHED, MAP):
        (output / name).unlink(missing_ok=True)
