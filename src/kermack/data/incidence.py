"""`Incidence`: new counts by region and date, as reported."""

import hashlib
import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from kermack.data.calendar import Calendar
from kermack.data.cells.folding import fold
from kermack.data.files.source import Source
from kermack.data.places import brazil
from kermack.data.reporting.timing import Timing, last_date, reports_of_log, totals_by_date
from kermack.text.errors import InputError
from kermack.text.messages import Note

SERIES = ("cases", "deaths", "admissions")
SERIES_NAMES = {"cases": Note("cases"), "deaths": Note("deaths"), "admissions": Note("admissions")}
# Its preset goes by the last date, so that a replay of 2021 does not get Omicron's from the rows that follow.
COVID_OF_ITS_TIME = "covid-19 of its time"
_OMICRON_FROM = np.datetime64("2022-01-01")
Rows = Mapping[str, np.ndarray]  # one region's columns, with its dates as "day"


@dataclass(frozen=True, eq=False)
class Incidence:
    """New counts as reported, before any repair. `read` makes one.

    It holds every region of the file, so that a thin region can borrow from the others.

    Attributes:
        table: A row for each region and date, sorted by both. Its columns are `region` (categorical), `date` (the
            last day that the row covers), `as_of` in a revision log, and those that the file has of `cases`,
            `deaths`, `admissions`, `imported` (the part of `cases` infected elsewhere) and `population`. Counts are
            floats, and NaN means that there was no report.
        regions: The regions that were asked for.
        spacing: The usual number of days that a row covers.
        parents: For each region that is part of a total, that total.
        names: The full name of each region whose label is a code, such as São Paulo for SP.
        source: The first file of counts, with its checksum. None for a DataFrame.
        title: The lines above the table.
        options: The arguments that were given to `read`.
        notes: What was assumed or left out.
        columns: The file's header for each thing that was read, such as "date" or "cases".
        cumulative: The series that the file gave as running totals.
        inputs: Every file that was read: counts, populations, places and outlines.
    """

    table: pd.DataFrame
    regions: tuple[str, ...]
    spacing: int = 1
    parents: Mapping[str, str] = field(default_factory=dict)
    names: Mapping[str, str] = field(default_factory=dict)
    source: Source | None = None
    title: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    cumulative: frozenset[str] = frozenset()
    _timing: Timing = field(default_factory=Timing, repr=False)
    _disease: str | None = field(default=None, repr=False)
    _outlines: Any = field(default=None, repr=False)  # for `places.atlas.outlines.outlines_of`
    inputs: tuple[Source, ...] = ()
    _areas: Mapping[str, tuple[str, str]] = field(default_factory=dict, repr=False)

    @cached_property
    def series(self) -> tuple[str, ...]:
        """Which of cases, deaths and admissions there are."""
        return tuple(name for name in SERIES if name in self.table)

    @cached_property
    def calendar(self) -> Calendar:
        """Turns dates into the whole numbers that stand for days, and back."""
        return Calendar(dated=self.table["date"].dtype.kind == "M")

    @cached_property
    def totals(self) -> frozenset[str]:
        """The regions that include others."""
        return frozenset(self.parents.values())

    @property
    def place(self) -> str:
        """How messages name the data."""
        return self.source.location if self.source else "The data"

    def known_at(self, day: int | None = None) -> "Incidence":
        """What had been reported by a day, with one row per region and date.

        Args:
            day: As `calendar.day` gives it. By default, the file's last report.
        """
        reports = self._timing.reports
        if reports is not None and not self._timing.from_releases:
            return _reported_by(self, reports, day)
        table, timing = self.table, self._timing
        if day is not None:
            for column in {"date", "as_of"} & set(table.columns):
                table = table[self.calendar.days(table[column]) <= day]
            if table.empty:
                raise _too_early(
                    self, day, self.calendar.days(self.table.get("as_of", self.table["date"])).min()
                )
            if reports is not None:
                timing = replace(timing, reports=reports[reports["report_day"] <= day], issued=day)
            elif day < self.calendar.days(self.table["date"]).max():
                # The publisher's nowcast was made after that day.
                timing = replace(timing, published=None)
        if "as_of" in table:
            log = table.sort_values(["region", "date", "as_of"])
            reports = reports_of_log(log, self.calendar, list(self.series))
            issued = int(reports["report_day"].max()) if day is None else day
            timing = replace(timing, reports=reports, from_releases=True, issued=issued, published=None)
            table = log.drop_duplicates(["region", "date"], keep="last").drop(columns="as_of")
        return replace(self, table=table, _timing=timing)

    def to_frame(self) -> pd.DataFrame:
        """The rows of the regions asked for. If some include others, `part_of` says which."""
        table = self.table[self.table["region"].isin(self.regions)].reset_index(drop=True)
        shown = set(self.regions)
        above = {region: parent for region in self.regions if (parent := self._nearest_total(region, shown))}
        return table.assign(part_of=table["region"].map(above)) if above else table

    def _nearest_total(self, region: str, among: set[str]) -> str | None:
        parent = self.parents.get(region)
        return parent if parent is None or parent in among else self._nearest_total(parent, among)


