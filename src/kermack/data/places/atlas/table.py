"""Reading a table of places: codes, names, what each is part of, and populations."""

import csv
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from kermack.data.cells import headers
from kermack.data.cells.folding import fold, word_set, words
from kermack.data.choices import Choices
from kermack.data.files.formats import open_grid
from kermack.data.files.grid import Column, Grid
from kermack.data.files.source import load
from kermack.data.places.finding import require_no_cycle
from kermack.data.places.place_columns import is_coded, names_health_region
from kermack.data.places.population import ANY_YEAR, Sizes, added, parse_populations
from kermack.data.places.regions import HEALTH_REGION, STATE
from kermack.data.places.towns import place_key
from kermack.text.errors import InputError
from kermack.text.messages import quoted

PARENT = "parent"
_CODE = word_set("code codes id cod codigo geocode geocodigo ibge fips iso codmun coduf co")
_NAME = word_set("name names nome nombre nom label")
_SHORT = word_set("abbreviation abbr sigla")
_PARENT = word_set("parent parents pai padre")
_COARSE = word_set("macroregion macrorregiao macroregional microregion microrregiao mesorregiao continent")


@dataclass(eq=False)
class Place:
    label: str  # what a sum up to it is called
    name: str
    codes: tuple[str, ...] = ()
    sizes: Sizes = field(default_factory=dict)
    within: dict[str, "Place"] = field(default_factory=dict)  # by the kind of coarser place
    members: list["Place"] = field(default_factory=list)

    @cached_property
    def keys(self) -> tuple[str, ...]:
        """As `Regions.keys`. Its state or its parent tells it from its namesakes."""
        above = [self.within[kind] for kind in (STATE, PARENT) if kind in self.within]
        name = place_key(self.name)
        qualified = [f"{name} {place_key(text)}" for place in above for text in (place.name, *place.codes)]
        return tuple(filter(None, dict.fromkeys((*map(place_key, self.codes), *qualified, name))))


def read_places(location: str) -> tuple[list[Place], list[Place]]:
    """The places that have a row, and the coarser ones that are only named beside them."""
    grid = _with_last_rows(open_grid(load(location, "places")[1], location, Choices()))
    sizes = {headers.population_year(c.name) or ANY_YEAR: c for c in grid.columns if _is_population(c)}
    code, name, short = _own_columns(grid, [c for c in grid.columns if not headers.is_population(c.name)])
    numbers = {year: parse_populations(column, None) for year, column in sizes.items()}
    places = [
        Place(
            (name or code)[row] or code[row],
            (name or code)[row],
            tuple(column[row] for column in (code, *short) if column is not name and column[row]),
            {year: float(own[row]) for year, own in numbers.items() if not np.isnan(own[row])},
        )
        for row in range(len(grid))
    ]
    coarser = []
    for kind, columns in _levels([c for c in grid.columns if c not in (code, name, *short)]).items():
        coarser += _link(places, kind, columns)
    for place in [*coarser, *(place for place in places if place.members)]:
        place.sizes = _sizes(place)
    return places, coarser


def _with_last_rows(grid: Grid) -> Grid:
    """Last rows without a number, such as a parent with no population, look like a footer."""
    for separator in (grid.separator or ",", "\t"):  # a sheet's rows are written out with tabs
        rows = [
            row
            for row in csv.reader(grid.footer.splitlines(), delimiter=separator)
            if sum(map(bool, row)) > 1
        ]
        if rows := [row for row in rows if len(row) == len(grid.header)]:
            cells = (
                pa.chunked_array([*own.chunks, pa.array(more)])
                for own, more in zip(grid.strings, zip(*rows, strict=True), strict=True)
            )
            lines = np.append(grid.lines, grid.lines.max(initial=1) + 1 + np.arange(len(rows)))
            return replace(grid, cells=tuple(cells), lines=lines)
    return grid


def _sizes(place: Place) -> Sizes:
    return place.sizes or added([_sizes(member) for member in place.members])


