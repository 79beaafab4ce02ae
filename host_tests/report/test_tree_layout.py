from itertools import combinations

from hypothesis import given, settings
from hypothesis import strategies as st

from gridadmit_tools.read.site.elements import Line
from gridadmit_tools.show.report.tree_layout import MOST_BRANCHES, WIDTH, lay_out


def lines_of(parents, lengths=None):
    lengths = lengths or [None] * len(parents)
    return [Line(f"L{k}", f"N{p}", f"N{k}", m) for k, (p, m) in enumerate(zip(parents, lengths), 1)]


@st.composite
def feeders(draw):
    size = draw(st.integers(1, 60))
    parents = [draw(st.integers(0, k)) for k in range(size)]
    lengths = draw(st.lists(st.none() | st.floats(0, 3000), min_size=size, max_size=size))
    return lines_of(parents, lengths), {f"N{k}" for k in draw(st.sets(st.integers(0, size)))}


@settings(max_examples=60)
@given(feeders())
def test_nothing_crosses_overlaps_or_leaves_the_sheet(feeder):
    lines, metered = feeder
    layout = lay_out(
        "N0",
        lines,
        {node: node for node in sorted(metered)},
        dict.fromkeys(sorted(metered), "+12 %"),
        metered,
    )
    x, y = layout.x, layout.y
    assert all(0 <= x[node] <= WIDTH and 0 <= y[node] <= layout.height for node in x)
    for one, other in combinations(lines, 2):
        if max(x[one.parent], x[other.parent]) < min(x[one.child], x[other.child]):
            assert abs(y[one.child] - y[other.child]) > 8
        for stem, run in ((one, other), (other, one)):
            top, bottom = sorted((y[stem.parent], y[stem.child]))
            assert not (top < y[run.child] < bottom and x[run.parent] < x[stem.parent] <= x[run.child])
    for one, other in combinations(layout.labels, 2):
        if one.x < other.end and other.x < one.end:
            levels = [y[label.node] + (-7 if label.above else 16) for label in (one, other)]
            assert abs(levels[0] - levels[1]) >= 12


def test_a_street_of_300_service_cables_fits_a_strip():
    street = lines_of([*range(600), *range(1, 600, 2)])
    assert lay_out("N0", street, {}, {}, ()).height < 1200


def test_a_huge_star_is_cut_down_but_keeps_its_meters():
    layout = lay_out("N0", lines_of([0] * 5000), {"N4999": "N4999"}, {}, {"N4999"})
    assert len(layout.y) == MOST_BRANCHES + 3
    assert [label.node for label in layout.labels] == ["N4999"]


def test_a_deep_chain_needs_no_recursion():
    assert len(set(lay_out("N0", lines_of(range(20_000)), {}, {}, ()).y.values())) == 1
