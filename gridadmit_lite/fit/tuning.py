"""What depends on the kind of equation. All of it was found by trial, on simulated feeders."""

from collections import namedtuple

# follow, keep: the pass band, as how fast the level follows the rows and how much of the last row the
#   smoothing keeps. Below it, unseen load moves with the metered load; above it, meters that sample apart
#   disagree. A narrower band trades that bias for noise.
# inflation: residuals are correlated, so variances are this much larger until the blocks' scatter shows it.
# enough: the rows after which half of the error is of a kind that no more days remove.
#   With `inflation`, it trades the intervals' width for their coverage.
Tuning = namedtuple("Tuning", "follow keep inflation enough")
TUNINGS = (
    Tuning(0.08, 0.55, 4.0, 10000),  # PLAIN
    Tuning(0.1, 0.55, 4.0, 1100),  # SEVERAL_FLOWS
    Tuning(0.015, 0.85, 20.0, 4000),  # SNAPSHOTS
    Tuning(0.28, 0.55, 6.0, 270),  # BLIND
)
