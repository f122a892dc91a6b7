"""A table of text cells that remember their lines."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import compute
from pyarrow import csv as arrow_csv

from kermack._types import Bools, Ints
from kermack.data.files.encoding import to_utf8
from kermack.data.files.outline import Outline, outline
from kermack.runtime.caching import cached_property
from kermack.runtime.executors import map_tasks
from kermack.text.errors import InputError, located
from kermack.text.messages import Message, Note

_CHUNK_ROWS, _FEW_COLUMNS = 50_000, 6
# From this many bytes, a narrow table is parsed straight into codes of its texts.
_CODED_FROM, _BLOCK_BYTES = 2**24, 2**22
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))


@dataclass(frozen=True, eq=False)
class Column:
    """Cells are parsed once for each distinct text: row i holds `texts[codes[i]]`."""

    name: str
    cells: Any  # an Arrow array of strings, or of codes for them where each chunk lists just its own
    place: Callable[[int], Message]  # of a row
    separator: str | None  # None if the cells are Python's own spelling of numbers or dates

    @cached_property
    def _distinct(self) -> tuple[list[str], NDArray[np.int32]]:
        encoded = compute.dictionary_encode(self.cells).combine_chunks()
        numbers: dict[str, int] = {}
        trimmed = [numbers.setdefault(trim(text), len(numbers)) for text in encoded.dictionary.to_pylist()]
        codes = encoded.indices.to_numpy()
        is_merged = len(numbers) < len(trimmed)
        return list(numbers), np.array(trimmed, np.int32)[codes] if is_merged else codes.copy()

    @property
    def texts(self) -> list[str]:
        """In the order in which they first appear."""
        return self._distinct[0]

    @property
    def codes(self) -> NDArray[np.int32]:
        return self._distinct[1]

    def __getitem__(self, row: int) -> str:
        return trim(self.cells[int(row)].as_py())

    def where(self, test: Callable[[str], object]) -> Bools:
        return np.array([bool(test(text)) for text in self.texts], bool)[self.codes]

    def place_of(self, text: str) -> Message:
        return self.place(int(np.argmax(self.codes == self.texts.index(text))))


@dataclass(frozen=True, eq=False)
class Grid:
    """`header`, `columns` of trimmed text, and the `lines` that the rows start on. No row is empty."""

    header: tuple[str, ...]
    cells: tuple[Any, ...]
    lines: Ints
    location: str
    separator: str | None  # None if the table is not from a text file
    typed: frozenset[int] = frozenset()  # the columns that were numbers or dates already
    title: str = ""
    notes: tuple[Note, ...] = ()
    footer: str = ""

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        return tuple(
            Column(name, cells, self.place, None if index in self.typed else self.separator or ",")
            for index, (name, cells) in enumerate(zip(self.header, self.cells, strict=True))
        )

    @property
    def strings(self) -> tuple[Any, ...]:
        """The cells as plain Arrow strings, which can be cut and joined."""
        return tuple(cells.cast(pa.string()) for cells in self.cells)

    def __len__(self) -> int:
        return len(self.lines)

    def line(self, row: int) -> Message:
        number = str(self.lines[row])
        return Message("line {n}", n=number) if self.separator else Message("row {n}", n=number)

    def place(self, row: int) -> Message:
        return Message("{file}, {line}", file=self.location, line=self.line(row))

    @staticmethod
    def distinct(keys: np.ndarray) -> tuple[list[int], Ints]:
        """The first row of each distinct key, and each row's position among those."""
        begins = np.ones(len(keys), bool)
        begins[1:] = keys[1:] != keys[:-1]
        starts = np.flatnonzero(begins)  # of the runs of equal keys, which in most files are long
        codes = pd.factorize(keys[starts])[0].astype(np.int64)
        firsts = starts[np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))]
        return firsts.tolist(), codes.repeat(np.diff(starts, append=len(keys)))

    def with_column(self, name: str, texts: list[str], codes: NDArray[np.signedinteger[Any]]) -> "Grid":
        cells = pa.chunked_array([pa.array(texts, pa.string()).take(codes)])
        return replace(self, header=(*self.header, name), cells=(*self.cells, cells))

    def without(self, names: list[str]) -> "Grid":
        kept = [index for index, name in enumerate(self.header) if name not in names]
        header, cells = (tuple(items[index] for index in kept) for items in (self.header, self.cells))
        return replace(
            self,
            header=header,
            cells=cells,
            typed=frozenset(n for n, i in enumerate(kept) if i in self.typed),
        )

    def keep(self, rows: Bools) -> "Grid":
        if rows.all():
            return self
        return replace(
            self, cells=tuple(cells.filter(rows) for cells in self.strings), lines=self.lines[rows]
        )


def read_grid(content: bytes, location: str = "The file", encoding: str | None = None) -> Grid:
    """Read delimited text, however it was saved. `location` names it in errors."""
    notes: list[Note] = []
    with located(location):
        parts = outline(to_utf8(content, encoding, notes))
        del content  # `parts` has it, or a copy
        if parts.is_empty:
            raise InputError("there are no rows of numbers here. Give a table with a header and its rows.")
        cells, lines = _split_regular(parts) or split_any(parts, location)
    grid = Grid(
        parts.header,
        cells,
        lines,
        location,
        parts.separator,
        title=parts.title,
        notes=tuple(notes),
        footer=parts.footer,
    )
    del parts
    if len(grid) > _CHUNK_ROWS and len(cells) <= _FEW_COLUMNS:  # then nearly all will be looked at
        map_tasks(lambda column: column.texts, grid.columns)
        pa.default_memory_pool().release_unused()
    return grid.keep(~(_rows_equal(grid, ("",) * len(cells)) | _rows_equal(grid, grid.header)))


