"""The solve that runs by itself, and what is kept of it for the status and the alarms."""

from collections import namedtuple

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from .firmware import Firmware

    Entry = dict[str, Any]

Summary = namedtuple("Summary", "time alarms supply")
_ALARMING = ("high", "high_resistance", "changed", "intermittent")


def update(firmware: "Firmware") -> None:
    now, result = firmware.clock.now, firmware.estimator.solve()
    # R1, X1, R0 and X0 of the line that feeds each node; negative where unknown.
    for node in range(1, firmware.table.nodes):
        firmware.tick()
        for at, ohms in enumerate(result.impedance(node) or (None,) * 4, 4 * node):
            firmware.impedances[at] = -1 if ohms is None else ohms
    alarms = [alarm for section in result.sections() for alarm in alarms_of(section)]
    supply = list(result.supply())
    for above in supply:
        if flags := [flag for flag in above["flags"] if flag in _ALARMING]:
            alarms.append(_alarm({"meter": above["meter"]}, above["conductor"], flags, above["r_loop_ohm"]))
    alarms.sort(key=lambda alarm: alarm["conductor"] != "n")
    firmware.summary = Summary(now, alarms, supply)
    for listener in firmware.listeners:
        listener(result)


def alarms_of(section: "Entry") -> "Iterator[Entry]":
    """One for each flagged conductor. If the readings name none, one for the section."""
    conductors = section.get("conductors") or {}
    named: list[tuple[str | None, Entry]] = [
        (name, conductors[name]) for name in "nabc" if conductors.get(name) and conductors[name]["flags"]
    ]
    for name, flagged in named or [(None, section)]:
        if flags := [flag for flag in flagged["flags"] if flag in _ALARMING]:
            yield _alarm({"from": section["from"], "to": section["to"]}, name, flags, flagged["r_ohm"])


def _alarm(place: "Entry", conductor: "str | None", flags: "list[str]", ohms: "float | None") -> "Entry":
    place.update(conductor=conductor, flags=flags, r_ohm=ohms)
    return place
