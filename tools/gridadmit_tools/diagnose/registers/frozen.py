"""Whether a register that holds one value has frozen, or what it measures is steady."""

from collections.abc import Iterator

import numpy as np

from ...align.channels import VARS, VOLTS, WATTS, true_phases
from ...common.phrases import TIME_LEFT_OUT, listing
from ...read.site.corrections import true_times
from ...read.site.elements import Spoilt
from ..comparing.significance import STRONG_Z, WEAK_Z
from .faults import RegisterFault, moment
from .runs import Run
from .witnesses import Witness, Witnesses

_TOGETHER = 0.9  # the share of a run that another must span, for both to have one cause
_MOVED_DIGITS = 2.5  # a voltage that should have moved by so many of its steps did not just miss them
_BLOCKS, _LEAST_STEPS = 8, 24  # outside a run, to show how the misfit varies; and the steps in each
_AT_REST = 1.2  # times the lowest load, which follows the voltage
_NOISE_DRIFT = 0.05  # by which the logarithm of a sound misfit differs from one week to the next


def frozen_registers(witnesses: Witnesses, meter: int, runs: list[Run]) -> Iterator[RegisterFault]:
    """`runs` has the longest first. A register that was steady in one is not tried in shorter ones."""
    while runs:
        lead = runs[0]
        held = [run for run in runs if _shared_s(lead, run) >= _TOGETHER * (lead.last - lead.first)]
        power = [run for run in held if run.register >= VOLTS.stop]
        if volts := [run for run in held if run not in power and _voltage_moved(witnesses, meter, run)]:
            yield _fault(witnesses, meter, volts + [run for run in power if run.value])
        elif power and (fault := _frozen_power(witnesses, meter, power)):
            yield fault
        else:
            runs = [run for run in runs if all(run.register != one.register for one in held)]
        runs = [run for run in runs if run not in held]


def _shared_s(one: Run, other: Run) -> int:
    return min(one.last, other.last) - max(one.first, other.first)


def _during(witnesses: Witnesses, meter: int, run: Run) -> tuple[np.ndarray, np.ndarray]:
    """The meter's times, and which of them lie in the run."""
    times, stamps = witnesses.times(meter), np.array([run.first, run.last])
    given = true_times(witnesses.neighbours.meters[meter].correction, stamps)
    first, last = witnesses.flows.site_times(meter, given)
    return times, (times >= first) & (times <= last)


def _true_register(witnesses: Witnesses, meter: int, run: Run) -> int:
    return run.register - run.register % 3 + witnesses.flows.phase_of(meter, run.register % 3)


def _voltage_moved(witnesses: Witnesses, meter: int, run: Run) -> bool:
    """By how far it moves at other times, and by how much the neighbours' voltages moved meanwhile."""
    (times, inside), step = _during(witnesses, meter, run), witnesses.step_of(meter)

    def spreads(volts: np.ndarray) -> list[float]:
        return [high - low for low, high in (_extremes(volts[inside]), _extremes(volts[~inside]))]

    flows, neighbours = witnesses.flows, witnesses.neighbours
    _, usual = spreads(flows.levels_at(meter, step, times)[_true_register(witnesses, meter, run)])
    theirs = [spreads(flows.levels_at(k, step, times)[min(flows.seen(k))]) for k in witnesses.nearby(meter)]
    if usual:
        shares = [during / otherwise for during, otherwise in theirs if during and otherwise]
        expected = usual * float(np.median(shares or [1]))
    else:  # only a source can hold its voltage for good
        is_at_source = neighbours.meters[meter].node == neighbours.site.root
        expected = 0 if is_at_source else min((during for during, _ in theirs), default=0)
    return bool(expected > _MOVED_DIGITS * run.digit)


