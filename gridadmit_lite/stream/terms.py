"""What is worked out from a reading or a window. Each function takes floats, or arrays of them alike."""

from ..table import SPLIT_PHASE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..table import Table

# The neutral's shift turns the phases off their 120°. Zero sequence turns them one way and the smaller
# negative sequence the other, which leaves about half of what the magnitudes suggest.
_TURN = 0.5 / 3**0.5
_ROOT_3 = 3**0.5
_SIN_120 = _ROOT_3 / 2
_TINY = 1e-20  # x / (|x| + _TINY) is the sign of x, and 0 for 0


def polar(active: "Any", reactive: "Any", sqrt: "Any", atan2: "Any") -> tuple:
    """From P/V and Q/V: the current with the sign of P, the power-factor angle, and 1 if there is current."""
    current, size = sqrt(active * active + reactive * reactive), abs(active)
    return current * (active / (size + _TINY)), atan2(abs(reactive), size), current / (current + _TINY)


def frames(v: "Any", table: "Table") -> tuple:
    """From volts by phase: the cosines of the three voltages' angles, then their sines."""
    if table.system == SPLIT_PHASE:
        return 1.0, -1.0, 0.0, 0.0, 0.0, 0.0
    turn = _TURN / table.nominal_v
    va, vb, vc = v
    a, b, c = (vc - vb) * turn, (va - vc) * turn, (vb - va) * turn
    return 1.0, b * _SIN_120 - 0.5, c * -_SIN_120 - 0.5, a, b * -0.5 - _SIN_120, c * -0.5 + _SIN_120


def neutral(v: "Any", p: "Any", q: "Any", table: "Table") -> tuple:
    """From volts, P/V and Q/V by phase: the neutral current in each phase's frame, active parts first."""
    _, cos_b, cos_c, sin_a, sin_b, sin_c = frames(v, table)
    (pa, pb, pc), (qa, qb, qc) = p, q
    x = pa + qa * sin_a + pb * cos_b + qb * sin_b + pc * cos_c + qc * sin_c
    y = qa - pa * sin_a + qb * cos_b - pb * sin_b + qc * cos_c - pc * sin_c
    active = x - y * sin_a, x * cos_b - y * sin_b, x * cos_c - y * sin_c
    return active + (y + x * sin_a, y * cos_b + x * sin_b, y * cos_c + x * sin_c)


def apart(p: "Any") -> tuple:
    """From P/V by phase: the columns for how far the R of a and of b lie above the mean, each by phase."""
    pa, pb, pc = p
    return pa, 0.0, -pc, 0.0, pb, -pc


def shape(p: "Any", q: "Any") -> tuple:
    """From P/V and Q/V by phase: the two columns for reactances that depart from their means, each by phase.

    Four cores in a square, with the neutral opposite b, depart by the rows (1, -1, 2), (-1, -2, -1) and
    (2, -1, 1) times one factor. The second column completes that for a neutral opposite a or c.
    """
    (pa, pb, pc), (qa, qb, qc) = p, q
    # The drop over one ohm of reactance from another phase's current, in the phase that leads or lags it.
    (a_on_c, a_on_b), (b_on_a, b_on_c), (c_on_b, c_on_a) = (
        (_SIN_120 * active - 0.5 * reactive, -_SIN_120 * active - 0.5 * reactive)
        for active, reactive in ((pa, qa), (pb, qb), (pc, qc))
    )
    first = qa - b_on_a + 2 * c_on_a, -a_on_b - 2 * qb - c_on_b, 2 * a_on_c - b_on_c + qc
    second = _ROOT_3 * (-qa - b_on_a), _ROOT_3 * (c_on_b - a_on_b), _ROOT_3 * (b_on_c + qc)
    return first + second
