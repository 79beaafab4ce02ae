"""What is published, as pairs of topic and payload. docs/reference/mqtt.md lists them."""

from json import dumps

from .alarms import has_alarm, standing_alarms
from .health import phases_of, polls_of, state_of
from .home_assistant import Discovery

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from gridadmit_lite.results.document import Document

    from .firmware import Firmware

    Outbox = Iterator[tuple[str, str]]

_BLIND_S = 30  # without a usable meter; one failed poll, or a queue behind a long job, is no blindness
# Deleting a device in Home Assistant clears its discovery. This leaves room for a job within half an hour.
_ANNOUNCE_S = 1500
_CONDUCTORS = {"n": "Neutral", "a": "Phase a", "b": "Phase b", "c": "Phase c", None: "Loop"}
_DANGERS = {"lost_neutral": "Lost neutral", "overvoltage": "Dangerous overvoltage"}
_WHAT_TO_DO = "Switch off, keep away from earthed metal, and call the grid operator's emergency number."


def topic_level(name: str) -> str:
    """Percent-encoded as in a URL, so that no name can add a level or a wildcard."""
    return "".join(
        chr(byte) if bytes([byte]).isalpha() or chr(byte) in "0123456789_-." else f"%{byte:02X}"
        for byte in name.encode()
    )


def _in_words(alarms: "list[dict[str, Any]]") -> str:
    sentences = []
    for flag in sorted(_DANGERS):
        if meters := [alarm["meter"] for alarm in alarms if flag in alarm["flags"]]:
            sentences.append(_DANGERS[flag] + " at " + ", ".join(meters) + ".")
    if sentences:
        sentences.append(_WHAT_TO_DO)
    return " ".join(
        sentences + [_of_resistance(alarm) for alarm in alarms if alarm["flags"][0] not in _DANGERS]
    )


def _of_resistance(alarm: "dict[str, Any]") -> str:
    place = "the supply above " + alarm["meter"] if "meter" in alarm else alarm["from"] + " to " + alarm["to"]
    fault = "has changed" if "changed" in alarm["flags"] else "is high"
    if "intermittent" in alarm["flags"]:
        fault += " at times"
    return f"{_CONDUCTORS[alarm.get('conductor')]} of {place}: resistance {fault}."


def _section(section: "dict[str, Any]") -> "dict[str, Any]":
    """A value from the records would pass for a measurement on a dashboard, so it is left out."""
    short = {key: section[key] for key in ("from", "to", "flags")}
    for part in ("r", "x", "r_loop"):
        measured = section.get(part + "_basis") == "measured"
        for key in (part + "_ohm", part + "_ci"):
            short[key] = section[key] if measured else None
    for name in "abcn":
        conductor = (section.get("conductors") or {}).get(name)
        short[f"r_{name}_ohm"] = conductor and conductor["r_ohm"]
    return short


