"""The resistances that a result has measured, each beside its baseline: the value that it first had."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from math import hypot

from ..result import Baseline, Estimate, Result, Section
from ..result.cables import CONDUCTORS

_SEASONS_SHARE = 0.15  # of R: what 38 K give, as a cable may differ between winter and summer
_REACHES = 2  # of a 95 % interval, or four standard errors: hundreds of values are tested each month


@dataclass(frozen=True)
class Resistance:
    key: str  # in the result's `baseline`
    part: str  # in words
    meter: str
    section: Section | None  # None for a supply
    ohm: float
    low: float
    high: float
    before_ohm: float | None  # ahead of a change within the period
    baseline: Baseline | None = None

    @property
    def lines(self) -> list[str]:
        return self.section.lines if self.section else []

    @property
    def shift(self) -> tuple[float, float]:
        """The ohms by which it lies above its baseline, and the most that noise makes of that."""
        assert self.baseline
        low, high = self.baseline.r_ci
        return self.ohm - self.baseline.r_ohm, _REACHES * hypot(high - low, self.high - self.low) / 2

    @property
    def has_crept(self) -> bool:
        return self._has_moved(1)

    @property
    def has_fallen(self) -> bool:
        return self._has_moved(-1)

    def _has_moved(self, sign: int) -> bool:
        if not self.baseline:
            return False
        ohms, noise = self.shift
        return sign * ohms > max(noise, _SEASONS_SHARE * min(self.ohm, self.baseline.r_ohm))


def resistances(result: Result, baseline: Mapping[str, Baseline]) -> dict[str, Resistance]:
    """By their keys. A faulty meter's are left out, as its fault may be all that has changed."""
    faulty = {meter.meter for meter in result.meters if meter.is_faulty}
    return {
        one.key: replace(one, baseline=baseline.get(one.key))
        for one in _measured(result)
        if one.meter not in faulty
    }


def baseline_after(
    measured: Mapping[str, Resistance], baseline: Mapping[str, Baseline]
) -> dict[str, Baseline]:
    """It stays while a value rises, so that small rises add up. A repair, or a sharper value, renews it."""
    renewed = dict(baseline)
    for key, one in measured.items():
        old = one.baseline
        is_sharper = old and old.r_ci[0] <= one.ohm <= old.r_ci[1] and one.high < old.r_ci[1]
        if not old or one.has_fallen or (is_sharper and one.low > old.r_ci[0]):
            rise = max(0.0, one.ohm - (one.before_ohm or one.ohm))
            renewed[key] = Baseline(r_ohm=one.ohm - rise, r_ci=[max(0.0, one.low - rise), one.high - rise])
    return renewed


def _measured(result: Result) -> Iterator[Resistance]:
    def of(
        key: str, part: str, meter: str, section: Section | None, value: Estimate, before: float | None
    ) -> Iterator[Resistance]:
        if value.basis == "measured" and value.ohm and value.ci:
            yield Resistance(key, part, meter, section, value.ohm, value.ci[0], value.ci[1], before)

    for one in result.sections:
        yield from of(f"{one.ends}:loop", "The loop", one.meter, one, one.loop, one.r_loop_before_ohm)
        yield from of(f"{one.ends}:r", "R", one.meter, one, one.r, one.r_before_ohm)
        for name, conductor in one.shown_conductors.items():
            part = f"R in {'the ' * (name == 'n')}{CONDUCTORS[name]}"
            yield from of(f"{one.ends}:{name}", part, one.meter, one, conductor.r, conductor.r_before_ohm)
    for supply in result.supply:
        key = f"supply:{supply.meter}"
        yield from of(key, "The loop", supply.meter, None, supply.loop, supply.r_loop_before_ohm)
