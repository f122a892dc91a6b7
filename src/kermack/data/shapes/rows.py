"""Putting rows in order: one for each region and date, a known number of days apart."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from kermack._types import Floats, Ints
from kermack.data.calendar import A_SATURDAY
from kermack.data.cells.dates import is_date, parse_dates
from kermack.data.cells.headers import week_edge
from kermack.data.cells.periods import MONTH_ENDING, YEAR_ENDING
from kermack.data.cells.weeks import WEEK, edge_by_numbers
from kermack.data.choices import Choices
from kermack.data.files.grid import Column, Grid
from kermack.data.spacing import FOUR_WEEKS, MONTHS_IN, month_ends, month_numbers
from kermack.text.errors import InputError
from kermack.text.messages import Note


def in_order(keys: Sequence[Ints]) -> Ints:
    """The rows sorted by the first key, then by the second, and so on. Ties keep the file's order."""
    spans = [int(np.ptp(key)) + 1 for key in keys]
    if math.prod(spans) > np.iinfo(np.int64).max:
        return np.lexsort(keys[::-1])
    # One key sorts many times faster than several, since most files come in long sorted runs.
    joint = np.zeros(len(keys[0]), np.int64)
    for key, span in zip(keys, spans, strict=True):
        joint *= span
        joint += key - key.min()
    return np.argsort(joint, kind="stable")


def spacing(gaps: Ints, notes: list[Note]) -> int:
    """The usual number of days between a region's rows."""
    if (gaps == 1).all():
        return 1
    usual = np.median(gaps)
    if (step := int(np.gcd.reduce(gaps))) > 1 and (gaps.min() < FOUR_WEEKS or step == gaps.min()):
        return step
    if usual == WEEK and np.mean(gaps < WEEK - 2) <= 0.1:
        return WEEK
    if usual > 1:
        notes.append(Note("The dates are not evenly spaced."))
    return int(usual) if gaps.min() >= FOUR_WEEKS else 1


def calendar_months(
    regions: Ints, days: Ints, order: Ints, gaps: Ints, header: str, notes: list[Note]
) -> tuple[Ints, int] | None:
    """The last day of each row and the spacing, if the rows are months, quarters or years. `regions` is sorted."""
    stated = {MONTH_ENDING: 1, YEAR_ENDING: 12}.get(header)
    if not stated and (not len(gaps) or gaps.min() < FOUR_WEEKS):
        return None
    months = month_numbers(days)
    step = stated or int(np.gcd.reduce(gaps_between(regions, months[order])))
    length = next((length for length, own in MONTHS_IN.items() if own == step), None)
    day_of_month = days - month_ends(months - 1)
    if length and (month_ends(months) == days).all():
        return days, length
    if length and not np.ptp(day_of_month) and (step == 1 or day_of_month[0] == 1):
        notes.append(Note("Each row covers a month or more, and is dated here by its last day."))
        return month_ends(months + step - 1), length
    return None


def require_one_length(grid: Grid, dates: Column, days: Ints, order: str | None) -> None:
    """Refuse a table that gives each row's first and last day, and has years or months among its weeks."""
    edge = week_edge(dates.name)
    for column in grid.columns:
        if edge and week_edge(column.name) not in (None, edge) and all(map(is_date, column.texts)):
            lengths = np.abs(parse_dates(column, order, None, [], allow_strays=True)[0] - days) + 1
            if lengths.max() >= FOUR_WEEKS and lengths.max() > 2 * lengths.min():
                raise InputError(
                    "this row covers {long} days, and {line} covers {short}. Keep rows of one length, with --where.",
                    long=int(lengths.max()),
                    short=int(lengths.min()),
                    line=grid.line(int(lengths.argmin())),
                ).at(grid.place(int(lengths.argmax())))


def gaps_between(regions: Ints, times: Ints) -> Ints:
    """From each time of a region to its next, in sorted rows."""
    gaps = np.diff(times)
    return gaps[(gaps > 0) & (regions[1:] == regions[:-1])]


def on_one_weekday(regions: Ints, days: Ints, order: Ints, notes: list[Note]) -> Ints:
    """Weekly dates that are a few days off go to the usual weekday, in whichever way leaves each its own week."""
    past = (days - np.bincount(days % WEEK).argmax()) % WEEK
    if not past.any():
        return days
    for moved in (days - (past + 3) % WEEK + 3, days + -past % WEEK, days - past):
        if not ((np.diff(moved[order]) == 0) & (np.diff(days[order]) != 0) & (np.diff(regions) == 0)).any():
            notes.append(Note("A few weekly dates were moved to the weekday that the others have."))
            return moved
    notes.append(Note("The dates are not evenly spaced."))
    return days


def days_to_week_end(grid: Grid, dates: Column, days: Ints, choices: Choices, notes: list[Note]) -> int:
    """What to add to the dates of weekly rows, so that each is the last day of its week."""
    edge = (
        choices.week_date or week_edge(dates.name) or edge_by_numbers(grid, dates, days, choices.week_system)
    )
    if edge == "first":
        notes.append(Note("The file dates each week by its first day. Here it is dated by its last."))
        return WEEK - 1
    if edge is None and np.any(days % WEEK != A_SATURDAY):
        notes.append(Note("Each date was taken as the last day of its week."))
    return 0


def without_duplicates(
    grid: Grid,
    order: Ints,
    keys: Sequence[Ints],
    values: Sequence[Floats],
    understood: Collection[Column],
    notes: list[Note],
) -> Ints:
    """`order` sorts the rows by `keys`. Of rows that agree the first stays, and others are refused."""
    repeats = np.logical_and.reduce([np.diff(key[order]) == 0 for key in keys])
    if not repeats.any():
        return order
    earlier, later = order[:-1][repeats], order[1:][repeats]
    # Equal counts for two age groups or two hospitals are not one count given twice.
    others = [column for column in grid.columns if column.name and column not in understood]
    differences = [column.codes[earlier] != column.codes[later] for column in others]
    for numbers in values:
        one, other = numbers[earlier], numbers[later]
        differences.append((one != other) & ~(np.isnan(one) & np.isnan(other)))
    conflicts = np.flatnonzero(np.logical_or.reduce(differences))
    if len(conflicts):
        first = conflicts[np.argmin(later[conflicts])]
        raise _conflict(grid, int(earlier[first]), int(later[first]))
    notes.append(Note("Rows that repeat an earlier row were counted once."))
    return np.delete(order, np.flatnonzero(repeats) + 1)


def _conflict(grid: Grid, earlier: int, later: int) -> InputError:
    differing = [column for column in grid.columns if column[earlier] != column[later]]
    column = min(differing, key=lambda candidate: not candidate.name)
    return InputError(
        "this has the same region and date as {earlier}, "
        'but "{column}" is "{here}" here and "{there}" there. '
        "Keep one row for each region and date, name the column of regions with --region-column, "
        "choose rows with --where, or, if they are parts of one count, add them up with --sum-rows.",
        earlier=grid.line(earlier),
        column=column.name,
        here=column[later],
        there=column[earlier],
    ).at(grid.place(later))
