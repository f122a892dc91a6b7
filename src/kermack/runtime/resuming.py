"""`resumable`: keeping the finished parts of a long batch, so that running it again goes on from there."""

import hashlib
import os
import pickle
import platform
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from kermack.runtime.executors import SHELF
from kermack.runtime.writing import cache_folder

_KEPT_SECONDS = 14 * 86_400
_PACKAGE = Path(__file__).parents[1]
_DIGEST_BYTES = hashlib.sha256().digest_size


class Resumed:
    """What `resumable` gives.

    Attributes:
        parts: How many parts were found finished, and so were not computed again.
    """

    def __init__(self) -> None:
        self.parts, self._is_held = 0, False
        # Parts are pickles, so they stay in the user's own cache, and never in a folder of results that is passed around.
        self._folder, self._used = cache_folder() / "unfinished", set[Path]()

    def load(self, key: object) -> list[Any] | None:
        with suppress(OSError):
            content = self._path(key).read_bytes()
            if hashlib.sha256(content[_DIGEST_BYTES:]).digest() == content[:_DIGEST_BYTES]:
                self.parts += 1
                return pickle.loads(content[_DIGEST_BYTES:])
        return None

    def keep(self, key: object, results: list[Any]) -> None:
        """A part that is cut short fails its digest, and is done again."""
        content = pickle.dumps(results, pickle.HIGHEST_PROTOCOL)
        with suppress(OSError):
            self._folder.mkdir(0o700, parents=True, exist_ok=True)
            with self._path(key).open("wb") as file:
                file.writelines([hashlib.sha256(content).digest(), content])

    def hold(self) -> None:
        """Keep the parts after the block too, since its work was stopped early and gave what it had."""
        self._is_held = True

    @cached_property
    def _software(self) -> str:
        return _software_digest()

    def _path(self, key: object) -> Path:
        path = self._folder / hashlib.sha256(repr((self._software, key)).encode()).hexdigest()
        self._used.add(path)
        return path

    def _clear(self) -> None:
        with suppress(OSError):
            for entry in list(os.scandir(self._folder)):
                is_spent = Path(entry) in self._used and not self._is_held
                if is_spent or entry.stat().st_mtime < time.time() - _KEPT_SECONDS:
                    Path(entry).unlink(missing_ok=True)


def _software_digest() -> str:
    """Of all that computes a part: Kermack's own files, Python, and the version of each installed library."""
    digest = hashlib.sha256(f"{sys.version} {platform.machine()}".encode())
    for path in sorted(_PACKAGE.rglob("*")):
        if "__pycache__" not in path.parts and path.is_file():
            digest.update(path.read_bytes())
    # These folders' names hold the versions. Reading each one's metadata would take ten times as long.
    installed = {found.name for folder in sys.path for found in Path(folder).glob("*.*-info")}
    digest.update(repr(sorted(installed)).encode())
    return digest.hexdigest()


@contextmanager
def resumable() -> Iterator[Resumed]:
    """Let an interrupted forecast, backtest, comparison or fit go on from where it stopped.

    Inside the block, each finished part is kept in the user's cache folder, until the block ends without an error.
    A part is used again only for the very same data and settings, with the same code of Kermack, the same Python
    and the same versions of all libraries.

    Yields:
        A value whose `parts` counts the parts that were found finished.

    Example:
        ```python
        with kermack.resumable() as resumed:
            result = kermack.backtest("cases.csv", start="2020-06-06", end="2022-03-26")
        print(resumed.parts)
        ```
    """
    shelf = Resumed()
    token = SHELF.set(shelf)
    try:
        yield shelf
    finally:
        SHELF.reset(token)
    shelf._clear()
