"""gridadmit check SITE"""

import argparse
from collections.abc import Sequence
from pathlib import Path

from ..align.schedule import ReadingTimes, reading_times
from ..common import phrases
from ..common.phrases import count, duration
from ..conclude.result import Finding, MeterHealth
from ..errors import InputError
from ..pipeline import prepare, solve
from ..read.opening import read_source, site_tables
from ..read.readings import Readings
from ..read.sheets.description import describe
from ..read.site import meters, records
from ..read.site.elements import Site
from ..read.site.rows import Table
from ..read.tabular.words import listing, quoted
from ..read.times.stamps import utc_text
from ..show.terminal import Progress, format_findings, format_paragraph, format_table
from .options import add_period, source_of

_WORTH_A_WORD = 0.02  # of a meter's readings being unusable; fewer only stand in the table
_LEAST_SCHEDULED_S = 60  # faster meters are polled, at no set times
_MOST_LAYOUTS = 20  # a few screens
_OF_THE_SUPPLY = ("lost_neutral", "voltage")  # kinds of finding that need no estimate


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", type=Path, metavar="SITE", help="the site folder, or one meter's file")
    add_period(parser)


def run(args: argparse.Namespace) -> None:
    site, lines_table, meters_table = site_tables(args.site)
    tables = [_lines(site, lines_table)] if site.lines else []
    tables += [_meters(site, meters_table)] if site.path.is_dir() else []
    unused_records = _unused_records(site, lines_table)
    try:
        with Progress() as progress, prepare(source_of(args), progress) as prepared:
            result = solve(prepared, progress=progress, method="stream").result
            warnings = [*unused_records, *prepared.readings.notes, *_findings(site, result.meters)]
            rejected = {meter.meter: meter.rejected for meter in result.meters}
            tables += _readings(prepared.readings, rejected) + _timings(prepared.readings)
    except InputError:
        # What could be read is the best guide to what went wrong.
        with Progress() as progress, read_source(source_of(args), progress) as readings:
            blocks = [*_worth_knowing([*unused_records, *readings.notes]), *tables, *_readings(readings, {})]
        print("".join(f"{block}\n\n" for block in blocks), end="", flush=True)
        raise
    of_supply = [one for one in result.findings if one.level == "safety" or one.kind in _OF_THE_SUPPLY]
    urgent = [format_findings(of_supply)] if of_supply else []
    verdict = _verdict(site, result.meters, of_supply, bool(warnings))
    print("\n\n".join([*urgent, *_worth_knowing(warnings), *tables, format_paragraph(verdict)]))


def _verdict(site: Site, health: Sequence[MeterHealth], of_supply: list[Finding], has_warnings: bool) -> str:
    """The last line is the one that stays on the screen, so it repeats a danger."""
    if dangers := [finding.title for finding in of_supply if finding.level == "safety"]:
        more = f", and {len(dangers) - 1:,} more" * bool(dangers[1:])
        return f"SAFETY: {dangers[0]}{more}. What to do stands at the top."
    if of_supply:
        return f"The files can be read, but see {count(len(of_supply), 'finding')} on the supply at the top."
    nodes = {meter.node for meter, seen in zip(site.meters, health) if seen.used}
    if not nodes:
        return "No line can be measured yet: that takes readings from two nodes."
    if len(nodes) > 1:
        return "Nothing stops an estimate." if has_warnings else "Nothing is wrong."
    verdict = "The readings can be used: `gridadmit estimate` measures the supply above their meter."
    if len(site.lines) > 1:
        verdict += " For single lines, `gridadmit plan SITE --add 2` says where to put more meters."
    return verdict


def _worth_knowing(warnings: list[str]) -> list[str]:
    paragraphs = [format_paragraph(one, "  - ", "    ") for one in warnings]
    return ["\n".join(["Worth knowing", *paragraphs])] if warnings else []


def _readings(readings: Readings, rejected: dict[str, int]) -> list[str]:
    return _files(readings) + ([_periods(readings, rejected)] if readings.span else [])


def _block(title: str, facts: list[tuple[str, str]]) -> str:
    paragraphs = (format_paragraph(text, f"  {name:<10}", " " * 12) for name, text in facts if text)
    return "\n".join([format_paragraph(title), *paragraphs])


def _storage(table: Table, known: list[str]) -> list[tuple[str, str]]:
    decimal = ", decimal comma" if table.rows and table.rows[0].decimal == "," else ""
    columns = (
        key if name == key else f"{quoted(name)} as {key}"
        for key, name in table.columns.items()
        if key in known
    )
    return [
        ("stored", f"{table.form}{decimal}; names in row {table.header_row}"),
        ("columns", ", ".join(columns)),
        ("others", listing([name for key, name in table.columns.items() if key not in known])),
    ]


