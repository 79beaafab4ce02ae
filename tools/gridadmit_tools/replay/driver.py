"""Runs on the runtime under test, in a folder that holds the core, table.bin and readings.bin.

It is kept small, because its own code counts towards the heap that is reported.
It prints the result, and reports as lines of "#KEYWORD value".
"""

import gc
import struct
import sys
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

_RECORD = "<Hq9f"  # meter, time, V, P and Q
_READ, _BATCH = 10, 200  # readings in one read, which MicroPython does not buffer, and between reports


class _Heap:
    """The most that was still in use after a collection, and the time that the looking took."""

    def __init__(self, measurable: bool) -> None:
        self.measurable = measurable
        self.peak = self.spent_ns = self.ticks = 0
        self.stride = 1

    def look(self) -> int:
        if not self.measurable:
            return 0
        start = time.time_ns()
        gc.collect()
        used = gc.mem_alloc()  # type: ignore[attr-defined]
        self.peak = max(self.peak, used)
        self.spent_ns += time.time_ns() - start
        return used

    def tick(self) -> None:
        self.ticks += 1
        if self.ticks % self.stride == 0:
            self.look()


def _replay(heap: _Heap) -> "Iterator[None]":
    print("#stage importing the core")
    from gridadmit_lite import Estimator, Table

    print("#stage loading the table")
    with open("table.bin", "rb") as file:
        # Read at its exact size: read() would grow its buffer step by step.
        data = bytearray(file.seek(0, 2))
        file.seek(0)
        file.readinto(data)
    table = Table(data)
    estimator = Estimator(table)
    if heap.measurable:  # as in a short heap, so that the peak is the least that it needs
        estimator.loader.plenty = sys.maxsize
        estimator.make_room()
        estimator.resume()
    heap.look()

    print("#stage adding readings")
    size, add, unpack_from = struct.calcsize(_RECORD), estimator.add, struct.unpack_from
    records, count = bytearray(_READ * size), 0
    with open("readings.bin", "rb") as file:
        start = time.time_ns()
        while filled := file.readinto(records):
            for at in range(0, filled, size):
                meter, when, va, vb, vc, pa, pb, pc, qa, qb, qc = unpack_from(_RECORD, records, at)
                add(meter, when, (va, vb, vc), (pa, pb, pc), (qa, qb, qc))
            count += filled // size
            if count % _BATCH == 0:
                print("#readings", count)
                yield
    print("#readings", count)
    print("#adding_ns", time.time_ns() - start)
    print("#streaming_heap", heap.look())

    print("#stage solving")
    heap.stride = 1 + table.nodes // 32  # a collection costs time in proportion to the heap in use
    estimator.tick = heap.tick
    start = time.time_ns() - heap.spent_ns
    result = estimator.solve()
    heap.look()
    yield

    def write(text: str) -> None:
        heap.tick()
        sys.stdout.write(text)

    print("#stage writing the result")
    result.write_json(write)
    print("\n#solving_ns", time.time_ns() - heap.spent_ns - start)
    print("#peak_heap", heap.peak)


def run(measure_heap: bool) -> "Iterator[None]":
    """Does the replay as it is iterated."""
    try:
        yield from _replay(_Heap(measure_heap))
    except MemoryError:
        print("\n#out_of_memory")
