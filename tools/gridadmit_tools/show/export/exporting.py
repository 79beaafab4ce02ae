"""Writes a site's estimates in other programs' formats."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from gridadmit_lite.results.admittance import positive_sequence
from gridadmit_lite.table import Table

from ...common.phrases import count
from ...common.printable import printable
from ...common.safe_files import is_in_read_only_folder, is_read_only, write_file
from ...conclude.result import MeterHealth, Result
from ...conclude.result.cables import FROM_READINGS
from ...errors import InputError, Problem
from ...estimation.compiler import compile_table
from ...read.models import origin
from ...read.models.network import read_limited
from ...read.site import write_table
from ...read.site.elements import SPLIT_PHASE, THREE_WIRE, TWO_WIRE, Site
from ...read.tabular.words import listing
from ..tables.flat import line_table
from ..tables.sharing import SharedLine, shared_out
from .circuit import Circuit, assumptions, circuit_of
from .to_opendss import opendss_script
from .to_pandapower import pandapower_json
from .to_pgm import pgm_json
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
_AVERAGED = "A phase has a bad joint, but the format has only sequence values, in which it is averaged"
_THREE_PHASES_ONLY = ("pandapower", "power-grid-model")
_SIDE_BY_SIDE = (
    "The format has three phases, so each is a copy of the two wires, with their loop as Z1 and Z0. Put the "
    "loads on one phase, or three times their power on all."
)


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
        _write_csv(site, shared, result.meters, target)
        return [wrote, *notes]
    if site.system == THREE_WIRE:  # its loop is two phases, and no return path
        shared = [replace(one, line=replace(one.line, r_loop_basis=None)) for one in shared]
    imported = origin.read_origin(site.path) if to in origin.MODEL_NAMES else None
    if imported and imported.format == to:
        return [*write_back(site, imported, [one.with_return_path() for one in shared], target), *notes]
    circuit = circuit_of(site, shared)
    if all(span.z1 is None for span in circuit.spans):
        raise InputError("no line's resistance is known: the site has neither usable readings nor records")
    if site.system == SPLIT_PHASE and to in _THREE_PHASES_ONLY:
        raise InputError(f"{to} cannot hold two legs 180° apart. Export a split-phase site to opendss or csv")
    builders = {"pandapower": pandapower_json, "power-grid-model": pgm_json, "opendss": opendss_script}
    write_file(target, builders.get(to, _matrix_market)(circuit).encode())
    return [wrote, *notes, *_gaps(circuit, to), *(assumptions(circuit) if to in builders else ())]


def _write_csv(site: Site, shared: list[SharedLine], meters: list[MeterHealth], target: Path) -> None:
    """Lengths and records are today's, as a board may hold older ones. Ohms get 7 digits, as a board has."""
    for one, recorded in zip(shared, site.lines):
        one.line = replace(
            one.line, length_m=recorded.length_m, r_records_ohm=recorded.r_ohm, x_records_ohm=recorded.x_ohm
        )
    table = line_table(shared, meters)
    rows = (
        {
            title: float(f"{cell:.7g}") if "_ohm" in title and isinstance(cell, int | float) else cell
            for title, cell in zip(table.titles, row)
        }
        for row in table.rows()
    )
    write_table(target, table.titles, rows)


def _gaps(circuit: Circuit, to: str) -> Iterator[str]:
    """What the site lacks, and what the format cannot hold."""
    known = [span for span in circuit.spans if span.z1 is not None]
    gaps = {
        f"R is unknown, so the line is {_WITHOUT_R[to]} and all below it is cut off": [
            span for span in circuit.spans if span.z1 is None
        ],
        "X is unknown and written as 0": [span for span in known if span.shared.line.x_ohm is None],
    }
    if to in ("pandapower", "opendss"):
        without_length = [span for span in circuit.spans if not span.recorded.length_m]
        gaps["The length is unknown and written as 1, with the whole line's ohms"] = without_length
    if to in ("pandapower", "ybus"):
        gaps[_AVERAGED] = [span for span in known if span.loops is not None]
    for gap, spans in gaps.items():
        if spans:
            yield f"{gap}: {listing([span.recorded.name for span in spans])}."
    if circuit.site.system == TWO_WIRE and to != "opendss":
        yield "A line's impedance is the loop of its two wires." if to == "ybus" else _SIDE_BY_SIDE
    if circuit.site.system == SPLIT_PHASE and to == "ybus":
        yield "A line's impedance is that of one leg, which holds while both have the same load."
    if circuit.site.system == THREE_WIRE and to == "power-grid-model":
        yield "power-grid-model's loads lie between phase and star point: convert those between phases."


def _matrix_market(circuit: Circuit) -> str:
    def impedance(node: int) -> tuple[float, float | None, float | None, float | None] | None:
        z1 = circuit.spans[node - 1].z1
        return None if z1 is None else (z1.real, z1.imag, None, None)

    entries = sorted(positive_sequence(Table(compile_table(circuit.site)), impedance))
    nodes = circuit.nodes
    rows = [
        "%%MatrixMarket matrix coordinate complex general",
        "% Positive-sequence nodal admittance in siemens, estimated by gridadmit. Series elements only.",
        *(f"% {gap}" for gap in _gaps(circuit, "ybus")),
        *(f"% node {number} {printable(name)}" for number, name in enumerate(nodes, 1)),
        f"{len(nodes)} {len(nodes)} {len(entries)}",
        *(f"{row + 1} {column + 1} {g!r} {b!r}" for row, column, g, b in entries),
    ]
    return "\n".join([*rows, ""])
