"""The core's estimator, in a heap that the firmware owns."""

import sys

from gridadmit_lite.estimator import Estimator
from gridadmit_lite.loading import Loader

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Container

    from gridadmit_lite.table import Table


def unload_all_but(keep: "Container[str]") -> None:
    Loader(0, True).forget_all_but(keep)


class StagedEstimator(Estimator):
    def __init__(self, table: "Table", tick: "Callable[[], object]", all_at_once: bool) -> None:
        super().__init__(table, Loader(0 if all_at_once else sys.maxsize, True))
        self.tick, self.keep_loaded = tick, self.loader.keep_loaded
