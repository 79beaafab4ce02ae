"""The balance of power: sums of each meter's steps against those of the inflow meter above it."""

from array import array

from ..algebra.floats import zeros
from ..table import ALL_PHASES, INFLOW, NONE, THREE_PHASE, VOLTAGE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..table import Table

# Of a meter's last window: two differences between the phases for P, two for Q, and 1 if it was whole.
LAST_TERMS, WAS_WHOLE = 5, 4
# For P and then for Q: the windows counted, the meter's squares, and the products and squares of its
# upstream meter and of the rest, which is that one less all the meters next below it. Then the products of P
# with the upstream P, turned by a right angle and mirrored in two ways: they show phases that are mixed up.
WINDOWS, OWN, WITH_UPSTREAM, UPSTREAM, WITH_REST, REST = range(6)
ACTIVE, REACTIVE, MIXED, SUM_TERMS = 0, 6, 12, 15


class Balance:
    """Kept by stream/balance.py."""

    def __init__(self, table: "Table") -> None:
        self.upstreams = _upstreams(table)
        self.last = zeros(LAST_TERMS * table.meters)
        self.sums = zeros(SUM_TERMS * table.meters)


def _upstreams(table: "Table") -> array:
    """Only three-phase meters of power take part."""
    upstreams, inflows, lowers = array("H", [NONE] * table.meters), {}, []
    for meter in range(table.meters if table.system == THREE_PHASE else 0):
        record = table.meter(meter)
        if record.phases == ALL_PHASES and record.kind != VOLTAGE:
            lowers.append((meter, record.node))
            if record.kind == INFLOW:
                inflows[record.node] = meter
    for meter, node in lowers if inflows else ():
        while node and inflows.get(node, meter) == meter:
            node = table.parent(node)
        if inflows.get(node, meter) != meter:
            upstreams[meter] = inflows[node]
    return upstreams
