"""Finds the meters that another transformer feeds than the records say.

All voltages of a town follow the grid above them. What is left is the drop in a meter's own transformer and
cables, which only its true neighbours share. A meter that is clearly most like one other site, or that its
own has left out, is in doubt. It is tried in a few sites, and belongs to one that explains it clearly best.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .likeness import Likeness, Load
from .misfit import CLEARLY, misfit, usual_misfit
from .voltages import Voltages, load_voltages

_SITES_HELD = 8  # the meters of one site are mostly tried in the same few


class Stray(NamedTuple):
    site: int  # where it is listed
    meter: int  # its place there
    host: int  # the site that feeds it
    neighbour: int  # the place there of the meter that it is most like
    was_counted: bool  # its own site had not left it out


class _Doubt(NamedTuple):
    site: int
    meter: int
    hosts: list[int]  # the likest first
    company: list[int]  # meters of its site that may not vouch for it, itself among them


def find_strays(paths: Sequence[Path]) -> list[Stray]:
    """`paths` has each site's voltages. Only a few sites are in memory at a time."""
    grids = [(one.start, one.step_s) for one in map(load_voltages, paths)]
    if len(grids) < 2:
        return []
    start, step_s = sorted(grids)[len(grids) // 2][0], max(step_s for _, step_s in grids)

    @lru_cache(_SITES_HELD)
    def load(site: int) -> Voltages:
        return load_voltages(paths[site]).steps_on(start, step_s)

    likeness = Likeness(load, len(paths))
    doubts = [one for site in range(len(paths)) for one in _doubts(site, load(site), likeness)]
    singles = _confirmed([one._replace(company=[one.meter]) for one in doubts], [], load)
    # The homes of a cable that was switched over vouch for each other, so they are also tried as a group.
    found = {(one.site, one.meter) for one in singles}
    groups = [one for one in doubts if len(one.company) > 1 and (one.site, one.meter) not in found]
    return sorted(singles + _confirmed(groups, singles, load))


def _doubts(site: int, home: Voltages, likeness: Likeness) -> Iterator[_Doubt]:
    """Those that are like one other site are a group, unless they are most of their own."""
    hosts_of = likeness.doubts(site, home)
    for meter, hosts in hosts_of.items():
        alike = [other for other, its_hosts in hosts_of.items() if its_hosts[0] == hosts[0]]
        yield _Doubt(site, meter, hosts, alike if 2 * len(alike) < len(set(home.meter)) else [meter])


def _confirmed(doubts: list[_Doubt], known: list[Stray], load: Load) -> list[Stray]:
    """A stray makes its true neighbours seem to belong where it is listed. So none may rest on another."""
    likely = _tried(doubts, known, load)
    places = {(one.site, one.meter) for one in likely}
    return _tried([one for one in doubts if (one.site, one.meter) in places], known + likely, load)


def _tried(doubts: list[_Doubt], set_aside: list[Stray], load: Load) -> list[Stray]:
    absent: dict[int, list[int]] = defaultdict(list)
    for one in set_aside:
        absent[one.site].append(one.meter)
    return [stray for doubt in doubts if (stray := _trial(doubt, absent, load))]


def _trial(doubt: _Doubt, absent: Mapping[int, list[int]], load: Load) -> Stray | None:
    home, meter = load(doubt.site), doubt.meter
    trials = [(misfit(home, meter, load(host), absent.get(host, ())), host) for host in doubt.hosts]
    (best, host), *rivals = sorted(trials)
    at_home = misfit(home, meter, home, [*doubt.company, *absent.get(doubt.site, ())]).volts
    elsewhere = min((one.volts for one, _ in rivals), default=np.inf)
    if CLEARLY * best.volts >= min(at_home, elsewhere):
        return None
    # Without both to compare with, any site might do well, by the voltage of the grid above alone.
    if np.isinf(at_home + elsewhere) and best.volts >= CLEARLY * usual_misfit(load(host)):
        return None
    return Stray(doubt.site, meter, host, best.neighbour, not home.is_misplaced[home.meter == meter].any())
