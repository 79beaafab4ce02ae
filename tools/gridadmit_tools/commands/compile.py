import argparse
from pathlib import Path

from gridadmit_lite import Table

from ..common.safe_files import write_file
from ..device.modules import compile_core
from ..errors import InputError
from ..estimation.compiler import compile_table, ram_bytes
from ..read.folder import open_readings
from ..read.site import load_site
from ..read.site.system import check_board
from ..show.terminal import format_table, printable

_CASES = ("both ends", "the far end", "the near end", "neither end")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", metavar="SITE", type=Path, help="a site folder; readings are optional")
    parser.add_argument("-o", "--output", required=True, metavar="FILE", type=Path, help="the table to write")
    parser.add_argument("--lean", action="store_true", help="less memory, but no R for each phase")
    parser.add_argument(
        "--core", metavar="DIR", type=Path, help="also write DIR/gridadmit_lite: the core, packed for a board"
    )


def run(args: argparse.Namespace) -> None:
    site = load_site(args.site)
    check_board(site)
    with open_readings(site) as readings:
        site = readings.site
    data = compile_table(site, args.lean)
    core = _packed_core(args.core) if args.core else {}
    _write(args.output, data)
    for path, bytecode in core.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_file(path, bytecode)
    table = Table(data)
    rows = [
        [line.name, line.parent, line.child, str(table.case(node)), _CASES[table.case(node) - 1]]
        for node, line in enumerate(site.lines, 1)
    ]
    print(format_table(["line", "from", "to", "case", "inflow meter at"], rows, align="<<<><"))
    print(f"\nWrote {printable(str(args.output))}: {len(data):,} bytes.")
    if core:
        print(f"Wrote {printable(str(args.core / 'gridadmit_lite'))}: copy it to the board.")
    print(f"RAM: about {ram_bytes(data) / 1024:.1f} KB on a 32-bit single-precision board, and the code.")
    if any(meter.has_totals for meter in site.meters):
        print(
            "Some meters' files give one power for all phases. Give the core each phase's own, never a share."
        )
    if any(meter.interval_s is None for meter in site.meters):
        print(f"Meters without readings or an interval_s are taken to report every {site.interval_s} s.")


def _packed_core(folder: Path) -> dict[Path, bytes]:
    if (source := folder / "gridadmit_lite" / "__init__.py").exists():
        raise InputError(f"{source} would be imported in place of the packed core: choose another folder")
    return {folder / path: bytecode for path, bytecode in compile_core().items()}


def _write(path: Path, data: bytes) -> None:
    if path.is_file() and path.stat().st_size:
        with open(path, "rb") as file:
            if file.read(4) != data[:4]:
                raise InputError(f"{path} exists and is not a table; it was left as it is")
    write_file(path, data)
