"""What the user says of a column or a series under [columns]: "M1: p_a export [kW] * 0.1"."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ...errors import InputError, Problem
from ..site.file_options import FileOptions
from ..site.meters import recognise as recognise_meter_column
from ..tabular.words import folded, listing, quoted
from .channels import MAPPED, Channel
from .families import respelt
from .matching import MeterNames
from .recognising import recognise, unit_in, without_factor

MAP_HINT = 'name them in site.toml under [columns], as in "Spannung R" = "v_a"'
FACTOR_HINT = 'give the factor in site.toml under [columns], as in "its name" = "{} * 0.1"'
_ROLES = ("time", "date", "meter", "phase", "series", "value", "unit", "quality", "ignore")
_ENTRY = r"(?s)(?:(?P<meter>.+): )?(?P<ours>.*?)(?:\* *(?P<factor>-?\d*\.?\d+(?:e-?\d\d?)?) *)?"


@dataclass
class Naming:
    """For each name. Without a meter, it belongs to whom its file or its row does."""

    channels: list[Channel | None]
    meters: list[str | None]
    devices: list[str] = field(default_factory=list)  # tags that were passed over as a device's name
    strangers: list[str] = field(default_factory=list)  # devices that belong to no meter

    def notes(self) -> list[str]:
        notes = [f"{listing(self.devices)} in its names is taken as the name of its device"] * bool(
            self.devices
        )
        if self.strangers:
            devices = listing(self.strangers, "device")
            notes.append(f"the readings of {devices} are not used: meters.csv has no such meter")
        return notes


def plain_naming(
    names: Sequence[str], additions: Sequence[str], options: FileOptions, meters: MeterNames
) -> Naming:
    spellings = [name if _entry(name, name, options) else ours for name, ours in zip(names, respelt(names))]
    channels = [channel_of(name, options, addition) for name, addition in zip(spellings, additions)]
    return Naming(
        in_company(names, channels),
        [_meter_of(name, options, meters, addition) for name, addition in zip(names, additions)],
    )


def in_company(names: Sequence[str], channels: list[Channel | None]) -> list[Channel | None]:
    """In "Power - L1" the dash is a sign only beside "Power + L1". "Q1 L1" is a quadrant beside "Q4 L1"."""
    exports = {name.replace("+", "-") for name in names if "+" in name}
    quadrants = {(one.quadrant, one.phase) for one in channels if one and one.quadrant}
    tariffs: dict[object, set[int]] = {}
    for one in filter(None, channels):
        tariffs.setdefault(replace(one, tariff=0).slot, set()).add(one.tariff)

    def meaning(name: str, channel: Channel | None) -> Channel | None:
        if channel and channel.tariff:  # only all of them together can stand in for their total
            own = tariffs[replace(channel, tariff=0).slot]
            return channel if 0 not in own and own >= {1, 2} and not channel.quadrant else None
        if channel and channel.quadrant and channel.rank != MAPPED:
            if {quadrant for quadrant, _ in quadrants} == {1} and not channel.of_p1:
                return replace(
                    channel, quadrant=0, direction=0, rank=channel.rank - 1
                )  # IEEE 1459's fundamental
            return channel if {(1, channel.phase), (4, channel.phase)} <= quadrants else None
        return replace(channel, direction=-1) if channel and name in exports else channel

    return list(map(meaning, names, channels))


def channel_of(name: str, options: FileOptions, addition: str = "") -> Channel | None:
    """`addition` is what other header rows, or other cells of a series' rows, say of it."""
    whole = f"{name} {addition}".strip()
    entry = _entry(name, whole, options)
    if entry is None:
        return recognise(whole) if name else None
    ours = entry["ours"].strip()
    bare, named_factor = without_factor(whole)
    unit = None if unit_in(ours) else unit_in(bare)
    channel = (unit and recognise(f"{ours} [{unit}]")) or recognise(ours)
    if channel is None:
        return None
    if channel.phase is None and (phase := re.search(r"\bL([123])\b", addition)):
        channel = replace(channel, phase=int(phase[1]) - 1)
    factor = float(entry["factor"]) if entry["factor"] else named_factor
    return replace(channel, rank=MAPPED, factor=factor, unit_by_user=bool(entry["factor"] or unit_in(ours)))


def _meter_of(name: str, options: FileOptions, meters: MeterNames, addition: str = "") -> str | None:
    entry = _entry(name, f"{name} {addition}".strip(), options)
    if not (entry and entry["meter"]):
        return None
    if meter := meters.in_cell(entry["meter"].strip()):
        return meter
    cause = f"[columns] maps {quoted(name)} to meter {quoted(entry['meter'])}, which is not in meters.csv"
    raise InputError(Problem(cause, "site.toml"))


def role_of(name: str, options: FileOptions) -> str:
    """Of a name that is no channel: "time", "ignore" and so on, or "" if the user says nothing of it."""
    role = options.columns.get(folded(name), "")
    if role and role not in _ROLES and not recognise_meter_column(role):
        cause = f"[columns] maps {quoted(name)} to {quoted(role)}, which is not a name such as v_a or time"
        raise InputError(Problem(cause, "site.toml"))
    return role


def _entry(name: str, whole: str, options: FileOptions) -> re.Match[str] | None:
    if not options.columns:
        return None
    stated = options.columns.get(folded(whole), options.columns.get(folded(name)))
    return None if stated is None else re.fullmatch(_ENTRY, stated)
