import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridadmit_tools.errors import InputError
from gridadmit_tools.read.site import load_site
from gridadmit_tools.read.site.elements import MAX_LINES, MAX_METERS

from .support import load, problems, write

HEADER = "line,from,to\n"


def test_every_fault_is_reported_at_once_with_its_row(tmp_path):
    lines = """\
line,from,to,length_m,r_ohm_per_km
L1,A,B,10,0.2
L2,B,C,ten,0.2
L3,C,D,10,-0.2
L4,D,B,10,0.2
L2,A,E,10,0.2
L6,X,Y,10,0.2
L7,Y,Z,inf,0.2
L8,E,,10,0.2
L9,E,E,10,0.2
L10,A,B,10,0.2
L11,E,F,10,0,2
"""
    meters = "meter,node,measures,phases\nM1,A\nM2,Q\nM1,B\nM4,A,inflow,b\nM5,B,power\nM6,C,load,3\n"
    expected = [
        "site.toml, row 1: 'time_zone' is not a setting. Did you mean timezone?",
        "lines.csv, row 3: length_m: 'ten' is not a number",
        "lines.csv, row 4: r_ohm_per_km: '-0.2' is not between 0 and 100",
        "lines.csv, row 5: lines 'L3', 'L2' and 'L4' form a loop",
        "lines.csv, row 6: a duplicate: line 'L2' is already in row 3",
        "lines.csv, row 7: an island: nothing joins lines 'L6' and 'L7' to the root 'A'",
        "lines.csv, row 8: length_m: 'inf' is not a finite number",
        "lines.csv, row 9: 'to' is empty",
        "lines.csv, row 10: line 'L9' is a loop",
        "lines.csv, row 11: a loop: line 'L10' joins the same nodes as 'L1'",
        "lines.csv, row 12: the row has 6 cells and the header 5",
        "meters.csv, row 3: meter 'M2' is on an unknown node: no line touches 'Q'",
        "meters.csv, row 4: a duplicate: meter 'M1' is already in row 2",
        "meters.csv, row 5: a duplicate: 'M1' in row 2 already measures the inflow of node 'A'",
        "meters.csv, row 6: measures: 'power' is not inflow or load or voltage",
        "meters.csv, row 7: phases: '3' does not name them",
    ]
    found = problems(tmp_path, lines, meters, 'time_zone = "UTC"')
    assert [problem[: len(start)] for problem, start in zip(found, expected, strict=True)] == expected


@settings(max_examples=50)
@given(st.integers(1, 30), st.randoms(use_true_random=False), st.booleans())
def test_any_order_and_with_a_root_any_direction(tmp_path_factory, count, chance, stated):
    tree = {(f"L{node}", f"N{chance.randrange(node)}", f"N{node}") for node in range(1, count + 1)}
    rows = [(name, *chance.sample(ends, 2)) if stated else (name, *ends) for name, *ends in sorted(tree)]
    chance.shuffle(rows)
    text = HEADER + "\n".join(map(",".join, rows))
    site = load(tmp_path_factory.mktemp("site"), text, settings='root = "N0"' * stated)
    assert {(line.name, line.parent, line.child) for line in site.lines} == tree
    nodes = [site.root, *(line.child for line in site.lines)]
    assert all(line.parent in nodes[: index + 1] for index, line in enumerate(site.lines))


def test_lines_listed_parents_first_keep_their_order(tmp_path):
    site = load(tmp_path, HEADER + "3,A,B\n1,B,C\n4,A,D\n2,C,E")
    assert [line.name for line in site.lines] == ["3", "1", "4", "2"]


@pytest.mark.parametrize(
    ("rows", "stated", "cause"),
    [
        ("L1,A,B\nL2,C,B", "", "row 3: the source is unclear: no line runs to nodes 'A' and 'C'"),
        ("L1,A,B", 'root = "Z"', "site.toml: the root 'Z' is not a node"),
        ("L1,A,B\nL2,B,C\nL3,C,A", "", "lines 'L2', 'L1' and 'L3' form a loop"),
        ("L1,A,B\nL2,B,C\nL3,c,D", "", "Is 'c' meant to be 'C'?"),
        ("L1,A,B\nL1,A,B", "", "a duplicate"),
        ("", "", "lists no line"),
        ('L1,"A,B\nL2,B,C', "", "row 2: a quotation mark is not closed"),
        ("L1,A," + "B" * 201, "", "longer than 200 characters"),
    ],
)
def test_one_fault_gives_one_message(tmp_path, rows, stated, cause):
    (problem,) = problems(tmp_path, HEADER + rows, settings=stated)
    assert cause in problem.replace("'L1', 'L2' and", "'L2', 'L1' and")


def test_meters_share_a_node_on_their_own_phases(tmp_path):
    meters = 'meter,node,measures,phases\n1,B,,L1\n2,b,inflow,"L2, L3"\n3,B,Load\n4,B,load'
    site = load(tmp_path, HEADER + "L1,A,B", meters)
    assert [(meter.node, meter.phases) for meter in site.meters[:3]] == [("B", "a"), ("B", "bc"), ("B", None)]


def test_the_longest_chain_loads_and_one_more_line_is_refused(tmp_path):
    rows = [f"L{node},N{node - 1},N{node}\n" for node in range(1, MAX_LINES + 1)]
    random.Random(1).shuffle(rows)
    assert load(tmp_path, HEADER + "".join(rows)).lines[-1].child == f"N{MAX_LINES}"
    assert "limit of 50,000 rows" in problems(tmp_path, HEADER + "".join(rows) + "L0,N0,M")[0]


def test_too_many_meters_or_problems(tmp_path):
    meters = ["meter,node\n", *(f"M{number},Z\n" for number in range(MAX_METERS + 1))]
    assert "limit of 2,000 rows" in problems(tmp_path, HEADER + "L1,A,B", "".join(meters))[0]
    assert problems(tmp_path, HEADER + "L1,A,B", "".join(meters[:-1]))[200:] == ["and 1,800 more problems"]


def test_missing_and_rival_files(tmp_path):
    with pytest.raises(InputError, match="no such folder"):
        load_site(tmp_path / "nowhere")
    with pytest.raises(InputError, match="(?s)no meters.csv.*no lines.csv"):
        load_site(tmp_path)
    (write(tmp_path, HEADER + "L1,A,B") / "Lines.xlsx").touch()
    with pytest.raises(InputError, match="'Lines.xlsx' and 'lines.csv' may differ"):
        load_site(tmp_path)
