"""Several tables of counts: parts of one, such as a file for each year, or dated downloads of one."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from kermack.data.choices import Choices
from kermack.data.files.grid import Grid
from kermack.data.incidence import SERIES, Incidence, disease_of, timing_of, with_timing
from kermack.data.places.regions import WHOLE, Regions
from kermack.data.shapes.detection import read_table
from kermack.data.together.file_dates import readings_of
from kermack.diseases import disease_named_in
from kermack.text.errors import InputError, located
from kermack.text.messages import Note, quoted

_KEYS, _FILE = ["region", "date"], "\0file"
_MOSTLY = 0.5  # of a file's counts. One that shares more with the others is a version of the same table
# Downloads of one table agree on their older counts. Tables for two places or diseases do not.
_MOST_REVISED_SHARE, _FEWEST_COMPARED_CASES, _SETTLED_DAYS = 0.5, 50, 56


@dataclass(frozen=True)
class Table:
    grid: Grid
    name: str


def read_tables(tables: Sequence[Table], choices: Choices, notes: list[Note]) -> tuple[Incidence, Regions]:
    if len(tables) == 1:
        return _read(tables[0].grid, choices, notes)
    own_notes: list[Note] = []
    parts, regions = zip(*(_read(table.grid, choices, own_notes) for table in tables), strict=True)
    parts, regions = _named_by_town(parts, regions)
    _require_alike(parts, tables, choices)
    rows = pd.concat(
        [part.table.astype({"region": str}).assign(**{_FILE: index}) for index, part in enumerate(parts)],
        ignore_index=True,
    )
    shared, differing = _overlap(rows, len(parts))
    has_own_reports = any("as_of" in part.table or timing_of(part).reports is not None for part in parts)
    are_versions = not (has_own_reports or choices.sum_rows) and (shared > _MOSTLY or differing)
    days = _dates_of_issue(parts, tables, required=differing) if are_versions else None
    if days is None and (has_own_reports or _running_totals_continue(parts, rows)):
        return _read(_end_to_end(tables), choices, notes)
    notes += own_notes
    merged = _merged(regions)
    if days is None:
        notes.append(_joining_note(len(parts), shared > 0, choices.sum_rows))
        return _joined(parts, rows, merged.labels, choices.sum_rows), merged
    _require_one_table(rows, days, parts[0], tables)
    labels = [parts[0].calendar.label(day) for day in (min(days), max(days))]
    notes.append(
        Note(
            "The {count} files were taken as downloads of one table, from {first} to {last}. What changed between "
            "them shows how late the reports are.",
            count=len(parts),
            first=labels[0],
            last=labels[1],
        )
    )
    return _log(parts, rows, merged.labels, days), merged


def _read(grid: Grid, choices: Choices, notes: list[Note]) -> tuple[Incidence, Regions]:
    with located(grid.location):
        return read_table(grid, choices, notes)


def _named_by_town(
    parts: tuple[Incidence, ...], regions: tuple[Regions, ...]
) -> tuple[tuple[Incidence, ...], tuple[Regions, ...]]:
    """InfoDengue has a file for each town, whose one region is "all" until there are others beside it."""
    if len({own.towns[WHOLE].code for own in regions if WHOLE in own.towns}) < 2:
        return parts, regions

    def named(part: Incidence, own: Regions) -> tuple[Incidence, Regions]:
        if (town := own.towns.get(WHOLE)) is None:
            return part, own
        published = timing_of(part).published
        part = replace(part, table=part.table.assign(region=town.code))
        part = with_timing(part, published=None if published is None else published.assign(region=town.code))
        return part, replace(own, labels=(town.code,), towns={town.code: town})

    parts, regions = zip(*map(named, parts, regions), strict=True)
    return parts, regions


def _require_alike(parts: Sequence[Incidence], tables: Sequence[Table], choices: Choices) -> None:
    steps = {(part.spacing, part.calendar) for part in parts if part.table["date"].nunique() > 1}
    weekdays = {day % 7 for part in parts for day in part.calendar.days(part.table["date"].iloc[:1])}
    if (
        len(steps) > 1
        or len({part.calendar for part in parts}) > 1
        or (len(weekdays) > 1 and 7 in dict(steps))
    ):
        raise InputError(
            "the rows of these files do not cover the same days or weeks, so they cannot be joined. Give one at a time."
        )
    told = (
        disease_of(part) or disease_named_in(table.grid.title) or disease_named_in(table.name)
        for part, table in zip(parts, tables, strict=True)
    )
    if (
        len(diseases := sorted({(own or "").removesuffix("-omicron") for own in told} - {""})) > 1
        and not choices.sum_rows
    ):
        raise InputError(
            "these files are of several diseases: {found}. Give those of one, or add them up with --sum-rows.",
            found=diseases,
        )


def _counts(rows: pd.DataFrame) -> list[str]:
    return [name for name in rows.columns if name not in (*_KEYS, "as_of", "population", _FILE)]


def _overlap(rows: pd.DataFrame, files: int) -> tuple[float, bool]:
    """The largest share of a file's counts that another file has too, and whether any two of those differ."""
    cells = rows.groupby(_KEYS)[_counts(rows)]
    filled = rows[_counts(rows)].notna()
    is_shared = filled & (cells.transform("count") > 1)
    shared, total = (np.bincount(rows[_FILE], own.sum(axis=1), files) for own in (is_shared, filled))
    return float((shared / np.maximum(total, 1)).max()), bool((cells.max() > cells.min()).any(axis=None))


