"""Why a meter gives no usable readings, from what the board tells of its last poll and its link."""

from typing import NamedTuple

from gridadmit_board.p1 import NO_CRC, WRONG_CRC
from gridadmit_lite.stream.neutral import HIGH, IMPOSSIBLE, MOST_LEVEL, OVERVOLTAGE

from ..align.supply_events import LOW, kind_of
from ..common.phrases import Entry, listing


class Cause(NamedTuple):
    name: str
    advice: str
    is_of_supply: bool = False  # and not of the meter, its link or its settings


_LEAST_V = 1e-6  # far below any meter's resolution
_USUAL_NOMINALS_V = (120, 230)
_BETWEEN_PHASES = 3**0.5

_OLD_P1 = "DSMR 2 and 3 send at 9600 baud and hold no voltage, so they are of no use here."
_BY_STATE = {
    "no reply": "Check its power, the A and B wires, its modbus_id and the baud rate. "
    "If it answers when alone on the bus, raise pause_ms; if it is slow, timeout_ms.",
    "garbled": "Check parity, termination, and that no two meters share a modbus_id.",
    "refused": "Check its model; exception 10 or 11 means that a converter cannot reach it.",
    "no link": "Check its link, as listed above.",
    "bad values": "It gives numbers that no supply has, or none. Check its model and its phases.",
    "no readings": "Its last answer was good, but none has been of use lately: they come too seldom, "
    "or the values are frozen or out of range.",
}
_BY_PROTOCOL = {
    ("tcp", "no reply"): "The server takes the connection, but gives no answer within {timeout_ms} ms. "
    "If it is slow, raise timeout_ms. Otherwise check its modbus_id.",
    (
        "tcp",
        "garbled",
    ): "What the server sends is no Modbus TCP answer to the request. Check its port and its "
    "modbus_id; a transparent converter needs rtu:// before its address.",
    (
        "p1",
        "no reply",
    ): "No telegram comes. Check the cable, the data request on pin 2, the pull-up resistor, "
    f"and that the port is turned on. {_OLD_P1}",
    (
        "p1",
        "garbled",
    ): "Bytes come, but no telegram. Check invert and the baud rate, and that the port is not "
    f"encrypted. {_OLD_P1}",
}
_P1_FRAMES = {
    WRONG_CRC: Cause(
        "wrong CRC",
        "Telegrams come, but their CRCs fail. Check the cable, its length and the pull-up resistor.",
    ),
    NO_CRC: Cause(
        "DSMR 2 or 3", "Its telegrams have no CRC and no voltage. It takes a DSMR 5 or a Modbus meter."
    ),
}
_NO_VOLTAGE = Cause(
    "DSMR 4", "Its telegrams hold no voltage, as before DSMR 5. It takes a DSMR 5 or a Modbus meter."
)
_TOTALS_ONLY = Cause(
    "totals only",
    "Its telegrams give the total power, but no power for each phase, so no resistance can be measured. "
    "Ask the grid operator for a meter update that sends it.",
)
_THREE_WIRE = Cause(
    "3 × 230 V grid",
    "L2 reads 0 V, as on a grid without a neutral. The board cannot use such a meter, and leaving b out of "
    "its phases does not help. If this supply does have a neutral, the fuse of L2 has blown or that phase "
    "is lost.",
)
_MOTORS = "Switch three-phase motors off."
_SUPPLY = {
    "power_cut": Cause("power cut", "The supply is off, or a switch or fuse before the meter."),
    "phase_lost": Cause(
        "phase {} lost",
        f"A fuse has blown, or the phase is lost upstream. {_MOTORS} If your own fuses are whole, call the "
        "grid operator.",
    ),
    "phase_lost_upstream": Cause(
        "phase lost upstream", f"The transformer lacks a phase. {_MOTORS} Call the grid operator."
    ),
    "low_voltage": Cause(
        "low supply", f"That is under {100 * LOW:.0f} % of nominal. If it lasts, tell the grid operator."
    ),
}
_TOO_HIGH = f"That is over {100 * HIGH:.0f} % of nominal. If it lasts, tell the grid operator."
_DANGEROUS = "That destroys appliances. Switch off, and call the grid operator's emergency number."
_NEVER_WORKED = " If the meter's display shows otherwise, check its model and its phases."


def cause_of(meter: Entry, link: Entry, nominal_v: float | None) -> Cause | None:
    """`link` is empty, and `nominal_v` is None, where an older firmware does not tell them."""
    state, protocol = meter["state"], link.get("protocol", "")
    if nominal_v and state in ("ok", "bad values"):
        in_telegram = _in_telegram(meter, nominal_v) if protocol == "p1" else None
        if found := in_telegram or _in_supply(meter, nominal_v):
            return found
    if protocol == "p1" and meter["last_poll"] == "bad_frames" and meter["code"] in _P1_FRAMES:
        return _P1_FRAMES[meter["code"]]
    advice = _BY_PROTOCOL.get((protocol, state)) or _BY_STATE.get(state)
    return Cause(state, advice.format_map(link)) if advice else None


def _in_telegram(meter: Entry, nominal_v: float) -> Cause | None:
    a, b, c = volts = meter["v"]
    if volts == [None] * 3:
        return _NO_VOLTAGE
    # A meter that has given readings with L2 has lost that phase.
    if b == 0 and min(a or 0, c or 0) > LOW * nominal_v and not (meter["used"] and 1 in meter["phases"]):
        return _THREE_WIRE
    if None not in volts and meter["p"] == [None] * 3 and meter["state"] != "ok":
        return _TOTALS_ONLY
    return None


def _in_supply(meter: Entry, nominal_v: float) -> Cause | None:
    """What the last poll's voltages say, if a supply can have them."""
    volts = [meter["v"][phase] for phase in meter["phases"]]
    # An integer that is read as a float is tiny, but not 0.
    if not all(one == 0 or _LEAST_V < (one or 0) < IMPOSSIBLE * nominal_v for one in volts):
        return None
    reads = f"It reads {' / '.join(f'{one:.0f}' for one in volts)} V."
    kind, lowest, highest = kind_of(volts, nominal_v), min(volts) / nominal_v, max(volts) / nominal_v
    if "lost_neutral" in meter["flags"] and highest > HIGH:
        return Cause("lost neutral", f"{reads} See the alarm above.", is_of_supply=True)
    if not meter["used"] and (other_v := _other_nominal_v(volts, nominal_v)):
        advice = f"{reads} That fits {other_v:.0f} V, and nominal_v is {nominal_v:g}."
        return Cause("another nominal voltage", advice)
    if highest > HIGH:
        name = "one phase high and another low" if lowest < LOW else "high supply"
        return Cause(name, f"{reads} {_DANGEROUS if highest > OVERVOLTAGE else _TOO_HIGH}", is_of_supply=True)
    if not kind:
        return None
    name, advice, _ = _SUPPLY[kind]
    low = listing(["abc"[phase] for phase, one in zip(meter["phases"], volts) if one < LOW * nominal_v])
    return Cause(
        name.format(low), f"{reads} {advice}{'' if meter['used'] else _NEVER_WORKED}", is_of_supply=True
    )


def _other_nominal_v(volts: list[float], nominal_v: float) -> float | None:
    """Another country's, or that between the phases. No fault of a supply moves every phase so far."""
    candidates = [*_USUAL_NOMINALS_V, *([_BETWEEN_PHASES * nominal_v] if len(volts) == 3 else [])]
    for other_v in candidates:
        if other_v > MOST_LEVEL * nominal_v and all(LOW < value / other_v < HIGH for value in volts):
            return other_v
    return None
