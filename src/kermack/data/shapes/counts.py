"""From columns of text to new counts."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa

from kermack._types import Bools, Floats, Ints
from kermack.data.cells.folding import fold, word_set
from kermack.data.cells.headers import Kind, declared_kind, is_reporting
from kermack.data.cells.numbers import DASHES, LARGEST_COUNT, hidden_range, parse_numbers
from kermack.data.cells.weeks import ENDING
from kermack.data.choices import Choices
from kermack.data.files.grid import Column, Grid
from kermack.data.shapes.cumulative import cumulative_series, differences
from kermack.data.spacing import years_of
from kermack.text.errors import InputError
from kermack.text.messages import Note

_NO = word_set("false f no n 0 falso nao")
_YES = word_set("true t yes y 1 verdadeiro sim")


def parse_counts(
    grid: Grid, columns: Mapping[str, Column], choices: Choices, notes: list[Note]
) -> dict[str, Floats]:
    """A number for each row of each column, and NaN where there was no report."""
    whole = grid.separator is not None and not choices.allow_fractions
    silent = _not_reporting(grid)
    if silent.any():
        notes.append(Note("Zeros on days that the file marks as without a report were read as missing."))
    counts = {}
    for series, written in columns.items():
        column = _without_ranges(written, notes)
        values = parse_numbers(column, choices.decimal, whole=whole, notes=notes)
        _require_counts(column, values, whole)
        if DASHES.intersection(column.texts) and "0" not in column.texts and _is_tabulation(grid):
            notes.append(Note("A dash in place of a count was read as zero, as in TabNet."))
            values = np.where(column.where(DASHES.__contains__), 0, values)
        elif DASHES.intersection(column.texts):
            notes.append(Note("A dash in place of a count was read as no report, not as zero."))
        counts[series] = np.where(silent & (values == 0), np.nan, values)
    return counts


def new_counts(
    columns: Mapping[str, Column],
    counts: Mapping[str, Floats],
    regions: Ints,
    days: Ints,
    spacing: int | None,
    choice: str | None,
    notes: list[Note],
) -> tuple[dict[str, Floats], set[str]]:
    """The incidence in sorted rows, and the series that were running totals. Day numbers have no `spacing` here."""
    names = {series: column.name for series, column in columns.items()}
    # Imported cases are too few to show their kind, so they follow the others.
    follows = "imported" in names and declared_kind(names["imported"]) == Kind.PLAIN
    if follows:
        del names["imported"]
    latest = np.append((regions[1:] != regions[:-1]) | (days[1:] != days[:-1]), True)
    kept = slice(None) if latest.all() else latest
    final = {series: counts[series][kept] for series in names}
    cumulative = cumulative_series(names, final, regions[kept], days[kept], choice, notes)
    if follows and cumulative & {"cases", "local"}:
        cumulative.add("imported")
    if cumulative and not latest.all():
        raise InputError(
            "running totals cannot be read from a file of revisions. "
            "Give new counts, or say that these are new with --counts new."
        )
    # A week is of the year in which most of it falls.
    years = years_of(days - spacing // 2) if cumulative and spacing else None
    new = {
        series: differences(values, regions, years, columns[series].name, notes)
        if series in cumulative
        else values
        for series, values in counts.items()
    }
    if "local" in new:
        local = new.pop("local")
        new["cases"] = np.where(np.isnan(local), new["imported"], local + np.nan_to_num(new["imported"]))
    return new, cumulative


def require_subset(columns: Mapping[str, Column], counts: Mapping[str, Floats]) -> None:
    if not {"cases", "imported"} <= columns.keys():
        return
    cases, imported = columns["cases"], columns["imported"]
    excess = (counts["imported"] > counts["cases"]) & (counts["cases"] >= 0)
    if declared_kind(cases.name) == declared_kind(imported.name) and excess.any():
        raise InputError(
            '"{imported}" is larger than "{cases}", which should include it. '
            'If "{cases}" leaves imported cases out, rename it "local".',
            imported=imported.name,
            cases=cases.name,
        ).at(cases.place(int(excess.argmax())))


def _without_ranges(column: Column, notes: list[Note]) -> Column:
    """A hidden count, such as "<5", takes the middle of its range. Where zeros are shown, it is at least 1."""
    least = int("0" in column.texts)
    ranges = [None if text.isdecimal() else hidden_range(text, least) for text in column.texts]
    rows = np.bincount(column.codes)
    hidden = [(text, int(n), own) for text, n, own in zip(column.texts, rows, ranges, strict=True) if own]
    if not hidden:
        return column
    notes.append(
        Note(
            'In "{column}", counts written as a range, such as "{text}", were taken at its middle: {count}. '
            "Together they are between {low} and {high}, and were counted as {middle}.",
            column=column.name,
            text=hidden[0][0],
            count=sum(n for _, n, _ in hidden),
            low=sum(n * own[0] for _, n, own in hidden),
            high=sum(n * own[1] for _, n, own in hidden),
            middle=sum(n * (sum(own) // 2) for _, n, own in hidden),
        )
    )
    texts = [str(sum(own) // 2) if own else text for text, own in zip(column.texts, ranges, strict=True)]
    return replace(column, cells=pa.chunked_array([pa.array(texts, pa.string()).take(column.codes)]))


def _is_tabulation(grid: Grid) -> bool:
    """Tables by week number, as TabNet makes them, never write 0."""
    return ENDING in grid.header or "periodo" in fold(grid.title)


def _not_reporting(grid: Grid) -> Bools:
    for column in grid.columns:
        if is_reporting(column.name) and set(map(fold, column.texts)) <= _YES | _NO | {""}:
            return column.where(lambda text: fold(text) in _NO)
    return np.zeros(len(grid), bool)


def _require_counts(column: Column, values: Floats, whole: bool) -> None:
    if (huge := np.abs(values) > LARGEST_COUNT).any():
        row = int(huge.argmax())
        raise InputError(
            '"{text}" in the column "{column}" is more than the number of people alive. Correct it.',
            text=column[row],
            column=column.name,
        ).at(column.place(row))
    if whole and (fractions := np.abs(values - np.round(values)) > 1e-6).any():
        row = int(fractions.argmax())
        raise InputError(
            '"{text}" in the column "{column}" is not whole, so this looks like a rate or an average. '
            "Name a column of counts with --cases-column, or accept it with --allow-fractions.",
            text=column[row],
            column=column.name,
        ).at(column.place(row))