def _dates_of_issue(parts: Sequence[Incidence], tables: Sequence[Table], required: bool) -> list[int] | None:
    """The day of each download: its own date of issue, or else the date in its name."""
    issued = [timing_of(part).issued for part in parts]
    ends = [int(part.calendar.days(part.table["date"]).max()) - part.spacing + 1 for part in parts]
    readings = [
        [own if own is not None else day for own, day in zip(issued, named, strict=True)]
        for named in readings_of([table.name for table in tables])
    ]
    undated = [table.name for table, day in zip(tables, readings[0], strict=True) if day is None]
    dated = [[day for day in days if day is not None] for days in readings]
    # In 03-04-2024, the right order is the one that puts each download soonest after its last row.
    days = min(dated, key=lambda own: sum(abs(day - end) for day, end in zip(own, ends, strict=False)))
    if not undated and len(set(days)) == len(days) and parts[0].calendar.dated:
        return days
    if not required:
        return None
    raise InputError(
        "these files give different counts for the same region and date. If they are downloads of one table, put "
        "the date of each in its name, as in cases_2024-03-09.csv: {files}. If they are parts of one count, add them "
        "up with --sum-rows. If they are for different places, give each a column that names its place.",
        files=quoted(undated or [table.name for table in tables], 4),
    )


def _require_one_table(
    rows: pd.DataFrame, days: list[int], first: Incidence, tables: Sequence[Table]
) -> None:
    series = next((name for name in SERIES if name in rows), _counts(rows)[0])
    in_order = np.argsort(days).tolist()
    by_file = {index: own.set_index(_KEYS)[series] for index, own in rows.groupby(_FILE)}
    for earlier, later in itertools.pairwise(in_order):
        both = pd.concat([by_file[earlier], by_file[later]], axis=1, join="inner").dropna()
        dates = first.calendar.days(both.index.get_level_values("date").to_series())
        low, high = sorted(both[dates < days[earlier] - _SETTLED_DAYS].sum())
        if high >= _FEWEST_COMPARED_CASES and low < (1 - _MOST_REVISED_SHARE) * high:
            raise InputError(
                '"{one}" and "{other}" differ widely even in their older counts, so they do not seem to be downloads '
                "of one table. Give one at a time, or add them up with --sum-rows.",
                one=tables[earlier].name,
                other=tables[later].name,
            )


def _running_totals_continue(parts: Sequence[Incidence], rows: pd.DataFrame) -> bool:
    """A file's first running total would be taken for one day's count, if another file has that region earlier."""
    if not any(part.cumulative for part in parts):
        return False
    starts = rows.melt([*_KEYS, _FILE], _counts(rows), "\0series", "\0count").dropna()
    firsts = starts.groupby(["region", "\0series", _FILE])["date"].min()
    return bool((firsts.groupby(level=[0, 1]).nunique() > 1).any())


