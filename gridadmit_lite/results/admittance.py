"""The nodal admittance matrix in siemens, as a stream of (row, column, G, B) with each entry once.

Lines are series elements only. A line whose R is unknown is left out, as if it were open.
"""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from ..table import Table

    Impedance = Callable[[int], tuple[float, float | None, float | None, float | None] | None]
    Entries = Iterator[tuple[int, int, float, float]]

_SMALLEST_OHM = 1e-6  # stands in for a link without impedance, whose admittance is infinite
_ZERO_SEQUENCE_RATIO = 4  # of a four-wire line whose neutral is like its phases


def sequence_impedances(impedance: "Impedance", node: int) -> "tuple[complex, complex] | None":
    """Z1 and Z0 of the line that feeds `node`. An unknown X is 0; an unknown R0 or X0 is 4 R or 4 X."""
    values = impedance(node)
    if values is None:
        return None
    r, x, r0, x0 = values
    x = x or 0.0
    r0 = _ZERO_SEQUENCE_RATIO * r if r0 is None else r0
    x0 = _ZERO_SEQUENCE_RATIO * x if x0 is None else x0
    return complex(r, x), complex(r0, x0)


def positive_sequence(table: "Table", impedance: "Impedance") -> "Entries":
    """Row and column are node numbers."""
    for row, column, y1, _ in _sequence_entries(table, impedance):
        yield row, column, y1.real, y1.imag


def three_phase(table: "Table", impedance: "Impedance") -> "Entries":
    """Row and column are 3 * node + phase, with the neutral folded in and voltages phase to neutral."""
    for row, column, y1, y0 in _sequence_entries(table, impedance):
        mutual = (y0 - y1) / 3
        for i in range(3):
            for k in range(3):
                y = mutual + y1 if i == k else mutual
                yield 3 * row + i, 3 * column + k, y.real, y.imag


def _admittance(z: complex) -> complex:
    return 1 / (z if abs(z) >= _SMALLEST_OHM else complex(_SMALLEST_OHM))


def _sequence_entries(
    table: "Table", impedance: "Impedance"
) -> "Iterator[tuple[int, int, complex, complex]]":
    # G1, B1, G0 and B0 of each diagonal. Doubles, so that the rows add up to zero on a host.
    sums = [array("d", bytes(8 * table.nodes)) for _ in range(4)]
    for node in range(1, table.nodes):
        line = sequence_impedances(impedance, node)
        if line is None:
            continue
        y1, y0 = map(_admittance, line)
        parent = table.parent(node)
        yield parent, node, -y1, -y0
        yield node, parent, -y1, -y0
        for part, value in zip(sums, (y1.real, y1.imag, y0.real, y0.imag)):
            part[node] += value
            part[parent] += value
    for node, (g1, b1, g0, b0) in enumerate(zip(*sums)):
        if g1 or b1:
            yield node, node, complex(g1, b1), complex(g0, b0)
