"""Sorts an export into a share for each site. The rows pass through a buffer, and are never all in memory."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...common.progress import Progress, portions
from ...common.safe_files import naming
from ...errors import InputError, Problem
from ..files import files_below
from ..folder import FileWalk
from ..gathering import Gatherer, gather
from ..readings import Readings
from ..series.forms import Form
from ..series.meter_log import MeterLog
from ..series.spool import ROW
from ..sheets.owners import NO_SUCH_METER
from ..site.elements import Site
from ..times.period import ALL_TIME, Period
from .share import CHUNK_HEAD, MeterShare, Share
from .sites import OF_FILES, TownSite

BUFFER_BYTES = 64 << 20  # some dozens of rows for each of 10,000 meters


@dataclass
class SortedExport:
    shares: dict[Path, Share] = field(default_factory=dict)  # by the site's folder
    unmapped: list[str] = field(default_factory=list)  # meters that no site has
    notes: list[str] = field(default_factory=list)


def export_files(exports: Sequence[Path]) -> list[Path]:
    """Each export is a file, or a folder of them. Raises InputError."""
    if missing := [Problem("no such file or folder", str(path)) for path in exports if not path.exists()]:
        raise InputError(*missing)
    tops = [Path(os.path.abspath(path)) for path in exports]
    if not (files := list(dict.fromkeys(files_below(tops, "the export")))):
        raise InputError(Problem("it holds no files", str(exports[0])))
    return files


def sort_export(sites: list[TownSite], files: list[Path], into: Path, progress: Progress) -> SortedExport:
    """It is read once, or once more for each other way in which some sites' settings read it."""
    alike: dict[str, list[Site]] = {}
    for site in (one.site for one in sites if one.site and one.meters):
        way = site.system, site.nominal_v, [site.settings.get(key) for key in OF_FILES]
        alike.setdefault(repr(way), []).append(site)
    if not alike:
        problems = [Problem(cause, str(one.folder)) for one in sites for cause in one.problems]
        raise InputError(*problems or [Problem("no site has a meter")])
    steps = portions(progress, *[1] * len(alike))
    passes = [_read(group, files, into, step) for group, step in zip(alike.values(), steps)]
    with_rows = [one for one in passes if any(log.files for log in one.logs.values())]
    if problems := [problem for one in with_rows or passes for problem in one.problems]:
        raise InputError(*dict.fromkeys(problems))
    if not with_rows:
        raise InputError(Problem("the export has no readings of any site's meters", str(files[0])))
    return SortedExport(
        {folder: share for one in passes for folder, share in one.shares.items()},
        sorted(set.intersection(*(one.unknown for one in passes))),
        list(dict.fromkeys(note for one in with_rows for note in one.notes if NO_SUCH_METER not in note)),
    )


def _read(sites: list[Site], files: list[Path], into: Path, progress: Progress) -> "_Sorter":
    """To the readers, these sites are one, with all their meters."""
    folder = Path(os.path.commonpath([file.parent for file in files]))
    sorters: list[_Sorter] = []

    def start(whole: Site, period: Period) -> Readings:
        sorters[:] = [_Sorter(whole, sites, into)]
        return sorters[0]

    def fill(gatherer: Gatherer) -> None:
        sorters[0].unknown = gatherer.names.unknown
        FileWalk(gatherer, progress, folder).read(files)

    meters = tuple(meter for site in sites for meter in site.meters)
    gather(replace(sites[0], meters=meters), ALL_TIME, fill, start).close()
    return sorters[0]


class _Sorter(Readings):
    """Leaves each meter's rows as they come. Its own site puts them in order, and judges them."""

    def __init__(self, whole: Site, sites: list[Site], into: Path) -> None:
        super().__init__(whole)
        self.unknown: set[str] = set()
        self.shares: dict[Path, Share] = {}
        self._buffered = 0  # bytes
        self._logs: dict[str, _PassingLog] = {}
        for site in sites:
            meters = [MeterShare(meter.name) for meter in site.meters]
            share = Share(into / site.path.name, meters, whole.settings.get("timezone"))
            share.path.write_bytes(b"")
            self.shares[site.path] = share
            self._logs |= {one.name: _PassingLog(self.logs[one.name], one, self) for one in meters}
        self.logs.update(self._logs)

    def count(self, added_bytes: int) -> None:
        self._buffered += added_bytes
        if self._buffered > BUFFER_BYTES:
            self._flush()

    def finish(self) -> None:
        self._flush()
        self._check_voltage_columns()
        self._check_zones()
        for log in self._logs.values():
            log.describe()
        for sheet in (sheet for sheet in self.sheets if sheet.recipe.active):
            for one in (self._logs[name].share for name in sheet.meters):
                one.power_unit_stated &= sheet.power_unit_stated
                one.q_sign_stated &= sheet.q_sign_stated

    def _flush(self) -> None:
        for share in self.shares.values():
            chunks = [self._logs[one.name].chunks(place) for place, one in enumerate(share.meters)]
            if any(chunks):
                with naming(share.path), open(share.path, "ab") as file:
                    file.writelines(chunks)
        self._buffered = 0


class _PassingLog(MeterLog):
    def __init__(self, plain: MeterLog, share: MeterShare, sorter: _Sorter) -> None:
        super().__init__(plain.meter, sorter.site, sorter.spool, plain.cut)
        self.share, self._sorter = share, sorter
        self._waiting: dict[Form, bytearray] = {}
        self._digest = hashlib.sha256()

    def add(self, rows: np.ndarray, form: Form) -> None:
        if data := rows.tobytes():
            self._waiting.setdefault(form, bytearray()).extend(data)
            self._digest.update(data)
            self._sorter.count(len(data))

    def chunks(self, place: int) -> bytes:
        """Of the rows that wait, which are then forgotten."""
        forms, waiting, self._waiting = self.share.forms, self._waiting, {}
        forms += [form for form in waiting if form not in forms]
        return b"".join(
            CHUNK_HEAD.pack(place, forms.index(form), len(data) // ROW.itemsize) + data
            for form, data in waiting.items()
        )

    def describe(self) -> None:
        share = self.share
        share.digest, share.files, share.dropped = self._digest.hexdigest(), self.files, self.dropped
        share.named_sampling = {kind: sorted(names, key=str) for kind, names in self.named_sampling.items()}
