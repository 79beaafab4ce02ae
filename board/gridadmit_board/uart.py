"""A board's UART, with the direction pin of an RS-485 transceiver."""

from time import sleep_us  # type: ignore[attr-defined]

from machine import UART, Pin

from .wire import Wire


class Uart(Wire):
    def connect(self) -> UART:
        settings = self.settings
        try:
            self._direction = Pin(settings["de"], Pin.OUT, value=0) if "de" in settings else None
            options: dict[str, object] = {
                role: Pin(settings[role]) for role in ("tx", "rx") if role in settings
            }
            # An RP2 keeps the old value over a soft reset unless it is given one. Some ports take none.
            if settings.get("invert") or hasattr(UART, "INV_RX"):
                options["invert"] = UART.INV_RX if settings.get("invert") else 0
            return UART(
                settings["uart"],
                baudrate=settings["baud"],
                parity=settings["parity"],
                stop=settings["stop_bits"],
                rxbuf=settings["buffer"],
                timeout=0,
                **options,
            )
        except (ValueError, TypeError, AttributeError) as error:
            raise OSError(str(error))  # noqa: B904 (MicroPython has no exception chaining)

    def write(self, data: bytes) -> None:
        uart = self.open()
        direction = self._direction
        if direction is not None:
            direction(1)
        try:
            uart.write(data)
            uart.flush()
            # On some ports flush() returns while the last byte is still going out.
            sleep_us(12_000_000 // self.settings["baud"])
        finally:
            if direction is not None:
                direction(0)
