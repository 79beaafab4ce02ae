"""P1 telegrams, laid out as the DSMR 5.0.2 and e-MUCS P1 standards say. The CRC is dsmr-parser's."""

import numpy as np
from dsmr_parser.parsers import TelegramParser

_COUNTERS = [f"1-0:{group}.8.{tariff}(004{group}{tariff}7.256*kWh)" for group in (1, 2) for tariff in (1, 2)]
_GAS = ["0-1:24.1.0(003)", "0-1:96.1.0(4730303031)", "0-1:24.2.1(260501115500S)(00812.440*m3)"]


def _both_ways(group, watts, unit):
    return [
        f"1-0:{group + way}.7.0({max(0.0, sign * watts) / 1000:06.3f}*{unit})"
        for way, sign in enumerate((1, -1))
    ]


def unsigned(volts, watts, var=(), belgian=False, totals_only=False, message=""):
    """One value for each phase of the meter."""
    if belgian:
        lines = ["/FLU5\\253770234_A", "", "0-0:96.1.4(50217)", "1-0:1.4.0(01.204*kW)"]
    else:
        lines = ["/XMX5LGF0010000000001", "", "1-3:0.2.8(50)", "1-0:32.32.0(00002)"]
    lines += ["0-0:1.0.0(260501120003S)", "0-0:96.1.1(4530303031)", *_COUNTERS, "0-0:96.14.0(0002)"]
    lines += [*_both_ways(1, sum(watts), "kW"), f"0-0:96.13.0({message.encode().hex()})"]
    for phase, (v, p) in enumerate(zip(volts, watts)):
        lines += [
            f"1-0:{32 + 20 * phase}.7.0({v:05.1f}*V)",
            f"1-0:{31 + 20 * phase}.7.0({abs(p) / v:03.0f}*A)",
        ]
        lines += [] if totals_only else _both_ways(21 + 20 * phase, p, "kW")
    for phase, q in enumerate(var):
        lines += _both_ways(23 + 20 * phase, q, "kvar")
    return "\r\n".join([*lines, *_GAS, "!"])


def signed(body):
    return f"{body}{TelegramParser.crc16(body):04X}\r\n"


def telegram(*values, **options):
    return signed(unsigned(*values, **options))


def all_signed(bodies):
    """Of one length. All at once, as one by one a day of them would take half a minute."""
    crcs = np.zeros(len(bodies), np.uint16)
    for column in np.frombuffer("".join(bodies).encode(), np.uint8).reshape(len(bodies), -1).T:
        crcs ^= column
        for _ in range(8):
            crcs = crcs >> 1 ^ (crcs & 1) * np.uint16(0xA001)
    return [f"{body}{crc:04X}\r\n" for body, crc in zip(bodies, crcs.tolist())]
