"""The failures of the supply that the diagnosis found, as the result holds them."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, tzinfo

from ..diagnose.supply import LOST_NEUTRAL, OVERVOLTAGE, SupplyEvent
from ..diagnose.supply.spells import whole
from ..read.site.elements import Site
from .result import FaultLevel, MeterHealth, Supply, VoltageEvent


def voltage_events(events: Iterable[SupplyEvent], zone: tzinfo) -> list[VoltageEvent]:
    return [_voltage_event(event, zone) for event in events]


def with_dangers(meters: Iterable[MeterHealth], events: list[SupplyEvent]) -> list[MeterHealth]:
    """A meter whose readings were left out for its supply's sake has not fallen silent."""
    standing = [
        (name, event.kind) for event in events for name, spells in event.spells.items() if spells.stands
    ]

    def amended(meter: MeterHealth) -> MeterHealth:
        kinds = [kind for name, kind in standing if name == meter.meter]
        dangers = [kind for kind in kinds if kind in (LOST_NEUTRAL, OVERVOLTAGE)]
        others = [flag for flag in meter.flags if not (kinds and flag == "silent")]
        return replace(meter, flags=list(dict.fromkeys([*dangers, *others])))

    return [amended(meter) for meter in meters]


def without_open_loops(supplies: Iterable[Supply], meters: list[MeterHealth]) -> list[Supply]:
    """What was measured before the neutral opened holds no longer."""
    lost = {meter.meter for meter in meters if LOST_NEUTRAL in meter.flags}
    return [
        Supply(meter=one.meter, node=one.node, reason=LOST_NEUTRAL) if one.meter in lost else one
        for one in supplies
    ]


def with_a_neutral(levels: Iterable[FaultLevel], site: Site, events: list[SupplyEvent]) -> list[FaultLevel]:
    """Behind a lost neutral, a short circuit blows no fuse."""
    lost = [one for one in events if one.kind == LOST_NEUTRAL and any(s.stands for s in one.spells.values())]
    broken = {line for event in lost for line in event.lines}
    behind = {site.root} if not all(event.lines for event in lost) else set()
    for line in site.lines:
        if line.name in broken or line.parent in behind:
            behind.add(line.child)
    return [level for level in levels if level.node not in behind]


def _voltage_event(event: SupplyEvent, zone: tzinfo) -> VoltageEvent:
    every = list(event.spells.values())
    span = whole(span for one in every for span in one.spans)
    return VoltageEvent(
        kind=event.kind,
        meters=list(event.spells),
        lines=list(event.lines),
        spells=max(len(one.spans) for one in every),
        first=datetime.fromtimestamp(span.first, zone).isoformat(),
        last=datetime.fromtimestamp(span.last, zone).isoformat(),
        standing=any(one.stands for one in every),
        lowest_v=round(span.lowest_v, 1),
        highest_v=round(span.highest_v, 1),
    )
