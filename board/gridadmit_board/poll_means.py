"""For a board that averages: hands the mean of each interval's polls to the estimator."""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .firmware import Firmware


class PollMeans:
    def __init__(self, firmware: "Firmware", meters: int, interval_s: int) -> None:
        self._firmware = firmware
        self._interval_s = interval_s
        self._means = array("f", bytearray(36 * meters))
        self._polls = array("H", bytearray(2 * meters))
        self._rounds = self._end = 0

    def begin_round(self, time: int) -> None:
        if time >= self._end:
            for meter, polls in enumerate(self._polls):
                if polls and 2 * polls >= self._rounds:
                    self._firmware.add(meter, self._end, self._means[9 * meter : 9 * meter + 9])
                self._polls[meter] = 0
            self._rounds = 0
            self._end = time - time % self._interval_s + self._interval_s
        self._rounds += 1

    def add(self, meter: int, time: int, values: "list[float]") -> None:
        self._polls[meter] += 1
        polls = self._polls[meter]
        for slot in range(9):
            mean = self._means[9 * meter + slot] if polls > 1 else 0.0
            self._means[9 * meter + slot] = mean + (values[slot] - mean) / polls
