import argparse
import json
import os
import shlex
import tempfile
from pathlib import Path
from statistics import median
from typing import NamedTuple

from ..common.phrases import milliohms
from ..conclude.result import Estimate, Section
from ..errors import InputError, Problem
from ..pipeline import prepare, solve
from ..show.terminal import Progress, format_paragraph, format_result, format_table, printable

_SIGNATURE = "This site was simulated by `gridadmit demo`."
_README = f"""{_SIGNATURE}

lines.csv    the feeder and its records, which are wrong by tens of percent
meters.csv   where the meters are
readings/    five days of readings every 150 s, with gaps, meter errors and one reversed CT
truth.json   each line's true R1, X1, R0 and X0 in ohms, and its conductors' R; the estimate never reads it

The cables have four cores, some with a thinner neutral. The neutral of L8 has a failing joint.
"""


class _TrueLine(NamedTuple):
    r: float
    x: float
    neutral: float


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        nargs="?",
        default="demo-site",
        metavar="DIR",
        help="a new or empty folder (default: demo-site)",
    )
    parser.add_argument("--all-lines", action="store_true", help="list every line, however many there are")


def run(args: argparse.Namespace) -> int:
    folder = Path(args.folder)
    earlier = _is_earlier_demo(folder)
    with Progress() as progress:
        if not earlier:
            _refuse_if_taken(folder)
            progress("simulating", 0.0)
            _write_site(folder)
        with prepare(folder, progress) as prepared:
            result = solve(prepared, progress=progress).result
    comparison = _comparison(result.sections, _truth(folder))
    opening = "holds an earlier demo, which is used as it is" if earlier else "now holds five simulated days"
    print(f"{printable(str(folder))} {opening}.\n\n{format_result(result, args.all_lines, comparison)}")
    argument = shlex.quote(os.path.join(".", folder) if str(folder).startswith("-") else str(folder))
    print(printable(f"Next: gridadmit report {argument} -o report.html"))
    return 0


def _is_earlier_demo(folder: Path) -> bool:
    readme = folder / "README.txt"
    if not readme.is_file():
        return False
    with open(readme, "rb") as file:
        return file.read(len(_SIGNATURE)) == _SIGNATURE.encode()


def _refuse_if_taken(folder: Path) -> None:
    if os.path.lexists(folder) and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(Problem("it exists and is not an empty folder. Name a new one", str(folder)))


def _write_site(folder: Path) -> None:
    from ..simulation import REAL_CABLES, Fault, Joint, simulate  # power-grid-model is slow to import

    folder.mkdir(parents=True, exist_ok=True)
    # Made aside and then moved in, so that an interrupted run leaves the folder empty.
    with tempfile.TemporaryDirectory(dir=folder, prefix=".partial-") as scratch:
        feeder = {"seed": 1, "lines": 12, "inflow_meters": 8, "households": 60, **REAL_CABLES}
        joint, fault = Joint("L8", "n", ohm=0.08), Fault("M3", "reversed_ct", phases="b")
        simulate(scratch, days=5, joints=(joint,), faults=(fault,), **feeder)
        Path(scratch, "README.txt").write_text(_README, encoding="utf-8")
        for made in list(Path(scratch).iterdir()):
            made.rename(folder / made.name)


def _truth(folder: Path) -> dict[str, _TrueLine]:
    path = folder / "truth.json"
    try:
        lines = json.loads(path.read_bytes())["lines"]
        return {name: _TrueLine(float(r), float(x), (r0 - r) / 3) for name, (r, x, r0, _) in lines.items()}
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(Problem("it is not as the demo wrote it. Name a new folder", str(path))) from None


def _comparison(sections: list[Section], true_lines: dict[str, _TrueLine]) -> str:
    rows, errors, record_errors, neutrals = [], [], [], []
    for section in sections:
        if not set(section.lines) <= true_lines.keys():
            continue
        true_r, true_x, true_neutral = map(sum, zip(*(true_lines[line] for line in section.lines)))
        rows.append([section.ends, *_cells(section.r, true_r), *_cells(section.x, true_x)])
        neutral = section.conductors.get("n")
        if neutral and neutral.flags:
            found, true = milliohms(neutral.r_ohm, like=true_neutral), milliohms(true_neutral)
            neutrals.append(f"The neutral of {section.ends} was found at {found} mΩ and has {true} mΩ.")
        if section.r_ohm and section.r_records_ohm and true_r:
            errors.append(abs(section.r_ohm / true_r - 1))
            record_errors.append(abs(section.r_records_ohm / true_r - 1))
    header = [title for part in "RX" for title in (f"true {part} mΩ", "estimate", "error", "records")]
    table = format_table(["Against the truth", *header], rows, "<" + ">" * 8)
    if not errors:
        return table
    ours, theirs = 100 * median(errors), 100 * median(record_errors)
    summary = f"Median error of R: {ours:.1f} %. The records are off by {theirs:.0f} %."
    return f"{table}\n\n{format_paragraph(' '.join([summary, *neutrals]))}"


def _cells(estimate: Estimate, true: float) -> list[str]:
    value, recorded = estimate.ohm, estimate.records_ohm
    error = f"{100 * (value / true - 1):+.1f} %" if value is not None and true else "-"
    return [milliohms(true), milliohms(value, like=true), error, milliohms(recorded, like=true)]
