"""Names that are codes: OBIS (IEC 62056-61), and CIM's reading types (IEC 61968-9)."""

import re
from typing import NamedTuple

from .channels import Channel, with_unit

Unit = tuple[str, float]  # as in UNITS

# An OBIS code is A-B:C.D.E*F. Systems part the groups by any mark, leave out A, B and F, or write hex.
_WHOLE_OBIS = (
    r"(?<![\d.:])0{0,2}(\d)[-.:_](\d{1,3})[-.:_](\d{1,3})[-.:_](\d{1,3})[-.:_](\d{1,3})[-.:_*]255(?!\d)"
)
_OBIS_WITHOUT_F = r"(?<![\d.:_-])(1)[-:_]([01])[-:_](\d\d?)[-:_](\d\d?)[-:_](0)(?![-.:_]?\d)"
_HEX_OBIS = r"(?<![\da-z])(0[01])(0\d)([\da-f]{2})([\da-f]{2})([\da-f]{2})ff(?![\da-z])"
_SHORT_OBIS = r"(?<![\d.])(?:1\.\d\.)?(\d\d?)\.(\d\d?)\.(0|(?<=\.8\.)[1-4])(?!\d)"
_OBIS_BASES = {_WHOLE_OBIS: 10, _OBIS_WITHOUT_F: 10, _HEX_OBIS: 16}
_ELECTRICITY = 1  # group A
# Group C, of all phases together or of any one: (quantity, direction, quadrant). L1, L2 and L3 add 20 each.
_OBIS_QUANTITIES = {
    1: ("p", 1, 0),
    2: ("p", -1, 0),
    3: ("q", 1, 0),
    4: ("q", -1, 0),
    **{4 + quadrant: ("q", 0, quadrant) for quadrant in (1, 2, 3, 4)},
    11: ("i", 0, 0),
    12: ("v", 0, 0),
    13: ("pf", 0, 0),
    16: ("p", 0, 0),
}
# Group D.
_OBIS_INSTANT, _OBIS_MEANS, _OBIS_ENERGIES = 7, (4, 5, 14, 15, 24, 25, 27, 28), (8, 9, 29, 30)
_MOST_TARIFFS = 4  # group E counts them for an energy, and harmonics for all else

_CIM = r"(?<![\d.])(?:-?\d{1,5}\.){17}\d{1,3}(?![\d.])"


class _ReadingType(NamedTuple):
    macro_period: int
    aggregate: int
    measuring_period: int
    accumulation: int
    flow_direction: int
    commodity: int
    measurement_kind: int
    harmonic_numerator: int
    harmonic_denominator: int
    argument_numerator: int
    argument_denominator: int
    time_of_use: int
    critical_peak: int
    tier: int
    phases: int
    multiplier: int
    unit: int
    currency: int


_CIM_UNITS = {5: "i", 29: "v", 38: "p", 63: "q", 65: "pf", 72: "ep", 73: "eq"}
_CIM_KINDS = (0, 4, 8, 12, 37, 38, 54, 158)  # none, current, demand, energy, power, its factor, two of volts
_CIM_AGGREGATES = {0: 0, 2: 1, 26: 0}  # none, the average and the sum, with their ranks; others are extremes
_CIM_DELTA = 4  # the accumulation of one interval, which goes before a register's
_CIM_INSTANT = 12  # another accumulation
_CIM_ELECTRICITY = (0, 1, 2)
_CIM_PHASES = {0: None, 224: None, 225: None, 128: 0, 129: 0, 64: 1, 65: 1, 32: 2, 33: 2}
_CIM_PHASES |= {512: 0, 513: 0, 256: 1, 257: 1}  # the legs of a split-phase supply
_CIM_PAIRS = {132: 0, 66: 1, 40: 2}
# (direction, quadrant)
_CIM_ANY_FLOW = {0: (0, 0), 4: (0, 0), 1: (1, 0), 19: (-1, 0)}  # none, net, forward, reverse
_CIM_REACTIVE_FLOW = {2: (1, 0), 3: (-1, 0), 5: (1, 0), 13: (-1, 0)}  # lagging, leading, Q1 + Q2, Q3 + Q4
_CIM_REACTIVE_FLOW |= {14 + quadrant: (0, quadrant) for quadrant in (1, 2, 3, 4)}


