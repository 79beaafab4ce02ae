"""What solving hands to the results."""

from collections import namedtuple

# One part of the impedance, in arrays by segment. `spreads` are relative to `priors`. A segment's depth is
# the impedance from its anchor to its foot, and its gain how much of an error above reaches that foot.
Shares = namedtuple("Shares", "values variances priors spreads depth_variances gains")
# The equation that speaks for a node's section, and what its fit lacks, if anything.
Note = namedtuple("Note", "equation lacks")
# `parts`: Shares for R1, X1, R0 and X0. `notes`: by the lower meter's node.
# `loops`: R1 + Rm by the two meters' nodes, where the readings show no more than that.
Solution = namedtuple("Solution", "parts notes loops")
