"""`read`: from a file, a URL or a pandas table to `Incidence`."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from typing import Any, TypeAlias

import pandas as pd

from kermack.data.choices import Choices
from kermack.data.files.provenance import collecting
from kermack.data.incidence import Incidence
from kermack.data.places.population import Population, normalise
from kermack.data.places.settling import with_places
from kermack.data.together.sources import Readable, read_sources, scanning
from kermack.runtime.memory import give_back_memory
from kermack.text.errors import InputError, located
from kermack.text.messages import Note

_MANY_ROWS = 10**6
_READABLE = (str, os.PathLike, pd.DataFrame, pd.Series)
Data: TypeAlias = Incidence | Readable | Sequence[Readable]


def read(
    source: Readable | Sequence[Readable],
    *,
    regions: str | Iterable[str] = (),
    year: int | None = None,
    population: Population | None = None,
    date_column: str | None = None,
    region_column: str | None = None,
    cases_column: str | None = None,
    deaths_column: str | None = None,
    admissions_column: str | None = None,
    population_column: str | None = None,
    counts: str | None = None,
    date_order: str | None = None,
    week_date: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    allow_fractions: bool = False,
    layout: str | None = None,
    series: str | None = None,
    week_system: str | None = None,
    where: str | Sequence[str] = (),
    sum_rows: bool = False,
    sum_to: str | None = None,
    sheet: str | None = None,
    member: str | None = None,
    report_date_column: str | None = None,
    cases: str | None = None,
    by: str | None = None,
    places: str | os.PathLike[str] | None = None,
    map: str | os.PathLike[str] | None = None,
    system: str | None = None,
    disease: str | None = None,
) -> Incidence:
    """Read counts by region and date, as reported, from a table of counts or a list of cases.

    What was assumed is in the result's `notes`. What is ambiguous raises `InputError`, whose message names the
    argument that settles it, so most files need none.

    Args:
        source: A path, an http(s) URL, "-" for standard input, a DataFrame or a Series. It may be CSV, a workbook,
            Parquet, DBF or DBC, by itself or in a gzip or zip archive. A list of several is read together: files
            that continue one another are joined, and dated downloads of one table become a revision log.
        regions: The regions to work on, by code or by name. All by default.
        year: The year of dates or weeks that are written without one.
        population: A number for one region, a mapping from regions to numbers, or a CSV file.
        date_column: The column of dates. In a list, the date that a case is counted on.
        region_column: The column of regions.
        cases_column: The column of cases.
        deaths_column: The column of deaths. In a list, the column of dates of death.
        admissions_column: The column of hospital admissions. In a list, the column of their dates.
        population_column: The column of populations.
        counts: Whether counts are "new" or "cumulative".
        date_order: The order of day, month and year: "dmy", "mdy" or "ymd".
        week_date: Whether weekly rows are dated by their "first" or "last" day.
        decimal: The decimal mark, "." or ",".
        encoding: The text's encoding, such as "cp850".
        allow_fractions: Accept counts in a file that are not whole numbers.
        layout: "long" for a row per date, "wide" for a row per region, or "list" for a row per case.
        series: What counts with no header are: "cases", "deaths" or "admissions".
        week_system: The kind of week numbers, "epi" or "iso".
        where: Conditions on rows, as "column=a,b" or "column!=a".
        sum_rows: Add up rows that have the same region and date, and files that overlap.
        sum_to: A column of coarser places, such as countries, to add the regions up to.
        sheet: The sheet of a workbook.
        member: The file inside a zip archive.
        report_date_column: The date on which a row reached the data, or "none" to ignore it.
        cases: Which rows of a list are counted: "probable", "confirmed" or "notified". By default, as is usual
            for its system.
        by: The kind of place: "residence" or "notification" in a list, or else "state" or "health-region".
        places: A file of places, with their codes, names, parents and populations.
        map: A file with the outlines of the regions, as GeoJSON or TopoJSON.
        system: Where a list comes from, if that cannot be told: "sinan", "sivep-gripe" or "esus-notifica". With
            "none", no system's codes are applied.
        disease: The disease to count, in a list that holds several.

    Returns:
        The new counts before any repair, with their report dates where the file has them.

    Example:
        ```python
        data = kermack.read(["DENGBR23.dbc", "DENGBR24.dbc"], by="state")
        print(data.to_frame().tail())
        ```
    """
    where = (where,) if isinstance(where, str) else tuple(where)
    places, map = (None if file is None else os.fspath(file) for file in (places, map))
    arguments = locals()
    choices = Choices(**{field.name: arguments[field.name] for field in fields(Choices)})
    asked = [regions] if isinstance(regions, str) else [str(name) for name in regions]
    given = None if population is None else normalise(population)
    notes: list[Note] = []
    with collecting() as inputs:
        counts_read = read_sources(_each(source), choices, notes)
        with located(counts_read.location):
            incidence = with_places(
                counts_read.data, counts_read.regions, asked, given, counts_read.choices, notes
            )
    del counts_read
    if len(incidence.table) > _MANY_ROWS:
        give_back_memory()  # a file's text is several times the size of its counts
    return replace(
        incidence,
        inputs=tuple(inputs),
        options={k: v for k, v in (("regions", asked), ("population", given)) if v} | choices.given(),
        notes=tuple({(note.region, str(note)): note for note in notes}.values()),
    )


def column_names(source: Readable, **options: Any) -> list[str]:
    """The headers of a table, even if its counts cannot be understood."""
    with scanning(source, Choices(**options), []) as (scan, _):
        return list((scan.sample or scan.whole()).header)


def as_incidence(data: Data, disease: str | None = None) -> Incidence:
    """`disease` chooses among those of a list that holds several."""
    return data if isinstance(data, Incidence) else read(data, disease=disease)


def _each(source: Readable | Sequence[Readable]) -> list[Readable]:
    is_several = isinstance(source, list | tuple) and all(isinstance(own, _READABLE) for own in source)
    sources: list[Any] = list(source) if is_several and len(source) else [source]  # type: ignore[arg-type]
    if not isinstance(sources[0], _READABLE):
        raise InputError(
            "counts cannot be read from a {kind}. Give a path, a URL, a DataFrame or a Series.",
            kind=type(source).__name__,
        )
    return sources
