"""The meters' voltage gains, from what each equation leaves of its two meters' mean voltages.

An equation's impedances come out too large by both meters' gain errors: the upper one's is in the drop, and
the lower one's in the current, P / V. Only differences show, so the meters are taken to be right on average.
"""

from ..algebra.floats import zeros
from ..table import ALL_PHASES, BLIND

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from ..state.site import State

_LARGEST_MISMATCH = 0.02  # more is no gain error, but a fault or a regulator


def voltage_errors(state: "State") -> "array":
    """For each meter, how much too high it reads, as a share, beside those that equations link it with."""
    errors, groups = zeros(state.table.meters), list(range(state.table.meters))
    for equation in state.equations:
        lower, upper, level = equation.lower, equation.upper, equation.band.level
        # The ratio's coefficient is -1, so this is the lower meter's error less the upper one's.
        mismatch = 1 + sum(equation.model.values[at // 3] * level[at] for at in range(len(level))) / 3
        # Load that no column shows leaves its drop in the mismatch.
        if equation.phases == ALL_PHASES and equation.kind != BLIND and abs(mismatch) < _LARGEST_MISMATCH:
            errors[lower], groups[lower] = errors[upper] + mismatch, groups[upper]
    for group in set(groups):
        members = [meter for meter, its in enumerate(groups) if its == group]
        mean = sum(errors[meter] for meter in members) / len(members)
        for meter in members:
            errors[meter] -= mean
    return errors