class Messages:
    def __init__(self, firmware: "Firmware", settings: "dict[str, Any]") -> None:
        self._firmware = firmware
        self._settings = settings
        self._root = settings["topic"] + "/"
        self.will = self._root + "availability", "offline"
        self._sections: list[tuple[str, str, str]] = []  # from, to and the payload
        self._flags: list[tuple] = [()] * firmware.table.meters
        self._sees = False
        self._blind_since: int | None = None
        self._looked_at = -1
        self.greeting()

    def keep(self, result: "Document") -> None:
        """As text, which takes far less memory than the objects."""
        self._sections = []
        for section in result.sections():
            self._sections.append((section["from"], section["to"], dumps(_section(section))))
        # A meter's state tells of silence, and the watch of dangers, and both sooner.
        self._flags = [
            tuple(flag for flag in one["flags"] if flag != "silent" and flag not in _DANGERS)
            for one in result.meters()
        ]

    @property
    def has_news(self) -> bool:
        return self._firmware.summary is not self._sent_result

    def greeting(self) -> "Outbox":
        """A new connection has been sent nothing."""
        self._sent_alarm: Any = None  # of which summary
        self._sent_dangers: Any = None
        self._sent_result: Any = None
        self._sent_watching: bool | None = None
        self._announce_at = 0
        return iter([(self.will[0], "online")])

    def look(self, now: int) -> None:
        """Whether some meter gives usable readings."""
        if now == self._looked_at:
            return
        self._looked_at, firmware = now, self._firmware
        if any(state_of(firmware.health, meter, now) == "ok" for meter in range(firmware.table.meters)):
            self._sees, self._blind_since = True, None
        elif self._blind_since is None:
            self._blind_since = now
        elif now - self._blind_since >= _BLIND_S:
            self._sees = False

    def urgent(self) -> "tuple[str, str] | None":
        """Before all else, so that a retained all-clear is not shown as fresh when the board comes online."""
        return self._new_alarm() or self._new_watching()

    def _new_watching(self) -> "tuple[str, str] | None":
        is_watching = self._sees or has_alarm(self._firmware)
        if is_watching == self._sent_watching:
            return None
        self._sent_watching = is_watching
        return self._root + "watching", "online" if is_watching else "offline"

    def _new_alarm(self) -> "tuple[str, str] | None":
        """No all-clear before the first solve, so a restart does not clear an alarm that still stands."""
        summary, dangers = self._firmware.summary, self._firmware.dangers
        if (summary is self._sent_alarm and dangers is self._sent_dangers) or not (summary or any(dangers)):
            return None
        self._sent_alarm, self._sent_dangers = summary, dangers
        self._sent_result = None  # so that the meters' flags follow
        alarms = list(standing_alarms(self._firmware))
        text = _in_words(alarms)
        return self._root + "alarm", dumps({"alarm": bool(alarms), "text": text, "alarms": alarms})

    def update(self) -> "Outbox":
        firmware, summary = self._firmware, self._firmware.summary
        is_new, self._sent_result = self.has_news, summary
        for meter in range(firmware.table.meters):
            name = firmware.table.meter_name(meter)
            yield self._topic("meter", name), dumps(self._meter(meter, name))
        if is_new:
            for _, to, payload in self._sections:
                yield self._topic("section", to), payload
            for supply in summary.supply:
                yield self._topic("supply", supply["meter"]), dumps(supply)
        if self._settings["discovery"] and firmware.clock.now >= self._announce_at:
            if summary:  # until then, the sections are not known
                self._announce_at = firmware.clock.now + _ANNOUNCE_S
            yield from self._announcements(summary)

    def _topic(self, kind: str, name: str) -> str:
        return self._root + kind + "/" + topic_level(name)

    def _meter(self, meter: int, name: str) -> "dict[str, Any]":
        health = polls_of(self._firmware.health, meter, self._firmware.clock.now)
        # What a meter said before it fell silent is no live value.
        live = [value and round(value, 2) if health["state"] == "ok" else None for value in health["live"]]
        danger = self._firmware.dangers[meter]
        flags = (danger,) if danger else self._flags[meter]
        found = {"meter": name, "flags": flags, "v": live[:3], "p": live[3:6], "q": live[6:]}
        for key in ("state", "missing"):
            found[key] = health[key]
        return found

    def _announcements(self, summary: "Any") -> "Outbox":
        firmware = self._firmware
        discovery = Discovery(
            self._settings, self.will[0], self._root + "watching", firmware.config["solve_s"]
        )
        yield discovery.alarm(self._root + "alarm")
        for meter in range(firmware.table.meters):
            name = firmware.table.meter_name(meter)
            yield from discovery.meter(self._topic("meter", name), name, phases_of(firmware.health, meter))
        for top, to, _ in self._sections:
            yield from discovery.section(self._topic("section", to), top, to)
        for supply in summary.supply if summary else ():
            yield discovery.supply(self._topic("supply", supply["meter"]), supply["meter"])
