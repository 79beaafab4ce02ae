"""How the firmware reaches each meter, and what the site looks like from there."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

from ..errors import InputError, Problem
from ..site.elements import DEFAULT_INTERVAL_S, MAX_INTERVAL_S, Correction, Meter, Site
from .links import Link, network_link, serial_link, wifi_settings
from .maps import BUILT_IN, plan, read_map
from .settings import Settings

CHECKPOINT_S = 3600  # the default, and the least that flash memory is asked to bear
_BOARD_KEYS = ("interval_s", "poll_s", "timeout_ms", "checkpoint_s", "serial", "model", "text")
_LONGEST_TEXT_NAME = 100  # bytes; a line has 255
_TURNAROUND_S = 0.03  # a guess at how long a meter takes to start its reply


@dataclass(frozen=True)
class Wiring:
    site: Site  # with the intervals, sampling and corrections that apply on the board
    config: dict[str, Any]  # for the firmware; holds the Wi-Fi password
    notes: list[str]

    def __repr__(self) -> str:
        return f"Wiring({self.site.path})"


def read_wiring(site: Site) -> Wiring:
    return _Reader(site).read()


def _key(model: str) -> str:
    """Lets `Eastron SDM-630` and `UMG 96RM` name the built-in maps."""
    letters = re.sub(r"[\s_-]", "", model.lower())
    return re.sub("^(eastron|janitza|siemens|carlogavazzi|abb)(?=.)", "", letters)


class _Reader:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.problems: list[Problem] = []
        self.notes: list[str] = []
        self.toml = Settings("", site.settings, None, str(site.path / "site.toml"), self.problems)
        board = self.board = self.toml.table("board", _BOARD_KEYS)
        self.interval_s = board.integer("interval_s", DEFAULT_INTERVAL_S, 2, MAX_INTERVAL_S)
        self.poll_s = board.integer("poll_s", min(5, self.interval_s // 2), 1, self.interval_s // 2)
        # A connect and a reply must both fit between two feeds of the watchdog.
        self.timeout_ms = board.integer("timeout_ms", 500, 20, 3000)
        ports, models = board.table("serial"), board.table("model")
        self.ports = {name.lower(): serial_link(ports, name) for name in ports.values}
        self.models = BUILT_IN | {_key(name): read_map(models, name) for name in models.values}
        for name in {"console", "none"} & set(self.ports):
            ports.refuse(f"cannot name a port {name!r}: in meters.csv that means something else")
        self.links: list[Link] = []
        self.protocols: dict[str, str] = {}  # by link
        self.addresses: dict[tuple[str, int, str], str] = {}
        self.maps: list[list[Any]] = []

    def read(self) -> Wiring:
        meters = [meter for meter in self.site.meters if meter.extra.get("link", "").lower() != "none"]
        if not any(meter.extra.get("link") or meter.extra.get("model") for meter in meters):
            cause = "no meter says how it is read: add the columns model, link and modbus_id (docs/meters.md)"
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

        polled = []
        for index, meter in enumerate(meters):
            try:
                meters[index], entry = self._connect(index, meter)
                polled.append(entry)
            except ValueError as error:
                cause = f"meter {meter.name!r}: {error}"
                self.problems.append(Problem(cause, str(self.site.path / "meters.csv"), meter.row))
        config = {
            "format": 1,
            "interval_s": self.interval_s,
            "poll_s": self.poll_s,
            "checkpoint_s": self.board.integer("checkpoint_s", CHECKPOINT_S, 60, 86400),
            "links": self.links,
            "maps": self.maps,
            "polled": polled,
        }
        if "wifi" in self.site.settings:
            config["wifi"] = wifi_settings(self.toml)
        self._check_ports()
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))
        self._check_bus_time(polled)
        return Wiring(replace(self.site, meters=tuple(meters)), config, self.notes)

    def _connect(self, index: int, meter: Meter) -> tuple[Meter, list[Any] | None]:
        model = meter.extra.get("model", "")
        is_text = _key(model) == "text"
        place = meter.extra.get("link", "")
        if not place:
            raise ValueError("has no link; write `none` to leave it out")
        if not is_text and _key(model) not in self.models:
            known = ", ".join([*self.models, "text"])
            given = f"model {model!r} is not known" if model else "has no model"
            raise ValueError(f"{given}; use one of {known}, or describe it under [board.model.NAME]")
        protocol, link = self._link(place, is_text)
        if is_text:
            return self._as_text(index, meter, link), None

        layout = self.models[_key(model)]
        if layout.p is None and meter.measures != "voltage":
            raise ValueError(f"model {model!r} has no p, so it can only measure `voltage`")
        channels = ["abc".index(phase) for phase in meter.phases or "abc"]
        if len(layout.v.addresses) < len(channels):
            raise ValueError(f"model {model!r} is single-phase: say which in the column phases")
        unit = self._unit(meter, protocol, link, channels, len(layout.v.addresses) == 1)
        requests = plan(layout, channels, meter.measures != "voltage")
        if requests not in self.maps:
            self.maps.append(requests)
        polled = replace(
            meter,
            sampling="average",
            interval_s=self.interval_s,
            has_q=layout.q is not None,
            correction=self._wiring_only(meter),
        )
        return polled, [protocol, self.links.index(link), unit, self.maps.index(requests)]

    def _link(self, place: str, is_text: bool) -> tuple[str, Link]:
        link: Link
        if place.lower() == "console" and is_text:
            protocol, link = "text", {"name": "console"}
        elif place.lower() in self.ports:
            protocol, link = "text" if is_text else "rtu", self.ports[place.lower()]
        elif not is_text and (found := network_link(place)):
            protocol, link = found
        else:
            other = "`console`" if is_text else "an IPv4 address such as 192.168.1.20:502 (no host names)"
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
        if is_text:
            link |= {**self.text, "meters": [], "buffer": 2048}
        else:
            link["timeout_ms"] = self.timeout_ms
        self.links.append(link)
        return protocol, link

    def _unit(self, meter: Meter, protocol: str, link: Link, channels: list[int], single: bool) -> int:
        text = meter.extra.get("modbus_id", "") or ("1" if protocol == "tcp" else "")
        low, high = (0, 255) if protocol == "tcp" else (1, 247)
        digits = re.fullmatch(r"([0-9]{1,9})(?:[.,]0+)?", text)
        if not digits or not low <= int(digits[1]) <= high:
            raise ValueError(f"modbus_id must be from {low} to {high}" + (f", not {text!r}" if text else ""))
        unit = int(digits[1])
        # One device may serve several rows: by its separate terminals, or by maps of the user's own.
        model = _key(meter.extra["model"])
        for channel in [0] if single else channels:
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
            correction = Correction(correction.order, correction.power_scale)
        interval_s = meter.interval_s or self.site.interval_s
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
        return Correction(meter.correction.order, (a, b, c))

    def _check_ports(self) -> None:
        for key in ("uart", "device"):
            owners: dict[Any, str] = {}
            for link in self.links:
                if key in link and owners.setdefault(link[key], link["name"]) != link["name"]:
                    self.board.refuse(f"ports {owners[link[key]]!r} and {link['name']!r} have the same {key}")

    def _check_bus_time(self, polled: list[Any]) -> None:
        round_s = sum(
            (21 + 2 * block[1]) * 11 / self.links[link]["baud"] + _TURNAROUND_S
            for protocol, link, _, requests in filter(None, polled)
            if protocol == "rtu"
            for block in self.maps[requests][4]
        )
        if round_s > self.poll_s:
            self.notes.append(
                f"Reading every meter once takes about {round_s:.1f} s, longer than poll_s = {self.poll_s}. "
                "The board will poll without a pause; a higher baud rate gives better averages."
            )
