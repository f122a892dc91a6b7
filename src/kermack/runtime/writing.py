"""Writing files so that an interruption leaves either the old result or the new one."""

import errno
import itertools
import os
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

import platformdirs

from kermack._version import __version__
from kermack.runtime.executors import abandoned, map_tasks
from kermack.runtime.signals import signals_deferred
from kermack.text.errors import InputError

NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
_NAME_SHOWN = (
    40  # characters of a file's name in that of its temporary copy, which has to stay under 255 bytes
)


Content: TypeAlias = bytes | Iterator[bytes]  # a file, or its pieces as they are made


def cache_folder() -> Path:
    root = os.environ.get("KERMACK_CACHE_DIR") or platformdirs.user_cache_dir("kermack")
    return Path(root) / __version__


def write_together(contents: Mapping[Path, Content], remove: Iterable[Path] = ()) -> None:
    """Write every file beside its destination, then move them all into place, or else none.

    The files in `remove` go in the same step. A file that is replaced keeps its permissions. Files that come
    in pieces are made side by side, and are never held whole.
    """
    staged: dict[Path, Path | None] = dict.fromkeys(remove)

    def stage(path: Path) -> None:
        content = contents[path]
        pieces = [content] if isinstance(content, bytes) else content
        with _writing(path):
            if path.is_dir():
                raise InputError("this is a folder. Give the name of a file to write.").at(str(path))
            if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
                with path.open("wb") as file:
                    file.writelines(pieces)
                return
            target = Path(os.path.realpath(path))
            partial = staged[target] = _beside(target, "partial")
            _stage(pieces, partial, target)

    try:
        map_tasks(
            stage, list(contents), 1 if all(isinstance(own, bytes) for own in contents.values()) else None
        )
        if not abandoned():  # or a file may have been cut short
            with signals_deferred():
                _move_in(staged)
    finally:
        _discard(staged.values())


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:  # the reader has all that it wants
        raise
    except OSError as error:
        if error.errno in NO_ROOM:
            raise InputError(
                "cannot write here ({reason}). Make room, or choose another place.", reason=error.strerror
            ).at(str(path)) from error
        raise InputError(
            "cannot write here ({reason}). Close the file if it is open, or choose another place.",
            reason=error.strerror,
        ).at(str(path)) from error


def _beside(target: Path, suffix: str) -> Path:
    return target.with_name(f".{target.name[:_NAME_SHOWN]}.{secrets.token_hex(6)}.{suffix}")


def _stage(pieces: Iterable[bytes], partial: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    replaces = target.exists()
    if replaces and not os.access(target, os.W_OK):  # renaming would get round its being read-only
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    # It is private until it has the old file's permissions, since access is checked only on opening.
    mode = 0o600 if replaces else 0o666
    with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        file.writelines(itertools.takewhile(lambda _: not abandoned(), pieces))
        file.flush()
        os.fsync(file.fileno())
    if replaces:
        _copy_permissions(target, partial)


def _copy_permissions(old: Path, new: Path) -> None:
    """As far as this user and this file system allow."""
    if sys.platform != "win32":
        for owner, group in ((-1, old.stat().st_gid), (old.stat().st_uid, -1)):
            with suppress(OSError):
                os.chown(new, owner, group)
    with suppress(OSError):
        shutil.copystat(old, new)  # on Linux, access control lists too
        os.utime(new)


def _move_in(staged: Mapping[Path, Path | None]) -> None:
    """Every old file is set aside before a new one arrives, so that not even a kill leaves some of each."""
    aside: dict[Path, Path] = {}
    arrived: list[Path] = []
    try:
        # One file alone is replaced in a single step, so a reader always finds it.
        for target in staged if len(staged) > 1 or None in staged.values() else ():
            with _writing(target), suppress(FileNotFoundError):
                aside[target] = target.replace(_beside(target, "old"))
        for target, partial in staged.items():
            if partial:
                with _writing(target):
                    arrived.append(partial.replace(target))
    except BaseException:
        _discard(arrived)
        for target, old in aside.items():
            with suppress(OSError):  # it then stays beside its place, and is not lost
                old.replace(target)
        raise
    _discard(aside.values())


def _discard(paths: Iterable[Path | None]) -> None:
    for path in filter(None, paths):
        with suppress(OSError):
            path.unlink(missing_ok=True)
