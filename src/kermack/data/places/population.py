"""Each region's population: as given, from a column, or built in."""

import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from kermack._types import Floats
from kermack.data.cells.numbers import LARGEST_COUNT, parse_numbers
from kermack.data.choices import Choices
from kermack.data.files.formats import open_grid
from kermack.data.files.grid import Column
from kermack.data.files.source import load
from kermack.data.incidence import Incidence
from kermack.data.places import brazil
from kermack.data.places.regions import Groups, Regions, find_regions
from kermack.data.shapes.columns import population_column
from kermack.data.spacing import years_of
from kermack.text.errors import InputError
from kermack.text.messages import Note

Population: TypeAlias = float | str | os.PathLike[str] | Mapping[str, float] | Sequence[str]
Given: TypeAlias = float | str | dict[str, float]  # a number, a file, or a number for each region

Sizes: TypeAlias = Mapping[int, float]  # a place's population in each year that has a figure

ANY_YEAR = 0
_FLAG = "--population"
_GROUPED = re.compile(r"[1-9]\d{0,2}([,. _])\d{3}(\1\d{3})*")


def normalise(population: Population) -> Given:
    """Any way of giving populations, as a value that JSON can hold."""
    if isinstance(population, Mapping | pd.Series):
        return {str(name): _size(size) for name, size in population.items()}
    if isinstance(population, os.PathLike):
        return os.fspath(population)
    if isinstance(population, Real | float | int):
        return _size(population)
    texts = [population] if isinstance(population, str) else [str(text) for text in population]
    if len(texts) == 1 and ("=" not in texts[0] or "://" in texts[0]):
        return _size(texts[0]) if re.fullmatch(r"[-+\d][\d,. _eE+]*", texts[0]) else texts[0]
    if not all("=" in text for text in texts):
        raise InputError("give one number, one file, or REGION=NUMBER for each region.").at(_FLAG)
    return {name.strip(): _size(size) for name, _, size in (text.rpartition("=") for text in texts)}


def parse_populations(column: Column, decimal: str | None) -> Floats:
    """Zero stands for an unknown population, as in rows for cases of unknown residence."""
    if decimal is None and all(_GROUPED.fullmatch(text) for text in column.texts if "." in text):
        decimal = "," if any("." in text for text in column.texts) else None
    sizes = parse_numbers(column, decimal, whole=True)
    wrong = (sizes < 0) | (sizes > LARGEST_COUNT)
    if wrong.any():
        row = int(wrong.argmax())
        raise _not_a_population(column[row]).at(column.place(row))
    return np.where(sizes > 0, sizes, np.nan)


def year_for(listed: Iterable[int], year: int) -> int:
    """The latest of the listed years that is not after it, or else the first."""
    return max((each for each in listed if each <= year), default=min(listed))


def size_in(sizes: Sizes, year: int) -> float:
    return sizes[year_for(sizes, year)] if sizes else np.nan


def added(parts: Sequence[Sizes]) -> Sizes:
    """Empty unless every part has a population."""
    years = {year for sizes in parts for year in sizes} if all(parts) else set()
    return {year: sum(size_in(sizes, year) for sizes in parts) for year in years}


@dataclass(frozen=True)
class Populations:
    """By region. What the user stated comes before the file's own column, and that before what is usual."""

    stated: Mapping[str, Sizes]
    usual: Mapping[str, Sizes]

    def with_sums(self, sums: Groups, wholes: "Populations | None", states: Collection[str]) -> "Populations":
        """A sum has the people of its parts. With `wholes` it has the whole place's, and a state has IBGE's."""

        def summed(own: Mapping[str, Sizes], whole: Mapping[str, Sizes]) -> dict[str, Sizes]:
            sizes = {
                name: whole.get(name) or added([own.get(part, {}) for part in parts])
                for name, parts in sums.items()
            }
            kept = {label: each for label, each in own.items() if label not in sums}
            return kept | {
                name: each for name, each in sizes.items() if each and not (wholes and name in states)
            }

        others = wholes or Populations({}, {})
        return Populations(summed(self.stated, others.stated), summed(self.usual, others.usual))


def built_in(regions: Regions) -> dict[str, Sizes]:
    sizes: dict[str, Sizes] = {label: state.sizes for label, state in regions.states.items()}
    return sizes | ({regions.country: brazil.SIZES} if regions.country else {})


