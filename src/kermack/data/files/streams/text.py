"""Delimited text, a block of lines at a time."""

import codecs
import itertools
import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from pyarrow import compute
from pyarrow import csv as arrow_csv

from kermack.data.files.encoding import known_encoding, marked_encoding, to_utf8
from kermack.data.files.grid import Grid, first_rows, read_grid, split_any
from kermack.data.files.outline import Outline, outline
from kermack.data.files.streams.fields import decode_leniently, require_few_rows
from kermack.data.files.streams.packing import Content
from kermack.text.errors import InputError
from kermack.text.messages import Note

SAMPLE_BYTES, BLOCK_BYTES = 2**19, 2**23
_BLOCKS_AHEAD = 2
_LINES_LOOKED_BACK = 200  # for the end of a row, where cells hold line breaks
_ROWS_MISJUDGED = 3  # how far the first lines' length may mislead about the number of rows

Split: TypeAlias = tuple[
    bytes, int, Sequence[Any] | None
]  # a block, its number of lines, and its cells if regular


@dataclass(eq=False)
class TextScan:
    content: Content
    location: str
    encoding: str | None
    notes: list[Note]

    def whole(self) -> Grid:
        return read_grid(self.content.whole(), self.location, self.encoding)

    def decode(self, cell: bytes) -> str:
        text = decode_leniently(cell)
        if text.encode() != cell:
            self.notes.append(
                Note("The file was read as Western European text. Check the accents in its names.")
            )
        return text

    @cached_property
    def sample(self) -> Grid | None:
        try:
            parts = self._outline
            return None if parts.is_empty else first_rows(parts, self.location)
        except InputError:
            return None

    def pieces(self, positions: Sequence[int]) -> Iterator[Sequence[Any]]:
        parts = self._outline
        require_few_rows(self.content.size * parts.body.count(b"\n") // len(self._head) // _ROWS_MISJUDGED)
        line = parts.first_line
        for block, lines, cells in _ahead(partial(_split_block, parts, positions), self._blocks()):
            if cells is None:
                text = _as_utf8(block)
                rows = replace(parts, text=text, span=slice(0, len(text)), first_line=line)
                cells = split_any(rows, self.location, positions)[0]
            yield cells
            line += lines

    @cached_property
    def _head(self) -> bytes:
        """The first lines, as UTF-8."""
        head = next(self._chunks(SAMPLE_BYTES), b"")
        if len(self.content.head(SAMPLE_BYTES + 1)) > SAMPLE_BYTES:
            head = head[: head.rfind(b"\n") + 1]
        return to_utf8(_as_utf8(head), None, [])

    @cached_property
    def _outline(self) -> Outline:
        return outline(self._head)

    def _chunks(self, size: int) -> Iterator[bytes]:
        """Lines end in a line feed. Bytes are recoded only if the encoding is given or marked."""
        chunks = self.content.chunks(size)
        first = next(chunks, b"")
        chunks = itertools.chain([first], chunks)
        if encoding := self.encoding or marked_encoding(first):
            chunks = _recoded(chunks, known_encoding(encoding))
        held = b""
        for chunk in chunks:
            if held or b"\r" in chunk:
                chunk, held = (held + chunk[:-1], b"\r") if chunk.endswith(b"\r") else (held + chunk, b"")
                chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            yield chunk

    def _blocks(self) -> Iterator[bytes]:
        """Whole rows, with neither what stands above them nor a footer."""
        chunks = self._chunks(max(BLOCK_BYTES, SAMPLE_BYTES))
        above = self._outline.first_line - 1
        pending = next(chunks).removeprefix(codecs.BOM_UTF8).split(b"\n", above)[-1]
        for chunk in chunks:
            # The footer has to be in the last block, however the chunks fall.
            end = _end_of_row(
                pending, len(pending) * 3 // 4 if len(chunk) < BLOCK_BYTES // 2 else None, self._outline
            )
            if not end and len(pending) > BLOCK_BYTES // 2:
                raise InputError("a line of this file never ends. Save it again as CSV.")
            if end:
                yield pending[:end]
            pending = pending[end:] + chunk
        if last := self._without_footer(pending.removesuffix(b"\x1a")):
            yield last if last.endswith(b"\n") else last + b"\n"

    def _without_footer(self, block: bytes) -> bytes:
        """A footer's lines have fewer cells than a row, or a remark in the first and nothing in the others."""
        separator, width = self._outline.separator.encode(), len(self._outline.header)
        end = len(block)
        while end:
            start = block.rfind(b"\n", 0, end - 1) + 1
            line = block[start:end].strip()
            first, _, rest = line.partition(separator)
            is_remark = not rest.strip(separator + b'" ') and not re.match(rb'"?\d', first)
            is_prose = line.count(separator) < width // 2 and re.match(rb'"?([#*]|[^\d:]+:)', first)
            if not (is_remark or is_prose) or line.count(b'"') % 2:
                break
            end = start
        return block[:end]


def _ahead(split: Callable[[bytes], Split], blocks: Iterator[bytes]) -> Iterator[Split]:
    """In order. Splitting is half of the work, so it goes on beside the reading and the counting."""
    with ThreadPoolExecutor(_BLOCKS_AHEAD) as pool:
        waiting: deque[Future[Split]] = deque()
        for block in blocks:
            waiting.append(pool.submit(split, block))
            if len(waiting) > _BLOCKS_AHEAD:
                yield waiting.popleft().result()
        yield from (future.result() for future in waiting)


def _split_block(parts: Outline, positions: Sequence[int], block: bytes) -> Split:
    lines = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
    return block, lines, _split_regular(block, lines, parts, positions)


def _recoded(chunks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(chunks, encoding, "replace"):
            yield text.encode(errors="replace")
    except UnicodeError as error:
        raise InputError(
            "this is not a text file. Save it as CSV, or name its encoding with --encoding."
        ) from error


def _as_utf8(text: bytes) -> bytes:
    """DATASUS pads some empty cells with zero bytes."""
    if not text.isascii():
        text = "\n".join(map(decode_leniently, text.split(b"\n"))).encode()
    return text.replace(b"\0", b"")


def _end_of_row(text: bytes, before: int | None, parts: Outline) -> int:
    """After the last line that is a whole row by itself, and so does not end inside a quoted cell."""
    last = end = text.rfind(b"\n", 0, before) + 1
    for _ in range(_LINES_LOOKED_BACK):
        start = text.rfind(b"\n", 0, max(end - 1, 0)) + 1
        line = text[start:end]
        if not line.count(b'"') % 2 and line.count(parts.separator.encode()) >= len(parts.header) - 1:
            return end
        end = start
    # Every row has a line break in it. The text starts at a row, so one ends where the quotation marks are even.
    while last and text.count(b'"', 0, last) % 2:
        last = text.rfind(b"\n", 0, text.rfind(b'"', 0, last)) + 1
    return last


def _split_regular(
    block: bytes, lines: int, parts: Outline, positions: Sequence[int]
) -> Sequence[Any] | None:
    """The fast way, for a block in which each line is a row as wide as the header."""
    has_quotes = b'"' in block
    if parts.separator == " " or (has_quotes and f'{parts.separator} "'.encode() in block):
        return None
    names = [str(index) for index in range(len(parts.header))]
    wanted = [names[position] for position in positions]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(block),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            arrow_csv.ParseOptions(delimiter=parts.separator, newlines_in_values=has_quotes),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(wanted, pa.binary()), include_columns=wanted),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != lines:
        return None
    blank = np.logical_and.reduce([compute.binary_length(cells).to_numpy() == 0 for cells in table.columns])
    if blank.any() and re.search(rb'(?m)^["%b]+$' % re.escape(parts.separator.encode()), block):
        return None  # a spreadsheet's empty row, which is no case
    return list(table.columns)
