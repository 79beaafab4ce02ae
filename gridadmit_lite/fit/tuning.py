"""What depends on the kind of equation. All of it was found by trial, on simulated feeders."""

from collections import namedtuple

# keep: how much of the last row the smoothing keeps. Meters that sample apart disagree about what is fast,
#   and that adds the impedance above them to R. More smoothing trades this bias for noise.
# drift: how much of the residual's drift the level follows. More trades noise for less bias from unseen load.
# inflation: residuals are correlated, so variances are this much larger until the blocks' scatter shows it.
# least: the inflation that the windows' overlap and the smoothing alone give.
# enough: the rows after which half of the error is of a kind that no more days remove.
#   With `inflation`, it trades the intervals' width for their coverage.
# sigmas: what a doubling needs to be a change, in blocks of eight hours. It trades delay for false flags.
Tuning = namedtuple("Tuning", "keep drift inflation least enough sigmas")
TUNINGS = (
    Tuning(0.8, 0.2, 6.0, 3.0, 10000, 3.0),  # PLAIN
    Tuning(0.5, 1.1, 4.0, 3.0, 1100, 3.0),  # SEVERAL_FLOWS
    Tuning(0.85, 0.03, 20.0, 3.0, 2000, 3.8),  # SNAPSHOTS
    Tuning(0.55, 2.0, 6.0, 3.0, 270, 3.8),  # BLIND
    Tuning(0.0, 0.2, 2.0, 1.5, 15000, 3.0),  # PLAIN + TOGETHER
    Tuning(0.0, 1.1, 2.0, 1.5, 2000, 3.0),  # SEVERAL_FLOWS + TOGETHER
)
