"""The steps of a run: sort the export, estimate the sites, search across them, and write the town's files."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..common.progress import Progress, portions
from ..common.safe_files import write_file
from ..errors import InputError, Problem
from ..jobs import Failure, Runner
from ..read.site_time import site_zone
from ..read.times.period import Period
from ..read.town.export import SortedExport, export_files, sort_export
from ..read.town.sites import TownSite, town_sites
from . import findings
from .features import write_features
from .findings import Listed, TownFindings
from .output import MAP, PAGE, TOWN_FINDINGS, SiteOutput, is_output, remove_town_files, scratch_of, writing
from .overview import SiteOverview, overview_of
from .page import render
from .site_task import SiteTask
from .strays import find_strays
from .tables import write_tables

_EFFORTS = 15, 80, 5  # percent of the time: reading, estimating, and the rest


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
    reading, estimating, concluding = portions(progress, *_EFFORTS)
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
        work = _Work(order, export, on_failure)
        kept = work.estimate(sites, runner, estimating)
        concluding("comparing the sites", 0)
        overviews = [work.overview(site) for site in sites]
        town = _town_findings(order.output, overviews, export, before)
        for overview in overviews:
            overview.findings += town.of_sites[overview.key]
        concluding("writing", 0.5)
        found = findings.most_urgent_first(overviews, town.of_town)
        write_tables(order.output, overviews, found, export.unmapped)
        write_features(order.output / MAP, overviews)
        page = render(order.town.resolve().name, overviews, found, export.unmapped)
        write_file(order.output / PAGE, page.encode())
        town.save(order.output / TOWN_FINDINGS)  # last, as it marks the run as finished
    return Outcome(overviews, found, export.unmapped, kept)


def _previous_findings(order: Order) -> TownFindings | None:
    if not order.previous:
        return None
    if order.previous.resolve() == order.output.resolve():
        raise InputError(
            Problem("--previous would be overwritten. Give -o another folder", str(order.output))
        )
    return findings.load_town_findings(order.previous / TOWN_FINDINGS)


class _Work:
    def __init__(self, order: Order, export: SortedExport, on_failure: Callable[[str, str], object]) -> None:
        self._output, self._previous = order.output.resolve(), order.previous and order.previous.resolve()
        self._period, self._shares, self._on_failure = order.period, export.shares, on_failure
        self._failures: dict[Path, list[str]] = {}

    def estimate(self, sites: list[TownSite], runner: Runner, progress: Progress) -> int:
        """Gives the number of sites that were done already."""
        due, kept = [], 0
        for site in sorted(
            sites, key=lambda site: -len(site.meters)
        ):  # so that no large one is left till last
            if not self._exported(site):
                silent = ["the export has no readings of its meters"] * bool(site.meters)
                self._fail(site, [*site.problems, *silent])
                continue
            task = SiteTask(
                site.folder, self._shares[site.folder], self._period, self._output, self._previous
            )
            if task.files.is_done(task.fingerprint()):
                kept += 1
            else:
                task.files.clear()
                due.append((site, task))
        with closing(runner.run([task for _, task in due])) as outcomes:
            for done, (place, outcome) in enumerate(outcomes, 1):
                if isinstance(outcome, Failure):
                    self._fail(due[place][0], outcome.causes)
                progress("sites", done / len(due))
        return kept

    def overview(self, site: TownSite) -> SiteOverview:
        files = SiteOutput(self._output, site.folder.name)
        return overview_of(site, files, self._exported(site), self._failures.get(site.folder, []))

    def _exported(self, site: TownSite) -> set[str]:
        share = self._shares.get(site.folder)
        return {one.name for one in share.meters if one.forms} if share else set()

    def _fail(self, site: TownSite, causes: list[str]) -> None:
        """Its last result is carried on, for the next period to be compared with."""
        self._failures[site.folder] = causes
        for cause in causes:
            self._on_failure(site.name, cause)
        files = SiteOutput(self._output, site.folder.name)
        files.clear()
        if self._previous and (last := SiteOutput(self._previous, site.folder.name).latest_result()):
            write_file(files.carried, last.read_bytes())


def _town_findings(
    output: Path, sites: list[SiteOverview], export: SortedExport, before: TownFindings | None
) -> TownFindings:
    of_sites = {site.key: findings.of_site(site) for site in sites}
    done = [site for site in sites if site.has_result]
    for stray in find_strays([SiteOutput(output, site.key).voltages for site in done]):
        of_sites[done[stray.site].key].append(findings.send_home(stray, done))
    of_town = findings.of_export(export.unmapped, export.notes)
    if before:
        of_town += findings.of_lost_sites([key for key in before.of_sites if key not in of_sites])
        of_town = findings.with_status(of_town, before.of_town)
        for site in sites:
            earlier = before.of_sites.get(site.key, [])
            of_sites[site.key] = findings.with_status(of_sites[site.key], earlier, site.has_result)
    return TownFindings(of_sites=of_sites, of_town=of_town)
