"""The findings that only the town as a whole shows, and the order of all."""

import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from ..common.phrases import count, listing
from ..common.safe_files import write_file
from ..common.version import VERSION
from ..conclude.result import Finding
from ..conclude.result.finding import LEVELS, finding
from ..conclude.result.record import Record, faults
from ..errors import InputError, Problem
from ..read.site.geometry import read_geometry
from .overview import NO_LOOP, SiteOverview, unchecked
from .strays import Stray


@dataclass(frozen=True, kw_only=True)
class TownFindings(Record):
    """What town.json holds."""

    format: int = 1
    version: str = VERSION
    of_sites: dict[str, list[Finding]] = field(default_factory=dict)  # by the site's folder
    of_town: list[Finding] = field(default_factory=list)

    def save(self, path: Path) -> None:
        write_file(path, json.dumps(self.to_json()).encode() + b"\n")


class Listed(NamedTuple):
    site: SiteOverview | None
    finding: Finding


def load_town_findings(path: Path) -> TownFindings:
    """Raises InputError."""
    try:
        document = json.loads(path.read_bytes())
        if document["format"] == TownFindings.format and not any(faults(TownFindings, document)):
            return TownFindings.from_json(document)
    except (OSError, ValueError, TypeError, KeyError, RecursionError):
        pass
    raise InputError(
        Problem("--previous takes the folder that a finished `gridadmit fleet` wrote", str(path.parent))
    )


def send_home(stray: Stray, sites: list[SiteOverview]) -> Finding:
    """Replaces its site's own account of why the meter does not fit."""
    site, host = sites[stray.site], sites[stray.host]
    row = site.meters[stray.meter]
    detail = f"Its voltage moves with that of meter {host.meters[stray.neighbour].meter} there."
    row.suggested_site, row.loop, row.export_kw, row.import_kw = host.name, NO_LOOP, None, None
    row.phases = None
    explained = ("not_measured", "meter_fault") if row.flags == ["misplaced"] else ()
    site.findings = [one for one in site.findings if one.kind not in explained or one.meters != [row.meter]]
    title = f"Meter {row.meter} is fed from {host.name}, but listed under {site.name}"
    action = "Check its address and the switching, correct the map, and run again."
    found = finding("act", "topology", f"site:{row.meter}", title, detail, action, meters=[row.meter])
    return replace(found, extra={"meters": {row.meter: row.extra}} if row.extra else None)


def of_site(site: SiteOverview) -> list[Finding]:
    found = []
    if site.failure:
        title, detail = f"Site {site.name} has no result", f"The cause: {'; '.join(site.failure)}."
        action = "Nothing is known of its safety. Mend the cause and run again: the other sites are kept."
        found.append(finding("act", "not_measured", "failed", title, detail, action))
    elif not site.has_result:
        title, action = f"Site {site.name} has no meters", "Check whether the map lacks its customers."
        found.append(finding("check", "not_measured", "no_meters", title, "", action))
    try:
        read_geometry(site.folder)
    except InputError as error:
        title = f"Site {site.name} is not on the map"
        found.append(finding("check", "remark", "map", title, f"{error}.", "Import it again."))
    return found


def of_export(unmapped: list[str], notes: list[str]) -> list[Finding]:
    found = [finding("check", "remark", f"export:{note}", "The export", note) for note in notes]
    if unmapped:
        title = f"The export has {count(len(unmapped), 'meter')} that no site has"
        detail = f"Nothing is known of the supply at {listing(unmapped)}."
        action = "unmatched.csv lists them. Put them on the map, or into a site's meters.csv."
        found.append(finding("check", "topology", "unmapped", title, detail, action))
    return found


def of_lost_sites(keys: list[str]) -> list[Finding]:
    title = f"The previous run had {count(len(keys), 'site')} that this one lacks"
    detail, action = (
        f"The findings of {listing(keys)} are not carried on.",
        "Look them up in its findings.csv.",
    )
    return [finding("check", "remark", "lost_sites", title, detail, action)] if keys else []


def with_status(now: list[Finding], before: list[Finding], is_judged: bool = True) -> list[Finding]:
    """What is no longer found has cleared, if it could be judged."""
    earlier = {one.id: one for one in before if one.status != "cleared"}
    found = [replace(one, status="standing" if earlier.pop(one.id, None) else "new") for one in now]
    gone = [one for one in earlier.values() if one.is_urgent]
    if not is_judged:
        return found + list(map(unchecked, gone))
    return found + [
        replace(
            one,
            level="note",
            status="cleared",
            text=f"Cleared: {one.title}.",
            title=f"Cleared: {one.title}",
            action="",
        )
        for one in gone
    ]


def most_urgent_first(sites: list[SiteOverview], of_town: list[Finding]) -> list[Listed]:
    """Within a level, a lost neutral leads. Then comes what is new, and then what concerns most meters."""

    def rank(listed: Listed) -> tuple[int, bool, bool, int]:
        one = listed.finding
        return LEVELS.index(one.level), one.kind != "lost_neutral", one.status == "standing", -len(one.meters)

    every = [Listed(None, one) for one in of_town]
    return sorted(every + [Listed(site, one) for site in sites for one in site.findings], key=rank)