def _lines(site: Site, table: Table) -> str:
    lengths = [line.length_m for line in site.lines if line.length_m is not None]
    with_r = sum(line.r_ohm is not None for line in site.lines)
    with_x = sum(line.x_ohm is not None for line in site.lines)
    facts = _storage(table, [key for key in table.columns if records.recognise(key)]) + [
        ("feeder", f"root {quoted(site.root)}, nominal voltage {site.nominal_v:g} V"),
        (
            "records",
            f"length for {len(lengths):,} ({sum(lengths):,.0f} m), R for {with_r:,}, X for {with_x:,}",
        ),
    ]
    return _block(f"{table.file}: {count(len(site.lines), 'line')}", facts)


def _unused_records(site: Site, table: Table) -> list[str]:
    warnings = []
    per_km = [key for key in table.columns if "_per_" in key and records.recognise(key)]
    no_length = {line.name for line in site.lines if line.length_m is None and line.r_ohm is None}
    lost = [
        row.text("line") for row in table.rows if row.text("line") in no_length and any(map(row.text, per_km))
    ]
    if lost:
        warnings.append(f"The ohms per length of {listing(lost, 'line')} are not used, for want of a length.")
    unknown = [name for key, name in table.columns.items() if not records.recognise(key)]
    if unknown and all(line.r_ohm is None for line in site.lines):
        warnings.append(
            f"No line has a recorded R. If it or the length is among {listing(unknown)} of {table.file}, "
            "name that column r_ohm_per_km or length_m."
        )
    return warnings


def _meters(site: Site, table: Table) -> str:
    facts = _storage(table, [key for key in table.columns if meters.recognise(key)])
    return _block(f"{table.file}: {count(len(site.meters), 'meter')}", facts)


def _files(readings: Readings) -> list[str]:
    alike: dict[tuple[tuple[str, str], ...], list[str]] = {}
    for sheet in readings.sheets:
        label = sheet.label
        if [Path(label).stem] != sheet.meters:
            label += f" ({listing(sheet.meters, 'meter', limit=4) if sheet.meters else 'no meter'})"
        alike.setdefault(tuple(describe(sheet)), []).append(label)
    shown = list(alike.items())[:_MOST_LAYOUTS]
    blocks = [_block(phrases.listing(labels, _MOST_LAYOUTS), list(facts)) for facts, labels in shown]
    if rest := sum(map(len, list(alike.values())[_MOST_LAYOUTS:])):
        blocks.append(f"And {rest:,} more, under other names.")
    return blocks


def _periods(readings: Readings, rejected: dict[str, int]) -> str:
    """`rejected` counts what the estimator screens out too, where it could be run."""
    header = ("meter", "phases", "every", "from (UTC)", "to", "readings", "unusable", "gaps", "longest")
    rows = []
    for meter in readings.site.meters:
        series, found = readings[meter.name], readings.logs[meter.name].survey
        unusable = rejected.get(meter.name, series.dropped)
        cells = ["-", "-", "-", "-", "0", f"{unusable:,}", "-", "-"]
        if found and series.first and series.last:
            cells = [
                meter.phases or "-",
                f"{meter.interval_s} s" if meter.interval_s else "-",
                *(utc_text(time)[:-3] for time in (series.first, series.last)),
                *(f"{number:,}" for number in (series.count, unusable, found.gaps)),
                duration(found.longest_gap_s) if found.gaps else "-",
            ]
        rows.append((meter.name, *cells))
    return format_table(header, rows, "<<><<>>>>")


def _timings(readings: Readings) -> list[str]:
    """Meters that record alike share a row."""
    alike: dict[tuple[str, ...], list[str]] = {}
    for meter in readings.site.meters:
        if readings[meter.name].count:
            volts, power = map(_timing, reading_times(readings, meter))
            alike.setdefault((volts, "-" if meter.measures == "voltage" else power), []).append(meter.name)
    rows = [(*key, phrases.listing(names, 3)) for key, names in alike.items()]
    if len(rows) > _MOST_LAYOUTS:
        rows[_MOST_LAYOUTS:] = [
            ("others", "", count(sum(map(len, [*alike.values()][_MOST_LAYOUTS:])), "meter"))
        ]
    return [format_table(("voltage", "power", "of"), rows, "<<<")] if rows else []


def _timing(series: ReadingTimes) -> str:
    if not len(series.ends) or series.timing.interval_s < _LEAST_SCHEDULED_S:
        return str(series.timing)
    return f"{series.timing}, at +{series.offset_s} s"


def _findings(site: Site, health: Sequence[MeterHealth]) -> list[str]:
    empty = [meter.meter for meter in health if not meter.used + meter.rejected]
    findings = [f"There are no readings of {listing(empty, 'meter')}."] if empty else []
    if site.lines and not health:
        findings.append("More meters are needed. `gridadmit plan SITE --add 2` says where to put them.")
    for meter in (meter for meter in health if meter.used + meter.rejected):
        faults = [f"is flagged {' and '.join(meter.flags)}"] if meter.flags else []
        if meter.rejected > _WORTH_A_WORD * meter.used:
            faults.append(f"has {count(meter.rejected, 'reading')} that the estimate cannot use")
        if faults or meter.notes:
            title = f"Meter {quoted(meter.meter)} {', and '.join(faults)}".strip()
            findings.append(" ".join([f"{title}.", *meter.notes]))
    return findings
