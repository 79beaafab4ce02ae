"""What solving hands to the results."""

from collections import namedtuple

# One part of the impedance, in arrays by segment. `spreads` are relative to `priors`. A segment's depth is
# the impedance from its anchor to its foot, and its gain how much of an error above reaches that foot.
# `observed` is the precision with which the readings give that depth, and 0 if they do not show it.
Shares = namedtuple("Shares", "values variances priors spreads depth_variances gains observed")
# The equation that speaks for a node's section, and what its fit lacks, if anything. `figures` is None
# without a fit, and else an array of the values below, then of their variances.
Note = namedtuple("Note", "equation lacks figures")
# The R of phases a, b and c, and of the neutral; the loop's R and X.
FIGURES, R_PHASES, R_NEUTRAL, R_LOOP, X_LOOP = 6, 0, 3, 4, 5
# `parts`: Shares for R1, X1, R0 and X0. `notes`: by the lower meter's node.
Solution = namedtuple("Solution", "parts notes")
