"""Hands tasks to a Dask cluster. There too, each runs in a process that may die or be ended."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing
from typing import TYPE_CHECKING, TypeVar

from ..common.version import VERSION
from ..errors import InputError, Problem
from .worker import Failure
from .workers import Workers

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_S = 10  # a scheduler that is up answers at once
_FIRST_WORKER_S = 120  # workers that were started with it have come by then

T = TypeVar("T")


def connect(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'gridadmit-lite[cluster]'") from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(Problem(f"no Dask scheduler answers there ({error})", address)) from None
    try:
        client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
    except TimeoutError:
        client.close()
        raise InputError(Problem("this scheduler has no workers", address)) from None
    return client


def run_on_cluster(
    address: str, tasks: Sequence[Callable[[], T]], timeout_s: float
) -> Iterator[tuple[int, T | Failure]]:
    with closing(connect(address)) as client:
        from distributed import as_completed

        places = {
            client.submit(_run_apart, task, timeout_s, VERSION, pure=False): place
            for place, task in enumerate(tasks)
        }
        for future in as_completed(list(places), loop=client.loop):
            try:
                outcome = future.result()
            except CancelledError:
                cause = (
                    "the scheduler has gone, or has cancelled the work. The same command goes on from here"
                )
                raise InputError(Problem(cause, address)) from None
            except Exception as error:  # as when one worker after another died with it
                outcome = Failure([f"{type(error).__name__}: {error}"])
            yield places[future], outcome


def _run_apart(task: Callable[[], T], timeout_s: float, version: str) -> T | Failure:
    if version != VERSION:
        return Failure([f"its worker has gridadmit-lite {VERSION}, and needs {version}"])
    with closing(Workers(timeout_s)) as workers:
        return workers.run(task)