def _is_population(column: Column) -> bool:
    return headers.is_population(column.name) and headers.is_whole_population(column.name)


def _own_columns(grid: Grid, columns: list[Column]) -> tuple[Column, Column | None, list[Column]]:
    """The code, which may be the name; the name; and abbreviations."""
    own = [c for c in columns if not _is_parent(c.name) and not names_health_region(c.name)] or columns
    coded = [c for c in own if _CODE & set(words(c.name))]
    named = [c for c in own if c not in coded and _NAME & set(words(c.name))]
    short = [c for c in own if _SHORT & set(words(c.name)) and len(c.texts) == len(grid)]
    placed = [c for c in own if c not in (*coded, *named, *short) and headers.region_header(c.name)]
    if not (coded or named or placed):
        raise InputError(
            'a table of places needs a column "code" or "name", and this has {columns}.',
            columns=quoted(grid.header),
        )
    finest = max(len(column.texts) for column in (*coded, *named, *placed))

    def of_these(found: list[Column]) -> list[Column]:
        """Those with many fewer values are of coarser places."""
        return sorted(
            (c for c in found if 2 * len(c.texts) > finest), key=lambda c: (-len(c.texts), len(c.name))
        )

    names = of_these(named) or [c for c in of_these(placed) if not is_coded(c)]
    code = next(iter([*of_these(coded), *(c for c in of_these(placed) if c not in names[:1]), *names]))
    if code not in names:
        _require_distinct(code)
    return code, next(iter(names), None), short


def _require_distinct(codes: Column) -> None:
    seen = set()
    for row, index in enumerate(codes.codes):
        if index in seen and codes[row]:
            raise InputError('the code "{code}" is on an earlier row too. Keep one.', code=codes[row]).at(
                codes.place(row)
            )
        seen.add(index)


def _is_parent(name: str) -> bool:
    return bool(_PARENT & set(words(name))) or headers.is_part_of(name)


def _levels(columns: list[Column]) -> dict[str, list[Column]]:
    """The columns of each kind of coarser place: its names first, and then its codes."""
    levels: dict[str, list[Column]] = {}
    for column in sorted(columns, key=is_coded):
        header = headers.region_header(column.name)
        plain = " ".join(word for word in words(column.name) if word not in _CODE | _NAME)
        if _is_parent(column.name):
            levels.setdefault(PARENT, []).append(column)
        elif names_health_region(column.name):
            levels.setdefault(HEALTH_REGION, []).append(column)
        elif header or _COARSE & set(plain.split()):
            levels.setdefault(STATE if header and header.level == headers.Level.STATE else plain, []).append(
                column
            )
    return levels


def _link(places: list[Place], kind: str, columns: list[Column]) -> list[Place]:
    """Put each place within its coarser one, and return those that have no row of their own."""
    rows = _by_reference(places) if kind == PARENT else {}
    names, codes = ([column.texts[code] for code in column.codes] for column in (columns[0], columns[-1]))
    made: dict[tuple[str, str], Place] = {}
    for row, place in enumerate(places):
        if name := names[row]:
            above = rows.get(place_key(codes[row])) or made.setdefault(
                (name, codes[row]), Place(name, name, (codes[row],))
            )
            place.within[kind] = above
            above.members.append(place)
    if kind == PARENT:
        links = {(p.codes or (p.name,))[0]: p.within[kind] for p in places if kind in p.within}
        listed = set(places)
        require_no_cycle(
            {k: (up.codes or (up.name,))[0] for k, up in links.items() if up in listed}, columns[0].name
        )
    above_all = list(dict.fromkeys(place.within[kind] for place in places if kind in place.within))
    times = Counter(fold(place.label) for place in above_all)
    for place in above_all:
        if times[fold(place.label)] > 1 and place.codes:
            place.label = f"{place.label} ({place.codes[0]})"
    return list(made.values())


def _by_reference(places: list[Place]) -> dict[str, Place]:
    """A parent is given by its code, or by its name in a table without codes."""
    return {place_key(text): place for place in places for text in place.codes or (place.name,)}
