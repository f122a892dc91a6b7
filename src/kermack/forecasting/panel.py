"""One series as a table of regions by weeks. The weeks here end on the last day of the data."""

import itertools
from dataclasses import dataclass

import numpy as np

from kermack._types import Bools, Floats, Ints
from kermack.data.daily import Daily
from kermack.data.incidence import Incidence
from kermack.forecasting.observed import Observed
from kermack.runtime.caching import cached_property

_MOST_WEEKS = 12 * 53
_LEAST_DAYS_OF_WEEK = 3
_WEEKDAY_WEEKS, _INFORMATIVE_WEEK = 6, 70.0
_EVEN_WEEKS = 0.5  # imagined, with the same count on every day
_LEAST_SHARE_OF_DAY = 0.1  # of its week, so that a few quiet days are not scaled up without bound


@dataclass(frozen=True)
class Panel:
    regions: list[str]
    days: Floats  # (region, week, 7), repaired, and NaN outside a region's series
    reported: Floats  # (region, week), before repairs: what a forecast is scored against
    is_part: Bools  # not a total of other regions here

    @classmethod
    def of(cls, observed: Observed, series: str) -> "Panel":
        data, last_day = observed.data, observed.timeline.last_day
        dailies = observed.all_repaired(series)
        first_day = data.calendar.day(data.table["date"].min()) - data.spacing + 1
        weeks = min(_MOST_WEEKS, -((first_day - last_day - 1) // 7))
        start = last_day - 7 * weeks + 1
        days = np.full((len(dailies), weeks, 7), np.nan)
        for row, daily in zip(days, dailies.values(), strict=True):
            write_days(row, daily, last_day)
        regions = list(dailies)
        reported = reported_weeks(data, series, regions, start + 6 + 7 * np.arange(weeks))
        totals = {data.parents.get(region) for region in regions}
        is_part = np.array([region not in totals for region in regions], dtype=bool)
        return cls(regions, days, reported, is_part)

    def begun(self) -> "Panel":
        """Without the regions that have no counts yet."""
        kept = self.lengths > 0
        if kept.all():
            return self
        regions = list(itertools.compress(self.regions, kept))
        return Panel(regions, self.days[kept], self.reported[kept], self.is_part[kept])

    @cached_property
    def lengths(self) -> Ints:
        """The days of each region's series."""
        return np.count_nonzero(~np.isnan(self.days), axis=(1, 2))

    @cached_property
    def totals(self) -> Floats:
        """A week with three days or more is completed from those days' share of the week before."""
        totals = np.einsum("rwd->rw", self.days)
        region, week = np.nonzero(np.isnan(totals))
        days, before = self.days[region, week], np.nan_to_num(self.days[region, np.maximum(week - 1, 0)])
        known = np.isfinite(days)
        count = known.sum(axis=1)
        share = ((before * known).sum(axis=1) + count) / (before.sum(axis=1) + 7)
        share = np.clip(share, count * _LEAST_SHARE_OF_DAY, 1)
        totals[region, week] = np.nansum(days, axis=1) / np.where(count >= _LEAST_DAYS_OF_WEEK, share, np.nan)
        return totals

    def to_calendar_weeks(self, quantiles: Floats, covered: int, late: Floats) -> Floats:
        """From the weeks that follow the last day to weeks that began `covered` days sooner.

        Each of those takes the start of one forecast week and the end of the one before. `late` is
        (region, level): how far the count of the days already past may be from its estimate.
        """
        if not covered:
            return quantiles
        share = self._share_of_first(7 - covered)[:, None, None]
        so_far = self.days[:, -1, 7 - covered :]
        unseen = np.isnan(so_far).sum(axis=1)[:, None, None] / 7 * quantiles[:, :1]
        earlier = np.concatenate(
            [
                np.maximum(np.nansum(so_far, axis=1)[:, None] + late, 0)[:, None] + unseen,
                (1 - share) * quantiles[:, :-1],
            ],
            axis=1,
        )
        return np.asarray(earlier + share * quantiles)

    def _share_of_first(self, days: int) -> Floats:
        """The usual share of a week that falls on its first days. A week of few cases says little about it."""
        recent = self.days[:, -_WEEKDAY_WEEKS:]
        scale = recent.sum(axis=2) + _INFORMATIVE_WEEK
        first, whole = (np.nansum(own.sum(axis=2) / scale, axis=1) for own in (recent[..., :days], recent))
        return (first + _EVEN_WEEKS * days / 7) / (whole + _EVEN_WEEKS)


def write_days(weeks: Floats, daily: Daily, last_day: int) -> None:
    """Into one region's (week, 7), which ends on the last day."""
    start = last_day - weeks.size + 1
    first, end = max(daily.first_day, start), min(daily.last_day, last_day) + 1
    counts = daily.counts[first - daily.first_day : end - daily.first_day]
    np.maximum(counts, 0, out=weeks.reshape(-1)[first - start : end - start])


def reported_weeks(data: Incidence, series: str, regions: list[str], week_ends: Ints) -> Floats:
    """(region, week) for consecutive weeks, cut at zero, and NaN for a week with no report or not yet over."""
    table, row_of = data.table, {name: row for row, name in enumerate(regions)}
    days, counts = data.calendar.days(table["date"]), table[series].to_numpy()
    is_known = ~np.isnan(counts)
    inside = is_known & (days > week_ends[0] - 7) & (days <= week_ends[-1])
    kept = slice(None) if inside.all() else inside
    # The regions that were not asked for go to one more row.
    rows = np.array([row_of.get(name, len(regions)) for name in table["region"].cat.categories])
    cell = (rows * len(week_ends))[table["region"].cat.codes.to_numpy()[kept]]
    cell += (days[kept] - (week_ends[0] - 6)) // 7
    sums, reports = (
        np.bincount(cell, weights, (len(regions) + 1) * len(week_ends)).reshape(-1, len(week_ends))[:-1]
        for weights in (counts[kept], None)
    )
    return np.where(
        (reports > 0) & (week_ends <= days.max(initial=week_ends[0] - 1, where=is_known)),
        np.maximum(sums, 0),
        np.nan,
    )
