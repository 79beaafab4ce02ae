"""Low-voltage line impedances from unsynchronised meters. docs/api.md lists what is public.

The layers, each of which imports only those before it:
table, algebra, state, fit, then stream and solve side by side, results, estimator.
"""

from .estimator import Estimator
from .table import FormatError, Table, TopologyError

__all__ = ["Estimator", "FormatError", "Table", "TopologyError"]
