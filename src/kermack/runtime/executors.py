"""Spreading independent tasks over threads, or over a cluster, and keeping those that are finished."""

import os
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from kermack.text.errors import require_between

if TYPE_CHECKING:
    from kermack._types import Progress

Task = TypeVar("Task")
Result = TypeVar("Result")


_MOST_PARTS = 200


class Cluster(Protocol):
    def run(
        self, work: Callable[[Any], Any], parts: Mapping[int, Sequence[Any]]
    ) -> Iterator[tuple[int, list[Any]]]:
        """Each part's number and results, as it finishes."""


class Shelf(Protocol):
    def load(self, key: object) -> list[Any] | None: ...
    def keep(self, key: object, results: list[Any]) -> None: ...
    def hold(self) -> None: ...


# Set by `kermack.cluster` and `kermack.resumable`.
CLUSTER: ContextVar[Cluster | None] = ContextVar("cluster", default=None)
SHELF: ContextVar[Shelf | None] = ContextVar("shelf", default=None)

# Where a task runs: for each map that it works for, a way to ask whether that has ended.
ENDED: ContextVar[tuple[Callable[[], bool], ...]] = ContextVar("ended", default=())


def abandoned() -> bool:
    """Whether this thread works for a map that an error or Ctrl-C has ended. A long task asks often, and stops."""
    return any(has_ended() for has_ended in ENDED.get())


def available_threads() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def map_tasks(
    work: Callable[[Task], Result],
    tasks: Sequence[Task],
    threads: int | None = None,
    progress: "Progress | None" = None,
) -> list[Result]:
    """Results in the order of the tasks. An error or Ctrl-C drops the tasks not yet begun, and abandons the rest."""
    if threads is not None:
        require_between("threads", threads, 1, 1024)
    threads = min(threads or available_threads(), len(tasks))
    results = []
    with _abandoning_pool(threads) if threads > 1 else nullcontext() as pool:
        for result in pool.map(work, tasks) if pool else (work(task) for task in tasks):
            results.append(result)
            if progress:
                progress(len(results), len(tasks))
    return results


@contextmanager
def meanwhile(job: Callable[[], Result]) -> Iterator[Future[Result]]:
    """Run a job on a thread of its own during the block. It is abandoned if the block ends first."""
    with _abandoning_pool(1) as pool:
        yield pool.submit(job)


@contextmanager
def _abandoning_pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    """When the block ends, its tasks that have not begun are dropped, and the others are `abandoned`."""
    ended = threading.Event()
    pool = ThreadPoolExecutor(threads, initializer=ENDED.set, initargs=((*ENDED.get(), ended.is_set),))
    try:
        yield pool
    finally:
        ended.set()
        pool.shutdown(cancel_futures=True)


def map_anywhere(
    work: Callable[[Task], Result],
    tasks: Sequence[Task],
    threads: int | None = None,
    progress: "Progress | None" = None,
    key: Callable[[], object] | None = None,
) -> list[Result]:
    """`map_tasks` for work that changes nothing around it, so that it can go to the cluster if there is one.

    `key` gives everything that the results depend on, as values with a faithful `repr`. With it, they can be resumed.
    """
    cluster, shelf = CLUSTER.get(), SHELF.get() if key else None
    if cluster is None and shelf is None:
        return map_tasks(work, tasks, threads, progress)
    size, job = max(1, -(-len(tasks) // _MOST_PARTS)), key() if key and shelf else None
    parts = {first: tasks[first : first + size] for first in range(0, len(tasks), size)}
    done = {first: kept for first in parts if shelf and (kept := shelf.load((job, parts[first]))) is not None}

    def finish(first: int, results: list[Result]) -> None:
        done[first] = results
        if shelf and not abandoned():  # or it may have been cut short
            shelf.keep((job, parts[first]), results)
        if progress:
            progress(len(done), len(parts))

    left = {first: part for first, part in parts.items() if first not in done}
    if cluster and left:
        for first, results in cluster.run(work, left):
            finish(first, results)
    else:
        map_tasks(lambda first: finish(first, [work(task) for task in left[first]]), list(left), threads)
    return [result for first in parts for result in done[first]]
