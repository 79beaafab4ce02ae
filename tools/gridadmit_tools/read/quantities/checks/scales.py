"""Units and factors, from V times I against P and Q, and from the phases against their total."""

import math
from dataclasses import replace

import numpy as np

from ...layout.columns import Column
from ...names.channels import POWERS
from ...names.column_map import FACTOR_HINT
from ...site.elements import THREE_WIRE
from ...tabular.words import listing
from ..angles import typical
from ..by_phase import SAME_SUM
from ..recipe import Unusable
from .evidence import Evidence, fits_better, loaded_ratios, misfit

_POSSIBLE = (0.2, 1.3)  # power over V times I: a poor power factor, and averages that do not quite match
_CLOSE = (0.7, 1.1)  # that it takes to overrule a header, as a current may lack a CT ratio of some hundreds
_THREE_PHASES = (2.2, 3.3)  # the same ratio where P is their total, and V and I are their means
_MOST_MISFITS = 0.3  # of the rows; a load that switches between two of a row's values spoils fewer
_MOST_AMPERES = 4000  # of a low-voltage feeder
_MOST_HOME_AMPERES = 100  # the largest usual service fuse
_UNIT_NAMES = {1e-3: "m", 1.0: "", 1e3: "k", 1e6: "M"}


def check_between_phases(evidence: Evidence) -> None:
    """With a neutral, the voltage between phases is √3 or 2 times the nominal one."""
    columns = [] if evidence.phased("v") else evidence.phased("vll")
    if columns and evidence.to_volts(columns) in (1, 1e3):
        raise Unusable(
            f"the voltages between phases ({_names(columns)}) are about {evidence.nominal_v:g} V, as in a "
            f'grid without a neutral. If so, set system = "{THREE_WIRE}" in site.toml. If not, set '
            "nominal_v, phase to neutral"
        )


def check_against_currents(evidence: Evidence) -> None:
    apparent, p_columns, q_columns = evidence.apparent(), evidence.phased("p"), evidence.phased("q")
    if apparent is not None and not p_columns and not evidence.phased("ep"):
        apparent = np.nansum(apparent, axis=1, keepdims=True)
        p_columns, q_columns = evidence.totals("p"), evidence.totals("q")
    if apparent is None or not p_columns:
        return
    p = evidence.values(p_columns)[:, : apparent.shape[1]]
    q = np.nan_to_num(evidence.values(q_columns))[:, : apparent.shape[1]] if q_columns else 0 * p
    p_factor, q_factor = 1.0, 1.0
    for thousand in (1e3, 1e-3):
        for tried in ((thousand, thousand), (thousand, 1.0), (1.0, thousand)):
            held = misfit(np.hypot(p_factor * p, q_factor * q), apparent)
            if fits_better(misfit(np.hypot(tried[0] * p, tried[1] * q), apparent), held):
                p_factor, q_factor = tried
    ratio = typical(loaded_ratios(np.hypot(p_factor * p, q_factor * q), apparent))
    if math.isnan(ratio):
        return
    has_no_phase = p_columns[0] in evidence.phased("p") and p_columns[0].channel.phase is None
    if has_no_phase and _THREE_PHASES[0] < ratio < _THREE_PHASES[1]:
        raise Unusable(
            f"{_names(p_columns)} is {ratio:.2g} times V times I, so it is the total of three phases. "
            "Export each phase's voltage and power"
        )
    low, high = _CLOSE if p_factor != 1 and p_columns[0].channel.scale and q_columns else _POSSIBLE
    if not low < ratio < high:
        as_read = typical(loaded_ratios(np.hypot(p, q), apparent))
        evidence.notes["scale"] = (
            f"the power in {_names(p_columns)} is {as_read:.3g} times V times I, so one of them is on the "
            f"wrong scale. If it is the power, {FACTOR_HINT.format('p_a')}"
        )
        return
    _take_voltage_factor(evidence, p_factor)
    if p_factor == 1e3 and _are_milliamperes(evidence, p_columns):
        evidence.columns = [
            _scaled(one, 1e-3) if one.channel.quantity == "i" else one for one in evidence.columns
        ]
        evidence.facts["current"] = "the current is in mA, as P shows"
        p_factor, q_factor = 1.0, q_factor / 1e3 if q_columns else 1.0
    evidence.unit_is_confirmed = True
    _rescale(evidence, p_columns, p_factor, "V times I")
    _rescale(evidence, q_columns, q_factor, "V times I")


