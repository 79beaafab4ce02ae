"""Serial ports, network addresses and Wi-Fi, from the site's words to the firmware's settings."""

import ipaddress
import re
from typing import Any

from .settings import Settings

Link = dict[str, Any]

_SERIAL_KEYS = ("uart", "tx", "rx", "de", "device", "baud", "parity", "stop_bits", "pause_ms", "invert")
_PARITIES = {"none": None, "even": 0, "odd": 1}
_BAUD_RATES = (9600, 1200, 2400, 4800, 19200, 38400, 57600, 115200, 230400)
LONGEST_PAUSE_MS = 2000


def read_pin(table: Settings, key: str) -> int | str | None:
    pin = table.values.get(key)
    if (type(pin) is int and 0 <= pin <= 255) or (isinstance(pin, str) and re.fullmatch(r"\w+", pin)):
        return pin
    if pin is not None:
        table.refuse(f"{key} must be a pin's GPIO number or name, not {pin!r}")
    return None


def serial_link(ports: Settings, name: str) -> Link:
    """What the user has left out and the port's protocol decides is added when a meter uses it."""
    table = ports.table(name, _SERIAL_KEYS)
    link: Link = {
        "name": name,
        "parity": _PARITIES[table.choice("parity", *_PARITIES)],
        "stop_bits": table.choice("stop_bits", 1, 2),
    }
    if "baud" in table.values:
        link["baud"] = table.choice("baud", *_BAUD_RATES)
    if "pause_ms" in table.values:
        link["pause_ms"] = table.integer("pause_ms", 0, 0, LONGEST_PAUSE_MS)
    if "invert" in table.values:
        link["invert"] = table.choice("invert", False, True)
    if "uart" in table.values:
        link["uart"] = table.integer("uart", 1, 0, 10)
    for role in ("tx", "rx", "de"):
        if (pin := read_pin(table, role)) is not None:
            link[role] = pin
    pins = [link[role] for role in ("tx", "rx", "de") if role in link]
    if len(set(pins)) < len(pins):
        table.refuse("uses one pin twice")
    device = table.values.get("device")
    # The firmware hands it to a shell, for stty.
    if isinstance(device, str) and re.fullmatch(r"/[\w./:+-]+", device, re.ASCII):
        link["device"] = device
    elif device is not None:
        table.refuse(f"device must be a path such as /dev/ttyUSB0, of letters, digits and ./:+-_: {device!r}")
    elif "uart" not in link:
        table.refuse("needs uart (on a board) or device (on a Linux gateway)")
    return link


def network_link(text: str, usual_port: int = 502) -> tuple[str, Link] | None:
    """The protocol and the link for `[tcp://|rtu://]ADDRESS[:PORT]`; None if it is not that."""
    match = re.fullmatch(r"(?:(tcp|rtu)://)?([0-9.]+)(?::([0-9]{1,5}))?/?", text.lower())
    if not match:
        return None
    try:
        host = str(ipaddress.IPv4Address(match[2]))
    except ValueError:
        return None
    port = int(match[3] or usual_port)
    if not 0 < port < 0x10000:
        return None
    return match[1] or "tcp", {"name": f"{host}:{port}", "host": host, "port": port}


def wifi_settings(site: Settings) -> dict[str, str]:
    """No message here may quote a value: it could be the password, put in the wrong place."""
    table = site.table("wifi")
    for key, value in table.values.items():
        if key not in ("ssid", "password", "country"):
            table.refuse("takes only ssid, password and country")
        elif not isinstance(value, str):
            table.refuse(f"{key} must be text, in quotes")
    wifi = {key: value for key, value in table.values.items() if isinstance(value, str)}
    if table.values and not 1 <= len(wifi.get("ssid", "").encode()) <= 32:
        table.refuse("needs ssid, of 1 to 32 bytes")
    if wifi.get("password") and not 8 <= len(wifi["password"].encode()) <= 64:
        table.refuse("password must have 8 to 64 characters; leave it out for an open network")
    if not re.fullmatch("[A-Z]{2}", wifi.get("country", "XX")):
        table.refuse('country must be two capital letters, such as "DE"')
    return wifi
