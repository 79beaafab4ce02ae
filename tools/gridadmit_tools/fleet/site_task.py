"""The work on one site. Paths are absolute, as it may be done on another machine."""

import hashlib
import json
from dataclasses import dataclass, replace
from pathlib import Path

from ..common.safe_files import write_file
from ..common.version import VERSION
from ..conclude.findings import in_order
from ..conclude.history import compared
from ..conclude.opening import load_result
from ..conclude.result import Result
from ..conclude.result.finding import finding
from ..conclude.result.record import Record
from ..diagnose import examine
from ..errors import InputError, Problem
from ..read.times.period import Period
from ..read.town.share import Share, open_share
from ..show.report.page import render
from ..show.report.study import study_prepared
from .output import SiteOutput, scratch_of, temporary_files_in
from .voltages import save_voltages, site_voltages

_SITE_FILES = ("lines", "meters", "site", "corrections")


@dataclass(frozen=True)
class SiteTask:
    folder: Path
    share: Share
    period: Period
    output: Path  # the town's
    previous: Path | None  # likewise
    strays: tuple[str, ...] = ()  # meters that other transformers feed, as their voltages have shown

    @property
    def files(self) -> SiteOutput:
        return SiteOutput(self.output, self.folder.name)

    def fingerprint(self) -> str:
        """Of all the input that the site's result depends on."""
        inputs = sorted(one for one in self.folder.iterdir() if one.stem.lower() in _SITE_FILES)
        digest = hashlib.sha256(ascii((VERSION, self.share, self.period, bool(self.previous))).encode())
        for path in (*inputs, self._previous_result()):
            if path and path.is_file():
                digest.update(hashlib.sha256(path.read_bytes()).digest())
        return digest.hexdigest()

    def __call__(self) -> None:
        if not self.share.path.exists():
            cause = "the worker does not see this file. All must have SITES and OUT at the same paths"
            raise InputError(Problem(cause, str(self.share.path)))
        files, fingerprint = self.files, self.fingerprint()
        with (
            temporary_files_in(scratch_of(self.output)),
            open_share(self.folder, self.share, self.period) as readings,
        ):
            prepared = examine(readings, strangers=self.strays)
            study = study_prepared(prepared)
            if not self.strays:  # the search must always start from the same
                save_voltages(files.voltages, site_voltages(prepared))
        study = replace(study, result=self._against_previous(study.result))
        files.mark(fingerprint, None)
        _save(files.result, study.result)
        if study.headroom:
            _save(files.headroom, study.headroom)
        write_file(files.report, render(study).encode())
        files.mark(fingerprint, self.strays)

    def _previous_result(self) -> Path | None:
        return SiteOutput(self.previous, self.folder.name).latest_result() if self.previous else None

    def _against_previous(self, result: Result) -> Result:
        if not self.previous:
            return result
        found = result.findings
        if path := self._previous_result():
            try:
                return compared(result, load_result(path))
            except InputError as error:  # this period's findings are wanted all the same
                title, action = "The previous result is not used", "Look up its findings by hand."
                found = [*found, finding("check", "remark", "previous", title, f"{error}.", action)]
        return replace(result, findings=in_order([replace(one, status="new") for one in found]))


def _save(path: Path, record: Record) -> None:
    write_file(path, json.dumps(record.to_json(), allow_nan=False).encode() + b"\n")
