"""Joins the site's Wi-Fi, and joins it again when it is lost. Never waits for it."""

import network


class Wifi:
    name = "wifi"

    def __init__(self, settings: "dict[str, str]") -> None:
        self._settings = settings
        self._retry_at = 0
        self.state = "starting"

    def step(self, now: int) -> bool:
        if now >= self._retry_at:
            self._retry_at = now + 5
            try:
                station = network.WLAN(network.STA_IF)
                if station.isconnected():
                    self.state = "connected as " + station.ifconfig()[0]
                    return False
                self.state = f"not connected (status {station.status()})"
                # Joining can take many seconds, and asking again would start it over.
                self._retry_at = now + 30
                if "country" in self._settings:
                    network.country(self._settings["country"])
                station.active(True)
                station.disconnect()
                station.connect(self._settings["ssid"], self._settings.get("password"))
            except (OSError, RuntimeError, ValueError) as error:
                # A driver's message might quote the password.
                text = str(error).replace(self._settings.get("password") or "***", "***")
                self.state = f"not connected ({type(error).__name__}: {text})"
        return False
