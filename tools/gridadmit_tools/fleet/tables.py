"""The town's CSV files, in plain UTF-8. New columns go at the end, as spreadsheets refer to their places."""

from collections.abc import Iterator
from pathlib import Path

from ..read.site import write_table
from .findings import Listed
from .output import FINDINGS, METERS, UNMATCHED
from .overview import MeterRow, SiteOverview

_METER_COLUMNS = (
    *("meter", "site", "phases", "r_loop_ohm", "r_loop_low_ohm", "r_loop_high_ohm", "r_loop_basis"),
    *("export_kw", "flags", "suggested_site", "import_kw", "node"),
)
_FINDING_COLUMNS = ("level", "status", "site", "meters", "finding", "next", "kind", "lines", "where", "id")


def write_tables(output: Path, sites: list[SiteOverview], found: list[Listed], unmapped: list[str]) -> None:
    extras = dict.fromkeys(title for site in sites for row in site.meters for title in _extra_cells(row))
    meters = (meter_cells(site, row) for site in sites for row in site.meters)
    write_table(output / METERS, [*_METER_COLUMNS, *extras], meters, marked=False)
    write_table(output / FINDINGS, _FINDING_COLUMNS, map(_finding_cells, found), marked=False)
    write_table(
        output / UNMATCHED, ("meter", "missing_from", "site"), _unmatched(sites, unmapped), marked=False
    )


def meter_cells(site: SiteOverview, row: MeterRow) -> dict[str, object]:
    low, high = row.loop.ci or (None, None)
    cells = (
        *(row.meter, site.name, row.phases, *map(_rounded, (row.loop.ohm, low, high)), row.loop.basis),
        *(
            _rounded(row.export_kw),
            " ".join(row.flags),
            row.suggested_site,
            _rounded(row.import_kw),
            row.node,
        ),
    )
    return dict(zip(_METER_COLUMNS, cells, strict=True)) | _extra_cells(row)


def _extra_cells(row: MeterRow) -> dict[str, object]:
    return {title + "_" * (title in _METER_COLUMNS): text for title, text in row.extra.items()}


def _rounded(value: float | None) -> float | None:
    """To more digits than any is known to."""
    return None if value is None else float(f"{value:.5g}")


def _finding_cells(listed: Listed) -> dict[str, object]:
    site, one = listed
    cells = (
        *(one.level, one.status, site.name if site else None, " ".join(one.meters), one.text, one.action),
        *(one.kind, " ".join(one.lines), "; ".join(one.assets), one.id),
    )
    return dict(zip(_FINDING_COLUMNS, cells, strict=True))


def _unmatched(sites: list[SiteOverview], unmapped: list[str]) -> Iterator[dict[str, object]]:
    for name in unmapped:
        yield {"meter": name, "missing_from": "map"}
    for site in sites:
        for row in (row for row in site.meters if not row.is_exported):
            yield {"meter": row.meter, "missing_from": "export", "site": site.name}
