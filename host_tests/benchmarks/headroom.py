"""Headroom against OpenDSS, from the estimates and from the records, and its time beside the estimate's."""

import tempfile
from dataclasses import replace

import numpy as np

from gridadmit_tools.conclude.result import Line, Result
from gridadmit_tools.pipeline import prepare, solve
from gridadmit_tools.pipeline.headroom import headroom_of

from ..headroom.street import TrueStreet
from .measuring import GRIDADMIT, print_machine, whole_process

SEEDS = range(1, 7)
WAYS = {"export": -1, "import": 1}
JUDGED_KW = 2, 100  # below, a tenth of a volt is many percent; above, a rating binds


def on_the_records(result: Result) -> Result:
    lines = [
        Line(
            name=one.name,
            from_node=one.from_node,
            to_node=one.to_node,
            r_ohm=one.r_records_ohm,
            x_ohm=one.x_records_ohm,
        )
        for one in result.lines
    ]
    return replace(result, sections=[], lines=lines, high_resistance=[])


def errors(street: TrueStreet, way: str, ours: dict, recorded: dict) -> list[tuple[float, bool, float]]:
    """For each home: our error in percent, whether our interval holds the truth, and the records' error."""
    rows = []
    for one, other in zip(ours["nodes"], recorded["nodes"]):
        kw, (low, high) = one[f"{way}_kw"], one[f"{way}_ci"]
        if JUDGED_KW[0] <= kw < JUDGED_KW[1]:
            true = street.headroom([int(one["node"][1:])], WAYS[way], kw)
            rows.append((100 * (kw / true - 1), low <= true <= high, 100 * (other[f"{way}_kw"] / true - 1)))
    return rows


def main() -> None:
    rows = {way: [] for way in WAYS}
    for seed in SEEDS:
        street = TrueStreet(homes=12, steps=1344, seed=seed)
        with tempfile.TemporaryDirectory() as folder, prepare(street.write(folder)) as prepared:
            result = solve(prepared).result
            found = [headroom_of(prepared, one).to_json() for one in (result, on_the_records(result))]
        for way in WAYS:
            rows[way] += errors(street, way, *found)
    print(f"Error in %: median (90th percentile), on {len(SEEDS)} streets of 12 homes, over two weeks.\n")
    print(
        "| | homes | from the estimates | bias | intervals that hold | from the records |"
        "\n|---|---|---|---|---|---|"
    )
    for way, table in rows.items():
        ours, held, recorded = np.array(table).T
        sizes = ["{:.1f} ({:.1f})".format(*np.percentile(abs(one), (50, 90))) for one in (ours, recorded)]
        bias = np.median(ours)
        print(f"| {way} | {len(ours)} | {sizes[0]} | {bias:+.1f} | {100 * held.mean():.0f} % | {sizes[1]} |")
    with tempfile.TemporaryDirectory() as folder:
        TrueStreet(homes=51, steps=2688, homes_on_a_main=13).write(folder)
        estimate_s, headroom_s = (
            min(whole_process(*GRIDADMIT, command, folder, "--json")[1] for _ in range(3))
            for command in ("estimate", "headroom")
        )
    print(
        f"\n50 homes, four weeks: estimate {estimate_s:.1f} CPU s, headroom {headroom_s:.1f} CPU s, "
        f"{headroom_s / estimate_s:.2f} times as long."
    )
    print_machine()


if __name__ == "__main__":
    main()
