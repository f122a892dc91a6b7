"""Finding the separator, the title, the header and the footer of a text table."""

import csv
import io
import itertools
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from kermack.text.errors import InputError

# In order of preference: commas and spaces also occur inside numbers and names.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLE_LINES = 200
_VALUE = re.compile(r"[-+−]?[.,]?\d[\d\s.,:/'’+\-TZEe]*")
_DATE = re.compile(r"\d+[-/.]\w+[-/.]\d+|\d{4}[-/]\d\d$|\d\d/\d{4}$")
_UNIT = re.compile(r"|-|n|%|\(\D*\)|\[\D*\]|#[a-z].*")
_REMARK = re.compile(r"[#*]|[^\W\d][^:]*:")


@dataclass(frozen=True)
class Outline:
    separator: str
    header: tuple[str, ...]  # "column 1", "column 2" and so on if the file has none
    title: str
    first_line: int  # the number of the first line of `body`
    text: bytes
    span: slice  # of the body in the text. A large one is read where it lies
    footer: str = ""

    @property
    def body(self) -> bytes:
        return self.text[self.span]

    @property
    def is_empty(self) -> bool:
        return self.span.start >= self.span.stop

    def holds(self, part: bytes) -> bool:
        return self.text.find(part, self.span.start, self.span.stop) >= 0


@dataclass(frozen=True)
class _Record:
    start: int  # counted from 0
    end: int
    cells: list[str]

    @cached_property
    def values(self) -> frozenset[int]:
        """The positions of its numbers and dates."""
        return frozenset(index for index, cell in enumerate(self.cells) if _VALUE.fullmatch(cell))

    @property
    def is_units(self) -> bool:
        return bool(self.filled) and all(_UNIT.fullmatch(cell) for cell in self.cells)

    @property
    def names_years(self) -> bool:
        """Its only numbers are years, one after another, as in the header of an annual table."""
        numbers = [self.cells[index] for index in sorted(self.values)]
        if len(numbers) < 2 or not all(re.fullmatch(r"(18|19|20)\d\d", number) for number in numbers):
            return False
        return {int(later) - int(earlier) for earlier, later in itertools.pairwise(numbers)} in ({1}, {-1})

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


def outline(text: bytes) -> Outline:
    lines = list(itertools.islice(io.BytesIO(text), _SAMPLE_LINES))
    sample = [line.decode() for line in lines]
    splits = {separator: _records(sample, separator) for separator in _SEPARATORS}
    if not splits[","] or not splits[";"]:
        raise InputError("the file is empty. Give one with a header and a row for each date.")
    separator = max(_SEPARATORS, key=lambda candidate: _fit(splits[candidate], candidate))
    if not _fit(splits[separator], separator):
        separator = ";"
    records = splits[separator]
    first = _header(records)
    rows = [record for record in records if record.start > first.start]
    if rows and _is_data(first, rows[0]):
        header, skipped = [f"column {index + 1}" for index in range(len(first.cells))], first.start
    else:
        header, skipped = first.cells, rows[0].end if rows and rows[0].is_units else first.end
    start = sum(map(len, lines[:skipped]))
    usual = Counter(index for row in rows for index in row.values)
    numeric = frozenset(index for index, count in usual.items() if 2 * count >= max(usual.values()))
    end = _body_end(text, start, separator, numeric, len(header))
    title = "".join(sample[: first.start]).strip()
    return Outline(separator, tuple(header), title, skipped + 1, text, slice(start, end), text[end:].decode())


def _records(lines: list[str], separator: str) -> list[_Record]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    records, start = [], 0
    try:
        for cells in reader:
            records.append(_Record(start, reader.line_num, [" ".join(cell.split()) for cell in cells]))
            start = reader.line_num
    except csv.Error as error:
        raise InputError(
            "line {line} has a cell that never ends. Close its quotation mark.", line=str(start + 1)
        ) from error
    return [record for record in records if record.filled]


def _header(records: list[_Record]) -> _Record:
    """The fullest row of words that values follow, or else the first row of the usual width."""
    with_values = [record for record in records if record.values] or records
    width = Counter(len(record.cells) for record in with_values).most_common(1)[0][0]
    if (first := next(r for r in with_values if len(r.cells) == width)).names_years:
        return first
    candidates, rows_above = [], 0
    for record, following in itertools.pairwise(records[:1] + [r for r in records[1:] if not r.is_units]):
        if record.values:
            rows_above += len(record.cells) == width and not _REMARK.match(record.cells[0])
        elif following.values and 2 * record.filled >= width and len(record.cells) >= min(width, 2):
            candidates.append(record)
        if rows_above > 2:
            break
    if candidates:
        return max(candidates, key=lambda record: record.filled)
    full = (record for record in records if len(record.cells) >= width and 2 * record.filled > width)
    return next(full, records[0])


def _fit(records: list[_Record], separator: str) -> float:
    """How well a separator splits the lines into rows like the header."""
    if not records:
        return 0
    header = _header(records)
    rows = [record for record in records if record.start >= header.start and len(record.cells) > 1]
    if len(header.cells) < 2 or (len(rows) < 2 <= len(records) and not header.values):
        return 0
    alike = sum(len(row.cells) == len(header.cells) for row in rows)
    score = (alike + len(rows)) * (1 if header.values else 2)
    if separator == " ":
        return score / 100 if 2 * alike > len(records) else 0
    return score if any(row.values for row in rows) else score / 4


def _is_data(first: _Record, second: _Record) -> bool:
    dates = sum(bool(_DATE.match(cell)) for cell in first.cells)
    numbers = [int(cell) for cell in first.cells if cell.isdecimal() and len(cell) < 10]
    # Weeks or days as columns: 1, 2, 3, 4 or 202501, 202502.
    counts_up = (
        len(numbers) >= (2 if min(numbers, default=0) > 190_000 else 4)
        and numbers[1] == numbers[0] + 1
        and numbers == sorted(set(numbers))
    )
    return (
        bool(first.values)
        and first.values == second.values
        and dates < 2
        and not (counts_up or first.names_years)
    )


def _body_end(text: bytes, start: int, separator: str, numeric: frozenset[int], width: int) -> int:
    """Where the footer begins: the last lines that have no value where the rows have theirs."""
    end = len(text)
    while end > start:
        line_start = max(text.rfind(b"\n", start, end - 1) + 1, start)
        line = text[line_start:end].decode()
        if line.count('"') % 2:
            break
        records = _records([line], separator)
        if records and _is_row(records[0], numeric, width):
            break
        end = line_start
    return end


def _is_row(record: _Record, numeric: frozenset[int], width: int) -> bool:
    if numeric <= record.values:
        return True
    if _REMARK.match(record.cells[0]):
        return False
    is_full = record.filled == width > 2 and bool(re.search(r"\d", "".join(record.cells)))
    return is_full or bool(record.values & numeric)
