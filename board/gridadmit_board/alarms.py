"""The alarms that stand: dangers, which the watch finds at once, and then those of the last solve."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from .firmware import Firmware


def has_alarm(firmware: "Firmware") -> bool:
    return any(firmware.dangers) or bool(firmware.summary and firmware.summary.alarms)


def standing_alarms(firmware: "Firmware") -> "Iterator[dict[str, Any]]":
    for flag, conductor in (("lost_neutral", "n"), ("overvoltage", None)):
        for meter, danger in enumerate(firmware.dangers):
            if danger == flag:
                name = firmware.table.meter_name(meter)
                yield {"meter": name, "conductor": conductor, "flags": [flag], "r_ohm": None}
    if firmware.summary:
        yield from firmware.summary.alarms
