"""Writes a site's estimates in other programs' formats."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from gridadmit_lite.results.admittance import positive_sequence
from gridadmit_lite.table import Table

from ...common.phrases import count
from ...common.printable import printable
from ...common.safe_files import is_in_read_only_folder, is_read_only, write_file
from ...conclude.result import Line, Result
from ...conclude.result.cables import FROM_READINGS
from ...errors import InputError, Problem
from ...estimation.compiler import compile_table
from ...read.models import origin
from ...read.models.network import read_limited
from ...read.site import write_table
from ...read.site.elements import THREE_WIRE, Site
from ...read.tabular.words import listing
from ..tables.flat import line_table
from ..tables.sharing import SharedLine, shared_out
from .new_models import node_names, opendss_script, pandapower_json, pgm_json
from .write_back import write_back

FORMATS = ("csv", "pandapower", "power-grid-model", "opendss", "ybus")
_SITE_FILES = ("lines", "meters", "corrections", "site")
# What an earlier export holds. No other file is replaced.
_MARKS = {
    "csv": b"r_low_ohm",
    "pandapower": b"r_basis",
    "power-grid-model": b"r_basis",
    "opendss": b"! Line impedances estimated by gridadmit",
    "ybus": b"admittance in siemens, estimated by gridadmit",
}
# What stands in each format where a value is unknown.
_WITHOUT_R = {
    "pandapower": "out of service",
    "power-grid-model": "left out",
    "opendss": "commented out",
    "ybus": "left out",
}
_WITHOUT_Z0 = {
    "pandapower": "left empty",
    "power-grid-model": "left empty",
    "opendss": "written as R1 or X1, so only balanced studies hold",
}


def check_target(site: Site, to: str, target: Path, result_file: Path | None) -> None:
    """Called before the long work. An export never replaces what it was made from, nor a stranger."""
    if not site.lines:
        raise InputError(Problem("the site has no lines to export", str(site.path)))
    folder, resolved = site.path.resolve(), target.resolve()
    is_site_file = resolved.parent == folder and (
        resolved.name == origin.FILE
        or resolved.stem.lower() == "readings"
        or (resolved.stem.lower() in _SITE_FILES and resolved.exists())
    )
    if is_site_file or folder / "readings" in resolved.parents:
        raise InputError(Problem("part of the site; give -o another file", str(target)))
    if result_file and resolved == result_file.resolve():
        raise InputError(Problem("the result that is being read; give -o another file", str(target)))
    if target.is_dir():
        raise InputError(Problem("a folder; give -o a file name", str(target)))
    if not target.parent.is_dir():
        raise InputError(Problem("no such folder", str(target.parent)))
    if target.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(Problem("an export is text; for a spreadsheet, write a .csv file", str(target)))
    if is_read_only(target):
        raise InputError(Problem("read-only, so it is left as it is", str(target)))
    if is_in_read_only_folder(target):
        raise InputError(Problem("the folder is read-only", str(resolved.parent)))
    imported = origin.read_origin(site.path) if to in origin.MODEL_NAMES else None
    is_update = imported and imported.format == to  # which checks for itself that it has the right model
    if target.is_file() and not is_update and (old := read_limited(target)) and _MARKS[to] not in old:
        cause = f"exists and is not an earlier {to} export, so it is left as it is. Choose another name"
        raise InputError(Problem(cause, str(target)))


def export(site: Site, result: Result, to: str, target: Path) -> list[str]:
    """The result's lines are in the site's order. Returns what the user should be told."""
    shared, notes = shared_out(result), []
    if not any(one.line.r_basis in FROM_READINGS or one.has_loop for one in shared):
        notes.append("No line has been measured yet: the values are those of the records.")
    wrote = f"Wrote {target}: {count(len(shared), 'line')}."
    if to == "csv":
        _write_csv(site, shared, target)
        return [wrote, *notes]
    if site.system == THREE_WIRE:
        notes.append("No load on three wires draws zero-sequence current, so R0 and X0 are not measured.")
        shared = [SharedLine(replace(one.line, r_loop_basis=None), high=one.high) for one in shared]
    shared = list(map(_with_return_path, shared))
    imported = origin.read_origin(site.path) if to in origin.MODEL_NAMES else None
    if imported and imported.format == to:
        return [*write_back(site, imported, shared, target), *notes]
    lines = [one.line for one in shared]
    if all(entry.r_ohm is None for entry in lines):
        raise InputError("no line's resistance is known: the site has neither usable readings nor records")
    builders = {"pandapower": pandapower_json, "power-grid-model": pgm_json, "opendss": opendss_script}
    build = builders.get(to, _matrix_market)
    write_file(target, build(site, lines).encode())
    return [wrote, *notes, *_gaps(site, lines, to)]


def _write_csv(site: Site, shared: list[SharedLine], target: Path) -> None:
    """Lengths and records are today's, as a board may hold older ones. Ohms get 7 digits, as a board has."""
    for one, recorded in zip(shared, site.lines):
        one.line = replace(
            one.line, length_m=recorded.length_m, r_records_ohm=recorded.r_ohm, x_records_ohm=recorded.x_ohm
        )
    table = line_table(shared)
    rows = (
        {
            title: float(f"{cell:.7g}") if "_ohm" in title and cell is not None else cell
            for title, cell in zip(table.titles, row)
        }
        for row in table.rows()
    )
    write_table(target, table.titles, rows)


