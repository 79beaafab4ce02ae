"""Joins the site's Wi-Fi, and joins it again when it is lost. Never waits for it."""

import network

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LOOK_S = 5
_JOIN_S = 30  # joining can take many seconds, and asking again would start it over


def power_up(settings: "dict[str, str]") -> "Any":
    """A Pico W takes its country only before the radio is on."""
    if "country" in settings:
        network.country(settings["country"])
    station = network.WLAN(network.STA_IF)
    station.active(True)
    return station


class Wifi:
    name = "wifi"

    def __init__(self, settings: "dict[str, str]") -> None:
        self._settings = settings
        self._retry_at = 0
        self._has_asked = False  # a soft reset leaves the network of the old settings joined
        self._last_try = self._error = ""

    @property
    def state(self) -> str:
        """As it is now. The host puts the driver's numbers into words."""
        try:
            station = network.WLAN(network.STA_IF)
            if station.isconnected():
                return "connected as " + station.ifconfig()[0]
            why = self._error or f"status {station.status()}{self._last_try}"
        except Exception as error:
            why = self._without_password(error)
        return f"not connected ({why})"

    def step(self, now: int) -> bool:
        if now >= self._retry_at:
            self._retry_at = now + _LOOK_S
            self._last_try = self._error = ""
            try:
                if self._has_asked:
                    station = network.WLAN(network.STA_IF)
                    if station.isconnected():
                        return False
                    self._last_try = f", last try {station.status()}"
                self._retry_at = now + _JOIN_S
                station = power_up(self._settings)
                station.disconnect()
                station.connect(self._settings["ssid"], self._settings.get("password"))
                self._has_asked = True
            except Exception as error:  # whatever becomes of the network, the polling goes on
                self._error = self._without_password(error)
        return False

    def _without_password(self, error: Exception) -> str:
        """A driver's message might quote it."""
        return (
            type(error).__name__ + ": " + str(error).replace(self._settings.get("password") or "***", "***")
        )
