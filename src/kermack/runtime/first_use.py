"""What happens only while engines have no machine code yet: saying so, and compiling one on another core."""

import hashlib
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context
from functools import cache, partial
from pathlib import Path

from kermack.runtime.writing import cache_folder

_listeners: list[Callable[[], None]] = []
_ahead: dict[str, "subprocess.Popen[bytes]"] = {}


def machine_code_folder() -> Path:
    return cache_folder() / _sources_digest()


@cache
def _sources_digest() -> str:
    """Numba notices a change in an engine's own file, but not in the routines that it calls."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    compiled = (source for source in sources if re.search(rb"\n(@routine|@inlined|class Routine)", source))
    return hashlib.sha256(b"".join(compiled)).hexdigest()[:12]


def is_in_cache(engine: str) -> bool:
    """An engine is named by its file and function, as in "dormand_prince.solve"."""
    with suppress(OSError):
        return any(machine_code_folder().glob(f"*/{engine}-*.nbi"))
    return False


@contextmanager
def on_compiling(listener: Callable[[], None]) -> Iterator[None]:
    """The listener is called at most once, from whichever thread compiles, with this thread's context."""
    _listeners.append(partial(copy_context().run, listener))
    try:
        yield
    finally:
        _listeners.clear()


def announce_compiling() -> None:
    with suppress(IndexError):
        _listeners.pop()()


@contextmanager
def compiling_ahead(engine: str, program: str) -> Iterator[None]:
    """Fill the cache by a small program that uses the engine. It needs a process, since Numba compiles under a lock."""
    if not is_in_cache(engine):
        with suppress(
            OSError
        ):  # with no cache to write to, or no process, the engine is compiled when it is needed
            machine_code_folder().mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=machine_code_folder()).close()
            quiet = subprocess.DEVNULL
            command = [sys.executable, "-P", "-c", program]  # -P: nothing is imported from the user's folder
            _ahead[engine] = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
    try:
        yield
    finally:
        if process := _ahead.pop(engine, None):
            process.kill()
            process.wait()


def wait_if_compiling(engine: str) -> None:
    if (process := _ahead.get(engine)) and process.poll() is None:
        announce_compiling()
        process.wait()
