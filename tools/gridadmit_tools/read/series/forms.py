"""What can only be done once a meter's rows are in order: energies to powers, and totals to phases."""

from dataclasses import dataclass

import numpy as np

from ..quantities.supply_level import DEAD_BELOW
from .ordering import BLOCK_ROWS
from .spool import ACTIVE, REACTIVE, VOLTS, Rows

_GAP = 1.5  # intervals; a counter's rise over a longer step belongs to several readings


@dataclass(frozen=True)
class Form:
    """How a sheet's rows differ from a Series'."""

    kinds: tuple[str, str] = ("power", "power")  # of P and of Q, as Converter.kinds gives them
    totals: tuple[bool, bool] = (False, False)  # likewise; a total stands as phase a's, or split by currents
    stamped_at_start: bool = False
    sheet: str = ""  # each may have an interval of its own

    def needs_interval(self) -> bool:
        return self.kinds != ("power", "power") or self.stamped_at_start


def only(rows: Rows, *places: slice) -> Rows:
    """A copy of the rows that have a value in those places, without their other values."""
    result = Rows(rows.spool)
    is_kept = np.zeros(9, bool)
    for place in places:
        is_kept[place] = True
    for block in rows.blocks(BLOCK_ROWS):
        block["values"][:, ~is_kept] = np.nan
        result.append(block.compress(~np.isnan(block["values"]).all(axis=1)))
    return result


def as_power(rows: Rows, form: Form, interval_s: int) -> Rows:
    """Takes `rows` over. Their times then end their interval."""
    result = Rows(rows.spool)
    for start in range(0, rows.count, BLOCK_ROWS):
        block = rows.read(max(start - 1, 0), start + BLOCK_ROWS)
        steps = np.diff(block["time"], prepend=0)[:, None]
        for kind, place in zip(form.kinds, (ACTIVE, REACTIVE)):
            values = block["values"][:, place]
            if kind in ("counter", "split counter"):
                rise = _rises(values, is_split=kind == "split counter")
                values[:] = np.where(steps <= _GAP * interval_s, rise * 3600 / steps, np.nan)
            elif kind == "energy":
                values *= 3600 / interval_s
        block["time"] += interval_s * form.stamped_at_start
        result.append(block[1:] if start else block)
    rows.discard()
    return result


def with_totals_split(block: np.ndarray, form: Form, phases: np.ndarray, nominal_v: float) -> np.ndarray:
    """Equally, between the phases that are live in a row. In one without voltages, those are `phases`."""
    volts = block["values"][:, VOLTS]
    is_live = np.where(np.isnan(volts), phases, volts > DEAD_BELOW * nominal_v)
    shares = np.where(is_live, 1 / np.maximum(is_live.sum(axis=1, keepdims=True), 1), np.nan)
    for is_total, place in zip(form.totals, (ACTIVE, REACTIVE)):
        values = block["values"][:, place]
        is_whole = is_total & np.isnan(values[:, 1:]).all(axis=1)
        values[is_whole] = (values[:, :1] * shares)[is_whole]
    return block


def _rises(counters: np.ndarray, is_split: bool) -> np.ndarray:
    """The shares of a split counter change from row to row, so the rise of their sum is what is shared."""
    with np.errstate(all="ignore"):
        if not is_split:
            return np.diff(counters, axis=0, prepend=np.nan)
        is_lost = np.isnan(counters)
        total = np.where(is_lost.all(axis=1), np.nan, np.nansum(counters, axis=1))[:, None]
        rise = np.diff(total, axis=0, prepend=np.nan)
        return np.where((rise == 0) & ~is_lost, 0, rise * counters / total)
