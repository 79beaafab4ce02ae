"""What a site says of its supply, and a site that is one meter."""

import pytest

from gridadmit_tools.errors import InputError
from gridadmit_tools.read.site import load_site, write_site
from gridadmit_tools.read.site.elements import SPLIT_PHASE, THREE_PHASE, Transformer

from .support import load, problems

LINES = "line,from,to\nL1,A,B\n"


def test_one_meter_needs_no_lines(tmp_path):
    (tmp_path / "meters.csv").write_text("meter,node\nP1,house\n")
    site = load_site(tmp_path)
    assert (site.root, site.lines, site.system, site.transformer) == ("house", (), THREE_PHASE, None)
    write_site(site, tmp_path / "copy")
    assert load_site(tmp_path / "copy").meters == site.meters


def test_meters_at_two_nodes_need_lines(tmp_path):
    (tmp_path / "meters.csv").write_text("meter,node\nP1,house\nP2,barn\n")
    with pytest.raises(InputError, match="no lines.csv"):
        load_site(tmp_path)
    assert len(load_site(tmp_path, lines_needed=False).meters) == 2


def test_system_and_transformer(tmp_path):
    stated = 'system = "Split-Phase"\n[transformer]\nrating_kva = 25\nimpedance_percent = 2.1\n'
    site = load(tmp_path, LINES, settings=stated)
    assert (site.system, site.transformer) == (SPLIT_PHASE, Transformer(25, 2.1))


def test_meters_are_read_together_only_if_the_user_says_so(tmp_path):
    for stated, polled in (("", False), ("read_together = true", True)):
        assert load(tmp_path, LINES, "meter,node\nM1,A\n", stated).meters[0].polled is polled


@pytest.mark.parametrize(
    "stated, cause",
    [
        ('system = "delta"', "row 1: system must be"),
        ("[transformer]\nimpedance_percent = 4", "needs its rating"),
        ("transformer = 400", "needs its rating"),
        ("[transformer]\nrating_kva = 400000", "row 2: rating_kva must be"),
        ("[transformer]\nrating_kva = 400\nimpedance_percent = 0.04", "row 3: impedance_percent must be"),
        ("[transformer]\nrating_kva = 400\nimpedance_percent = 4\nresistance_percent = 5", "row 4"),
        ('[transformer]\nrating_kva = 400\nsystem = "two-wire"', "has no effect under [transformer]"),
    ],
)
def test_bad_supply_setting(tmp_path, stated, cause):
    (problem,) = problems(tmp_path, LINES, settings=stated)
    assert cause in problem
