"""The steps of a run: sort the export, estimate the sites, search across them, and write the town's files."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..common.progress import Progress, portions
from ..common.safe_files import write_file
from ..errors import InputError, Problem
from ..jobs import Runner
from ..read.site_time import site_zone
from ..read.times.period import Period
from ..read.town.export import SortedExport, export_files, sort_export
from ..read.town.sites import TownSite, town_sites
from . import findings
from .features import write_features
from .findings import Listed, TownFindings
from .output import MAP, PAGE, TOWN_FINDINGS, is_output, remove_town_files, scratch_of, writing
from .overview import SiteOverview
from .page import render
from .strays import Stray, find_strays
from .tables import write_tables
from .work import Work

_EFFORTS = 15, 75, 10  # percent of the time: reading, estimating, and the search across sites


@dataclass(frozen=True)
class Order:
    town: Path
    exports: Sequence[Path]
    output: Path
    period: Period
    previous: Path | None = None


class Outcome(NamedTuple):
    sites: list[SiteOverview]
    found: list[Listed]  # the most urgent first
    unmapped: list[str]
    kept: int  # sites whose results were there already


def run_town(
    order: Order, runner: Runner, progress: Progress, on_failure: Callable[[str, str], object]
) -> Outcome:
    """`on_failure` gets a site's name and a cause, as soon as it is known. Raises InputError."""
    reading, estimating, searching = portions(progress, *_EFFORTS)
    files, before = export_files(order.exports), _previous_findings(order)
    sites = town_sites(order.town, is_other=is_output)
    for site in filter(None, (one.site for one in sites)):
        order.period.seconds(site_zone(site))
    runner.check()
    with writing(order.output):
        shares = scratch_of(order.output.resolve()) / "shares"
        shares.mkdir()
        export = sort_export(sites, files, shares, reading)
        remove_town_files(order.output)
        work = Work(order.output, order.previous, order.period, export.shares, runner, on_failure)
        work.estimate(sites, estimating)
        strays = _strays(work, sites, searching)
        overviews = [work.overview(site) for site in sites]
        town = _town_findings(overviews, strays, export, before)
        for overview in overviews:
            overview.findings += town.of_sites[overview.key]
        found = findings.most_urgent_first(overviews, town.of_town)
        write_tables(order.output, overviews, found, export.unmapped)
        write_features(order.output / MAP, overviews)
        page = render(order.town.resolve().name, overviews, found, export.unmapped)
        write_file(order.output / PAGE, page.encode())
        town.save(order.output / TOWN_FINDINGS)  # last, as it marks the run as finished
    return Outcome(overviews, found, export.unmapped, work.kept)


def _previous_findings(order: Order) -> TownFindings | None:
    if not order.previous:
        return None
    if order.previous.resolve() == order.output.resolve():
        raise InputError(
            Problem("--previous would be overwritten. Give -o another folder", str(order.output))
        )
    return findings.load_town_findings(order.previous / TOWN_FINDINGS)


def _strays(work: Work, sites: list[TownSite], progress: Progress) -> list[Stray]:
    """A site that had counted one is estimated again, as it would pass for a fault of the cables."""
    progress("comparing the sites", 0)
    done = [place for place, site in enumerate(sites) if work.files(site).voltages.is_file()]
    found = find_strays([work.files(sites[place]).voltages for place in done])
    strays = [one._replace(site=done[one.site], host=done[one.host]) for one in found]
    counted: dict[Path, tuple[str, ...]] = defaultdict(tuple)
    for one in (one for one in strays if one.was_counted):
        counted[sites[one.site].folder] += (sites[one.site].meters[one.meter],)
    work.leave_out([sites[place] for place in done], counted, progress)
    return strays


def _town_findings(
    sites: list[SiteOverview], strays: list[Stray], export: SortedExport, before: TownFindings | None
) -> TownFindings:
    of_sites = {site.key: findings.of_site(site) for site in sites}
    for stray in strays:
        of_sites[sites[stray.site].key].append(findings.send_home(stray, sites))
    of_town = findings.of_export(export.unmapped, export.notes)
    if before:
        of_town += findings.of_lost_sites([key for key in before.of_sites if key not in of_sites])
        of_town = findings.with_status(of_town, before.of_town)
        for site in sites:
            earlier = before.of_sites.get(site.key, [])
            of_sites[site.key] = findings.with_status(of_sites[site.key], earlier, site.has_result)
    return TownFindings(of_sites=of_sites, of_town=of_town)
