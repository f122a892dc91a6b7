"""Opening a file, standard input or a URL, and the limits on their size."""

import hashlib
import io
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from kermack.data.files.provenance import STANDARD_INPUT, Role, Source, noted
from kermack.text.addresses import is_url
from kermack.text.errors import InputError, suggestion

__all__ = ["MAX_BYTES", "Source", "load", "opened", "read_capped", "require_small", "source_of"]

MAX_BYTES = 2**30  # of what is held in memory whole, as a table of counts is
MAX_STREAMED_BYTES = 64 * 2**30  # of a list of cases, which is read piece by piece
_CHUNK_BYTES = 2**22
_SPOOLED_BYTES = (
    2**26
)  # more than this goes to a file with no name, which the system removes when it is closed


@contextmanager
def opened(location: str | os.PathLike[str], streamed: bool = True) -> Iterator[IO[bytes]]:
    """A binary file that can be read more than once."""
    location, require = os.fspath(location), require_streamable if streamed else require_small
    with ExitStack() as files:
        spool = files.enter_context(tempfile.SpooledTemporaryFile(_SPOOLED_BYTES))
        if location == "-":
            stream: IO[bytes] = sys.stdin.buffer
        elif is_url(location):
            from kermack.data.files.download import download

            download(location, spool, MAX_STREAMED_BYTES if streamed else MAX_BYTES)
            stream = spool
        else:
            stream = files.enter_context(_open_file(Path(location)))
        if location == "-" or not stream.seekable():
            while chunk := stream.read(_CHUNK_BYTES):
                require(spool.tell() + len(chunk))
                spool.write(chunk)
            stream = spool
        require(stream.seek(0, io.SEEK_END))
        stream.seek(0)
        yield stream


def shown_as(location: str | os.PathLike[str]) -> str:
    return STANDARD_INPUT if location == "-" else os.fspath(location)


def source_of(location: str | os.PathLike[str], file: IO[bytes], role: Role = "data") -> Source:
    digest = hashlib.sha256()
    file.seek(0)
    while chunk := file.read(_CHUNK_BYTES):
        digest.update(chunk)
    return noted(shown_as(location), digest.hexdigest(), role)


def load(location: str | os.PathLike[str], role: Role = "data") -> tuple[Source, bytes]:
    with opened(location, streamed=False) as file:
        content = read_capped(file)
    return noted(shown_as(location), hashlib.sha256(content).hexdigest(), role), content


def read_capped(stream: IO[bytes], expected: int = 0) -> bytes:
    """If it has just the `expected` size, it is read with no copy."""
    content = io.BytesIO(stream.read(expected))
    content.seek(0, io.SEEK_END)
    while chunk := stream.read(_CHUNK_BYTES):
        require_small(content.tell() + len(chunk))
        content.write(chunk)
    return content.getvalue()


def require_small(size: int) -> None:
    if size > MAX_BYTES:
        raise _too_large(MAX_BYTES)


def require_streamable(size: int) -> None:
    if size > MAX_STREAMED_BYTES:
        raise _too_large(MAX_STREAMED_BYTES)


def _too_large(limit: int) -> InputError:
    return InputError(
        "this is larger than the limit of {limit} MB, once unpacked. Split it by region or by year.",
        limit=limit // 2**20,
    )


def _open_file(path: Path) -> IO[bytes]:
    try:
        if path.is_dir():
            raise InputError("this is a folder. Give the file inside it that holds the counts.")
        return path.open("rb")
    except FileNotFoundError as error:
        neighbours = [entry.name for entry in path.parent.glob(f"*{path.suffix}")][:1000]
        hint = suggestion(path.name, neighbours) if neighbours else ""
        raise InputError("there is no such file. Check the path. {hint}", hint=hint) from error
    except OSError as error:
        raise InputError("cannot open this file ({reason}).", reason=error.strerror) from error
