"""Builds the wires and the tasks from the settings, importing only the drivers that the site uses."""

from .firmware import load
from .health import Health
from .lines import Lines

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .firmware import Firmware
    from .wire import Wire

# lwIP, the boards' network stack, has only a handful of connections.
_MOST_CONNECTIONS = 4


def connect(firmware: "Firmware", config: "dict[str, Any]", on_board: bool) -> None:
    firmware.health = Health(config.pop("meters"), firmware.table.nominal_v, firmware.clock.now)
    firmware.tasks, firmware.idle_tasks = [], []
    wifi = config.pop("wifi", None)
    if wifi and on_board:
        firmware.tasks.append(load("wifi").Wifi(wifi))

    links = config.pop("links")
    connections = sum("host" in link for link in links) + ("mqtt" in config)
    firmware.wires = [_wire(firmware, link, on_board) for link in links]
    _connect_text(firmware, config)
    _connect_polled(firmware, config, on_board and connections > _MOST_CONNECTIONS)

    if "mqtt" in config:
        firmware.idle_tasks.append(load("publisher").Publisher(firmware, config.pop("mqtt")))
    if "alarm_pin" in config and on_board:
        firmware.tasks.append(load("alarm_pin").AlarmPin(firmware, config.pop("alarm_pin")))


def _wire(firmware: "Firmware", link: "dict[str, Any]", on_board: bool) -> "Wire":
    if link["name"] == "console":
        firmware.console.settings = link
        return firmware.console
    if "host" in link:
        return load("sockets").Socket(link)
    return load("uart").Uart(link) if on_board else firmware.system.Terminal(link)


def _connect_text(firmware: "Firmware", config: "dict[str, Any]") -> None:
    config["idle_ms"] = 1000
    for wire in firmware.wires:
        if "meters" in wire.settings:
            config["idle_ms"] = 20  # text has to be fetched before the UART's buffer overflows
            firmware.take_text = load("text").take
            if wire is not firmware.console:
                firmware.tasks.append(Lines(wire, lambda *line: firmware.take_text(firmware, *line), 256))


def _connect_polled(firmware: "Firmware", config: "dict[str, Any]", brief: bool) -> None:
    """`brief`: hang up on a Modbus server after each poll."""
    maps, readers = config.pop("maps"), []
    for polled in config.pop("polled"):
        layout = maps[polled["map"]]
        place = polled["meter"], firmware.wires[polled["link"]], layout
        if layout["driver"] == "p1":
            reader = load("p1").Reader(*place)
            firmware.tasks.append(reader)
        else:
            request = load(polled["protocol"]).read_registers
            reader = load(layout["driver"]).Reader(*place, request, polled["unit"])
            if brief and "host" in reader.wire.settings:
                reader.wire.settings["brief"] = True
        readers.append(reader)
    if readers:
        means = None
        if config["interval_s"] > config["poll_s"]:
            means = load("poll_means").PollMeans(firmware, firmware.table.meters, config["interval_s"])
        firmware.tasks.append(load("poller").Poller(firmware, readers, config["poll_s"], means))
