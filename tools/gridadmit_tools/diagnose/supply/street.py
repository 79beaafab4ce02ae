"""A lost neutral among many meters: which of them see it, and so which cable it is in."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from gridadmit_lite.stream.neutral import IMPOSSIBLE, LARGE_SWING, SMALL_SHIFT

from ...align.channels import listed_channels
from ...align.timing import volts_timing_of
from ...read.readings import Readings
from ...read.site.elements import SPLIT_PHASE, THREE_WIRE, TWO_WIRE
from .spells import Piece, Spells, pieces_of, rows_with_volts

_MOST_MOMENTS = 50  # at which all meters are compared; more would only take longer
_MOST_USUAL_V = 0.08  # per unit, off the nominal voltage. A median beyond it is the fault's own
# A single-phase meter sees no current in the neutral. So a spell ends after a night without a swing, and the
# flag after a day.
_SAME_SPELL_S, _DAY_S = 6 * 3600, 86_400


class Street:
    def __init__(self, readings: Readings) -> None:
        self._readings, self._site = readings, readings.site
        self._meters = {meter.name: meter for meter in self._site.meters if readings[meter.name].count}
        self._feeding = {line.child: line for line in self._site.lines}
        self._usual_v = cache(self._median_v)

    def single_phase_homes(self, risen: list[str]) -> dict[str, Spells]:
        """Those that see a lost neutral. One of them swings up at the moment when some meter swings down."""
        if self._site.system in (TWO_WIRE, THREE_WIRE):  # no star point
            return {}
        star = 2 if self._site.system == SPLIT_PHASE else 3  # phases that show it alone
        homes = [name for name, meter in self._meters.items() if len(listed_channels(meter)) < star]
        ups = [times for name in set(risen) & set(homes) for times, _ in self._swings(name, signs=(1,))]
        if not ups or not len(moments := _some(np.concatenate(ups))):
            return {}
        swings = {name: self._swings_at(name, moments) for name in self._meters}
        # A dead phase has not swung.
        falls = [(one < -LARGE_SWING) & (one > 2 * SMALL_SHIFT - 1) for one in swings.values()]
        together = np.hstack(falls).any(axis=1)
        seeing = [name for name in homes if _typical(swings[name][together]) > SMALL_SHIFT]
        return {name: spells for name in seeing if (spells := self._spells(name)).spans}

    def places(self, lost: dict[str, Spells]) -> Iterator[tuple[dict[str, Spells], tuple[str, ...]]]:
        """The meters behind each break, and the lines that it may be in.

        It lies above all that see it, and below the way to any meter whose voltage stayed as it was.
        """
        left = dict(lost)
        while left:
            name = min(left, key=lambda name: len(self._way_up(name)))
            shared = {node for other in self._calm_beside(name, lost) for node in self._way_up(other)}
            own = self._way_up(name)
            top = next((node for node in reversed(own) if node not in shared), None)
            behind = [other for other in left if other == name or top in self._way_up(other)]
            above_all = [node for node in own if all(node in self._way_up(other) for other in behind)]
            nodes = [node for node in above_all if node not in shared] or own[:1]
            lines = tuple(self._feeding[node].name for node in reversed(nodes) if node in self._feeding)
            yield {other: left.pop(other) for other in behind}, lines

    def _calm_beside(self, name: str, lost: dict[str, Spells]) -> list[str]:
        """The meters that hardly swing while this one does."""
        spans = np.array([(span.first, span.last) for span in lost[name].spans])
        times = np.concatenate([times for times, _ in self._swings(name, least=SMALL_SHIFT)])
        moments = _some(times[times <= spans[np.searchsorted(spans[:, 0], times, "right") - 1, 1]])
        moments = moments[moments >= spans[0, 0]]
        own = _typical(self._swings_at(name, moments))
        # A third: the phase between the risen and the fallen one still swings by about half as much.
        others = (other for other in self._meters if other not in lost)
        return [other for other in others if _typical(self._swings_at(other, moments)) < own / 3]

    def _way_up(self, name: str) -> list[str]:
        """The nodes from a meter's own to the root."""
        nodes = [self._meters[name].node]
        while nodes[-1] in self._feeding:
            nodes.append(self._feeding[nodes[-1]].parent)
        return nodes

    def _spells(self, name: str) -> Spells:
        spells = Spells()
        for times, volts in self._swings(name, least=2 * SMALL_SHIFT):
            spells.add_rows(times, volts, _SAME_SPELL_S)
        end = self._readings[name].last or 0
        spells.stands = bool(spells.spans) and end - spells.spans[-1].last < _DAY_S
        return spells

    def _swings(
        self, name: str, signs: tuple[int, ...] = (1, -1), least: float = LARGE_SWING
    ) -> Iterator[Piece]:
        """The readings in which some phase is that far up, or down."""
        for times, volts in self._volts(name):
            swing = self._per_unit(name, volts)
            rows = np.any([sign * swing > least for sign in signs], axis=(0, 2))
            yield times[rows], volts[rows]

    def _swings_at(self, name: str, moments: np.ndarray) -> np.ndarray:
        """[moment, phase], from the nearest readings. NaN where there is none within an interval."""
        meter = self._meters[name]
        reach_s, channels = volts_timing_of(self._site, meter).interval_s, listed_channels(meter)
        volts = np.full((len(moments), len(channels)), np.nan)
        for row, moment in enumerate(moments):
            times, values = rows_with_volts(self._readings, meter, moment - reach_s + 1, moment + reach_s)
            if len(times):
                volts[row] = values[abs(times - moment).argmin(), channels]
        return self._per_unit(name, volts)

    def _per_unit(self, name: str, volts: np.ndarray) -> np.ndarray:
        nominal_v = self._site.nominal_v
        is_reading = (volts >= 0) & (volts < IMPOSSIBLE * nominal_v)
        return np.where(is_reading, volts - self._usual_v(name), np.nan) / nominal_v

    def _median_v(self, name: str) -> float:
        _, volts = next(self._volts(name))
        nominal_v = self._site.nominal_v
        median = np.median(np.nan_to_num(volts, nan=nominal_v))
        return float(np.clip(median, (1 - _MOST_USUAL_V) * nominal_v, (1 + _MOST_USUAL_V) * nominal_v))

    def _volts(self, name: str) -> Iterator[Piece]:
        meter = self._meters[name]
        for times, values in pieces_of(self._readings, meter):
            yield times, values[:, listed_channels(meter)]


def _some(times: np.ndarray) -> np.ndarray:
    times = np.unique(times)
    return times[:: len(times) // _MOST_MOMENTS + 1]


def _typical(swings: np.ndarray) -> float:
    """Their root mean square. NaN, which passes no test, if there are none."""
    known = swings[np.isfinite(swings)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else np.nan