def table_with_names(data: Incidence) -> pd.DataFrame:
    """As `to_frame`, with a last column of names where regions go by codes. A state's letters need none."""
    table = data.to_frame()
    renamed = (region for region in data.regions if fold(data.names.get(region, region)) != fold(region))
    if all(map(brazil.find_state, renamed)):
        return table
    return table.assign(name=table["region"].map(lambda region: data.names.get(region, region)))


def main_series(data: Incidence) -> str:
    """The series that Rt is estimated from."""
    if not data.series:
        raise InputError(
            "there are no new cases, deaths or admissions here. Name their column with --cases-column."
        ).at(data.place)
    return min(data.series, key=("cases", "admissions", "deaths").index)


def disease_of(data: Incidence) -> str | None:
    """The disease that the file's contents tell: a preset's key, or a plain name where there is no preset."""
    if data._disease != COVID_OF_ITS_TIME:
        return data._disease
    is_recent = data.calendar.dated and data.table["date"].max() >= _OMICRON_FROM
    return "covid-19-omicron" if is_recent else "covid-19"


def with_disease(data: Incidence, key: str | None) -> Incidence:
    return replace(data, _disease=key)


def map_of(data: Incidence) -> Any:
    return data._outlines


def with_map(data: Incidence, outlines: Any) -> Incidence:
    return replace(data, _outlines=outlines)


def areas_of(data: Incidence) -> Mapping[str, tuple[str, str]]:
    """The state and the health region of each region that is in one. Either can be empty."""
    return data._areas


def with_areas(data: Incidence, areas: Mapping[str, tuple[str, str]]) -> Incidence:
    return replace(data, _areas=areas)


def timing_of(data: Incidence) -> Timing:
    return data._timing


def with_timing(data: Incidence, **changes: Any) -> Incidence:
    return replace(data, _timing=replace(timing_of(data), **changes))


def last_report(data: Incidence) -> int | None:
    """The latest report date or release, where the file has them. It is the origin, unless another is given."""
    if "as_of" in data.table:
        return int(data.calendar.days(data.table["as_of"]).max())
    timing = timing_of(data)
    if timing.reports is None:
        return None
    return int(timing.reports["report_day"].max()) if timing.issued is None else timing.issued


def _reported_by(data: Incidence, reports: pd.DataFrame, day: int | None) -> Incidence:
    """The dates go on to the day itself, since no report of a date is a count of zero so far."""
    origin = (last_report(data) or 0) if day is None else day
    seen = reports[(reports["report_day"] <= origin) & (reports["day"] <= origin)]
    if seen.empty:
        raise _too_early(data, origin, reports[["day", "report_day"]].max(axis=1).min())
    table = totals_by_date(seen, data.calendar, data.spacing, last_date(seen, origin, data.spacing))
    if "population" in data.table:
        sizes = data.table.groupby("region", observed=False)["population"].last()
        table["population"] = sizes.to_numpy()[table["region"].cat.codes]
    return with_timing(replace(data, table=table), reports=seen, issued=origin)


def _too_early(data: Incidence, origin: int, first: int) -> InputError:
    return InputError(
        "nothing was reported by {origin}. The first report is from {first}: give a later --as-of.",
        origin=data.calendar.label(origin),
        first=data.calendar.label(first),
    ).at(data.place)


def notes_of_regions(data: Incidence) -> list[Note]:
    """The notes on the whole file and on the regions asked for."""
    asked = {None, *data.regions}
    return [note for note in data.notes if note.region in asked]


def fingerprint(data: Incidence) -> str:
    """Of all that a result can depend on."""
    digest, timing = hashlib.sha256(), timing_of(data)
    for part in (data.table, timing.reports, timing.published):
        for name, column in () if part is None else part.items():
            is_coded = isinstance(column.dtype, pd.CategoricalDtype)
            values = np.ascontiguousarray(column.cat.codes if is_coded else column)
            labels = column.cat.categories.tolist() if is_coded else []
            digest.update(repr((name, values.dtype, len(values), labels)).encode())
            digest.update(values.view(np.uint8).data)
    facts = (
        (timing.issued, timing.dated_by, disease_of(data)),
        list(data.table),
        data.regions,
        data.spacing,
        sorted(data.parents.items()),
        sorted(data.cumulative),
        sorted(areas_of(data).items()),
    )
    return digest.hexdigest() + hashlib.sha256(repr(facts).encode()).hexdigest()


def rows_by_region(data: Incidence) -> dict[str, Rows]:
    """The rows of every region of the file that has any. Slicing a DataFrame would cost more than using them."""
    table, names = data.table, data.table["region"].cat.categories.tolist()
    columns = {
        name: table[name].to_numpy(float) for name in (*SERIES, "imported", "population") if name in table
    }
    columns["day"], codes = data.calendar.days(table["date"]), table["region"].cat.codes.to_numpy()
    edges = [0, *(np.flatnonzero(codes[1:] != codes[:-1]) + 1).tolist(), len(codes)] if len(codes) else []
    return {
        str(names[codes[first]]): {name: values[first:end] for name, values in columns.items()}
        for first, end in itertools.pairwise(edges)
    }
