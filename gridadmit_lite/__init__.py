"""Low-voltage line impedances from unsynchronised meters. docs/api.md lists what is public."""

# Leaves first: every import inside another takes stack, of which a board has little.
from . import floats, table, memory, equation, means  # noqa: F401  # isort: skip
from .estimator import Estimator
from .table import FormatError, Table, TopologyError

__all__ = ["Estimator", "FormatError", "Table", "TopologyError"]
