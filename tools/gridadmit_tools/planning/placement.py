"""Searches for the places where meters leave the least error, with bounded work."""

import numpy as np

from .forecast import Forecast

# Work is counted in nodes visited by forecasts; each forecast also has a fixed cost.
_SHORTLIST_WORK = 500_000
_EXCHANGE_WORK = 1_500_000
_FORECAST_WORK = 1_000
_LONGEST_SHORTLIST = 8  # nodes from each guide; each costs a forecast


def choose(forecast: Forecast, metered: np.ndarray, count: int) -> list[int]:
    """Up to `count` nodes, the most useful first. The root leads, as all drops are taken from it."""
    first = [] if metered[0] else [0]
    start = metered.copy()
    start[0] = True
    search = _Search(forecast, start, min(count - len(first), int((~start).sum())))
    # Ends of branches pay off in pairs, by the junction between them, which no single step shows.
    pools = [pool for pool in (~start, ~start & forecast.grid.is_end) if pool.sum() >= search.count]
    best = min((search.exchanged(search.one_by_one(pool)) for pool in pools), key=forecast.cost)
    return first + search.one_by_one(best & ~start)


class _Search:
    def __init__(self, forecast: Forecast, start: np.ndarray, count: int) -> None:
        self._forecast, self._start, self.count = forecast, start, count
        work = len(start) + _FORECAST_WORK
        self._shortlist = max(1, min(_LONGEST_SHORTLIST, _SHORTLIST_WORK // (work * max(count, 1))))
        self._exchanges = min(10 * count, _EXCHANGE_WORK // (work * self._shortlist))

    def one_by_one(self, pool: np.ndarray) -> list[int]:
        metered, chosen = self._start.copy(), []
        for _ in range(self.count):
            chosen.append(self._best(metered, pool & ~metered, []))
            metered[chosen[-1]] = True
        return chosen

    def exchanged(self, places: list[int]) -> np.ndarray:
        """An early choice may be poor once the later ones stand, so each is moved while that helps."""
        metered = self._start.copy()
        metered[places] = True
        settled = 0
        for trial in range(self._exchanges):
            turn = trial % self.count
            before = places[turn]
            metered[before] = False
            places[turn] = self._best(metered, ~metered, [before])
            metered[places[turn]] = True
            settled = settled + 1 if places[turn] == before else 1
            if settled == self.count:
                break
        return metered

    def _best(self, metered: np.ndarray, pool: np.ndarray, favoured: list[int]) -> int:
        """Quick gains make a shortlist, and the full forecast decides."""
        free = np.flatnonzero(pool)
        ranks = np.argsort(-self._forecast.gains(metered)[:, free], kind="stable")
        shortlist = dict.fromkeys(favoured + free[ranks[:, : self._shortlist]].ravel().tolist())
        nodes = np.arange(len(metered))
        return min(shortlist, key=lambda node: self._forecast.cost(metered | (nodes == node)))
