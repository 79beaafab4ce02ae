"""How the firmware reaches each meter, and what the site looks like from there."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

from ..errors import InputError, Problem
from ..read.site.elements import (
    DEFAULT_INTERVAL_S,
    MAX_BOARD_INTERVAL_S,
    SPLIT_PHASE,
    TWO_WIRE,
    Correction,
    Meter,
    Site,
)
from ..read.site.system import check_board
from .broker import mqtt_settings
from .links import LONGEST_PAUSE_MS, Link, network_link, read_pin, serial_link, wifi_settings
from .maps import BUILT_IN, RegisterMap, plan, read_map
from .rounds import poll_seconds, tree_order
from .settings import Settings
from .sunspec import SUNSPEC

CHECKPOINT_S = 3600  # the default, and the least that flash memory is asked to bear
_BOARD_KEYS = "interval_s poll_s timeout_ms pause_ms checkpoint_s alarm_pin serial model text".split()
_LONGEST_TEXT_NAME = 100  # bytes; a line has 255
_USUAL_PHASES = {TWO_WIRE: "a", SPLIT_PHASE: "ab"}
_SERIAL_TIMEOUT_MS, _NETWORK_TIMEOUT_MS = 500, 1000  # some Modbus TCP servers take 600 ms to answer
_P1_HAS_Q = {"p1": False, "p1q": True}
# What a link has unless the user says otherwise. On `rtu://`, the baud rate only lengthens the time-out.
_USUAL: dict[str, Link] = {
    "rtu": {"baud": 9600, "buffer": 512},
    "tcp": {},
    "text": {"baud": 9600, "buffer": 2048},
    "p1": {"baud": 115200, "buffer": 4096, "invert": True},
}


@dataclass(frozen=True)
class Wiring:
    site: Site  # with the intervals, sampling and corrections that apply on the board
    config: dict[str, Any]  # for the firmware; holds the passwords
    notes: list[str]

    def __repr__(self) -> str:
        return f"Wiring({self.site.path})"


def read_wiring(site: Site, averaged: bool = False) -> Wiring:
    """Every poll is a reading, unless `averaged` or site.toml asks for the means of intervals."""
    check_board(site)
    return _Reader(site, averaged).read()


def _key(model: str) -> str:
    """Lets `Eastron SDM-630` and `UMG 96RM` name the built-in maps."""
    letters = re.sub(r"[\s_-]", "", model.lower())
    return re.sub("^(eastron|janitza|siemens|carlogavazzi|abb|shelly)(?=.)", "", letters)


class _Reader:
    def __init__(self, site: Site, averaged: bool) -> None:
        self.site = site
        self.problems: list[Problem] = []
        self.notes: list[str] = []
        self.toml = Settings("", site.settings, None, str(site.path / "site.toml"), self.problems)
        board = self.board = self.toml.table("board", _BOARD_KEYS)
        self.averaged = averaged or "interval_s" in board.values
        self.interval_s = board.integer("interval_s", DEFAULT_INTERVAL_S, 2, MAX_BOARD_INTERVAL_S)
        self.poll_s = board.integer("poll_s", min(5, self.interval_s // 2), 1, self.interval_s // 2)
        # A connect and a reply must both fit between two feeds of the watchdog.
        self.timeout_ms = (
            board.integer("timeout_ms", _SERIAL_TIMEOUT_MS, 20, 3000)
            if "timeout_ms" in board.values
            else None
        )
        self.pause_ms = board.integer("pause_ms", 100, 0, LONGEST_PAUSE_MS)
        ports, models = board.table("serial"), board.table("model")
        self.ports = {name.lower(): serial_link(ports, name) for name in ports.values}
        self.models = BUILT_IN | {_key(name): read_map(models, name) for name in models.values}
        for name in {"console", "none"} & set(self.ports):
            ports.refuse(f"cannot name a port {name!r}: in meters.csv that means something else")
        self.links: list[Link] = []
        self.protocols: dict[str, str] = {}  # by link
        self.addresses: dict[tuple[str, int, str], str] = {}
        self.maps: list[dict[str, Any]] = []
        self.polled: list[dict[str, Any]] = []

    def read(self) -> Wiring:
        meters = [meter for meter in self.site.meters if meter.extra.get("link", "").lower() != "none"]
        if not any(meter.extra.get("link") or meter.extra.get("model") for meter in meters):
            cause = (
                "no meter says how it is read: add the columns model, link and modbus_id "
                "(docs/reference/meters.md)"
            )
            raise InputError(*self.problems, Problem(cause, str(self.site.path / "meters.csv")))
        text = self.board.table("text", ("checksum", "stamps", "reactive"))
        all_text = all(_key(meter.extra.get("model", "")) == "text" for meter in meters)
        self.text = {
            "checksum": text.choice("checksum", True, False),
            "stamps": text.choice("stamps", all_text, not all_text),
        }
        self.text_has_q = text.choice("reactive", True, False)
        if self.text["stamps"] and not all_text:
            text.refuse("stamps = true needs every meter to be text: polled meters are on the board's time")

        for index, meter in enumerate(meters):
            try:
                meters[index] = self._connect(index, meter)
            except ValueError as error:
                cause = f"meter {meter.name!r}: {error}"
                self.problems.append(Problem(cause, str(self.site.path / "meters.csv"), meter.row))
        config = self._outputs()
        config["checkpoint_s"] = self.board.integer("checkpoint_s", CHECKPOINT_S, 60, 86400)
        self._check_ports(config.get("alarm_pin"))
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))

        self._set_beat(meters)
        places = tree_order(self.site)
        config |= {
            "format": 1,
            "interval_s": self.interval_s,
            "poll_s": self.poll_s,
            "links": self.links,
            "maps": self.maps,
            "polled": sorted(self.polled, key=lambda polled: places[meters[polled["meter"]].node]),
            "meters": [[_owed(meter), meter.interval_s] for meter in meters],
        }
        config["modules"] = _modules(config)
        return Wiring(replace(self.site, meters=tuple(meters)), config, self.notes)

    def _outputs(self) -> dict[str, Any]:
        config: dict[str, Any] = {}
        if "wifi" in self.site.settings:
            config["wifi"] = wifi_settings(self.toml)
        if "mqtt" in self.site.settings:
            config["mqtt"] = mqtt_settings(self.toml, self.site.path)
        if (pin := read_pin(self.board, "alarm_pin")) is not None:
            config["alarm_pin"] = pin
        return config

    def _connect(self, index: int, meter: Meter) -> Meter:
        meter = replace(meter, phases=meter.phases or _USUAL_PHASES.get(self.site.system))
        model = meter.extra.get("model", "")
        key = _key(model)
        place = meter.extra.get("link", "")
        if not place:
            raise ValueError("has no link; write `none` to leave it out")
        if key == "text":
            _, link = self._link(place, "text")
            return self._as_text(index, meter, link)
        if key not in (*self.models, *SUNSPEC, *_P1_HAS_Q):
            known = ", ".join([*self.models, "sunspec", "sunspec-inverter", "p1", "p1-q", "text"])
            given = f"model {model!r} is not known" if model else "has no model"
            raise ValueError(f"{given}; use one of {known}, or describe it under [board.model.NAME]")

        channels = _channels(meter)
        protocol, link = self._link(place, "p1" if key in _P1_HAS_Q and key not in self.models else "rtu")
        if protocol == "p1":
            if (other := self.addresses.setdefault((link["name"], 0, "p1"), meter.name)) != meter.name:
                raise ValueError(f"has the same P1 port as {other!r}")
            layout = {"driver": "p1", "moved_to": channels[0] if len(channels) == 1 else 0}
            layout["leaves_out_l2"] = 1 not in channels
            has_q, unit = _P1_HAS_Q[key], None
        elif registers := self.models.get(key):
            _check_map(meter, registers)
            layout = plan(registers, channels, meter.measures != "voltage", protocol == "rtu")
            terminals = [0] if len(registers.v.addresses) == 1 else channels
            has_q, unit = registers.q is not None, self._unit(meter, protocol, link, terminals)
        else:
            layout = SUNSPEC[key].plan(channels)
            has_q, unit = True, self._unit(meter, protocol, link, channels)
        if layout not in self.maps:
            self.maps.append(layout)
        where = {"protocol": protocol, "link": self.links.index(link), "unit": unit}
        self.polled.append({"meter": index, **where, "map": self.maps.index(layout)})
        return replace(meter, has_q=has_q, correction=self._wiring_only(meter))

    def _link(self, place: str, protocol: str) -> tuple[str, Link]:
        """`protocol` is what the meter speaks on a serial port."""
        link: Link
        if place.lower() == "console" and protocol == "text":
            link = {"name": "console"}
        elif place.lower() in self.ports:
            link = self.ports[place.lower()]
        elif protocol == "rtu" and (found := network_link(place)):
            protocol, link = found
        elif protocol == "p1" and "/" not in place and (found := network_link(place, usual_port=0)):
            _, link = found
        else:
            other = {"text": "`console`", "p1": "an IPv4 address with its port, such as 192.168.1.20:23"}.get(
                protocol, "an IPv4 address such as 192.168.1.20:502 (no host names)"
            )
            ports = f" ({', '.join(self.ports)})" if self.ports else ""
            raise ValueError(
                f"link {place!r} is neither a port described under [board.serial.NAME]{ports} nor {other}"
            )
        if self.protocols.setdefault(link["name"], protocol) != protocol:
            raise ValueError(
                f"link {place!r} cannot carry both {self.protocols[link['name']]} and {protocol}"
            )
        for known in self.links:
            if known["name"] == link["name"]:
                return protocol, known
        link = _USUAL[protocol] | link | {"protocol": protocol}
        if protocol == "text":
            link |= {**self.text, "meters": []}
        else:
            usual_ms = _NETWORK_TIMEOUT_MS if "host" in link else _SERIAL_TIMEOUT_MS
            link["timeout_ms"] = self.timeout_ms or usual_ms
        if protocol == "rtu":
            link.setdefault("pause_ms", self.pause_ms)
        self.links.append(link)
        return protocol, link

    def _unit(self, meter: Meter, protocol: str, link: Link, terminals: list[int]) -> int:
        text = meter.extra.get("modbus_id", "") or ("1" if protocol == "tcp" else "")
        low, high = (0, 255) if protocol == "tcp" else (1, 247)
        digits = re.fullmatch(r"([0-9]{1,9})(?:[.,]0+)?", text)
        if not digits or not low <= int(digits[1]) <= high:
            raise ValueError(f"modbus_id must be from {low} to {high}" + (f", not {text!r}" if text else ""))
        unit = int(digits[1])
        # One device may serve several rows: by its separate terminals, or by maps that are not built in.
        model = _key(meter.extra["model"])
        for channel in terminals:
            source = f"{'' if model in BUILT_IN else model} {channel}"
            other = self.addresses.setdefault((link["name"], unit, source), meter.name)
            if other != meter.name:
                raise ValueError(f"has the same link and modbus_id as {other!r}")
        return unit

    def _as_text(self, index: int, meter: Meter, link: Link) -> Meter:
        name = meter.name
        if len(name.encode()) > _LONGEST_TEXT_NAME or name.startswith("#") or not name.isprintable():
            raise ValueError(f"a name in text lines has at most {_LONGEST_TEXT_NAME} bytes and no leading #")
        link["meters"].append(index)
        correction = meter.correction
        if not self.text["stamps"]:
            correction = Correction(correction.order, correction.power_scale, q_sign=correction.q_sign)
        interval_s = meter.interval_s or self.site.interval_s
        if interval_s > MAX_BOARD_INTERVAL_S:
            raise ValueError(f"interval_s is {interval_s}, and a board takes at most {MAX_BOARD_INTERVAL_S}")
        return replace(meter, interval_s=interval_s, has_q=self.text_has_q, correction=correction)

    def _wiring_only(self, meter: Meter) -> Correction:
        """A logger's clock and its kW belong to its files. Crossed wires and CTs are still there."""
        scales = meter.correction.power_scale
        a, b, c = (math.copysign(1, s) if abs(s) in (1000, 0.001) else s for s in scales)
        if (a, b, c) != scales:
            self.notes.append(
                f"Meter {meter.name}: the factor of 1000 in corrections.csv is not used, "
                "as the register map already gives W."
            )
        return Correction(meter.correction.order, (a, b, c), q_sign=meter.correction.q_sign)

    def _check_ports(self, alarm_pin: int | str | None) -> None:
        for key in ("uart", "device"):
            owners: dict[Any, str] = {}
            for link in self.links:
                if key in link and owners.setdefault(link[key], link["name"]) != link["name"]:
                    self.board.refuse(f"ports {owners[link[key]]!r} and {link['name']!r} have the same {key}")
        users: dict[int | str | None, str] = {alarm_pin: "alarm_pin"}
        for link in self.links:
            port = f"port {link['name']!r}"
            for pin in (link[role] for role in ("tx", "rx", "de") if role in link):
                if users.setdefault(pin, port) != port:
                    self.board.refuse(f"{users[pin]} and {port} both use pin {pin}")

    def _set_beat(self, meters: list[Meter]) -> None:
        """Settles how often the meters are polled, and what a reading is."""
        round_s = sum(
            poll_seconds(polled["protocol"], self.links[polled["link"]], self.maps[polled["map"]])
            for polled in self.polled
        )
        if round_s > self.poll_s:
            # Single polls must come at the interval that the table states.
            poll_s = self.poll_s if self.averaged else min(math.ceil(round_s), MAX_BOARD_INTERVAL_S)
            outcome = "without a rest" if self.averaged else f"every {poll_s} s"
            self.notes.append(
                f"Reading every meter once takes about {round_s:.1f} s, longer than poll_s = {self.poll_s}. "
                f"The board will poll {outcome}; a higher baud rate or a shorter pause_ms makes it quicker."
            )
            self.poll_s = poll_s
        if self.polled and not self.averaged:
            self.interval_s = self.poll_s
        for polled in self.polled:
            meters[polled["meter"]] = replace(
                meters[polled["meter"]],
                sampling="average" if self.averaged else "snapshot",
                interval_s=self.interval_s,
                polled=not self.averaged,
            )


