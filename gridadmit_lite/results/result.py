"""What `Estimator.solve` returns: the JSON's objects, and the network that they make."""

from .document import Document

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any


class Result(Document):
    def admittance(self) -> "Iterator[tuple]":
        from .admittance import positive_sequence

        return positive_sequence(self._table, self.impedance)

    def admittance_abc(self) -> "Iterator[tuple]":
        from .admittance import three_phase

        return three_phase(self._table, self.impedance)

    def voltages(self) -> "Iterator[dict[str, Any]]":
        from .voltages import sweep

        return sweep(self._table, self.impedance, self._state.latest, self._tick)