def _with_return_path(shared: SharedLine) -> SharedLine:
    """Where only the loop was seen, a model has to hold it in R0 and X0."""
    line = shared.line

    def zero(loop: float | None, positive: float | None, given: float | None) -> float | None:
        is_unseen = shared.has_loop and (given is None or "unbalance" in line.missing)
        return (
            3 * loop - 2 * positive if is_unseen and loop and positive and 3 * loop > 2 * positive else given
        )

    r0, x0 = zero(line.r_loop_ohm, line.r_ohm, line.r0_ohm), zero(line.x_loop_ohm, line.x_ohm, line.x0_ohm)
    return replace(shared, line=replace(line, r0_ohm=r0, x0_ohm=x0))


def _gaps(site: Site, lines: list[Line], to: str) -> Iterator[str]:
    known = [entry for entry in lines if entry.r_ohm is not None]
    gaps = {
        f"R is unknown, so the line is {_WITHOUT_R[to]} and all below it is cut off": [
            entry.name for entry in lines if entry.r_ohm is None
        ],
        "X is unknown and written as 0": [entry.name for entry in known if entry.x_ohm is None],
    }
    if to != "ybus":
        without_z0 = [entry.name for entry in known if None in (entry.r0_ohm, entry.x0_ohm)]
        gaps[f"R0 or X0 is unknown and {_WITHOUT_Z0[to]}"] = without_z0
    if to in ("pandapower", "opendss"):
        without_length = [line.name for line in site.lines if not line.length_m]
        gaps["The length is unknown and written as 1, with the whole line's ohms"] = without_length
    yield from (f"{gap}: {listing(names)}." for gap, names in gaps.items() if names)


def _matrix_market(site: Site, lines: list[Line]) -> str:
    def impedance(node: int) -> tuple[float, float | None, float | None, float | None] | None:
        entry = lines[node - 1]
        return None if entry.r_ohm is None else (entry.r_ohm, entry.x_ohm, None, None)

    entries = sorted(positive_sequence(Table(compile_table(site)), impedance))
    nodes = node_names(site)
    rows = [
        "%%MatrixMarket matrix coordinate complex general",
        "% Positive-sequence nodal admittance in siemens, estimated by gridadmit. Series elements only.",
        *(f"% {gap}" for gap in _gaps(site, lines, "ybus")),
        *(f"% node {number} {printable(name)}" for number, name in enumerate(nodes, 1)),
        f"{len(nodes)} {len(nodes)} {len(entries)}",
        *(f"{row + 1} {column + 1} {g!r} {b!r}" for row, column, g, b in entries),
    ]
    return "\n".join([*rows, ""])
