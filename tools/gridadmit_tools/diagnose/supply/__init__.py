"""Finds when the supply itself failed: a lost neutral, a lost phase, a cut, or volts out of bounds.

This comes before every other check, which would blame the meters for such readings.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gridadmit_lite.stream.neutral import HIGH

from ...align.channels import WATTS, listed_channels
from ...align.supply_events import KINDS, LOW, NO_SUPPLY, is_dropout, kinds_of
from ...align.timing import timing_of, volts_timing_of
from ...read.readings import Readings
from ...read.site.elements import Meter, Site
from .spells import Spells, pieces_of
from .street import Street
from .watching import watched

LOST_NEUTRAL, OVERVOLTAGE = "lost_neutral", "overvoltage"
_DISTURBING = (LOST_NEUTRAL, *NO_SUPPLY)  # the circuit is then not the one that the estimators fit
_LEAST_S = 5  # a dip or a swell lasts until a fuse blows, and one reading alone may be a logger's slip


@dataclass(frozen=True)
class SupplyEvent:
    kind: str  # one of the two above, or of KINDS
    spells: dict[str, Spells]  # by meter
    lines: tuple[str, ...] = ()  # where a lost neutral may be open, from the top down


def mark_supply_events(readings: Readings) -> list[SupplyEvent]:
    """Also marks in `readings.site` when each meter was disturbed, so that the screen leaves that out."""
    site, events = readings.site, _events(readings)
    readings.site = replace(site, meters=tuple(_with_disturbances(site, one, events) for one in site.meters))
    return events


def _events(readings: Readings) -> list[SupplyEvent]:
    found = {
        meter.name: _spells_of(readings, meter)
        for meter in readings.site.meters
        if _leaves_the_limits(readings, meter)
    }
    lost = {name: spells for name, kinds in found.items() if (spells := kinds.pop(LOST_NEUTRAL)).spans}
    risen = [name for name, kinds in found.items() if kinds[OVERVOLTAGE].spans or kinds["high_voltage"].spans]
    events = []
    if lost or risen:
        street = Street(readings)
        lost |= street.single_phase_homes(risen)
        events = [SupplyEvent(LOST_NEUTRAL, *place) for place in street.places(lost)]
    for kind in (OVERVOLTAGE, *KINDS):
        # A lost neutral gives every kind of voltage, and an overvoltage is high too.
        told = {*lost, *(name for name in found if kind == "high_voltage" and found[name][OVERVOLTAGE].spans)}
        seen = {name: kinds[kind] for name, kinds in found.items() if kinds[kind].spans and name not in told}
        for stands in (True, False):
            if alike := {name: one for name, one in seen.items() if one.stands == stands}:
                events.append(SupplyEvent(kind, alike))
    return events


def _with_disturbances(site: Site, meter: Meter, events: list[SupplyEvent]) -> Meter:
    interval_s = max(timing(site, meter).interval_s for timing in (timing_of, volts_timing_of))
    margin_s = 3 * interval_s // 2  # the means on either side hold a part of it
    own = [one.spells[meter.name] for one in events if one.kind in _DISTURBING and meter.name in one.spells]
    spans = sorted((span.first - margin_s, span.last + margin_s) for spells in own for span in spells.spans)
    return replace(meter, disturbed=tuple(spans))


def _leaves_the_limits(readings: Readings, meter: Meter) -> bool:
    nominal_v = readings.site.nominal_v
    blocks = (values[:, listed_channels(meter)] for values in readings[meter.name].blocks())
    return any(((volts > HIGH * nominal_v) | (volts < LOW * nominal_v)).any() for volts in blocks)


def _spells_of(readings: Readings, meter: Meter) -> dict[str, Spells]:
    last, interval_s = 0, volts_timing_of(readings.site, meter).interval_s
    pieces = partial(pieces_of, readings, meter)
    found = {kind: Spells() for kind in KINDS}
    gap_s = max(_LEAST_S, 2.5 * interval_s)  # one lost reading is no gap
    nominal_v, channels = readings.site.nominal_v, listed_channels(meter)
    for times, values in pieces():
        last = times[-1]
        volts, watts = values[:, channels], values[:, WATTS][:, channels]
        kinds = np.where(is_dropout(volts, watts, nominal_v), -1, kinds_of(volts, nominal_v))
        for number, kind in enumerate(KINDS):
            found[kind].add_rows(times[kinds == number], volts[kinds == number], gap_s)
    # The loads share the voltage of two windings in series. Now and then that looks like a fuse.
    found["phase_lost_upstream"].absorb(found["phase_lost"], gap_s)
    for spells in found.values():
        spells.spans = [span for span in spells.spans if span.last - span.first >= _LEAST_S]
        spells.stands = bool(spells.spans) and spells.spans[-1].last == last
    return found | watched(readings.site, meter, pieces())