def _end_to_end(tables: Sequence[Table]) -> Grid:
    first = tables[0].grid
    if any(table.grid.header != first.header for table in tables):
        raise InputError(
            "files with running totals or report dates can be joined only if they have the same columns. Join them "
            "in one file."
        )
    columns = zip(*(table.grid.strings for table in tables), strict=True)
    return replace(
        first,
        cells=tuple(
            pa.chunked_array([chunk for part in own for chunk in part.chunks], pa.string()) for own in columns
        ),
        lines=np.concatenate([table.grid.lines for table in tables]),
        location=" + ".join(table.name for table in tables[:4]),
        typed=frozenset.intersection(*(table.grid.typed for table in tables)),
    )


def _merged(regions: Sequence[Regions]) -> Regions:
    """Whatever is known of the regions in any of the files."""

    def union(values: Sequence[Any]) -> Any:
        if isinstance(values[0], Mapping):
            keys = dict.fromkeys(key for own in values for key in own)
            return {key: union([own[key] for own in values if key in own]) for key in keys}
        return (
            list(dict.fromkeys(v for own in values for v in own))
            if isinstance(values[0], list)
            else values[-1]
        )

    known = {f.name: [getattr(own, f.name) for own in regions] for f in fields(Regions)}
    merged: dict[str, Any] = {name: union(own) for name, own in known.items() if isinstance(own[0], Mapping)}
    merged["doubtful"] = union([list(own.doubtful) for own in regions])
    merged["labels"] = tuple(sorted({label for own in regions for label in own.labels}))
    return replace(regions[-1], **merged)


def _joining_note(count: int, overlap: bool, are_summed: bool) -> Note:
    if not overlap:
        return Note("The {count} files were joined.", count=count)
    if are_summed:
        return Note(
            "The {count} files were joined, and counts for the same region and date were added up.",
            count=count,
        )
    return Note(
        "The {count} files were joined. Counts that several of them give alike were taken once.", count=count
    )


def _joined(
    parts: Sequence[Incidence], rows: pd.DataFrame, labels: tuple[str, ...], are_summed: bool
) -> Incidence:
    cells = _by_region(rows, labels).drop(columns=_FILE).groupby(_KEYS, observed=True)
    table = cells.last()
    if are_summed:
        table[_counts(rows)] = cells[_counts(rows)].sum(min_count=1)
    newest = max(parts, key=lambda part: part.table["date"].max())
    published = [own for part in parts if (own := timing_of(part).published) is not None]
    nowcast = None
    if published and not are_summed:
        nowcast = _by_region(pd.concat(published), labels).drop_duplicates(["region", "day"], keep="last")
    return with_timing(_with_table(newest, parts, table.reset_index()), published=nowcast)


def _log(
    parts: Sequence[Incidence], rows: pd.DataFrame, labels: tuple[str, ...], days: list[int]
) -> Incidence:
    newest, issued = parts[int(np.argmax(days))], np.array(days)[rows[_FILE]]
    rows = _by_region(rows, labels).drop(columns=_FILE)
    rows.insert(len(_KEYS), "as_of", newest.calendar.column(issued))
    table = rows.sort_values([*_KEYS, "as_of"], ignore_index=True)
    return with_timing(_with_table(newest, parts, table), issued=max(days), published=None)


def _by_region(rows: pd.DataFrame, labels: tuple[str, ...]) -> pd.DataFrame:
    return rows.assign(region=pd.Categorical(rows["region"].astype(str), labels))


def _with_table(newest: Incidence, parts: Sequence[Incidence], table: pd.DataFrame) -> Incidence:
    return replace(
        newest,
        table=table,
        regions=tuple(table["region"].cat.categories),
        spacing=max(part.spacing for part in parts),
        columns={role: name for part in (*parts, newest) for role, name in part.columns.items()},
        cumulative=frozenset().union(*(part.cumulative for part in parts)),
    )