def _channels(meter: Meter) -> list[int]:
    return ["abc".index(phase) for phase in meter.phases or "abc"]


def _check_map(meter: Meter, registers: RegisterMap) -> None:
    model = meter.extra["model"]
    if registers.p is None and meter.measures != "voltage":
        raise ValueError(f"model {model!r} has no p, so it can only measure `voltage`")
    if len(registers.v.addresses) < len(_channels(meter)):
        raise ValueError(f"model {model!r} is single-phase: say which in the column phases")


def _owed(meter: Meter) -> int:
    """A bit for each of the nine values that the meter must give."""
    quantities = 1 if meter.measures == "voltage" else 3 if meter.has_q else 2
    return sum(1 << 3 * quantity + channel for quantity in range(quantities) for channel in _channels(meter))


def _modules(config: dict[str, Any]) -> list[str]:
    """The firmware's optional modules that this site loads."""
    modules = {polled["protocol"] for polled in config["polled"]}
    modules |= {layout["driver"] for layout in config["maps"]}
    for needed, is_needed in (
        ("poller", config["polled"]),
        ("poll_means", config["polled"] and config["interval_s"] > config["poll_s"]),
        ("registers", "sunspec" in modules),
        ("rtu", "p1" in modules),
        ("text", any("meters" in link for link in config["links"])),
        ("sockets", any("host" in link for link in config["links"])),
        ("uart", any("uart" in link for link in config["links"])),
        ("wifi", config.get("wifi")),
        ("alarm_pin", "alarm_pin" in config),
        ("publisher messages home_assistant mqtt", "mqtt" in config),
        ("lookup lookup_system", config.get("mqtt", {}).get("is_name")),
        ("secure", "ca" in config.get("mqtt", ())),
    ):
        modules.update(needed.split() if is_needed else ())
    return sorted(modules)
