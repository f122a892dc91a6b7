"""The long layout: a row for each region and date."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from kermack._types import Floats, Ints
from kermack.data.calendar import Calendar
from kermack.data.cells import headers
from kermack.data.cells.dates import is_date, parse_dates
from kermack.data.cells.numbers import parse_numbers
from kermack.data.cells.weeks import WEEK
from kermack.data.choices import Choices
from kermack.data.files.grid import Column, Grid
from kermack.data.incidence import SERIES, Incidence, with_timing
from kermack.data.places.population import parse_populations
from kermack.data.places.regions import Regions, find_regions
from kermack.data.reporting.tables import are_snapshots, from_report_rows
from kermack.data.shapes import columns, rows, triangles
from kermack.data.shapes.breakdowns import (
    added_up,
    breakdown_columns,
    check_one_kind,
    columns_with_totals,
    warn_of_possible_totals,
)
from kermack.data.shapes.counts import new_counts, parse_counts, require_subset
from kermack.text.errors import InputError
from kermack.text.messages import Note


@dataclass(frozen=True, eq=False)
class _Keys:
    """Where and when each row is."""

    regions: Regions
    days: Ints
    calendar: Calendar
    spacing: int = 1
    versions: Column | None = None  # `as_of`, or the report date
    version_days: Ints | None = None
    by_report: bool = False  # `versions` is the report date

    @property
    def arrays(self) -> list[Ints]:
        return [self.regions.codes, self.days, *([] if self.version_days is None else [self.version_days])]

    @cached_property
    def order(self) -> Ints:
        return rows.in_order(self.arrays)

    @cached_property
    def is_sorted(self) -> bool:
        return bool((self.order[1:] > self.order[:-1]).all())

    @cached_property
    def sorted(self) -> list[Ints]:
        return self.arrays if self.is_sorted else [key[self.order] for key in self.arrays]

    @cached_property
    def repeat(self) -> bool:
        """Whether two rows agree in all of them."""
        same = [key[1:] == key[:-1] for key in self.sorted]
        return bool(np.logical_and.reduce(same).any())


@dataclass(frozen=True, eq=False)
class _Contents:
    """What each row holds."""

    used: Mapping[str, Column]  # by role
    counted: Mapping[str, Column]  # empty in a table of prevalence
    values: Mapping[str, Floats]
    population: Floats | None
    free: list[Column]  # the columns that have no role

    @property
    def first(self) -> Floats:
        return next(iter(self.values.values()))


def read_long(
    grid: Grid, dates: Column | None, choices: Choices, nowcast: Mapping[str, str], notes: list[Note]
) -> tuple[Incidence, Regions]:
    """Every region of the table, with the populations that it holds itself.

    `nowcast` names the columns of the publisher's own `estimate` and of its `low` and `high` bounds, if any.
    """
    days, calendar = _days(grid, dates, choices, notes)
    keys = _Keys(find_regions(grid, choices.region_column, notes, summing=choices.sum_rows), days, calendar)
    keys = _with_versions(keys, grid, dates, choices, notes)
    keys = _by_last_days(keys, grid, dates, choices, notes)
    contents = _contents(keys, grid, dates, choices, notes)
    is_triangle = keys.by_report and bool(contents.counted)
    is_triangle = is_triangle and not are_snapshots(keys.arrays, keys.order, contents.first, choices.counts)
    order, merged = _merged_rows(keys, contents, grid, choices.sum_rows, is_triangle, notes)
    data = (
        _triangle(keys, merged, order, notes) if is_triangle else _table(keys, merged, order, choices, notes)
    )
    if nowcast and merged is contents and keys.versions is None:
        data = with_timing(data, published=_published(keys, grid, nowcast, order, choices))
    return data, keys.regions


def _days(grid: Grid, dates: Column | None, choices: Choices, notes: list[Note]) -> tuple[Ints, Calendar]:
    if dates:
        days, calendar = parse_dates(dates, choices.date_order, choices.year, notes)
        rows.require_one_length(grid, dates, days, choices.date_order)
        if not (calendar.dated or headers.date_rank(dates.name) or headers.names_long_periods(dates.name)):
            notes.append(
                Note(
                    'The numbers in "{column}" were taken as days. If they are weeks, give --week-system epi.',
                    column=dates.name,
                )
            )
        return days, calendar
    if (skips := np.diff(grid.lines) > 1).any():
        raise InputError(
            "there is an empty line above, and no dates to show whether it is a day. Remove it, or write NA."
        ).at(grid.place(int(skips.argmax()) + 1))
    notes.append(Note("There are no dates, so each row was taken as one day."))
    return np.arange(len(grid)) + 1, Calendar(dated=False)


def _with_versions(
    keys: _Keys, grid: Grid, dates: Column | None, choices: Choices, notes: list[Note]
) -> _Keys:
    reported = columns.report_column(grid, choices)
    if reported and len(reported.texts) == 1:  # the date of the whole download
        reported = None
    column = next((c for c in grid.columns if headers.is_as_of(c.name) and c is not dates), reported)
    if column is None and choices.report_date_column != "none":
        releases = (c for c in grid.columns if headers.names_release(c.name) and c is not dates)
        column = next((c for c in releases if all(map(is_date, c.texts)) and keys.repeat), None)
        if column is None and (delays := triangles.delay_column(grid)) and keys.repeat:
            days = triangles.report_days(delays, keys.days, notes)
            return replace(keys, versions=delays, version_days=days, by_report=True)
    if column is None:
        return keys
    days, own = parse_dates(column, choices.date_order, choices.year, notes, allow_strays=True)
    if own != keys.calendar:
        raise InputError(
            'only one of "{column}" and the dates has day numbers. Write both alike.', column=column.name
        )
    return replace(keys, versions=column, version_days=days, by_report=column is reported)


def _by_last_days(
    keys: _Keys, grid: Grid, dates: Column | None, choices: Choices, notes: list[Note]
) -> _Keys:
    """Find the spacing, and date each row by the last day that it covers."""
    (codes, in_order, *_), order = keys.sorted, keys.order
    gaps = rows.gaps_between(codes, in_order)
    if (
        dates
        and keys.calendar.dated
        and (months := rows.calendar_months(codes, keys.days, order, gaps, dates.name, notes))
    ):
        return replace(keys, days=months[0], spacing=months[1])
    spacing = rows.spacing(gaps, notes)
    if spacing != WEEK or not (dates and keys.calendar.dated):
        return keys if spacing == keys.spacing else replace(keys, spacing=spacing)
    days, reports = rows.on_one_weekday(codes, keys.days, order, notes), keys.version_days
    shift = rows.days_to_week_end(grid, dates, days, choices, notes)
    if (
        keys.by_report
        and reports is not None
        and (reports == days).any()
        and not ((reports - days) % WEEK).any()
    ):
        reports = reports + shift  # the weeks of report are labelled in the same way
    return replace(keys, days=days + shift, spacing=spacing, version_days=reports)


def _contents(
    keys: _Keys, grid: Grid, dates: Column | None, choices: Choices, notes: list[Note]
) -> _Contents:
    population = columns.population_column(grid, choices)
    roles = {"date": dates, "region": keys.regions.column, "as_of": keys.versions, "population": population}
    used = {role: column for role, column in roles.items() if column}
    free = [column for column in grid.columns if column not in used.values()]
    counted = columns.count_columns(grid, free, choices, keys.spacing == 1, keys.repeat, notes)
    kept = counted or {column.name: column for column in columns.prevalence_columns(grid, free)}
    values = parse_counts(grid, kept, choices, notes)
    require_subset(counted, values)
    sizes = parse_populations(population, choices.decimal) if population else None
    return _Contents(used | kept, counted, values, sizes, [c for c in free if c not in kept.values()])


def _merged_rows(
    keys: _Keys, contents: _Contents, grid: Grid, sum_rows: bool, is_triangle: bool, notes: list[Note]
) -> tuple[Ints, _Contents]:
    """The rows to use, in order, and contents in which they hold the sums of any that were added up."""
    if not keys.repeat:
        return keys.order, contents
    order, groups = keys.order, breakdown_columns(contents.free)
    numbers = dict(contents.values) | (
        {} if contents.population is None else {"population": contents.population}
    )
    if not (sum_rows or is_triangle):
        split = [*keys.arrays, *(column.codes.astype(np.int64) for column in groups)]
        # A place can be listed twice, as a town and as a county.
        kinds = [column for column in contents.free if headers.names_place_kind(column.name)]
        understood = [*contents.used.values(), *groups, *kinds]
        order = rows.without_duplicates(
            grid, rows.in_order(split), split, [*numbers.values()], understood, notes
        )
        if not groups:
            return order, contents
    others = [column for column in contents.free if column not in groups]
    check_one_kind(others, order, keys.arrays, sum_rows, notes)
    with_totals = (
        columns_with_totals(others, order, keys.arrays, contents.first) if sum_rows or is_triangle else []
    )
    if sum_rows and not with_totals:
        warn_of_possible_totals(others, order, keys.arrays, contents.first, notes)
    order, sums = added_up(order, keys.arrays, numbers, [*groups, *with_totals], notes)
    population = sums.pop("population", None)
    if contents.population is not None and not _is_split(contents.population, groups):
        population = contents.population
    return order, replace(contents, values=sums, population=population)


def _is_split(population: Floats, groups: list[Column]) -> bool:
    """A population that is the same for every group is the whole region's."""
    return (
        bool(groups) and pd.Series(population).groupby(groups[0].codes).unique().map(frozenset).nunique() > 1
    )


