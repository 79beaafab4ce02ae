"""Runs the sites that are not done yet, and remembers which have failed."""

from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path

from ..common.progress import Progress
from ..common.safe_files import write_file
from ..jobs import Failure, Runner
from ..read.times.period import Period
from ..read.town.share import Share
from ..read.town.sites import TownSite
from .output import SiteOutput
from .overview import SiteOverview, overview_of
from .site_task import SiteTask


class Work:
    def __init__(
        self,
        output: Path,
        previous: Path | None,
        period: Period,
        shares: Mapping[Path, Share],
        runner: Runner,
        on_failure: Callable[[str, str], object],
    ) -> None:
        self._output, self._previous, self._period = output.resolve(), previous and previous.resolve(), period
        self._shares, self._runner, self._on_failure = shares, runner, on_failure
        self._failures: dict[Path, list[str]] = {}  # all by the site's folder
        self._kept: set[Path] = set()

    @property
    def kept(self) -> int:
        """The sites that an earlier run had done."""
        return len(self._kept)

    def files(self, site: TownSite) -> SiteOutput:
        return SiteOutput(self._output, site.folder.name)

    def estimate(self, sites: list[TownSite], progress: Progress) -> None:
        due = []
        for site in sites:
            if not self._exported(site):
                silent = ["the export has no readings of its meters"] * bool(site.meters)
                self._fail(site, [*site.problems, *silent])
            elif self.files(site).has_voltages(self._task(site).fingerprint()):
                self._kept.add(site.folder)
            else:
                self.files(site).clear()
                due.append(site)
        self._run(due, {}, progress)

    def leave_out(
        self, sites: list[TownSite], strays: Mapping[Path, tuple[str, ...]], progress: Progress
    ) -> None:
        """Sees to it that each site's result is without these meters, and no others."""
        due = [
            site
            for site in sites
            if not self.files(site).has_result(self._task(site).fingerprint(), strays.get(site.folder, ()))
        ]
        self._kept -= {site.folder for site in due}
        self._run(due, strays, progress)

    def overview(self, site: TownSite) -> SiteOverview:
        return overview_of(site, self.files(site), self._exported(site), self._failures.get(site.folder, []))

    def _task(self, site: TownSite, strays: tuple[str, ...] = ()) -> SiteTask:
        share = self._shares[site.folder]
        return SiteTask(site.folder, share, self._period, self._output, self._previous, strays)

    def _run(self, sites: list[TownSite], strays: Mapping[Path, tuple[str, ...]], progress: Progress) -> None:
        sites = sorted(sites, key=lambda site: -len(site.meters))  # so that no large one is left till last
        tasks = [self._task(site, strays.get(site.folder, ())) for site in sites]
        with closing(self._runner.run(tasks)) as outcomes:
            for done, (place, outcome) in enumerate(outcomes, 1):
                if isinstance(outcome, Failure):
                    self._fail(sites[place], outcome.causes)
                progress("sites", done / len(sites))

    def _exported(self, site: TownSite) -> set[str]:
        share = self._shares.get(site.folder)
        return {one.name for one in share.meters if one.forms} if share else set()

    def _fail(self, site: TownSite, causes: list[str]) -> None:
        """Its last result is carried on, for the next period to be compared with."""
        self._failures[site.folder] = causes
        for cause in causes:
            self._on_failure(site.name, cause)
        self.files(site).clear()
        if self._previous and (last := SiteOutput(self._previous, site.folder.name).latest_result()):
            write_file(self.files(site).carried, last.read_bytes())
