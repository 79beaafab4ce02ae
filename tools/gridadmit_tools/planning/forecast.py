"""Predicts the error that a set of meters leaves, without simulating any readings.

Meters, and the junctions where metered branches part, cut the feeder into stretches. The estimator learns
the total of each stretch and shares it over its lines by their prior variances. What a stretch teaches
is therefore a ratio of sums along a path, and every candidate is judged at once from running sums.
"""

from dataclasses import dataclass

import numpy as np

from .grid import Grid

# Errors of the resistance from the meter above down to a cut, as shares of it.
_METER_ERROR = 0.01
_UNMETERED_LOAD_ERROR = 0.05  # if all of the current leaves on the way
_JUNCTION_ERROR = 0.1  # where no meter at the cut reads the current
_NOISE_V = 1e-3  # what is left of voltage noise after days; over the current's movement, an error in ohms

# Where a model cuts its cables into hundreds of pieces, no few meters help the single lines much, and
# they would bunch up. So paths count too, the more the deeper the feeder: as much as lines at this depth.
_DEEP_FEEDER_LINES = 300
_MEAN_ABSOLUTE = (2 / np.pi) ** 0.5  # of a normal error, in standard deviations


@dataclass(frozen=True)
class Coverage:
    """Every array has an entry for each node."""

    seen: np.ndarray  # a meter is at or below it
    cut: np.ndarray  # a stretch ends here
    anchor: np.ndarray  # the nearest meter at or above it, or else the root
    top: np.ndarray  # of seen nodes: the ends of the stretch that holds its line
    bottom: np.ndarray


class Forecast:
    """`metered` marks the nodes whose voltage and inflow are read, `voltage_only` those with less."""

    def __init__(self, grid: Grid, voltage_only: np.ndarray) -> None:
        self.grid = grid
        self._voltage_only = voltage_only
        self._nodes = np.arange(len(grid.names))
        per_ohm = np.concatenate(([0], 1 / grid.r_ohm[1:]))
        self._weight = per_ohm + 1 / grid.r_ohm[1:].mean()
        self._weight /= self._weight @ np.sqrt(grid.variance)
        self._flow_a2 = grid.subtree_sums(grid.own_a2).clip(min=1e-9)
        self._r = grid.path_sums(grid.r_ohm)
        self._loaded_r = grid.path_sums(grid.r_ohm * self._flow_a2)
        self._variance = grid.path_sums(grid.variance)
        self._line_gain = grid.path_sums(self._weight * per_ohm * grid.variance**2)
        self._path_gain = grid.path_sums(grid.variance * np.sqrt(grid.end - self._nodes))
        mean_depth = (grid.end - self._nodes)[1:].mean()
        self._path_weight = min(1, mean_depth / _DEEP_FEEDER_LINES) / np.sqrt(self._variance).sum()

    def coverage(self, metered: np.ndarray) -> Coverage:
        grid, sensed = self.grid, metered | self._voltage_only
        seen = grid.subtree_sums(sensed) > 0
        cut = sensed | (np.bincount(grid.parent[1:][seen[1:]], minlength=len(seen)) > 1)
        cut[0] = True
        bottom = np.minimum.accumulate(np.where(cut, self._nodes, self._nodes[-1])[::-1])[::-1]
        return Coverage(seen, cut, grid.nearest_above(sensed), grid.nearest_above(cut)[grid.parent], bottom)

    def variances(self, metered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Once the meters have been read: of each line's R, and of R from the root to each node."""
        cover, prior = self.coverage(metered), self.grid.variance
        measured = cover.seen
        if not metered[0] and not self._voltage_only[0] and np.sum(cover.top[1:][cover.cut[1:]] == 0) == 1:
            measured = measured & (cover.top > 0)  # above the first cut, no second voltage is known
        total = self._total_variance(cover.anchor[cover.top], cover.top, cover.bottom, metered[cover.bottom])
        learnt = np.where(measured, prior / total, 0)
        above = self._variance[self.grid.parent] - self._variance[cover.top]  # within the stretch
        paths = self.grid.path_sums(prior - learnt * (prior + 2 * above))
        return (prior * (1 - learnt)).clip(min=0), paths.clip(min=0)

    def cost(self, metered: np.ndarray) -> float:
        """What the search lowers: the lines' errors, half as shares and half in ohms, and the paths'."""
        lines, paths = map(np.sqrt, self.variances(metered))
        return float(self._weight @ lines + self._path_weight * paths.sum())

    def errors(self, metered: np.ndarray) -> tuple[float, float]:
        """For the lines and for the paths: the expected errors, summed, as a share of the summed R."""
        lines, paths = (_MEAN_ABSOLUTE * np.sqrt(variances).sum() for variances in self.variances(metered))
        return float(lines / self.grid.r_ohm.sum()), float(paths / self._r.sum())

    def gains(self, metered: np.ndarray) -> np.ndarray:
        """Two quick guides to `cost` for one more meter at each node: one for the lines, one for the paths.

        They count the fall in variance on the stretches that the meter adds or splits, not further down.
        """
        cover, nodes = self.coverage(metered), self._nodes
        join = self.grid.nearest_above(cover.seen)
        top, bottom, on_path = cover.top[join], cover.bottom[join], join == nodes
        above = cover.anchor[top]
        return (
            self._taught(above, top, join, on_path | metered[join])
            + self._taught(np.where(on_path, join, above), join, bottom, metered[bottom])
            - self._taught(above, top, bottom, metered[bottom])
            + self._taught(cover.anchor[join], join, nodes, np.ones_like(metered))
        )

    def _taught(
        self, anchor: np.ndarray, top: np.ndarray, bottom: np.ndarray, read: np.ndarray
    ) -> np.ndarray:
        gains = (
            self._line_gain[bottom] - self._line_gain[top],
            (self._path_gain[bottom] - self._path_gain[top]) ** 2,
        )
        return np.array(gains) / self._total_variance(anchor, top, bottom, read)

    def _total_variance(
        self, anchor: np.ndarray, top: np.ndarray, bottom: np.ndarray, read: np.ndarray
    ) -> np.ndarray:
        """Of the stretches' measured totals, prior included. `read`: the current at `bottom` is read."""
        reach, flow = self._r[bottom] - self._r[anchor], self._flow_a2[bottom]
        loaded_r = (self._loaded_r[bottom] - self._loaded_r[anchor]).clip(min=1e-30)
        leaving = (1 - flow * reach / loaded_r).clip(0, 1)
        share = _METER_ERROR**2 + (_UNMETERED_LOAD_ERROR * leaving) ** 2 + _JUNCTION_ERROR**2 * ~read
        at_top = (_JUNCTION_ERROR * (self._r[top] - self._r[anchor])) ** 2
        return self._variance[bottom] - self._variance[top] + share * reach**2 + at_top + _NOISE_V**2 / flow