def _extremes(values: np.ndarray) -> tuple[float, float]:
    """The 5th and the 95th percentile, or zeros if no value is known."""
    known = np.sort(values[np.isfinite(values)]).tolist() or [0.0]
    return known[len(known) // 20], known[-1 - len(known) // 20]


def _frozen_power(witnesses: Witnesses, meter: int, held: list[Run]) -> RegisterFault | None:
    """A load that goes on moving unseen stays in its own voltage, and in its upstream meter's power."""
    (_, inside), (own, _) = _during(witnesses, meter, held[0]), witnesses.steps(meter)
    registers = [_true_register(witnesses, meter, run) for run in held]
    if not (registers := [k for k in registers if own[k, ~inside].any()]):
        return None
    # One phase of a home often idles for days, and a kettle moves no Q.
    is_whole = set(registers) >= {k for k in range(VOLTS.stop, VARS.stop) if own[k].any()}
    is_at_rest = _is_at_rest(witnesses, meter, held[0], registers)
    if is_at_rest and not is_whole:
        return None
    asked = witnesses.voltage(meter, registers, exact=True), witnesses.upstream(meter, registers)
    parts = [_for_frozen(witness, inside) for witness in asked if witness]
    evidence = sum(parts)
    # An idle phase may rest for good, and an appliance for hours. A heater holds its P for days, but hardly
    # any load holds a P and a Q to the last digit.
    loaded = {run.register // 3 for run in held if run.is_long and run.value}
    if evidence < (-(WEAK_Z**2) if loaded else STRONG_Z**2):
        return None
    if evidence > WEAK_Z**2:
        return _fault(witnesses, meter, held)
    if len(loaded) > 1 and is_whole and not is_at_rest:
        return _fault(witnesses, meter, held, "So steady a load is unlikely, but would fit too. ")
    return _fault(witnesses, meter, held, "Either the meter froze, or its load was steady. ", flag=None)


def _for_frozen(witness: Witness, inside: np.ndarray) -> float:
    """The chi-square by which a load that goes on as before explains the witness better than a steady one."""
    effect, cause, known, _ = witness
    during, otherwise = np.flatnonzero(known & inside), np.flatnonzero(known & ~inside)
    width = max(_LEAST_STEPS, min(len(during), len(otherwise) // _BLOCKS))
    if len(during) < width or len(otherwise) < _BLOCKS // 2 * width:
        return 0.0
    slope = np.vdot(effect[:, otherwise], cause[:, otherwise]) / (np.sum(cause[:, otherwise] ** 2) + 1e-30)

    def sizes(values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The logarithm of each block's sum of squares, so that other loads' bursts count for little."""
        squares = (values[:, steps[: len(steps) // width * width]] ** 2).sum(axis=0)
        return np.log(squares.reshape(-1, width).sum(axis=1) + 1e-30)

    seen, steady, frozen = (
        sizes(effect, during),
        sizes(effect - slope * cause, otherwise),
        sizes(effect, otherwise),
    )
    # Beyond either hypothesis, something else has changed as well.
    mean = min(max(seen.mean(), steady.mean()), frozen.mean())
    as_steady, as_frozen = (
        (mean - one.mean()) ** 2 / (one.var() * (1 / len(seen) + 1 / len(one)) + _NOISE_DRIFT**2)
        for one in (steady, frozen)
    )
    return float(as_steady - as_frozen)


def _is_at_rest(witnesses: Witnesses, meter: int, run: Run, registers: list[int]) -> bool:
    """Whether they show no more than in their quietest hours, as a home does when everyone has left."""
    times, inside = _during(witnesses, meter, run)
    power = abs(witnesses.flows.levels_at(meter, witnesses.step_of(meter), times)[registers]).sum(axis=0)
    return _extremes(power[inside])[0] <= _AT_REST * _extremes(power[~inside])[0]


def _fault(
    witnesses: Witnesses, meter: int, held: list[Run], rival: str = "", flag: str | None = "stuck"
) -> RegisterFault:
    given = witnesses.neighbours.meters[meter]
    first, last = min(run.first for run in held), max(run.last for run in held)
    names = []
    for name, columns in (("voltage", VOLTS), ("P", WATTS), ("Q", VARS)):
        phases = sorted({"abc"[run.register % 3] for run in held if run.register // 3 == columns.start // 3})
        if phases:
            names.append(name if len(phases) == len(true_phases(given)) else f"{name} on {listing(phases)}")
    start, end = true_times(given.correction, np.array([first, last])).tolist()
    note = f"Its {listing(names)} did not change from {moment(start)} to {moment(end)} UTC."
    return RegisterFault(flag, f"{note} {rival}{TIME_LEFT_OUT}", Spoilt(first, last, is_frozen=bool(flag)))
