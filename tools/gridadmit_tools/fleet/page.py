"""The town's page: its map, what is most urgent, and the way to each site's report."""

import os
from collections import Counter
from collections.abc import Iterator
from importlib.resources import files
from statistics import median
from urllib.parse import quote

from ..common.phrases import count, milliohms
from ..show.report.document import Chapter, document
from ..show.report.markup import Content, Markup, tag
from ..show.report.page import finding_item
from ..show.report.parts import html_table
from ..show.tables import Table, column
from .drawing import town_map
from .findings import Listed
from .output import FINDINGS, MAP, METERS, SITES, UNMATCHED
from .overview import SiteOverview

_MOST_LISTED = 100  # findings; more than a crew takes on in a month


def render(name: str, sites: list[SiteOverview], found: list[Listed], unmapped: list[str]) -> str:
    links = {
        site.key: f"{SITES}/{quote(os.fsencode(site.key))}/report.html" for site in sites if site.has_result
    }
    drawn = town_map(sites, links)
    style, script = (files(__package__).joinpath(f"page.{kind}").read_text("utf-8") for kind in ("css", "js"))
    chapters = list(_chapters(sites, found, unmapped, links, drawn))
    scope = tag("strong", verdict(found)), " ", coverage(sites)
    return document(name, "the town's grid", scope, chapters, "fleet", style, script if drawn else "")


def verdict(found: list[Listed]) -> str:
    levels = Counter(one.finding.level for one in found)
    return "Findings: {0[safety]:,} on safety, {0[act]:,} to act on, {0[check]:,} to check.".format(levels)


def coverage(sites: list[SiteOverview]) -> str:
    meters, done = sum(len(site.meters) for site in sites), sum(site.has_result for site in sites)
    measured = sum(len(_loops(site)) for site in sites)
    loops = f"the loops of {measured:,} of {count(meters, 'meter')} measured"
    return f"Estimated: {done:,} of {count(len(sites), 'site')}, with {loops}."


def _chapters(
    sites: list[SiteOverview],
    found: list[Listed],
    unmapped: list[str],
    links: dict[str, str],
    drawn: Markup | None,
) -> Iterator[Chapter]:
    if drawn:
        about = (
            "Squares are transformers, and dots meters. Scroll to zoom, drag to move, and click for a report."
        )
        yield "map", "Map", (tag("p.about", about), drawn)
    yield "findings", "Findings", _findings(found, links)
    yield "sites", "Sites", _sites(sites, links)
    absent = sum(not row.is_exported for site in sites for row in site.meters)
    contents = {
        FINDINGS: "Every finding, the most urgent first.",
        METERS: "Every meter, with its loop and its headroom.",
        UNMATCHED: f"{count(len(unmapped), 'meter')} only in the export, and {absent:,} only on the map.",
        MAP: "The cables, meters and transformers with their findings, for a GIS.",
    }
    rows = ((tag("dt", tag("a", name, href=name)), tag("dd", text)) for name, text in contents.items())
    yield "files", "Files", tag("dl", rows)


def _findings(found: list[Listed], links: dict[str, str]) -> Content:
    """A site's own gaps and remarks are in its report."""
    shown = [one for one in found if one.finding.is_urgent or not one.site][:_MOST_LISTED]
    items = (
        finding_item(one, lead=tag("a.site", site.name, href=links.get(site.key)) if site else None)
        for site, one in shown
    )
    rest = tag("p.about", f"{FINDINGS} and the sites' reports have {len(found) - len(shown):,} more.")
    return tag("ol.findings", items), rest if len(found) > len(shown) else None


def _sites(sites: list[SiteOverview], links: dict[str, str]) -> Markup:
    def number(site: SiteOverview, level: str) -> int:
        return sum(one.level == level for one in site.findings)

    def usual_export(site: SiteOverview) -> str:
        known = [row.export_kw for row in site.meters if row.export_kw is not None]
        return f"{median(known):.1f}" if known else "-"

    sites = sorted(sites, key=lambda site: (-number(site, "safety"), -number(site, "act")))
    columns = [
        column("Site", sites, lambda site: site.name, "name"),
        column("Meters", sites, lambda site: f"{len(site.meters):,}"),
        column(
            "Loops measured", sites, lambda site: f"{len(_loops(site)):,}" if site.has_result else "no result"
        ),
        column("Highest loop, mΩ", sites, lambda site: milliohms(max(_loops(site), default=None))),
        column("Median headroom to feed in, kW", sites, usual_export),
        column("Safety", sites, lambda site: str(number(site, "safety") or "")),
        column("Act", sites, lambda site: str(number(site, "act") or "")),
        column("Check", sites, lambda site: str(number(site, "check") or "")),
    ]
    return html_table(Table(columns), [links.get(site.key) for site in sites])


def _loops(site: SiteOverview) -> list[float]:
    return [row.loop.ohm for row in site.meters if row.loop.ohm is not None and row.loop.basis == "measured"]
