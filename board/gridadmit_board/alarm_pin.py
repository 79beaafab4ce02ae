"""A pin that is high while an alarm stands, for a lamp or a relay."""

from machine import Pin

from .alarms import has_alarm

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .firmware import Firmware


class AlarmPin:
    def __init__(self, firmware: "Firmware", pin: "int | str") -> None:
        self._firmware = firmware
        self._pin = None
        try:
            self._pin = Pin(pin, Pin.OUT, value=int(has_alarm(firmware)))
        except (ValueError, TypeError) as error:
            firmware.problems["alarm_pin"] = f"alarm_pin {pin} cannot be used: {error}"

    def step(self, now: int) -> bool:
        if self._pin is not None:
            self._pin(has_alarm(self._firmware))
        return False