def check_against_total(evidence: Evidence) -> None:
    phases, totals = evidence.phased("p"), evidence.totals("p")
    directions = {column.channel.direction for column in totals}
    if not phases or directions in (set(), {1}, {-1}) or all(map(evidence.is_dead, totals)):
        return
    values, total = evidence.values(phases), evidence.values(totals)[:, 0]
    added, size = np.nansum(values, axis=1), np.nansum(abs(values), axis=1)
    ratio = typical(loaded_ratios(total, abs(added)))
    if math.isnan(ratio):
        return
    factor = 1000.0 ** round(math.log(ratio, 1000))
    loaded = np.isfinite(total) & (size > 0) & (size >= typical(size[size > 0]))
    # Only most rows must agree, as a meter may take a row's values one after the other.
    if (abs(total / factor - added) > SAME_SUM * size)[loaded].mean() > _MOST_MISFITS:
        evidence.notes["total"] = (
            f"{_names(phases)} do not add up to {_names(totals)}. A phase may be missing, or lack its sign"
        )
    elif totals[0].channel.scale and not evidence.unit_is_confirmed:
        if not phases[0].channel.scale:
            evidence.unit_is_confirmed = True
            unitless = [column for column in evidence.phased("q") if not column.channel.scale]
            _rescale(evidence, phases + unitless, factor, "the total")
        elif factor != 1:
            evidence.notes["total"] = (
                f"{_names(totals)} is {factor:g} times the sum of {_names(phases)}, so one has the wrong "
                'unit. In site.toml, [columns] can state it, as in "its name" = "p_a [W]"'
            )


def _take_voltage_factor(evidence: Evidence, p_factor: float) -> None:
    volts = evidence.phased("v")
    factor = evidence.to_volts(volts) if volts else None
    if factor and factor <= 0.1 and p_factor == 1 and not volts[0].channel.unit_by_user:
        evidence.columns = [_scaled(one, factor) if one in volts else one for one in evidence.columns]
        evidence.notes["voltage factor"] = (
            f"the cells of {_names(volts)} are multiplied by {factor:g}, as P and the currents bear out"
        )


def _are_milliamperes(evidence: Evidence, p_columns: list[Column]) -> bool:
    """P in kW and I in mA look alike. A stated unit outranks a missing one, and the possible both."""
    current = evidence.phased("i")
    amperes = abs(evidence.values(current))
    has_unit = p_columns[0].channel.scale or evidence.options.power_unit
    usual = typical(amperes[amperes > 0])
    if usual > _MOST_AMPERES or (has_unit and not current[0].channel.scale):
        return True
    # A register counts whole mA and whole W, while amperes and kW come with decimals.
    return usual > _MOST_HOME_AMPERES and not any(
        (evidence.numbers[one.index] % 1 > 0).any() for one in current + p_columns
    )


def _rescale(evidence: Evidence, columns: list[Column], factor: float, witness: str) -> None:
    if not columns:
        return
    first = columns[0].channel
    scale = evidence.units.scale(columns[0]) * factor
    unit = _UNIT_NAMES.get(scale, f"{scale:g} ") + ("W" if first.quantity == "p" else "var")
    shown = f"{witness} shows that {_names(columns)} {'are' if columns[1:] else 'is'} in {unit}"
    if factor != 1 and (first.unit_by_user or (evidence.options.power_unit and not first.scale)):
        evidence.notes[f"unit of {first.quantity}"] = f"{shown}, but site.toml says otherwise, and that holds"
        return
    if not first.scale:
        evidence.facts[f"unit of {first.quantity}"] = shown
    elif factor != 1:
        evidence.notes[f"unit of {first.quantity}"] = (
            f"{shown}, a factor of 1,000 from the header. That unit is used"
        )
    # Powers without a unit that were not checked themselves go with P.
    followers = [
        one
        for one in evidence.columns
        if first.quantity == "p"
        and not first.scale
        and one.channel.quantity in POWERS[2:]
        and not one.channel.scale
    ]
    evidence.columns = [
        replace(one, channel=replace(one.channel, scale=evidence.units.scale(one) * factor))
        if one in columns or one in followers
        else one
        for one in evidence.columns
    ]


def _scaled(column: Column, factor: float) -> Column:
    return replace(column, channel=replace(column.channel, factor=column.channel.factor * factor))


def _names(columns: list[Column]) -> str:
    return listing([column.name for column in columns], limit=3)
