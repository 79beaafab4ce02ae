"""A supply's loop over the weeks: whether it has risen, whether it comes and goes, and the neutral's part."""

from ..fit.supply import neutral_of
from ..state import supply as at

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

_RISE = 1.3  # more than the seasons do to a cable
_SURE = 3  # standard errors
# A lower loop becomes the one to compare with after so long. A grid is meshed for some hours of work.
_LOW_S = 86400
_MEMORY_S = 30 * 86400  # for spells, high or low
_WRAP_S = 1 << 22  # a float holds such seconds exactly


def pass_time(history: "array", time: int) -> float:
    """Returns the seconds since the last step."""
    clock = time % _WRAP_S
    elapsed_s = min((clock - history[at.CLOCK]) % _WRAP_S, _LOW_S / 4)  # a gap is no evidence
    history[at.CLOCK] = clock
    history[at.LOW_S] *= 1 - elapsed_s / _MEMORY_S
    history[at.CALM_S] += elapsed_s
    if history[at.CALM_S] > _MEMORY_S:
        history[at.RISES] = 0
    return elapsed_s


def note_level(sums: "array", history: "array", r: float, error: float, elapsed_s: float) -> None:
    """Holds R against the lowest that has lasted, so that a slow rise counts like a sudden one."""
    low, high, bound = r - _SURE * error, r + _SURE * error, sums[at.LOWEST_BOUND]
    is_lower = high < bound and history[at.MOVED]
    if is_lower and r * _RISE**0.5 < sums[at.LOWEST]:
        history[at.LOW_S] += elapsed_s
    if low > 0 and not 0 < bound < high and (not is_lower or history[at.LOW_S] > _LOW_S):
        sums[at.LOWEST], sums[at.LOWEST_BOUND] = r, high
        history[at.LOWEST_NEUTRAL], _ = neutral_of(history)
        history[at.MOVED] = history[at.LOW_S] = 0
    if low > _RISE * sums[at.LOWEST_BOUND] > 0:
        if not sums[at.RISEN]:
            _count_rise(history)
        sums[at.RISEN] = 1
    elif high < _RISE * sums[at.LOWEST_BOUND]:
        sums[at.RISEN] = 0


def note_move(sums: "array", history: "array", r: float) -> None:
    """The fit is about to start anew. A spell may be too short to be measured, and still counts."""
    history[at.MOVED] = 1 if sums[at.LOWEST] else 0
    was_usual = sums[at.LOWEST] / _RISE**0.5 < r < sums[at.LOWEST] * _RISE
    if was_usual and sums[at.UP] > sums[at.DOWN]:
        _count_rise(history)
    history[at.NEUTRAL_PP] = history[at.NEUTRAL_PV] = history[at.NEUTRAL_SCATTER] = 0


def _count_rise(history: "array") -> None:
    history[at.RISES] += 1
    history[at.CALM_S] = 0
