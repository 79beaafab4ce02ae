"""A meter's polls in the board's status: does it answer, and if not, what to check."""

from gridadmit_board.health import STATES

from ..common.phrases import Entry, count, listing

_OUTCOMES = ("good", "timeouts", "bad_frames", "exceptions", "dropped", "invalid")
_STATE_OF = dict(zip(_OUTCOMES, STATES))
_ADVICE = {
    "no reply": "Check its power, the A and B wires, its modbus_id and the baud rate. "
    "If it answers when alone on the bus, raise pause_ms.",
    "garbled": "Check parity, termination, and that no two meters share a modbus_id; on a P1 port, invert.",
    "refused": "Check its model; exception 10 or 11 means that a converter cannot reach it.",
    "no link": "Check its link, as listed above.",
    "bad values": "Check its model, its phases, the site's nominal_v and its voltage leads.",
    "no readings": "Its last answer was good, but none has been of use lately: they come too seldom, "
    "or the values are frozen or out of range.",
}
_WITHOUT_Q = "Q is missing. V and P are used; R gets a wider interval, and X cannot be measured."


def decode_meter(meter: Entry) -> None:
    """Turns the firmware's terse line into the object of `status --json`."""
    live, last = meter.pop("live"), meter.pop("last")
    counts = dict(zip(_OUTCOMES, meter.pop("counts")))
    meter |= {"v": live[:3], "p": live[3:6], "q": live[6:], "polls": counts}
    meter["last_poll"] = _OUTCOMES[last & 7] if any(counts.values()) else None
    meter["exception_code"] = last >> 3 or None
    # The first release's firmware sends neither.
    meter.setdefault("state", _STATE_OF.get(meter["last_poll"], "waiting"))
    meter.setdefault("missing", [])


def state_of(meter: Entry) -> str:
    if meter["exception_code"]:
        return f"{meter['state']} (exception {meter['exception_code']})"
    return meter["state"] + ", no Q" * ("q" in meter["missing"])


def errors_of(meter: Entry) -> str:
    polls = meter["polls"]
    errors = [f"{n:,} {_STATE_OF[kind]}" for kind, n in polls.items() if n and kind != "good"]
    return f"{', '.join(errors)} in {count(sum(polls.values()), 'poll')}" if errors else ""


def advice(meters: list[Entry]) -> list[str]:
    sentences = []
    for state, words in _ADVICE.items():
        if names := [meter["meter"] for meter in meters if meter["state"] == state]:
            sentences.append(f"{listing(names)}: {state}. {words}")
    if names := [meter["meter"] for meter in meters if "q" in meter["missing"]]:
        sentences.append(f"{listing(names)}: {_WITHOUT_Q}")
    return sentences
