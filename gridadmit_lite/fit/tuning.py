"""What depends on the kind of equation. All of it was found by trial, on simulated feeders."""

from collections import namedtuple

# follow, keep: the pass band, as how fast the level follows the rows and how much of the last row the
#   smoothing keeps. Below it, unseen load moves with the metered load; above it, meters that sample apart
#   disagree. A narrower band trades that bias for noise.
# inflation: residuals are correlated, so variances are this much larger until the blocks' scatter shows more.
# lasting: what is left of the residual's correlation with the current after any number of days.
#   With `inflation`, it trades the intervals' width for their coverage.
# sigmas: the standard deviations that make a rise of R a change. It trades delay for false flags.
Tuning = namedtuple("Tuning", "follow keep inflation lasting sigmas")
TUNINGS = (
    Tuning(0.15, 0.5, 4.0, 0.014, 3.0),  # PLAIN
    Tuning(0.28, 0.55, 4.0, 0.032, 3.3),  # SEVERAL_FLOWS
    Tuning(0.04, 0.85, 14.0, 0.045, 5.5),  # SNAPSHOTS
    Tuning(0.28, 0.55, 6.0, 0.15, 5.5),  # BLIND
)
