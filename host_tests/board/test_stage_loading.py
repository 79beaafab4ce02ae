"""The code for readings is loaded again after every job, in whatever room that has left."""

import pytest

from gridadmit_board.stages import StagedEstimator
from gridadmit_lite import Table
from gridadmit_lite.stream import flow

from ..core.trees import tree_table


def short_of_memory(monkeypatch, times):
    real, failures = flow.Stream, [MemoryError()] * times

    def stream(*arguments):
        if failures:
            raise failures.pop()
        return real(*arguments)

    monkeypatch.setattr(flow, "Stream", stream)
    return StagedEstimator(Table(tree_table([0], inflow=[0, 1])), int, all_at_once=True)


def test_no_reading_is_lost_if_memory_runs_out_once(monkeypatch):
    estimator = short_of_memory(monkeypatch, 1)
    assert estimator.add(0, 1777593600, (231.2, 230.8, 232.0), (4100, 2900, 3300), (310, 280, 150))


def test_a_lasting_lack_is_left_to_the_watchdog(monkeypatch):
    with pytest.raises(MemoryError):
        short_of_memory(monkeypatch, 2).resume()
