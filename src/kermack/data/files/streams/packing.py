"""The content of a gzip or zip archive, as a stream."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, cast

from kermack.data.cells.folding import fold
from kermack.data.files import signatures
from kermack.data.files.source import read_capped, require_small, require_streamable
from kermack.text.errors import InputError, suggestion
from kermack.text.messages import Note, quoted

_DEEPEST = 3  # archives inside archives
_BESIDE_THE_DATA = (
    *("__macosx/", ".ds_store", "readme", "leiame", "leia-me", "license", "metadata", "dicionario"),
    *(".pdf", ".md"),
)
_SURE_GZIP_BYTES = 2**19  # the last bytes of a smaller file may be any, if it was cut short


@dataclass(frozen=True)
class Content:
    """Bytes that can be read from their start any number of times."""

    start: Callable[[], IO[bytes]]
    size: int  # at least this many; 0 if unknown
    is_packed: bool = False

    def head(self, size: int) -> bytes:
        with _unpacking():
            return self.start().read(size)

    def chunks(self, size: int, skip: int = 0) -> Iterator[bytes]:
        with _unpacking():
            stream, total = self.start(), 0
            stream.read(skip)
            while chunk := stream.read(size):
                total += len(chunk)
                require_streamable(total)
                yield chunk

    def whole(self) -> bytes:
        require_small(self.size)
        with _unpacking():
            return read_capped(self.start(), self.size)

    def seekable(self) -> IO[bytes]:
        return io.BytesIO(self.whole()) if self.is_packed else self.start()


def unpacked(file: IO[bytes], member: str | None, notes: list[Note]) -> Content:
    """What is inside any archives. A workbook is a zip archive too, and stays as it is."""
    content = _content_of(file)
    with _unpacking():
        for _ in range(_DEEPEST):
            head = content.head(len(signatures.ZIP))
            if head.startswith(signatures.GZIP):
                content = _gunzipped(content)
            elif head == signatures.ZIP:
                archive = zipfile.ZipFile(content.seekable())
                if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                    require_small(sum(entry.file_size for entry in archive.infolist()))
                    return content
                content = _unzipped(archive, _member(archive, member, notes))
            else:
                return content
    raise InputError("there are archives inside archives here. Unpack it yourself.")


def part_named(asked: str, names: list[str], flag: str) -> str:
    matches = [n for n in names if n == asked] or [
        n for n in names if fold(asked) in (fold(n), fold(n.rpartition("/")[2]))
    ]
    if len(matches) != 1:
        raise InputError(
            'there is no one "{name}", which {flag} names. {hint}',
            name=asked,
            flag=flag,
            hint=suggestion(asked, names),
        )
    return matches[0]


@contextmanager
def _unpacking() -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, NotImplementedError) as error:
        raise InputError(
            "cannot unpack this ({reason}). Download it again, or unpack it yourself.",
            reason=str(error)[:120],
        ) from error


def _content_of(file: IO[bytes]) -> Content:
    def start() -> IO[bytes]:
        file.seek(0)
        return file

    return Content(start, file.seek(0, io.SEEK_END))


def _gunzipped(packed: Content) -> Content:
    size = 0
    if not packed.is_packed and packed.size > _SURE_GZIP_BYTES:
        file = packed.start()
        file.seek(-4, io.SEEK_END)  # RFC 1952: the unpacked size, modulo 2³²
        size = int.from_bytes(file.read(4), "little")
    return Content(lambda: cast("IO[bytes]", gzip.GzipFile(fileobj=packed.start(), mode="rb")), size, True)


def _unzipped(archive: zipfile.ZipFile, name: str) -> Content:
    size = archive.getinfo(name).file_size
    require_streamable(size)
    return Content(lambda: archive.open(name), size, True)


def _member(archive: zipfile.ZipFile, asked: str | None, notes: list[Note]) -> str:
    names = [entry.filename for entry in archive.infolist() if not entry.is_dir()]
    if asked is not None:
        return part_named(asked, names, "--member")
    data = [name for name in names if not any(part in name.lower() for part in _BESIDE_THE_DATA)] or names
    if len(data) != 1:
        raise InputError(
            "the archive holds {names}. Choose one with --member.", names=quoted(data) or "no file"
        )
    if len(names) > 1:
        notes.append(Note('Of the parts of the file, "{name}" was read.', name=data[0]))
    return data[0]
