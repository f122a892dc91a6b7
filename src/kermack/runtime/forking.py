"""Sharing work that holds the GIL with a copy of this process, which needs nothing sent to it.

A copy of a process that has threads may find a lock taken for ever. So nothing waits for the copy: it works back from
the last task, and this process works on from the first until it comes to one that the copy has done.
"""

import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import IO, TypeVar

from kermack.runtime.executors import abandoned, available_threads

Task = TypeVar("Task")
Result = TypeVar("Result")

_FEWEST_TASKS = 3
_allowed = threading.Event()


@contextmanager
def forking_allowed() -> Iterator[None]:
    """For a program that owns its process. Only Linux's own libraries are safe to use in a copy."""
    if sys.platform == "linux" and available_threads() > 1:
        _allowed.set()
    try:
        yield
    finally:
        _allowed.clear()


def map_from_both_ends(work: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
    """Results in the order of the tasks. A task may be done twice, and whatever else it changes may be lost."""
    results: list[Result] = []
    with _done_by_copy(work, tasks) as from_last:
        while len(results) + len(from_last) < len(tasks):
            if abandoned():
                raise CancelledError
            results.append(work(tasks[len(results)]))
    return results + from_last[: len(tasks) - len(results)][::-1]


@contextmanager
def _done_by_copy(work: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[list[Result]]:
    """A list that grows during the block. It stays empty where there can be no copy."""
    received: list[Result] = []
    if not (copy := _allowed.is_set() and len(tasks) >= _FEWEST_TASKS and _begin_copy(work, tasks)):
        yield received
        return
    process, pipe = copy

    def receive() -> None:
        with pipe, suppress(EOFError, pickle.UnpicklingError):  # the copy may end in the middle of a result
            while True:
                received.append(pickle.load(pipe))

    receiver = threading.Thread(target=receive, daemon=True)
    try:
        receiver.start()
        yield received
    finally:
        with suppress(OSError):  # where children are not waited for, it may be gone already
            os.kill(process, signal.SIGKILL)
            os.waitpid(process, 0)


def _begin_copy(work: Callable[[Task], Result], tasks: Sequence[Task]) -> tuple[int, IO[bytes]] | None:
    """Its number and its results, or None if the system has no room for it."""
    reading, writing = os.pipe()
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of those locks
            process = os.fork()
    except OSError:
        process = None
    if process == 0:
        try:
            os.close(reading)  # so that writing fails, and ends it, if the original is killed
            with os.fdopen(writing, "wb") as pipe:
                for task in reversed(tasks):
                    pickle.dump(work(task), pipe)
                    pipe.flush()
        finally:
            os._exit(0)  # after an error too: the original comes to that task, and raises it
    os.close(writing)
    if process is None:
        os.close(reading)
        return None
    return process, os.fdopen(reading, "rb")
