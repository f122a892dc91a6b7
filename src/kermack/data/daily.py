"""One region's counts with a value for every day, which is what estimates start from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from kermack._types import Floats, Ints
from kermack.data import repairs
from kermack.data.incidence import SERIES_NAMES, Incidence, Rows, timing_of
from kermack.data.repairs.reports import Reports
from kermack.data.spacing import require_days_or_weeks
from kermack.text.errors import RegionError
from kermack.text.messages import Note

_MOST_DAYS = 200 * 366
_COVERED, RECENT_DAYS = 0.9, 28


@dataclass(frozen=True)
class Daily:
    first_day: int
    counts: Floats  # repaired, with no gaps
    imported: Floats  # the part of `counts` that was infected elsewhere
    undated: float = 0.0  # reported, but on no day here: backlogs, and incomplete last reports
    spans: tuple[tuple[int, int], ...] = ()  # the runs of days of which only the total is known
    guessed: tuple[int, ...] = ()  # the days whose counts were filled in from their neighbours
    notes: tuple[Note, ...] = ()

    @property
    def last_day(self) -> int:
        return self.first_day + len(self.counts) - 1

    @property
    def days(self) -> Ints:
        return np.arange(self.first_day, self.last_day + 1)

    @property
    def total(self) -> float:
        return float(self.counts.sum() + self.undated)

    def since(self, day: int) -> "Daily":
        """From that day on, or from the start of the report that holds it."""
        cut = min(max(0, day - self.first_day), len(self.counts) - 1)
        cut = next((start for start, end in self.spans if start < cut < end), cut)
        return Daily(
            self.first_day + cut,
            self.counts[cut:],
            self.imported[cut:],
            self.undated + float(self.counts[:cut].sum()),
            tuple((start - cut, end - cut) for start, end in self.spans if start >= cut),
            tuple(index - cut for index in self.guessed if index >= cut),
        )


def reported_rows(rows: Rows, series: str) -> tuple[Ints, Floats]:
    """The days that have a report, and their counts."""
    missing = np.isnan(rows[series])
    return (rows["day"][~missing], rows[series][~missing]) if missing.any() else (rows["day"], rows[series])


def repaired_reports(data: Incidence, rows: Rows, series: str, repair: bool = True) -> Reports:
    """From the region's first report to its last. Only `rows` are used, so nothing later can leak in."""
    require_days_or_weeks(data)
    days, values = reported_rows(rows, series)
    if not len(days):
        raise RegionError("no {series} are reported.", series=SERIES_NAMES[series])
    if days[-1] - days[0] > _MOST_DAYS:
        raise RegionError("the dates span over 200 years. Check the first and the last.")
    spacing = 1 if data.spacing == 1 or ((days - days[0]) % data.spacing).any() else data.spacing
    if (periods := (days[-1] - days[0]) // spacing + 1) == len(days):
        counts = values.copy()
    else:
        counts = np.full(periods, np.nan)
        counts[(days - days[0]) // spacing] = values
    uneven = spacing != data.spacing
    reports = Reports(
        counts,
        int(days[0]),
        spacing,
        uneven or series in data.cumulative,
        SERIES_NAMES[series],
        data.calendar,
        timing_of(data).is_final(int(days[-1]), spacing),
    )
    if repair:
        repairs.repair(reports)
    else:
        repairs.take_as_given(reports)
    return reports


def daily_counts(data: Incidence, rows: Rows, series: str, repair: bool = True) -> Daily:
    """A report of several days is shared evenly among them, and marked as a span."""
    reports = repaired_reports(data, rows, series, repair)
    spacing, end = reports.spacing, reports.end
    shared = {start: min(stop, end) for start, stop in reports.shared if start < end}
    has_imports = series == "cases" and "imported" in rows

    def by_day(counts: Floats) -> Floats:
        return counts[:end] if spacing == 1 else np.repeat(counts[:end] / spacing, spacing)

    return Daily(
        reports.first_day - spacing + 1,
        by_day(reports.counts),
        by_day(_imported(reports, rows)) if has_imports else _zeros(end * spacing),
        float(reports.aside.sum()),
        _spans(shared, end, spacing),
        tuple(spacing * index for index in reports.guessed),
        tuple(reports.notes),
    )


def _spans(shared: dict[int, int], periods: int, spacing: int) -> tuple[tuple[int, int], ...]:
    """In days: each run of periods that shares a report, and each other period of several days."""
    single, found, done = _single_spans(periods, spacing) if spacing > 1 else (), list[tuple[int, int]](), 0
    for start, stop in sorted(shared.items()):
        found += [*single[done:start], (spacing * start, spacing * stop)]
        done = max(done, stop)
    return (*found, *single[done:]) if found else single


@lru_cache(maxsize=16)
def _single_spans(periods: int, spacing: int) -> tuple[tuple[int, int], ...]:
    """Thousands of regions share them."""
    return tuple((spacing * index, spacing * (index + 1)) for index in range(periods))


def _imported(reports: Reports, rows: Rows) -> Floats:
    imported, known = np.zeros(len(reports.counts)), ~np.isnan(rows["cases"])
    imported[(rows["day"][known] - reports.first_day) // reports.spacing] = np.nan_to_num(
        rows["imported"][known]
    )
    for start, stop in reports.shared:
        imported[start:stop] = imported[start:stop].mean()
    return np.clip(imported, 0, np.maximum(reports.counts, 0))


@lru_cache(maxsize=16)
def _zeros(days: int) -> Floats:
    """Thousands of regions share them."""
    zeros = np.zeros(days)
    zeros.flags.writeable = False
    return zeros


def covered_to(last_days: Sequence[int], sizes: Sequence[float]) -> int:
    """The last day of a sum: the latest that parts with nine tenths of the recent cases reach.

    After it too many are silent, and their sum would look like a fall. `sizes` are of each part's last `RECENT_DAYS`.
    """
    order = np.argsort(last_days, kind="stable")
    ends, weights = np.take(last_days, order), np.abs(np.take(sizes, order)) + 1e-9
    running = np.cumsum(weights * (ends > ends[-1] - RECENT_DAYS))
    return int(ends[np.searchsorted(running, (1 - _COVERED) * running[-1])])


def pooled(parts: Sequence[Daily]) -> Daily | None:
    """Their sum, as far as it is covered. Those that stop sooner are left out, since they would look like a fall."""
    if not parts:
        return None
    last_day = covered_to(
        [part.last_day for part in parts], [part.counts[-RECENT_DAYS:].sum() for part in parts]
    )
    parts = [part for part in parts if part.last_day >= last_day]
    first_day = min(part.first_day for part in parts)
    counts, imported = np.zeros((2, last_day - first_day + 1))
    for part in parts:
        kept = max(0, last_day - part.first_day + 1)
        counts[part.first_day - first_day :] += part.counts[:kept]
        imported[part.first_day - first_day :] += part.imported[:kept]
    return Daily(first_day, counts, imported)
