"""The usual range for each epidemiological week, from earlier years: the control diagram."""

import datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from epiweeks import Week

from kermack._types import Floats, Ints
from kermack.data.calendar import A_SATURDAY, EPOCH
from kermack.data.daily import Daily

LEAST_YEARS, _MOST_YEARS = 3, 10
_NEIGHBOURS = (0, -7, 7)  # the same week, and one on each side, since seasons do not keep exact time
_DAYS_BACK = np.arange(7, 0, -1)
_LOWER_LIMIT = 0.25
_WEEKS_A_YEAR = 52
_BUSY_WEEKS = 13  # with a case, in a year of reports


class Usual(NamedTuple):
    """An entry for each week. The range is NaN where there are too few earlier years."""

    low: Floats
    median: Floats
    high: Floats
    last_year: Floats
    years: Ints


def epi_week(day: int) -> Week:
    return Week.fromdate(EPOCH + datetime.timedelta(days=int(day)))


def week_totals(daily: Daily, ends: Ints) -> Floats:
    """Of the 7 days to each end, and NaN where the series does not cover them."""
    stops = ends - (daily.first_day - 1)
    totals = daily.counts.take(stops[..., None] - _DAYS_BACK, mode="clip").sum(axis=-1)
    return np.where((stops >= 7) & (stops <= len(daily.counts)), np.maximum(totals, 0).round(6), np.nan)


def usual_range(daily: Daily, ends: Ints, upper_limit: float) -> Usual | None:
    """From the lower quartile to the quantile `upper_limit` of the same weeks of up to ten earlier years."""
    if ends.max() - daily.first_day < 7 * _WEEKS_A_YEAR * LEAST_YEARS - 7:
        return None
    earlier = np.array([_in_earlier_years(int(end)) for end in ends])
    totals = week_totals(daily, earlier[:, :, None] + np.array(_NEIGHBOURS))
    years = np.isfinite(totals[:, :, 0]).sum(axis=1)
    if years.max() < LEAST_YEARS:
        return None
    ordered = np.sort(totals.reshape(len(ends), -1), axis=1)
    low, median, high = (
        np.where(years >= LEAST_YEARS, _quantile(ordered, level), np.nan)
        for level in (_LOWER_LIMIT, 0.5, upper_limit)
    )
    return Usual(low, median, high, totals[:, 0, 0], years)


def start_of_reporting(whole: Daily) -> int:
    """A list's few stray dates, years before the rest, do not make those years' zeros into history."""
    ends = np.arange(whole.first_day + 6, whole.last_day + 1, 7)
    busy = np.flatnonzero(week_totals(whole, ends) > 0)
    dense = np.flatnonzero(
        busy[_BUSY_WEEKS - 1 :] - busy[: max(0, len(busy) - _BUSY_WEEKS + 1)] < _WEEKS_A_YEAR
    )
    first = busy[dense[0]] if len(dense) else len(ends)
    return whole.first_day + 7 * int(first) if first > _WEEKS_A_YEAR else whole.first_day


@lru_cache(maxsize=1024)
def _in_earlier_years(day: int) -> tuple[int, ...]:
    """The same weekday of the same epidemiological week. Week 53 takes week 52."""
    week, before_end = epi_week(day), (A_SATURDAY - day) % 7
    number = min(week.week, _WEEKS_A_YEAR)
    return tuple(
        (Week(max(week.year - back, 2), number).enddate() - EPOCH).days - before_end
        for back in range(1, _MOST_YEARS + 1)
    )


def _quantile(ordered: Floats, level: float) -> Floats:
    """Of each sorted row, whose NaNs come last. NumPy's `nanquantile` takes a row at a time."""
    rank = level * np.maximum(np.isfinite(ordered).sum(axis=1) - 1, 0)
    below, above = (ordered[np.arange(len(rank)), side(rank).astype(int)] for side in (np.floor, np.ceil))
    return np.asarray(below + (above - below) * (rank % 1))
