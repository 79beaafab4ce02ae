"""Runs the core's watch on the neutral over one meter's readings, as far as they could trouble it."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gridadmit_lite import Table
from gridadmit_lite.algebra.floats import zeros
from gridadmit_lite.state.neutral import NEUTRAL_TERMS, danger_of
from gridadmit_lite.stream import neutral as rules

from ...align.channels import listed_channels
from ...align.timing import is_paired, volts_timing_of
from ...estimation.compiler import compile_table
from ...read.site.elements import THREE_WIRE, Meter, Site
from .spells import Piece, Span, Spells

# A joint that closes for less than this has not opened twice.
_SAME_SPELL_S = 600


def watched(site: Site, meter: Meter, pieces: Iterable[Piece]) -> dict[str, Spells]:
    """By the core's flag. A neutral's spell lasts until it is seen to carry current again."""
    interval_s = volts_timing_of(site, meter).interval_s
    if meter.has_totals or not is_paired(site, meter):  # a guess of each phase's load is no evidence
        meter = replace(meter, measures="voltage", interval_s=interval_s)
    alone = replace(site, root=meter.node, lines=(), meters=(meter,))
    kept = zeros(NEUTRAL_TERMS)
    watch = rules.NeutralWatch(Table(compile_table(alone)), kept)
    found = {"lost_neutral": Spells(), "overvoltage": Spells()}
    gap_s, was_open = max(_SAME_SPELL_S, 1.5 * interval_s), False
    for times, values in pieces:
        volts = values[:, listed_channels(meter)]
        wanted, row = _wanted_rows(volts / site.nominal_v), 0
        while row < len(times):
            if not danger_of(kept, 0):
                row = int(wanted[wanted.searchsorted(row)])
            time, reading = int(times[row]), values[row].tolist()
            watch.add(0, time, reading[:3], reading[3:6], reading[6:])
            is_open = watch.is_open(0) and site.system != THREE_WIRE
            is_reading = 0 <= volts[row].max() < rules.IMPOSSIBLE * site.nominal_v
            span = Span(time, time, float(volts[row].min()), float(volts[row].max()))
            if is_open and is_reading:
                found["lost_neutral"].add(span, np.inf if was_open else gap_s)
            elif is_reading and watch.is_overvolted(0):
                found["overvoltage"].add(span, gap_s)
            was_open, row = is_open, row + 1
    for flag, spells in found.items():
        spells.stands = danger_of(kept, 0) == flag
    return found


def _wanted_rows(per_unit: np.ndarray) -> np.ndarray:
    """A calm reading leaves the watch as if new. So only those runs count that may end in a flag, from the
    calm reading before each, and the last run, which may go on in the next piece.
    """
    low, high = per_unit.min(axis=1), per_unit.max(axis=1)
    run = np.cumsum(rules.is_calm(low, high))
    may_flag = (high > rules.OVERVOLTAGE) | ((high > rules.HIGH) & (high - low > rules.SMALL_SHIFT))
    return np.flatnonzero(np.isin(run, (*run[may_flag], run[-1])))
