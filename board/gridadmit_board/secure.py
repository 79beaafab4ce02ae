"""TLS on a socket that does not block. The broker's certificate and its name are always checked."""

import sys
import time
from binascii import a2b_base64

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_VALIDITY = b"\x17\x0d"  # starts a certificate's first date, YYMMDDhhmmssZ, after the byte for the pair


def valid_from(certificate: bytes) -> tuple:
    """Year, month, day, hour, minute and second; empty if it has no such date."""
    for pair in (b"\x30\x1e", b"\x30\x20"):
        digits = certificate.partition(pair + _VALIDITY)[2][:12]
        if len(digits) == 12 and digits.isdigit():
            year, *rest = (int(digits[at : at + 2].decode()) for at in range(0, 12, 2))
            return (year + (2000 if year < 50 else 1900),) + tuple(rest)
    return ()


class _OnMicroPython:
    def __init__(self, settings: "dict[str, Any]") -> None:
        import machine
        import tls

        self._name = settings["server_name"]
        self._context = tls.SSLContext(tls.PROTOCOL_TLS_CLIENT)
        self._context.verify_mode = tls.CERT_REQUIRED
        for authority in settings["ca"]:
            self._context.load_verify_locations(a2b_base64(authority))
        self._date: tuple = ()  # from which the chain that was shown last is valid
        self._own_date: tuple = ()  # what the clock said before it was first set here
        if hasattr(machine, "RTC"):  # a gateway's clock is the system's business
            self._context.verify_callback = self._note_date

    def _note_date(self, certificate: "Any", depth: int) -> int:
        self._date = max(self._date, valid_from(bytes(certificate)))
        return 0  # no objection beyond those of the TLS library

    def _set_clock(self, date: tuple) -> None:
        """A clock that is unset or lags would refuse a good certificate as not valid yet.

        From then on it follows the chain, so that one with a wild date does no lasting harm. But it never
        goes back before its own date, so what had expired by then stays refused.
        """
        from machine import RTC

        now = tuple(time.gmtime()[:6])
        if date > now or self._own_date:
            self._own_date = self._own_date or now
            date = max(date, self._own_date)
            RTC().datetime(date[:3] + (0,) + date[3:] + (0,))  # with the weekday and subseconds

    def __call__(self, connection: "Any") -> "Any":
        date, self._date = self._date, ()
        if date:
            self._set_clock(date)
        return self._context.wrap_socket(
            connection, server_hostname=self._name, do_handshake_on_connect=False
        )


def securer(settings: "dict[str, Any]") -> "Any":
    """What turns a connected socket into a stream, whose first writes carry out the handshake."""
    if sys.implementation.name == "micropython":
        return _OnMicroPython(settings)
    from .secure_cpython import securer

    return securer(settings)
