"""Where shards are computed: on this machine's threads, or on a Dask cluster."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from itertools import islice
from typing import NamedTuple

from wearml._version import __version__
from wearml.errors import InputError

_CONNECT_S = 10
_RECOUNT_S = 5.0


class Workers(NamedTuple):
    executor: Executor
    count: Callable[[], int]
    """How many tasks can run at once. A cluster's may change."""

    def each(
        self, work: Callable[[int], bytes], tasks: Iterable[int]
    ) -> Iterator[tuple[int, bytes]]:
        """Results as they come. Few tasks are handed out ahead, which bounds the memory."""
        waiting = iter(tasks)
        running: dict[Future[bytes], int] = {}
        while True:
            for task in islice(waiting, max(self.count() + 2 - len(running), 0)):
                running[self.executor.submit(work, task)] = task
            if not running:
                return
            done = wait(running, _RECOUNT_S, FIRST_COMPLETED).done
            while done:
                future = done.pop()
                yield running.pop(future), future.result()


@contextmanager
def threads(count: int | None) -> Iterator[Workers]:
    count = count or _usable_cores()
    executor = ThreadPoolExecutor(count)
    try:
        yield Workers(executor, lambda: count)
    finally:
        executor.shutdown(cancel_futures=True)


@contextmanager
def cluster(address: str) -> Iterator[Workers]:
    """The scheduler gives the tasks of a lost worker to the others."""
    from concurrent.futures import CancelledError

    from distributed import Client, KilledWorker

    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and give its address, such as tcp://127.0.0.1:8786."
        ) from None
    try:
        if not client.nthreads():
            warnings.warn(f"Waiting for workers. Start some: dask worker {address}", stacklevel=1)
        executor = client.get_executor(pure=False)
        yield Workers(executor, lambda: sum(client.nthreads().values()))
    except (CancelledError, KilledWorker, ConnectionError) as error:
        raise InputError(
            f"The cluster at {address} failed ({error or 'its scheduler is lost'}). Mend it, and "
            "repeat this command to resume."
        ) from None
    finally:
        client.close()


def check_version(wanted: str) -> None:
    """Run on a worker: another version could give other subjects."""
    if wanted != __version__:
        raise InputError(f"A worker has wearml {__version__}. Install {wanted} on every worker.")


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
