"""The order of the numbers in a saved state, in every version and for lean and full equations alike."""

from ..algebra.floats import zeros
from .equation import EVERY_PHASE, LAST_COLUMNS, PER_FLOW
from .supply import LOWEST, LOWEST_NEUTRAL, MOVED
from .windows import Cells, Clock

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Iterator
    from typing import Any

    from .equation import Equation
    from .site import State

VERSION = 3
_FOLLOW_1 = 0.15  # about what version 1 had; the next block sets it anew
_CLOCK = "head head_s started votes target quorum now joined"


class Fields:
    """Some of an object's attributes, all integers or all floats, seen as a sequence."""

    def __init__(self, owner: object, names: str, whole: bool) -> None:
        self._owner, self._names, self.whole = owner, names.split(), whole

    def __len__(self) -> int:
        return len(self._names)

    def __getitem__(self, index: int) -> "Any":
        return getattr(self._owner, self._names[index])

    def __setitem__(self, index: int, value: float) -> None:
        setattr(self._owner, self._names[index], value)


def shape_of(state: "State") -> "list[int]":
    """What the fingerprint leaves open: the number of grids, then which equations have columns for cores."""
    return [len(state.grids)] + [int(equation.cores > 0) for equation in state.equations]


def parts(state: "State", version: int, shape: "list[int]") -> "Iterator[Any]":
    """Arrays of floats, lists of integers, and Fields, as a state of that version and shape holds them.

    Where that is not this state's own shape, a stand-in is yielded, and what it was given is then moved over.
    """
    grids, *with_cores = shape
    for tally in state.tallies:
        yield Fields(tally, "used rejected newest in_slot seen late repeats stuck_at", True)
    yield from (state.newest, state.means.sums, state.means.means, state.means.folded)
    yield from _grid(state.clock, state.cells)
    for equation, has_cores in zip(state.equations, with_cores):
        yield from _equation(equation, has_cores)
    if version == 1:
        return
    for grid in range(1, grids):
        table = state.table
        yield from _grid(
            *(state.grids[grid] if grid < len(state.grids) else (Clock(table.meters), Cells(table)))
        )
    for tally in state.tallies:
        yield Fields(tally, "without_q", True)
    for equation in state.equations:
        changes = equation.changes
        yield from (equation.past.by_shift, changes.at, changes.before, changes.spells, changes.held)
        yield from (changes.scatter, Fields(changes, "scatter_blocks", False))
        yield from (Fields(equation.recent, "weight", False), Fields(equation.band, "follow drift", False))
        yield from (equation.band.mark, Fields(equation.band, "age", True))
        yield Fields(equation.model, "shape_variance", False)
        yield from (Fields(equation.model, "stale", True), Fields(changes, "off", True))
    for meter in sorted(state.supplies):
        supply = state.supplies[meter]
        yield from supply.loops
        yield from (supply.readings, supply.sunny_for, Fields(supply, "beat run", True))
    yield from (state.balance.last, state.balance.sums)
    if version == 2:
        return
    yield state.neutrals
    for tally in state.tallies:
        yield Fields(tally, "held held_for", True)
    for meter in sorted(state.supplies):
        yield from state.supplies[meter].histories


def complete_version_2(state: "State") -> None:
    """It did not part a supply's loop. A sound neutral is half of it."""
    for supply in state.supplies.values():
        for sums, history in zip(supply.loops, supply.histories):
            if len(sums) and sums[LOWEST]:
                history[LOWEST_NEUTRAL], history[MOVED] = sums[LOWEST] / 2, 1


def complete_version_1(state: "State") -> None:
    """Its windows all had the same weight, and its changes were those of every phase."""
    for equation in state.equations:
        equation.band.follow, equation.band.age = _FOLLOW_1, equation.band.used
        equation.recent.weight = float(equation.recent.windows)
        equation.changes.before[EVERY_PHASE] = equation.changes.r_before


def _grid(clock: Clock, cells: Cells) -> "Iterator[Any]":
    yield from (cells.sums, cells.numbers, cells.currents, cells.volts, cells.leaps, cells.awaited_until)
    yield from (clock.strays, Fields(clock, _CLOCK, True))


def _equation(equation: "Equation", has_cores: int) -> "Iterator[Any]":
    band, recent, past, model = equation.band, equation.recent, equation.past, equation.model
    flows = PER_FLOW * len(equation.flows())
    # For each saved column, the one that it is here, or None.
    cores = [flows + k if equation.cores else None for k in range(equation.core_columns() * has_cores)]
    columns = list(range(flows)) + cores + [equation.lag + k for k in range(LAST_COLUMNS)]
    for values in (band.level, band.smooth):
        yield from _moved(values, len(columns) * 3, _by_phase(columns))
    for values in (model.values, model.slack, model.direction):
        yield from _moved(values, len(columns), columns)
    for values in (recent.moments, past.moments):
        yield from _moved(values, len(columns) * (len(columns) + 1) >> 1, _pairs(columns))
    yield Fields(band, "last used fresh gated", True)
    yield from (Fields(recent, "held", True), Fields(past, "blocks", True), Fields(recent, "windows", True))
    changed_at = [equation.changes.at[EVERY_PHASE]]
    yield changed_at
    (equation.changes.at[EVERY_PHASE],) = changed_at
    yield Fields(band, "started refused", True)
    yield from (Fields(past, "rows noise", False), Fields(model, "r variance", False))
    yield Fields(past, "scatter scatter_blocks", False)
    yield Fields(recent, "scatter score information", False)
    yield from (Fields(equation.changes, "r_before", False), Fields(model, "gate", False), equation.wiring)


def _moved(values: "array", count: int, places: "Any") -> "Iterator[array]":
    if count == len(values):
        yield values
        return
    saved = zeros(count)
    yield saved
    for value, at in zip(saved, places):
        if at is not None:
            values[at] = value


def _by_phase(columns: list) -> "Iterator[int | None]":
    for column in columns:
        for phase in range(3):
            yield None if column is None else 3 * column + phase


def _pairs(columns: list) -> "Iterator[int | None]":
    for count, row in enumerate(columns, 1):
        for column in columns[:count]:
            yield None if row is None or column is None else (row * (row + 1) >> 1) + column