def first_rows(parts: Outline, location: str) -> Grid:
    """The start of a file, up to any faulty row. Its last row may have been cut short."""

    def sound_rows() -> Iterator[tuple[int, list[str]]]:
        with suppress(InputError):
            yield from _full_rows(parts, location)

    cells, lines = _split_regular(parts) or _gathered(sound_rows(), range(len(parts.header)))
    grid = Grid(parts.header, cells, lines, location, parts.separator, title=parts.title)
    return grid.keep(~(_rows_equal(grid, ("",) * len(cells)) | _rows_equal(grid, grid.header)))


def trim(text: str) -> str:
    return " ".join((text if text.isascii() else text.translate(_INVISIBLE)).split())


def _rows_equal(grid: Grid, texts: tuple[str, ...]) -> Bools:
    equal = np.ones(len(grid), bool)
    for column, text in zip(grid.columns, texts, strict=True):
        if text not in column.texts:
            return np.zeros(len(grid), bool)
        equal &= column.where(text.__eq__)
        if not equal.any():
            break
    return equal


def _split_regular(parts: Outline) -> tuple[tuple[Any, ...], Ints] | None:
    """The fast way, for a file in which each line is a row as wide as the header."""
    text, first, end = parts.text, parts.span.start, parts.span.stop
    if parts.separator == " " or text.startswith(b"#", first, end):
        return None
    # One byte is found many times faster than two.
    if any(
        parts.holds(rare) and parts.holds(before + rare) for before, rare in ((b" ", b'"'), (b"\n", b"#"))
    ):
        return None
    names, has_quotes = [str(index) for index in range(len(parts.header))], parts.holds(b'"')
    is_coded = end - first >= _CODED_FROM and len(names) <= _FEW_COLUMNS
    kind = pa.dictionary(pa.int32(), pa.string()) if is_coded else pa.string()
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(text)[first:end]),
            arrow_csv.ReadOptions(column_names=names, block_size=_BLOCK_BYTES if is_coded else None),
            arrow_csv.ParseOptions(
                delimiter=parts.separator, newlines_in_values=has_quotes, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, kind)),
        )
    except pa.ArrowInvalid:
        return None
    may_differ = has_quotes or parts.holds(b"\r")  # and otherwise each line is a row
    if may_differ and len(table) != text.count(b"\n", first, end) + (not text.endswith(b"\n", first, end)):
        return None
    return tuple(table.columns), np.arange(parts.first_line, parts.first_line + len(table))


def split_any(
    parts: Outline, location: str, positions: Sequence[int] | None = None
) -> tuple[tuple[Any, ...], Ints]:
    """The slow way, for every column or for those at some positions. It names a faulty row."""
    return _gathered(_full_rows(parts, location), positions or range(len(parts.header)))


def _gathered(
    numbered: Iterator[tuple[int, list[str]]], positions: Sequence[int]
) -> tuple[tuple[Any, ...], Ints]:
    chunks: list[list[Any]] = [[] for _ in positions]
    rows: list[list[str]] = []
    lines = []

    def flush() -> None:
        for index, chunk in zip(positions, chunks, strict=True):
            chunk.append(pa.array([row[index] for row in rows], pa.string()))
        rows.clear()

    for line, cells in numbered:
        lines.append(line)
        rows.append(cells)
        if len(rows) == _CHUNK_ROWS:
            flush()
    flush()
    return tuple(map(pa.chunked_array, chunks)), np.array(lines, np.int64)


def _full_rows(parts: Outline, location: str) -> Iterator[tuple[int, list[str]]]:
    width = len(parts.header)
    named = max((index + 1 for index, name in enumerate(parts.header) if name), default=width)
    short, writes_blanks = [], False
    for line, cells in _rows(parts, location):
        if len(cells) != width and re.match(r"\s*#", cells[0]):
            continue
        if "".join(cells[width:]).strip():
            raise _ragged(len(cells), named).at(_line(location, line))
        if len(cells) < named:
            short.append((line, len(cells)))
        else:
            writes_blanks = writes_blanks or not cells[named - 1].strip()
        yield line, cells + [""] * (width - len(cells))
    # Some programs leave out the blank cells at the end of every row. A lone short row has lost one.
    if len(short) == 1 or (short and writes_blanks):
        raise _ragged(short[0][1], named).at(_line(location, short[0][0]))


def _rows(parts: Outline, location: str) -> Iterator[tuple[int, list[str]]]:
    text = io.TextIOWrapper(io.BytesIO(parts.body), "utf-8", newline="\n")
    reader = csv.reader(text, delimiter=parts.separator, skipinitialspace=True)
    line = parts.first_line
    unclosed = InputError("a quotation mark opens a cell and is not closed. Close it or remove it.")
    try:
        for cells in reader:
            following = parts.first_line + reader.line_num
            if following > line + 1 and any(_holds_rows(cell, parts) for cell in cells):
                raise unclosed.at(_line(location, line))
            if "".join(cells).strip():
                yield line, cells
            line = following
    except csv.Error as error:
        raise unclosed.at(_line(location, line)) from error


def _holds_rows(cell: str, parts: Outline) -> bool:
    lines = cell.split("\n")[1:]
    return any(
        line.count(parts.separator) == len(parts.header) - 1 and re.search(r"\d", line) for line in lines
    )


def _line(location: str, line: int) -> Message:
    return Message("{file}, line {n}", file=location, n=str(line))


def _ragged(found: int, expected: int) -> InputError:
    return InputError(
        "the number of cells is {found} here and {expected} in the header. "
        "Complete or remove the row, and put quotation marks around a cell that holds the separator.",
        found=found,
        expected=expected,
    )