def _triangle(keys: _Keys, contents: _Contents, order: Ints, notes: list[Note]) -> Incidence:
    values = {name: numbers[order] for name, numbers in contents.values.items()}
    in_order = [key[order] for key in keys.arrays]
    data = from_report_rows(keys.regions.labels, in_order, values, keys.calendar, keys.spacing, notes)
    table = data.table
    if contents.population is not None:
        by_region = pd.Series(contents.population[order]).groupby(in_order[0]).last()
        table = table.assign(population=table["region"].cat.codes.map(by_region))
    names = {role: column.name for role, column in contents.used.items()}
    names["report_date"] = names.pop("as_of")
    return replace(data, table=table, columns=names)


def _table(keys: _Keys, contents: _Contents, order: Ints, choices: Choices, notes: list[Note]) -> Incidence:
    kept = slice(None) if order is keys.order and keys.is_sorted else order
    codes, days, *versions = keys.sorted if order is keys.order else [key[order] for key in keys.arrays]
    values = {name: numbers[kept] for name, numbers in contents.values.items()}
    cumulative: set[str] = set()
    if contents.counted:
        # The totals of a log run on over report dates, and not over dates.
        is_log = keys.by_report and bool(((np.diff(codes) == 0) & (np.diff(days) == 0)).any())
        kind = "new" if is_log else choices.counts
        spacing = keys.spacing if keys.calendar.dated else None
        values, cumulative = new_counts(contents.counted, values, codes, days, spacing, kind, notes)
        values = {name: values[name] for name in (*SERIES, "imported") if name in values}
    else:
        notes.append(Note("The file counts the people in a condition on each day, not new cases."))
    table = pd.DataFrame(
        {
            "region": pd.Categorical.from_codes(codes, pd.Index(keys.regions.labels)),
            "date": keys.calendar.column(days),
            **({"as_of": keys.calendar.column(versions[0])} if versions else {}),
            **values,
            **({} if contents.population is None else {"population": contents.population[kept]}),
        },
        copy=False,
    )
    names = {role: column.name for role, column in contents.used.items()}
    return Incidence(
        table, keys.regions.labels, keys.spacing, columns=names, cumulative=frozenset(cumulative)
    )


def _published(
    keys: _Keys, grid: Grid, nowcast: Mapping[str, str], order: Ints, choices: Choices
) -> pd.DataFrame | None:
    found = {part: grid.columns[grid.header.index(name)] for part, name in nowcast.items()}
    table = pd.DataFrame(
        {
            "region": pd.Categorical.from_codes(keys.regions.codes[order], pd.Index(keys.regions.labels)),
            "day": keys.days[order],
        }
        | dict.fromkeys(("estimate", "low", "high"), np.nan)
        | {part: parse_numbers(column, choices.decimal)[order] for part, column in found.items()}
    )
    table = table.dropna(subset="estimate").reset_index(drop=True)
    return table if len(table) else None
