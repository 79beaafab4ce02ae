"""Each home's phase, place and scale, by how well the batch fit takes them.

The fit sees all meters at once, so it shows what no two neighbours do. The verdict is still verdict.py's.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

from ...common.progress import Progress, portions
from ...estimation.batch.fit import Fit
from ...estimation.batch.scope import batch_panel
from ...estimation.batch.subsites import Subsite, has_too_large_a_feeder, reduced_to, subsites
from ...read.readings import Readings
from ...read.site.elements import Site
from ..symptoms import Home
from .amending import amend_homes
from .guests import with_guests
from .phases import guessed_phases


class RoughFit(NamedTuple):
    """What a subsite's homes were checked with."""

    subsite: Subsite
    fit: Fit


def check_homes(
    site: Site, readings: Readings, to_fit: Collection[str], progress: Progress
) -> tuple[dict[str, Home], list[RoughFit]]:
    """By the meter's name. Of a meter that is in no fit, only an unlisted phase is guessed."""
    progress("checking", 0)
    # One guess for the whole site, so that all subsites give a phase the same letter.
    guesses = {site.meters[index].name: phase for index, phase in guessed_phases(site, readings).items()}
    homes = {name: Home(phase) for name, phase in guesses.items()}
    if not to_fit or has_too_large_a_feeder(site):
        return homes, []
    checker = _Checker(readings, to_fit, guesses)
    checks = checker.check_all(with_guests(site, readings, subsites(site), to_fit), progress)
    taken_in = {name for one in checks for name in one.guests_found}
    homes |= dict.fromkeys(taken_in, Home(is_stranger=True))  # until its host has placed it
    fits = []
    for check in checks:
        if gone := check.subsite.own & taken_in:  # they would pass for faults of this subsite's cables
            again = checker.check(_without(check.subsite, gone), lambda label, _: progress(label, 1))
        else:
            again = check
        own = again.subsite.own | (check.guests_found & again.guests_found)
        homes |= {name: home for name, home in again.homes.items() if name in own}
        if again.fit:
            fits.append(RoughFit(replace(again.subsite, own=own), again.fit))
    return homes, fits


@dataclass(frozen=True)
class _Check:
    subsite: Subsite
    homes: dict[str, Home]
    fit: Fit | None  # None if the subsite's readings do not suit it

    @property
    def guests_found(self) -> set[str]:
        """Other subsites' homes whose load is drawn from this one's feeders."""
        nodes = {line.child for line in self.subsite.site.lines if line.name in self.subsite.own_lines}
        return {name for name, home in self.homes.items() if home.node in nodes} - self.subsite.own


@dataclass(frozen=True)
class _Checker:
    readings: Readings
    to_fit: Collection[str]
    guesses: dict[str, int]

    def check_all(self, divided: list[Subsite], progress: Progress) -> list[_Check]:
        return list(map(self.check, divided, portions(progress, *(one.effort for one in divided))))

    def check(self, subsite: Subsite, progress: Progress) -> _Check:
        names = [meter.name for meter in subsite.site.meters]
        meters = [index for index, name in enumerate(names) if name in self.to_fit]
        if not (panel := batch_panel(subsite.site, self.readings, meters)):
            return _Check(subsite, {}, None)
        guesses = {index: self.guesses[name] for index, name in enumerate(names) if name in self.guesses}
        homes, fit = amend_homes(panel, guesses, progress)
        return _Check(subsite, {names[index]: home for index, home in homes.items()}, fit)


def _without(subsite: Subsite, names: frozenset[str]) -> Subsite:
    meters = [meter for meter in subsite.site.meters if meter.name not in names]
    return replace(subsite, site=reduced_to(subsite.site, meters), own=subsite.own - names)
