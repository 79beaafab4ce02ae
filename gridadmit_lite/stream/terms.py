"""What is worked out from a reading or a window. Each function takes floats, or arrays of them alike."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# The neutral's shift turns the phases off their 120°. Zero sequence turns them one way and the smaller
# negative sequence the other, which leaves about half of what the magnitudes suggest.
_TURN = 0.5 / 3**0.5
_SIN_120 = 3**0.5 / 2
_TINY = 1e-20  # x / (|x| + _TINY) is the sign of x, and 0 for 0


def polar(active: "Any", reactive: "Any", sqrt: "Any", atan2: "Any") -> tuple:
    """From P/V and Q/V: the current with the sign of P, the power-factor angle, and 1 if there is current."""
    current, size = sqrt(active * active + reactive * reactive), abs(active)
    return current * (active / (size + _TINY)), atan2(abs(reactive), size), current / (current + _TINY)


def frames(v: "Any", nominal_v: float) -> tuple:
    """From volts by phase: the cosines of the three voltages' angles, then their sines."""
    turn = _TURN / nominal_v
    va, vb, vc = v
    a, b, c = (vc - vb) * turn, (va - vc) * turn, (vb - va) * turn
    return 1.0, b * _SIN_120 - 0.5, c * -_SIN_120 - 0.5, a, b * -0.5 - _SIN_120, c * -0.5 + _SIN_120


def neutral(v: "Any", p: "Any", q: "Any", nominal_v: float) -> tuple:
    """From volts, P/V and Q/V by phase: the neutral current in each phase's frame, active parts first."""
    _, cos_b, cos_c, sin_a, sin_b, sin_c = frames(v, nominal_v)
    (pa, pb, pc), (qa, qb, qc) = p, q
    x = pa + qa * sin_a + pb * cos_b + qb * sin_b + pc * cos_c + qc * sin_c
    y = qa - pa * sin_a + qb * cos_b - pb * sin_b + qc * cos_c - pc * sin_c
    active = x - y * sin_a, x * cos_b - y * sin_b, x * cos_c - y * sin_c
    return active + (y + x * sin_a, y * cos_b + x * sin_b, y * cos_c + x * sin_c)
