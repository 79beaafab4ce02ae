"""One site's share of an export: its meters' rows, as the readers gave them, in a file that lasts one run.

The file is a row of chunks. Each has a CHUNK_HEAD, and then rows of one meter and one form.
"""

import struct
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..readings import Readings
from ..series.forms import Form
from ..series.spool import ROW
from ..series.usability import why_unusable
from ..site.elements import Site
from ..site.load import load_site
from ..times.period import Period

CHUNK_HEAD = struct.Struct("<III")  # places in the share's meters and in the meter's forms, and the rows


@dataclass
class MeterShare:
    """What the readers have learnt of a meter, beside its rows."""

    name: str
    digest: str = ""  # of the rows
    forms: list[Form] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    dropped: int = 0
    named_sampling: dict[str, list[str | None]] = field(default_factory=dict)
    power_unit_stated: bool = True
    q_sign_stated: bool = True


@dataclass
class Share:
    path: Path = field(repr=False)  # the rest says what the share holds, wherever it lies
    meters: list[MeterShare]
    timezone: str | None = None  # as it is stated for the export, or shown by it


def open_share(folder: Path, share: Share, period: Period) -> Readings:
    """As `open_site`. A meter whose readings are refused is left without any, unless all are."""
    site = load_site(folder)
    if [meter.name for meter in site.meters] != [meter.name for meter in share.meters]:
        raise InputError("its meters were changed during the run")
    if share.timezone:
        site = replace(site, settings=site.settings | {"timezone": share.timezone})
    readings = _ShareReadings(site, period, share)
    refused = readings.refused_meters() if readings.problems else set()
    if refused and any(one.forms and one.name not in refused for one in share.meters):
        readings.close()
        notes = [f"Not used: {problem}." for problem in readings.problems]
        readings = _ShareReadings(site, period, share, without=refused)
        readings.notes += notes
    return readings.or_refuse()


class _ShareReadings(Readings):
    def __init__(self, site: Site, period: Period, share: Share, without: Collection[str] = ()) -> None:
        super().__init__(site, period)
        self._shares = {one.name: one for one in share.meters}
        for one in (one for one in share.meters if one.name not in without):
            log = self.logs[one.name]
            log.files, log.dropped = one.files, one.dropped
            log.named_sampling |= {kind: set(names) for kind, names in one.named_sampling.items()}
        with open(share.path, "rb") as file:
            while head := file.read(CHUNK_HEAD.size):
                place, form, count = CHUNK_HEAD.unpack(head)
                one, rows = share.meters[place], np.fromfile(file, ROW, count)
                if one.name not in without:
                    self.logs[one.name].add(rows, one.forms[form])
        self.finish()

    def power_unit_stated(self, meter: str) -> bool:
        return self._shares[meter].power_unit_stated

    def q_sign_stated(self, meter: str) -> bool:
        return self._shares[meter].q_sign_stated

    def refused_meters(self) -> set[str]:
        return {
            name
            for name, log in self.logs.items()
            if (
                why_unusable(log.meter, self[name], log.survey, self.site.nominal_v)
                if log.survey
                else log.files
            )
        }
