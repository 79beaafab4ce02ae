"""What becomes of an earlier finding that this period does not raise: it clears only on evidence."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from ..result import Finding, Result
from .matching import is_of_resistance
from .resistances import Resistance

_LEAST_REPAIR = 0.05  # of R: 13 K, as a cable may cool from one month to the next
_UNJUDGED = " This is from an earlier period: the readings can no longer judge it."
_UNMENDED = " This is from an earlier period, and the resistance has not fallen since."
_OF_THE_READINGS = ("missing_readings", "not_measured", "remark")  # kinds that any period judges
_OF_THE_VOLTAGE = ("lost_neutral", "voltage")  # likewise, wherever a meter reads


@dataclass(frozen=True)
class Outcomes:
    result: Result
    previous: Result
    now: Mapping[str, Resistance]
    then: Mapping[str, Resistance]

    def of(self, old: Finding) -> Finding:
        """Cleared, and then a note whatever it was; or standing, with the reason."""
        limits = {} if self._has_new_records(old) else old.clears_below or self._limits(old)
        if witnesses := [self.now[key] for key in limits if key in self.now]:
            is_mended = any(one.high < limits[one.key] for one in witnesses)
            reason = "" if is_mended else _UNMENDED
        else:
            reason = "" if self._is_judged(old) else _UNJUDGED
        text = old.text.removesuffix(_UNJUDGED).removesuffix(_UNMENDED)
        if reason:
            return replace(old, status="standing", text=text + reason, clears_below=limits or None)
        title = f"No longer so: {old.title}"
        return replace(
            old, status="cleared", level="note", title=title, text=f"{title}.", action="", clears_below=None
        )

    def _limits(self, old: Finding) -> dict[str, float]:
        """The ohms that a repair brings some resistance below. A joint does not heal by going unnoticed."""
        if not is_of_resistance(old) or self._comes_and_goes(old):
            return {}
        behind = [one for one in self.then.values() if _is_about(old, one)]
        risen = {one.key: (earlier + one.ohm) / 2 for one in behind if (earlier := _before_rise(one))}
        return risen or {one.key: min(one.low, (1 - _LEAST_REPAIR) * one.ohm) for one in behind}

    def _has_new_records(self, old: Finding) -> bool:
        now, then = (
            [line.r_records_ohm for line in result.lines if line.name in old.lines]
            for result in (self.result, self.previous)
        )
        return old.kind == "differs_from_records" and now != then

    def _comes_and_goes(self, old: Finding) -> bool:
        """The value that it had may be that of a good spell."""
        flags = [one.flags for one in self.previous.supply if one.meter in old.meters and not old.lines]
        for section in self.previous.sections:
            if section.lines == old.lines:
                flags += [one.flags for one in section.shown_conductors.values()]
        return any("intermittent" in some for some in flags)

    def _is_judged(self, old: Finding) -> bool:
        meters = [one for one in self.result.meters if one.meter in old.meters or not old.meters]
        if old.kind in _OF_THE_READINGS:
            return any(one.used for one in self.result.meters)
        if old.kind in _OF_THE_VOLTAGE:
            return any(one.used for one in meters)
        if old.kind in ("meter_fault", "topology"):  # one that has left meters.csv has no fault
            unread = {one.meter for one in self.result.sections if "readings" in one.missing}
            return all(one.used and one.meter not in unread for one in meters)
        witnesses = [one for one in self.now.values() if _is_about(old, one)]
        return bool(witnesses) and {name for one in witnesses for name in one.lines}.issuperset(old.lines)


def _is_about(old: Finding, resistance: Resistance) -> bool:
    if old.lines:
        return not set(old.lines).isdisjoint(resistance.lines) and (
            resistance.meter in old.meters or not old.meters or not is_of_resistance(old)
        )
    return not resistance.section and resistance.meter in old.meters


def _before_rise(one: Resistance) -> float | None:
    if one.baseline and one.has_crept:
        return one.baseline.r_ohm
    return one.before_ohm if one.before_ohm and one.before_ohm < one.low else None
