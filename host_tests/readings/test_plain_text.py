import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gridadmit_tools.read.tabular.plain_text import Grid

cells = st.text("0123456789.-,e /:~", max_size=10) | st.from_regex(
    r"-?[0-9]{0,5}\.?[0-9]{0,4}", fullmatch=True
)


@given(st.lists(cells, min_size=1, max_size=30))
def test_a_cell_is_read_exactly_as_python_does_or_left_alone(column):
    grid = Grid.of("\n".join(f"{cell};9;{cell}" for cell in column), ";", 3)
    for index in (0, 2):
        assert grid.texts(index, 20).tolist() == column
        values, left = grid.numbers(index, ".")
        for row, cell in enumerate(column):
            if row not in left:
                assert repr(float(values[row])) == repr(float(cell or "nan"))


def test_ordinary_cells_are_not_left_to_the_slow_way():
    values, left = Grid.of("230,1\n-12345678\n,5\n\n1.5\n123456789", ";", 1).numbers(0, ",")
    np.testing.assert_array_equal(values[:4], [230.1, -12345678, 0.5, np.nan])
    assert left.tolist() == [4, 5]


def test_uneven_rows_are_no_grid():
    assert Grid.of("1,2,3\n4\n5,6", ",", 2) is None
