"""Low-voltage line impedances from unsynchronised meters. docs/reference/api.md lists what is public.

The layers, each of which imports only those before it:
table, algebra, state, fit, stream beside solve, results, loading, sharing beside stages, estimator.
"""

import gc

# MicroPython collects only when its heap is full. Compiling so many files would leave that in splinters.
_pace = getattr(gc, "threshold", lambda *_: None)
_before = _pace()
try:
    _pace(8192)
    from .estimator import Estimator
    from .table import FormatError, Table, TopologyError
finally:
    _pace(_before)

__all__ = ["Estimator", "FormatError", "Table", "TopologyError"]
