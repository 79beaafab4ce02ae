"""Whether a site's links, pins and network suit the board that is plugged in."""

from collections.abc import Iterator
from typing import Any

from .board import Facts
from .pins import chip_of, pin_fault, port_faults
from .wiring import Wiring

_OLDEST_TLS = (1, 23)  # the module `tls`


def check_board(wiring: Wiring, facts: Facts) -> list[str]:
    """Each cause belongs to site.toml."""
    return [*_port_causes(wiring.config, facts), *_network_causes(wiring.config, facts)]


def _port_causes(config: dict[str, Any], facts: Facts) -> Iterator[str]:
    chip = chip_of(facts.platform, facts.machine, facts.has_wifi)
    for link in config["links"]:
        if "stop_bits" not in link:
            continue
        table = f"[board.serial.{link['name']}]"
        if (key := "uart" if facts.has_uart else "device") not in link:
            yield f"{table} needs {key} on this board"
        elif link.get("uart") == 0 and facts.platform == "esp32":
            yield f"{table} uart 0 is an ESP32's console; use 1"
        elif chip and (faults := list(port_faults(chip, link))):
            tx, rx, de = chip.advised
            yield f"{table} {'; '.join(faults)}. Try uart = 1, tx = {tx}, rx = {rx}, de = {de}"
    if "alarm_pin" in config:
        if not facts.has_uart:
            yield "[board] alarm_pin needs a board with pins"
        elif chip and (fault := pin_fault(chip, config["alarm_pin"])):
            yield f"[board] alarm_pin: {fault}"


def _network_causes(config: dict[str, Any], facts: Facts) -> Iterator[str]:
    version = tuple(map(int, facts.version.split(".")[:2]))
    if "ca" in config.get("mqtt", ()) and version < _OLDEST_TLS:
        yield f"[mqtt] TLS needs MicroPython 1.23 or later, and the board has {facts.version}"
    if facts.platform == "linux":
        return
    if config.get("wifi") and not facts.has_wifi:
        yield f"[wifi] is set, but {facts.machine} has no Wi-Fi"
    elif "wifi" not in config:
        for use, is_used in (
            ("Modbus TCP", any("host" in link for link in config["links"])),
            ("[mqtt]", "mqtt" in config),
        ):
            if is_used:
                yield f"{use} needs [wifi]; leave that table empty if boot.py sets up the network"
