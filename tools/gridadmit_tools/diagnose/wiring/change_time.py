"""About when a meter was rewired or its clock was set, so that the user knows which readings to keep."""

from datetime import UTC, datetime

import numpy as np

from ..comparing.neighbours import Neighbours
from ..comparing.pairs import REFERENCE_P, REFERENCE_V, P, Pair, V


def time_of_change(neighbours: Neighbours, meter: int) -> str:
    """The end of a sentence, as in "between 2026-05-02 06:00 and 2026-05-03 12:00 UTC"."""
    splits = [_sharpest_split(pair) for pair in neighbours.pairs_of(meter) if len(pair.times) > 1]
    if not splits:
        return "during the period"
    _, before, after = max(splits)
    first, last = (datetime.fromtimestamp(time, UTC) for time in (before, after))
    return f"between about {first:%Y-%m-%d %H:%M} and {last:%Y-%m-%d %H:%M} UTC"


def _sharpest_split(pair: Pair) -> tuple[float, float, float]:
    """The CUSUM change point among the blocks: its statistic, and the times on either side of it."""
    moments = pair.moments.astype(float)
    size = np.sqrt(np.einsum("bii->bi", moments)) + 1e-30
    correlations = moments / size[:, :, None] / size[:, None, :]
    shared = [correlations[:, own][:, :, theirs] for own, theirs in ((P, REFERENCE_P), (V, REFERENCE_V))]
    features = np.column_stack(
        [*(part.reshape(len(size), -1) for part in shared), pair.ahead_s / pair.step_s]
    )
    running = np.cumsum(features - features.mean(axis=0), axis=0)[:-1]
    earlier = np.arange(1, len(features))
    contrasts = (running**2).sum(axis=1) / (earlier * earlier[::-1])
    split = int(contrasts.argmax())
    return contrasts[split], pair.times[split], pair.times[split + 1]
