"""The table [mqtt] of site.toml. No message here quotes a value: it could be the password, misplaced."""

import base64
import re
import ssl
from pathlib import Path
from typing import Any

from .links import network_link
from .settings import Settings

_TEXTS = ("broker", "name", "client_id", "user", "password", "ca", "server_name", "topic")
_LONGEST_TEXT = 512  # bytes
_LARGEST_CA_FILE = 8192  # every certificate takes a board's heap twice
_PORT, _TLS_PORT = 1883, 8883
# The last label starts with a letter, so that a mistyped address is no name.
_NAME_AND_PORT = re.compile(r"(?P<name>([\w-]{1,63}\.)*[a-z][\w-]{0,62})\.?(:(?P<port>\d{1,5}))?", re.ASCII)
_LONGEST_NAME = 253  # characters (RFC 1035)
_CERTIFICATE = re.compile(rb"-----BEGIN CERTIFICATE-----(.*?)-----END CERTIFICATE-----", re.S)


def mqtt_settings(site: Settings, folder: Path) -> dict[str, Any]:
    table = site.table("mqtt")
    given = _texts(table)
    name = given.get("name", "")
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,40}", name):
        table.refuse(
            'needs name, which no other board on the broker has: letters, digits, _ and -, as "home"'
        )
    settings: dict[str, Any] = {
        "name": name,
        "client": given.get("client_id", f"gridadmit-{name}"),
        "topic": _topic(table, "topic", f"gridadmit/{name}"),
        "discovery": None,
    }
    if (discovery := table.values.get("discovery", True)) is True:
        settings["discovery"] = "homeassistant"
    elif discovery is not False:
        settings["discovery"] = _topic(table, "discovery", "")
    if not settings["client"].isprintable():
        table.refuse("client_id must be printable text")
    if place := _place(given.get("broker", ""), _TLS_PORT if "ca" in given else _PORT):
        settings |= place
    else:
        table.refuse(
            'needs broker, a host name or an IPv4 address, as "homeassistant.local" or "192.168.1.10:1883"'
        )
    if "password" in given and "user" not in given:
        table.refuse("has a password, but no user")
    settings |= {key: given[key] for key in ("user", "password") if key in given}
    if "ca" in given:
        settings["ca"] = _authorities(table, folder / given["ca"])
        settings["server_name"] = given.get("server_name", settings.get("host", ""))
        if not re.fullmatch(r"([\w-]{1,63}(\.[\w-]{1,63})*)?", settings["server_name"], re.ASCII):
            table.refuse("server_name must be the host name in the broker's certificate")
    elif "server_name" in given or settings.get("port") == _TLS_PORT:
        table.refuse("needs ca for TLS: the file with the certificate that signed the broker's")
    return settings


def _place(broker: str, usual_port: int) -> dict[str, Any] | None:
    if "/" not in broker and (found := network_link(broker, usual_port)):
        _, link = found
        return {"host": link["host"], "port": link["port"]}
    named = _NAME_AND_PORT.fullmatch(broker.lower())
    if named and len(named["name"]) <= _LONGEST_NAME and 0 < int(named["port"] or usual_port) < 0x10000:
        return {"host": named["name"], "port": int(named["port"] or usual_port), "is_name": True}
    return None


def _texts(table: Settings) -> dict[str, str]:
    texts = {}
    for key, value in table.values.items():
        if key == "discovery":
            continue
        if key not in _TEXTS:
            table.refuse(f"takes only {', '.join(_TEXTS)} and discovery")
        elif not isinstance(value, str) or not 0 < len(value.encode()) <= _LONGEST_TEXT or "\0" in value:
            table.refuse(f"{key} must be text in quotes, of 1 to {_LONGEST_TEXT} bytes")
        else:
            texts[key] = value
    return texts


def _topic(table: Settings, key: str, default: str) -> str:
    if key not in table.values:
        return default
    topic = table.values[key]
    if not isinstance(topic, str) or not re.fullmatch(r"[\w.-]+(/[\w.-]+)*", topic) or len(topic) > 200:
        table.refuse(f"{key} must be the start of a topic: words of letters, digits and ._-, parted by /")
        return default
    return topic


def _authorities(table: Settings, path: Path) -> list[str]:
    """As DER in base64: the boards' TLS library cannot read PEM."""
    try:
        if not path.is_file():
            raise FileNotFoundError
        with path.open("rb") as file:
            data = file.read(_LARGEST_CA_FILE + 1)
    except OSError:
        table.refuse("ca must name a file that can be read, from the site's folder")
        return []
    if len(data) > _LARGEST_CA_FILE:
        table.refuse(
            f"ca is over {_LARGEST_CA_FILE // 1024} KB; give only the broker's authority, not a bundle"
        )
        return []
    try:
        certificates = [base64.b64decode(text) for text in _CERTIFICATE.findall(data)] or [data]
        for certificate in certificates:
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=certificate)
    except (ValueError, ssl.SSLError):
        table.refuse("ca must be a certificate, as PEM or DER")
        return []
    return [base64.b64encode(certificate).decode() for certificate in certificates]
