"""Tables of millions of rows as CSV, with six decimals at most.

Arrow looks for the shortest spelling of each float. Once the decimals are fixed, the digits are those of a whole
number, and compiled code writes the same bytes several times as fast.
"""

import math
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from kermack._types import Floats, Ints
from kermack.engines.compiler.jit import engine, routine
from kermack.report.tables import LARGEST_WHOLE, as_text, csv_bytes, needs_quotes

_Bytes: TypeAlias = NDArray[np.uint8]
_DECIMALS = 6
_UNIT, _TEN = np.uint64(10**_DECIMALS), np.uint64(10)
_LARGEST_SPELLED = 1e9  # past fifteen digits, a float's shortest spelling may be another
_WIDEST_NUMBER = len("-1000000000.000000,")
_BYTES_AT_ONCE = 2**22
_COMMA, _NEWLINE, _MINUS, _POINT, _ZERO = b",\n-.0"
_OF_NUMBERS = -1


def rounded_csv(table: pd.DataFrame, header: bool) -> bytes:
    """The plain way, which needs no compiling."""
    short = {str(name): _short(table[name].to_numpy()) for name in table.select_dtypes(float)}
    return csv_bytes(table.assign(**short), header)


def _short(column: Floats) -> np.ndarray:
    """Whole numbers are quicker to write. Adding zero takes the sign from a negative one."""
    is_whole = (column == np.rint(column)).all() and np.abs(column).max() < LARGEST_WHOLE
    return column.astype(np.int64) if is_whole else column.round(_DECIMALS) + 0.0


def rounded_csv_in_pieces(table: pd.DataFrame, header: bool) -> list[bytes]:
    """The same bytes, for a table of numbers, dates and texts."""
    coded = {name: _coded(column) for name, column in table.items() if column.dtype.kind not in "if"}
    columns = [coded[name][0] if name in coded else column.to_numpy() for name, column in table.items()]
    numbers = (values for name, values in zip(table, columns, strict=True) if name not in coded)
    if any(np.fmax.reduce(np.abs(values), initial=0) >= _LARGEST_SPELLED for values in numbers):
        return [rounded_csv(table, header)]
    is_quoting = any(needs_quotes(texts) for _, texts in coded.values())
    firsts, cells, row_bytes = (
        np.full(len(columns), _OF_NUMBERS),
        list[bytes](),
        len(columns) * _WIDEST_NUMBER,
    )
    for name, (_, texts) in coded.items():
        is_quoted = is_quoting and table[name].dtype.kind != "M"
        own = [b"", *((_quoted(text) if is_quoted else text).encode() for text in texts)]
        firsts[list(table).index(name)] = len(cells) + 1  # after the blank, whose code is −1
        cells += own
        row_bytes += max(map(len, own))
    letters, starts = np.frombuffer(b"".join(cells), np.uint8), np.cumsum([0, *map(len, cells)])
    at_once = max(1, _BYTES_AT_ONCE // row_bytes)
    room, pieces = np.empty(at_once * row_bytes, np.uint8), [csv_bytes(table.iloc[:0])] if header else []
    for first in range(0, len(table), at_once):
        block = np.array([values[first : first + at_once] for values in columns], float)
        pieces.append(room[: _write_rows(block, firsts, letters, starts, room)].tobytes())
    return pieces


def _coded(column: "pd.Series[Any]") -> tuple[np.ndarray, list[str]]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, distinct = column.cat.codes.to_numpy(), column.cat.categories
        is_used = np.bincount(codes.astype(np.intp) + 1, minlength=len(distinct) + 1)[1:] > 0
        return codes, [
            as_text(str(cell)) if used else "" for cell, used in zip(distinct, is_used, strict=True)
        ]
    codes, distinct = pd.factorize(column)
    if column.dtype.kind == "M":
        return codes, np.datetime_as_string(distinct.to_numpy(), "D").tolist()
    return codes, [as_text(str(cell)) for cell in distinct]


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


@engine
def _write_rows(block: Floats, firsts: Ints, letters: _Bytes, starts: Ints, room: _Bytes) -> int:
    """`block` is (column, row). Code k of a column is the cell `firsts[column] + k`. Returns the bytes written."""
    at = 0
    for row in range(block.shape[1]):
        for column in range(len(block)):
            value = block[column, row]
            if firsts[column] != _OF_NUMBERS:
                cell = firsts[column] + int(value)
                for letter in range(starts[cell], starts[cell + 1]):
                    room[np.uint64(at)] = letters[np.uint64(letter)]
                    at += 1
            elif not math.isnan(value):
                at = _write_number(value, room, at)
            room[at] = _COMMA
            at += 1
        room[at - 1] = _NEWLINE
    return at


@routine
def _write_number(value: float, room: _Bytes, at: int) -> int:
    """Returns where it ends."""
    millionths = np.rint(value * _UNIT)
    room[at] = _MINUS
    at += millionths < 0
    whole, part = np.uint64(abs(millionths)) // _UNIT, np.uint64(abs(millionths)) % _UNIT
    digits, left = 1, whole // _TEN
    while left:
        digits, left = digits + 1, left // _TEN
    at = _write_digits(whole, digits, room, at)
    if part:
        room[at] = _POINT
        at = _write_digits(part, _DECIMALS, room, at + 1)
        while room[at - 1] == _ZERO:
            at -= 1
    return at


@routine
def _write_digits(number: np.uint64, digits: int, room: _Bytes, at: int) -> int:
    for place in range(digits - 1, -1, -1):
        room[np.uint64(at + place)], number = np.uint64(_ZERO) + number % _TEN, number // _TEN
    return at + digits