def population_column_of(
    data: Incidence, known: Populations, ours: Mapping[str, Sizes], selected: Sequence[str], notes: list[Note]
) -> Floats | None:
    """For each row of the table, or None if no population is known."""
    table = data.table
    if not (known.stated or known.usual or ours or "population" in table):
        return None
    if not (known.stated or known.usual or ours or table["population"].hasnans):
        return table["population"].to_numpy(float)
    codes = table["region"].cat.codes.to_numpy()
    years = (
        years_of(data.calendar.days(table["date"])) if data.calendar.dated else np.zeros(len(table), np.int64)
    )
    span = range(years.min(), years.max() + 1)

    def spread(sizes: Mapping[str, Sizes]) -> Floats:
        labels = table["region"].cat.categories
        by_year: Floats = np.array(
            [[size_in(sizes.get(label, {}), year) for year in span] for label in labels]
        )
        return by_year[codes, years - span.start]

    sizes = spread(known.stated)
    if "population" in table:
        own = table["population"]
        sizes = np.where(
            np.isnan(sizes), own.groupby(codes).ffill().groupby(codes).bfill() if own.hasnans else own, sizes
        )
    is_asked = table["region"].isin(selected).to_numpy()
    for source in filter(None, (known.usual, ours)):
        used = np.isnan(sizes) & ~np.isnan(others := spread(source))
        sizes = np.where(used, others, sizes)
        if (used & is_asked).any():
            notes.append(_source_note(source, np.unique(years[used & is_asked]), source is ours))
    return None if np.isnan(sizes).all() else sizes


def _source_note(source: Mapping[str, Sizes], years: Iterable[int], is_ours: bool) -> Note:
    listed = {year for sizes in source.values() for year in sizes}
    used = [str(year) for year in sorted({year_for(listed, int(year)) for year in years})]
    if is_ours:
        return Note("Populations of Brazil and its states are IBGE's estimates for {years}.", years=used)
    return Note(
        "Populations of towns are IBGE's estimates for {years}, as kermack places got them.", years=used
    )


def given_sizes(given: Given | None, regions: Regions, selected: Sequence[str]) -> dict[str, Sizes]:
    """Those given as numbers."""
    if given is None or isinstance(given, str):
        return {}
    if isinstance(given, dict):
        return {regions.find(name, _FLAG): {ANY_YEAR: size} for name, size in given.items()}
    if len(selected) > 1:
        raise InputError(
            "one population was given for {count} regions. Choose one with --region, "
            "or give --population REGION=NUMBER for each, or a CSV file of them.",
            count=len(selected),
        )
    return {selected[0]: {ANY_YEAR: given}}


def sizes_in_file(location: str) -> dict[str, float]:
    grid = open_grid(load(location, "population")[1], location, Choices())
    column = population_column(grid, Choices())
    places = find_regions(grid, None, [])
    if len(grid.columns) == 2:
        column = column or grid.columns[1]
        places = find_regions(grid, next(c.name for c in grid.columns if c is not column), [])
    if column is None or places.column is None:
        raise InputError("a file of populations needs two columns: region and population.")
    sizes: dict[str, float] = {}
    for row, (code, size) in enumerate(zip(places.codes, parse_populations(column, None), strict=True)):
        if not np.isnan(size) and sizes.setdefault(places.labels[code], size) != size:
            raise InputError(
                '"{name}" already has another population. Keep one.', name=places.labels[code]
            ).at(grid.place(row))
    return sizes


def matching(sizes: Mapping[str, float], regions: Regions) -> dict[str, Sizes]:
    """A file of populations may list more places than the counts do."""
    found: dict[str, Sizes] = {}
    for name, size in sizes.items():
        matches = regions.matches(name)
        if len(matches) == 1 and (matches[0] == name or matches[0] not in found):
            found[matches[0]] = {ANY_YEAR: size}
    return found


def _size(value: object) -> float:
    text = str(value).strip()
    try:
        size = float(re.sub(r"\D", "", text) if isinstance(value, str) and _GROUPED.fullmatch(text) else text)
    except ValueError:
        size = np.nan
    if not 1 <= size <= LARGEST_COUNT:
        raise _not_a_population(text).at(_FLAG)
    return int(size) if size.is_integer() else size


def _not_a_population(text: str) -> InputError:
    return InputError('"{text}" is not a population. Give the number of people, such as 250000.', text=text)
