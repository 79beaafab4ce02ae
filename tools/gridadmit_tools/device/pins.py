"""The pins that each chip keeps for itself, after MicroPython's ports/esp32 and ports/rp2."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

_CONSOLE, _USB, _FLASH, _RAM, _RADIO = "the console", "USB", "the flash", "the PSRAM", "the Wi-Fi chip"


@dataclass(frozen=True)
class Chip:
    name: str
    pins: Collection[int]
    taken: dict[str, Collection[int]]  # by what takes them
    advised: tuple[int, int, int]  # tx, rx and de of uart 1
    inputs: Collection[int] = ()  # these cannot drive
    defaults: dict[int, dict[str, int]] = field(default_factory=dict)  # by uart, where they may be taken


_CLASSIC = Chip(
    "ESP32",
    {*range(24), 25, 26, 27, *range(32, 40)},
    {_CONSOLE: (1, 3), _FLASH: range(6, 12)},
    (18, 19, 21),
    inputs=range(34, 40),
    defaults={1: {"tx": 10, "rx": 9}, 2: {"tx": 17, "rx": 16}},
)
_S3 = Chip(
    "ESP32-S3",
    {*range(22), *range(26, 49)},
    {_CONSOLE: (43, 44), _USB: (19, 20), _FLASH: range(26, 33)},
    (4, 5, 6),
)
_ESP32 = {
    "S2": replace(_S3, name="ESP32-S2", pins={*range(22), *range(26, 47)}, inputs=(46,)),
    "S3": _S3,
    "C3": Chip("ESP32-C3", range(22), {_CONSOLE: (20, 21), _USB: (18, 19), _FLASH: range(12, 18)}, (4, 5, 6)),
    "C6": Chip("ESP32-C6", range(31), {_CONSOLE: (16, 17), _USB: (12, 13), _FLASH: range(24, 31)}, (0, 1, 2)),
}
_RP2040 = Chip("RP2040", range(30), {}, (4, 5, 6))
_RP2350 = Chip("RP2350", range(48), {}, (4, 5, 6))


def chip_of(platform: str, machine: str, has_wifi: bool) -> Chip | None:
    """None for one whose pins are not known. `machine` is like "Generic ESP32S3 module with ESP32-S3"."""
    board, _, processor = machine.upper().rpartition(" WITH ")
    if platform == "rp2":
        chip = _RP2350 if "RP2350" in processor else _RP2040
        return replace(chip, taken={_RADIO: (23, 24, 25, 29)}) if has_wifi and "PICO" in board else chip
    if platform != "esp32":
        return None
    if variant := re.match(r"ESP32-?([CHPS]\d)", processor):
        if variant[1] == "S3" and "OCT" in board:
            return replace(_S3, taken=_S3.taken | {_RAM: range(33, 38)})
        return _ESP32.get(variant[1])
    if "PICO-D4" in processor:
        return replace(_CLASSIC, taken=_CLASSIC.taken | {_FLASH: (*range(6, 12), 16, 17)})
    return replace(_CLASSIC, taken=_CLASSIC.taken | {_RAM: (16, 17)}) if "SPIRAM" in board else _CLASSIC


def pin_fault(chip: Chip, pin: int | str, drives: bool = True) -> str | None:
    """Pins that go by a board's own names are left to the board."""
    if isinstance(pin, str):
        if not (numbered := re.fullmatch(r"(?:GP|GPIO|IO)?([0-9]+)", pin)):
            return None
        pin = int(numbered[1])
    if pin not in chip.pins:
        return f"an {chip.name} has no GPIO {pin}"
    for user, pins in chip.taken.items():
        if pin in pins:
            return f"on an {chip.name}, GPIO {pin} belongs to {user}"
    return f"on an {chip.name}, GPIO {pin} is an input only" if drives and pin in chip.inputs else None


def port_faults(chip: Chip, link: dict[str, Any]) -> Iterator[str]:
    uart = link["uart"]
    for role in ("tx", "rx", "de"):
        pin = link.get(role, chip.defaults.get(uart, {}).get(role))
        if pin is None:
            continue
        if fault := pin_fault(chip, pin, drives=role != "rx"):
            yield f"{role}{'' if role in link else ', left to the default'}: {fault}"
        elif chip.name.startswith("RP2") and role != "de" and isinstance(pin, int):
            # An RP2's UARTs take turns in groups of eight pins, with tx and rx at fixed places in them.
            step = 4 if chip.name == "RP2040" else 2
            if (pin + 4) // 8 % 2 != uart or pin % step != (role == "rx"):
                yield f"{role}: on an {chip.name}, GPIO {pin} cannot be the {role} of uart {uart}"
