"""The numbers of a board's Wi-Fi driver, in words. A Pico W's are below 4, and an ESP32's mostly from 200."""

import re

_JOINING, _IDLE = "joining", "not joining"
_WRONG_PASSWORD = "wrong password"
_NO_NETWORK = (
    "no network with that ssid is in reach; it must be on 2.4 GHz, and country must allow its channel"
)
_NO_ADDRESS = "joined, but the router has given it no address yet"
_REFUSED = "the access point refused it; check the password and that it allows WPA2"
_WEAK = "the signal is too weak, or was lost"
_SECURITY = "the network's security does not fit; check whether it needs a password, and that it allows WPA2"
_HANDSHAKE = "the handshake timed out, mostly for a wrong password"
_WORDS = {
    -3: _WRONG_PASSWORD,
    -2: _NO_NETWORK,
    -1: _REFUSED,
    0: _IDLE,
    1: _JOINING,
    2: _NO_ADDRESS,
    15: _HANDSHAKE,
    200: _WEAK,
    201: _NO_NETWORK,
    202: _WRONG_PASSWORD,
    203: _REFUSED,
    204: _HANDSHAKE,
    205: _REFUSED,
    210: _SECURITY,
    211: _SECURITY,
    212: _WEAK,
    1000: _IDLE,
    1001: _JOINING,
}


def wifi_in_words(state: str) -> str:
    found = re.fullmatch(r"not connected \(status (-?\d+)(?:, last try (-?\d+))?\)", state)
    if not found:
        return state
    now, before = (number and _WORDS.get(int(number), f"status {number}") for number in found.groups())
    # Each new try hides for some seconds why the last one failed.
    if now in (_JOINING, _IDLE) and before not in (None, _JOINING, _IDLE):
        return f"not connected ({now}; last try: {before})"
    return f"not connected ({now})"
