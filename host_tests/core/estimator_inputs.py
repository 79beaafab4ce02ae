"""One cable with a meter at each end, solved as an exact four-wire circuit in complex numbers."""

import struct
from pathlib import Path

import numpy as np

from gridadmit_tools.estimation.compiler import compile_table
from gridadmit_tools.read.site.elements import Correction, Line, Meter, Site

from .cable import R0, RECORD, X0, R, X

_TURNS = np.exp(-2j * np.pi / 3 * np.arange(3))


def cable_site(r_ohm=0.08, names=("head", "end"), correction=None):
    line = Line("cable", "A", "B", 200.0, r_ohm, 0.016)
    end = Meter(names[1], "B", interval_s=150, correction=correction or Correction())
    return Site(Path(), "A", (line,), (Meter(names[0], "A", interval_s=150), end))


def cable_readings(count, seed=1):
    """Rows of nine values, at the head and at the end."""
    draw = np.random.default_rng(seed)

    def wander(spread, columns):
        steps = draw.normal(0, spread, (count + 11, columns))
        return np.stack([np.convolve(column, np.ones(12) / 12**0.5, "valid") for column in steps.T], axis=1)

    source = (234 + wander(1.0, 1) + wander(0.5, 3)) * _TURNS
    power = 3000 + wander(1000, 3) + 1j * (500 + wander(600, 3))
    phase, neutral = complex(R, X), complex(R0 - R, X0 - X) / 3
    end = source
    for _ in range(20):
        current = (power / end).conj()
        end = source - phase * current - neutral * current.sum(axis=1, keepdims=True)
    sent = source * current.conj()
    return [np.hstack((abs(v), s.real, s.imag)) for v, s in ((source, sent), (end, power))]


def inputs():
    head, end = cable_readings(720)
    end[:, :3] *= (1.004, 0.997, 1.002)  # gain errors far larger than some of the drops
    rows = (struct.pack(RECORD, *np.round(row, 1)) for pair in zip(head, end) for row in pair)
    fix = Correction((1, 2, 0), (-1.0, 1000.0, 1.0), 3600)
    return {
        "cable": compile_table(cable_site()),
        "lean": compile_table(cable_site(), lean=True),
        "renamed": compile_table(cable_site(0.03, ("M1", "Zähler 2"))),
        "corrected": compile_table(cable_site(correction=fix)),
        "readings": b"".join(rows),
    }
