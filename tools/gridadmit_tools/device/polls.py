"""A meter's polls in the board's status: does it answer, and if not, what to check."""

from gridadmit_board.health import STATES

from ..common.phrases import Entry, count, listing
from .causes import Cause, cause_of

_OUTCOMES = ("good", "timeouts", "bad_frames", "exceptions", "dropped", "invalid")
_STATE_OF = dict(zip(_OUTCOMES, STATES))
_WITHOUT_Q = Cause("Q is missing", "V and P are used; R gets a wider interval, and X cannot be measured.")


def decode_meter(meter: Entry, link: Entry | None = None, nominal_v: float | None = None) -> None:
    """Turns the firmware's terse line into the object of `status --json`."""
    live, last = meter.pop("live"), meter.pop("last")
    counts = dict(zip(_OUTCOMES, meter.pop("counts")))
    meter |= {"v": live[:3], "p": live[3:6], "q": live[6:], "polls": counts}
    meter["last_poll"] = _OUTCOMES[last & 7] if any(counts.values()) else None
    meter["exception_code"] = last >> 3 if meter["last_poll"] == "exceptions" else None
    # The first release's firmware sends neither.
    meter.setdefault("state", _STATE_OF.get(meter["last_poll"], "waiting"))
    meter.setdefault("missing", [])
    cause = cause_of(meter | {"code": last >> 3}, link or {}, nominal_v)
    meter["cause"] = cause and cause._asdict()
    meter.pop("phases", None)


def state_of(meter: Entry) -> str:
    if meter["exception_code"]:
        return f"{meter['state']} (exception {meter['exception_code']})"
    return (meter["cause"]["name"] if meter["cause"] else meter["state"]) + ", no Q" * (
        "q" in meter["missing"]
    )


def errors_of(meter: Entry) -> str:
    polls = meter["polls"]
    errors = [f"{n:,} {_STATE_OF[kind]}" for kind, n in polls.items() if n and kind != "good"]
    return f"{', '.join(errors)} in {count(sum(polls.values()), 'poll')}" if errors else ""


def advice(meters: list[Entry]) -> list[str]:
    """Meters with one cause share a sentence."""
    names: dict[Cause, list[str]] = {}
    for meter in meters:
        if meter["cause"]:
            names.setdefault(Cause(**meter["cause"]), []).append(meter["meter"])
        if "q" in meter["missing"] and meter["state"] == "ok":
            names.setdefault(_WITHOUT_Q, []).append(meter["meter"])
    return [f"{listing(those)}: {cause.name}. {cause.advice}" for cause, those in names.items()]
