"""Runs many tasks, each in a worker process, so that whatever befalls one costs that one alone."""

from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from typing import TypeVar

from .worker import Failure
from .workers import Workers

__all__ = ["Failure", "Runner", "in_order"]

T = TypeVar("T")


@dataclass(frozen=True)
class Runner:
    jobs: int
    timeout_s: float  # for each task, by the clock
    scheduler: str | None = None  # the address of a Dask cluster, which then does the work

    def check(self) -> None:
        """Raises InputError now for a cluster that would fail later."""
        if self.scheduler:
            from .cluster import connect

            connect(self.scheduler).close()

    def run(self, tasks: Sequence[Callable[[], T]]) -> Generator[tuple[int, T | Failure], None, None]:
        """Each task's place and its outcome, as they end. Tasks and their values must be picklable."""
        if self.scheduler and tasks:
            from .cluster import run_on_cluster

            yield from run_on_cluster(self.scheduler, tasks, self.timeout_s)
            return
        threads, workers = ThreadPoolExecutor(self.jobs), Workers(self.timeout_s)
        try:
            places = {threads.submit(workers.run, task): place for place, task in enumerate(tasks)}
            for future in as_completed(places):
                yield places.pop(future), future.result()
        finally:
            workers.close()
            threads.shutdown(cancel_futures=True)


def in_order(outcomes: Iterator[tuple[int, T]]) -> Iterator[T]:
    """Each as soon as those before it have come."""
    waiting, due = {}, 0
    for place, outcome in outcomes:
        waiting[place] = outcome
        while due in waiting:
            yield waiting.pop(due)
            due += 1