def is_code(text: str) -> bool:
    """Whatever it stands for."""
    text = text.lower()
    if ("0" not in text and ".8." not in text) or not (
        text.count(".") > 1 or "255" in text or "ff" in text or text.count("_") + text.count(":") > 3
    ):
        return False
    return any(re.search(pattern, text) for pattern in (_CIM, *_OBIS_BASES, _SHORT_OBIS))


def from_code(text: str, unit: Unit | None) -> Channel | None:
    """`unit` is what stands beside the code."""
    if code := re.search(_CIM, text):
        return _from_cim(_ReadingType(*map(int, code[0].split("."))))
    for pattern, base in _OBIS_BASES.items():
        if code := re.search(pattern, text):
            medium, _, quantity, processing, tariff = (int(group, base) for group in code.groups())
            return _from_obis(quantity, processing, tariff, unit) if medium == _ELECTRICITY else None
    code = re.search(_SHORT_OBIS, text)
    return _from_obis(int(code[1]), int(code[2]), int(code[3]), unit) if code else None


def _from_obis(group_c: int, group_d: int, tariff: int, unit: Unit | None) -> Channel | None:
    conductor, of_total = divmod(group_c, 20)
    is_known = group_d in (_OBIS_INSTANT, *_OBIS_MEANS, *_OBIS_ENERGIES)
    is_harmonic = tariff and (group_d not in _OBIS_ENERGIES or tariff > _MOST_TARIFFS)
    if of_total not in _OBIS_QUANTITIES or conductor > 3 or not is_known or is_harmonic:
        return None
    quantity, direction, quadrant = _OBIS_QUANTITIES[of_total]
    meant = with_unit("e" * (group_d in _OBIS_ENERGIES) + quantity, unit)
    if meant is None:
        return None
    phase, rank = conductor - 1 if conductor else None, int(group_d != _OBIS_INSTANT)
    sampling = "snapshot" if group_d == _OBIS_INSTANT else "average"
    channel = Channel(
        meant[0], phase, direction, meant[1], rank, of_p1=True, tariff=tariff, sampling=sampling
    )
    return channel.in_quadrant(quadrant) if quadrant else channel


def _from_cim(code: _ReadingType) -> Channel | None:
    quantity = _CIM_UNITS.get(code.unit)
    is_a_part = code.macro_period or any(code[code._fields.index("harmonic_numerator") : -4])
    is_known = (
        code.aggregate in _CIM_AGGREGATES
        and code.commodity in _CIM_ELECTRICITY
        and code.measurement_kind in _CIM_KINDS
        and abs(code.multiplier) <= 9
    )
    if not quantity or is_a_part or not is_known:
        return None
    phases = _CIM_PHASES
    if quantity == "v" and code.phases in _CIM_PAIRS:
        quantity, phases = "vll", dict(_CIM_PAIRS)
    flows = _CIM_ANY_FLOW | _CIM_REACTIVE_FLOW if quantity in ("q", "eq") else _CIM_ANY_FLOW
    if code.phases not in phases or code.flow_direction not in flows:
        return None
    direction, quadrant = flows[code.flow_direction] if quantity in ("p", "q", "ep", "eq") else (0, 0)
    rank = _CIM_AGGREGATES[code.aggregate] + (code.accumulation == _CIM_DELTA)
    sampling = "average" if code.aggregate else "snapshot" if code.accumulation == _CIM_INSTANT else None
    channel = Channel(
        quantity, phases[code.phases], direction, 10.0**code.multiplier, rank, sampling=sampling
    )
    return channel.in_quadrant(quadrant) if quadrant else channel
