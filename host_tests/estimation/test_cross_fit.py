"""The host's fit across the equations of snapshot meters, against the stream's own and the truth."""

import numpy as np
import pytest

from gridadmit_tools.estimation.stream import cross_fit, feeding
from gridadmit_tools.pipeline import feed, prepare
from gridadmit_tools.simulation import Joint, simulate

from .support import QUICK, compared, streamed

_SNAPSHOTS = QUICK | {"snapshots": True, "real_cables": True, "days": 6}


def both(folder, monkeypatch):
    """The sections with the fit, and without."""
    with prepare(folder) as prepared, monkeypatch.context() as patched:
        across = list(feed(prepared).solve().sections())
        patched.setattr(feeding, "fit_across", lambda *_: None)
        return across, list(feed(prepared).solve().sections())


def test_it_is_nearer_the_truth_than_the_stream_and_its_intervals_hold(tmp_path, monkeypatch):
    folders = {seed: tmp_path / str(seed) for seed in range(50, 58)}
    for seed, folder in folders.items():
        simulate(folder, seed=seed, **(_SNAPSHOTS | {"inflow_meters": 9, "step_s": 30}))
    with_fit, without, covered = compared(folders.values(), lambda folder: both(folder, monkeypatch))
    assert with_fit < 0.9 * without
    assert covered >= 0.9


def test_means_are_left_to_the_stream(tmp_path, monkeypatch):
    simulate(tmp_path, seed=50, **QUICK)
    across, alone = both(tmp_path, monkeypatch)
    assert across == alone


@pytest.mark.parametrize(("limit", "value"), [("MOST_EQUATIONS", 4), ("_MOST_VALUES", 50_000)])
def test_what_is_too_large_for_it_is_left_to_the_stream(tmp_path, monkeypatch, limit, value):
    simulate(tmp_path, seed=50, **_SNAPSHOTS)
    monkeypatch.setattr(cross_fit, limit, value)
    across, alone = both(tmp_path, monkeypatch)
    assert across == alone


def test_the_length_of_a_span_changes_nothing(tmp_path, monkeypatch):
    simulate(tmp_path, seed=51, spike_share=0.005, **_SNAPSHOTS)
    with prepare(tmp_path) as prepared:
        whole = feed(prepared).solve()
        monkeypatch.setattr(feeding, "_SPAN_WINDOWS", 1)
        pieces = feed(prepared).solve()
    for one, other in zip(whole.sections(), pieces.sections(), strict=True):
        assert one["r_ci"] == pytest.approx(other["r_ci"], rel=1e-4)


def test_an_old_joint_is_named_and_a_new_one_is_not_averaged_away(tmp_path):
    joints = Joint("L1", "b", ohm=0.06, from_day=7), Joint("L3", "c", ohm=0.06)
    simulate(tmp_path, seed=52, **(_SNAPSHOTS | {"days": 12, "lines": 5, "branching": 0, "joints": joints}))
    with prepare(tmp_path) as prepared:
        host, board = (
            {one["lines"][0]: one["conductors"] for one in estimator.solve().sections()}
            for estimator in (feed(prepared), streamed(prepared))
        )
    assert "changed" in host["L1"]["b"]["flags"]
    assert host["L1"]["b"]["r_ohm"] == pytest.approx(board["L1"]["b"]["r_ohm"], rel=0.02)
    assert host["L3"]["c"]["flags"] == ["high"]
    assert host["L3"]["c"]["r_ohm"] - host["L3"]["b"]["r_ohm"] == pytest.approx(0.06, rel=0.15)


def test_three_phases_that_are_copies_of_one_show_no_more_than_they_did(tmp_path, monkeypatch):
    simulate(tmp_path, seed=54, **_SNAPSHOTS)
    for path in (tmp_path / "readings").iterdir():
        header, *lines = path.read_text().splitlines()
        rows = [line.split(",") for line in lines]
        copies = [",".join([row[0], *(row[column] for column in (1, 4, 7) for _ in "abc")]) for row in rows]
        path.write_text("\n".join([header, *copies]) + "\n")
    across, alone = both(tmp_path, monkeypatch)
    assert across != alone
    for one, other in zip(across, alone, strict=True):
        assert other["r_ci"][0] < one["r_ohm"] < other["r_ci"][1]
        assert one["conductors"]["n"] is other["conductors"]["n"] is None


def test_it_takes_the_windows_that_the_stream_learnt_from_and_no_others(tmp_path, monkeypatch):
    """For a day one meter's voltage is noisy, too little for the gate. Those blocks are dropped."""
    simulate(tmp_path, seed=53, **(_SNAPSHOTS | {"days": 8, "lost_share": 0, "outage_share": 0}))
    path = tmp_path / "readings" / "M2.csv"
    lines = path.read_text().splitlines()
    noisy, draw = range(5 * 576, 6 * 576), np.random.default_rng(0)
    for row in noisy:
        time, volts, rest = lines[row].split(",", 2)
        lines[row] = f"{time},{float(volts) + 3 * np.sin(row / 15) + draw.normal(0, 0.1):.1f},{rest}"
    path.write_text("\n".join(lines) + "\n")
    kept = []
    monkeypatch.setattr(feeding, "fit_across", lambda _, departures: kept.extend(departures))
    with prepare(tmp_path) as prepared:
        feed(prepared)
    assert len(kept) == 5
    for one in kept:
        dropped = one.equation.band.used - sum(len(run.numbers) for run in one.runs())
        assert (dropped > 64) == (2 in (one.equation.lower, one.equation.upper))
