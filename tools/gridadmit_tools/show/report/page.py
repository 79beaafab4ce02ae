"""The page: its chapters, in the order in which an engineer needs them."""

import re
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from ...common.phrases import count, duration
from ...conclude.result import Finding, Result, Section
from ...conclude.result.cables import worst_first
from ..headline import coverage, in_short, verdict, whereabouts
from ..tables.readable import MOST_ROWS
from .cards import evidence
from .differences import tree_differences
from .document import Chapter, document, signature
from .estimates import line_table, section_tables
from .headroom import headroom_chapter
from .health import meter_table
from .loops import loop_chapter, supply_chapter
from .markup import Content, Markup, join, tag
from .parts import basis_badge, folded
from .study import Study
from .tree import feeder

_MOST_OPEN_LINES, _MOST_CARDS = 100, 24  # about two printed pages of each

_BASES = {
    "measured": "The readings decide the value.",
    "apportioned": "A share of a measured section, split by the records or the lengths. "
    "A fault on one line is spread over its neighbours.",
    "records": "The readings say little or nothing; the value is mostly the data sheet's.",
    "unknown": "There is nothing to go on.",
}


def render(study: Study) -> str:
    name = study.site.path.resolve().name
    return document(name, "line impedances", _scope(study), list(_chapters(study)), "report")


def is_report(path: Path) -> bool:
    with open(path, "rb") as file:
        return signature("report").encode() in file.read(256)


def _scope(study: Study) -> str:
    parts = [count(len(study.site.lines), "line")] * bool(study.site.lines)
    parts.append(count(len(study.site.meters), "meter"))
    if study.period is None:
        return " · ".join([*parts, "a saved result" if study.is_saved else "no readings"])
    first, last = (datetime.fromtimestamp(time, study.zone) for time in study.period)
    length = duration(study.period[1] - study.period[0])
    return " · ".join([*parts, f"{length} of readings, {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M %Z}"])


def _chapters(study: Study) -> Iterator[Chapter]:
    site, result = study.site, study.result
    sections = result.sections
    # The batch fit's sections overlap, and have no drop of their own to draw.
    carded = [section for section in sections if not (section.is_from_batch_fit or study.is_saved)]
    if len(carded) > _MOST_CARDS:
        carded = worst_first(carded)[:_MOST_CARDS]
    links = {section.to_node: f"#section-{place}" for place, section in enumerate(carded)}
    yield "findings", "Findings", _findings(result, links)
    if drawn := tree_differences(result.tree):
        yield "tree", "Records against readings", drawn
    loops, of_homes = loop_chapter(result), any(section.is_from_batch_fit for section in sections)
    if of_homes:
        yield "loops", "Loops", loops
    if sections or len(site.lines) > 1 or not result.supply:
        about = "The source is on the left. Lengths are not to scale."
        yield "feeder", "Feeder", (tag("p.about", about), feeder(site, result))
    if loops and not of_homes:
        yield "loops", "Conductors and loops", loops
    if study.headroom and any(not node.reason for node in study.headroom.nodes):
        yield "headroom", "Headroom", headroom_chapter(site, result, study.headroom)
    if supply := supply_chapter(result):
        yield "supply", "Supply", supply
    if sections:
        yield "estimates", "Estimates", _estimates(study, links)
    if carded:
        yield "evidence", "Drop against current, and settling", _evidence(study, carded)
    if site.meters:
        yield "meters", "Meters", _meters(study)
    if site.lines:
        yield "lines", "Lines", _lines(study)
    yield "terms", "Terms", _terms()


def _findings(result: Result, links: dict[str, str]) -> Markup:
    def listed(found: list[Finding]) -> Markup:
        return tag("ol.findings", (finding_item(one, links.get(one.section)) for one in found))

    short, every = in_short(result.findings), result.findings
    return join(
        tag("p.verdict", tag("strong", verdict(result)), " ", coverage(result)),
        listed(short),
        folded(len(every), "finding", listed(every)) if len(every) > len(short) else None,
    )


def finding_item(finding: Finding, target: str | None = None, lead: Content = None) -> Markup:
    link = tag("a.more", "See the readings", href=target) if target else None
    title = tag("strong", finding.title, ".") if finding.title else None
    action = tag("p.next", tag("span", "Next"), " ", _with_commands(finding.action), " ", link)
    assets = whereabouts(finding, every=finding.is_urgent)
    where = tag("p.next", tag("span", "Where"), " ", assets) if assets else None
    return tag(
        f"li.{finding.level}",
        tag("span.level", finding.level, finding.status and tag("span.status", finding.status)),
        tag(
            "div",
            tag("p", lead, title, " ", _with_commands(finding.detail)),
            where,
            action if finding.action else None,
        ),
    )


def _estimates(study: Study, links: dict[str, str]) -> Content:
    sections = study.result.sections
    about = (
        "A section runs from a metered node up to the nearest metered node above it. The paper's value "
        "is its formula for one line, put to the section: the difference of two mean voltages over the "
        "mean current. The meters' gain errors swamp it, so it is for comparison only. All in mΩ."
    )
    content = join(tag("p.about", about), section_tables(sections, study.paper, links))
    return folded(len(sections), "section", content, MOST_ROWS)


def _evidence(study: Study, sections: list[Section]) -> Content:
    about = (
        "Left: each dot is a short stretch of readings, averaged over the phases, with the meters' "
        "offset, the reactive drop and the other loads on the section taken out. Their slope is "
        "R, so the estimate should run along them. "
        "Right: R, or the conductor that is bad, from the readings up to each time."
    )
    if len(sections) < len(study.result.sections):
        about += f" The worst {len(sections)} sections are shown."
    return tag("p.about", about), evidence(sections, study.clouds, study.history)


def _meters(study: Study) -> Content:
    site, health = study.site, study.result.meters
    about = "Volts: the lowest and highest reading. Clock: how far it is ahead (+) of the others."
    worst = [meter for meter in health if meter.is_faulty][:MOST_ROWS]
    samples = None if study.is_saved else study.samples
    return (
        tag("p.about", about),
        meter_table(site, worst, samples) if worst and len(health) > MOST_ROWS else None,
        folded(len(health), "meter", meter_table(site, health, samples), MOST_ROWS),
    )


def _with_commands(text: str) -> Content:
    parts = re.split(r"`(gridadmit [^`]*)`", text)
    return [tag("code", part) if place % 2 else part for place, part in enumerate(parts)]


def _lines(study: Study) -> Content:
    lines = study.result.lines
    about = (
        "The paper's method gives an estimate only in its case 1 (both ends metered). Case 2 gives an upper "
        "bound (≤). Cases 3 and 4 give an equivalent (eq.) that includes the load, and is not the cable's."
    )
    return folded(len(lines), "line", join(tag("p.about", about), line_table(lines)), _MOST_OPEN_LINES)


def _terms() -> Markup:
    terms: list[tuple[Content, str]] = [(basis_badge(basis), meaning) for basis, meaning in _BASES.items()]
    terms += [
        (
            "R, X",
            "Positive-sequence resistance and reactance, at the cable's temperature during the readings.",
        ),
        ("R₀, X₀", "Zero-sequence values, which include the return through the neutral."),
        ("Loop", "Out to a single-phase load and back: by the neutral, or on three wires by another phase."),
        ("95 %", "The interval that holds the true value 19 times in 20."),
        ("Records", "What lines.csv says of a line."),
        ("Paper", "The method of Miao, Ilić, Wu and Münz (2019), from which this one starts."),
    ]
    return tag("dl", ((tag("dt", term), tag("dd", meaning)) for term, meaning in terms))
