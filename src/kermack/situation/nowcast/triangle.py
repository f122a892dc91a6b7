"""The reporting triangle of one series, in weeks that end on the origin.

Every such week holds each weekday once, for dates and for reports alike. So the weekday of reporting drops out,
whichever day the origin is.
"""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from kermack._types import Bools, Floats, Ints
from kermack.situation.nowcast.stalls import Stalls, stalls_in

WEEK, LEAST_WEEKS = 7, 4
LONGEST_LAG = 20  # weeks. Later reports count as arriving then
_WEEKS_PAST_THE_LAGS, _LEAST_WEEKS = 16, 26
_UNSEEN_LAGS = 4  # allowed for, past the longest that a short history could have shown
_ENOUGH_TO_END_THE_LAGS = 100  # cases that could have shown a longer lag, and did not
_RARE_LAG_SHARE = 0.002  # the last lags, which together hold less than this of the late reports, are joined
_LAST_HAZARDS = np.geomspace(0.07, 0.99, 24)
_TOO_MANY_TO_PAUSE = 15  # with this many reports in a usual week, a week with none was a skipped release


@dataclass(frozen=True)
class Triangle:
    """`counts[region, week, lag]` is what was first reported of `week` in `week + lag`."""

    counts: Floats
    released: Bools  # by week: whether reports came in. Those of a week without come with the next
    arrivals: Floats  # (region, week, day): the reports that came in on each day, of any date
    exposure: Floats  # by week: the share of its days that the data cover
    by_day: Floats | None  # (day of the week, week, lag) for all regions together, where the dates are days
    opens_with_totals: bool  # the first release holds all that came before it, as in a log
    last_hazard: float  # the last lag stands for all later ones, over which this share arrives each week
    is_short: bool = False  # the history cannot show the longest delays
    from_releases: bool = False  # the counts are the changes between the releases of a log
    is_typical: bool = False  # `by_day` is what a delay implies for steady counts, and not what was seen

    @property
    def weeks(self) -> int:
        return self.counts.shape[1]

    @property
    def lags(self) -> int:
        return self.counts.shape[2]

    @property
    def ages(self) -> Ints:
        """For each week, its lag at the last release, and −1 if it came after that."""
        last = np.flatnonzero(self.released).max(initial=-1)
        return np.clip(last - np.arange(self.weeks), -1, self.lags - 1)

    @property
    def open_weeks(self) -> Ints:
        """The last weeks that have days: those whose reports can still arrive, and at least four."""
        weeks = np.flatnonzero(self.exposure)
        return weeks[-max(LEAST_WEEKS, int((self.ages[weeks] < self.lags - 1).sum())) :]

    def cells(self) -> tuple[Ints, Ints, Ints]:
        """Each seen count's week and lag, and the lag of the release before it, or −1."""
        found, releases = [], np.flatnonzero(self.released).tolist()
        for week in np.flatnonzero(self.exposure).tolist():
            lags = sorted({min(release - week, self.lags - 1) for release in releases if release >= week})
            own = [(week, lag, previous) for previous, lag in itertools.pairwise([-1, *lags])]
            # A list that was cut at a new year lacks the earliest reports of the weeks before it.
            cut_short = not self.opens_with_totals and (week < releases[0] or self.exposure[week] < 1)
            found += own[1:] if cut_short and self.weeks > 3 else own
        weeks, own_lags, previous = np.array(found, np.int64).reshape(-1, 3).T
        return weeks, own_lags, previous

    @cached_property
    def stalls(self) -> Stalls:
        """In weeks with no new dates, the reports are bound to dry up."""
        return Stalls(*(own & (self.exposure > 0) for own in stalls_in(self.arrivals)))

    def skipping(self, weeks: Bools) -> "Triangle":
        return replace(self, released=self.released & ~weeks)

    def only(self, rows: Sequence[int] | Ints) -> "Triangle":
        return replace(self, counts=self.counts[rows], arrivals=self.arrivals[rows])

    def with_sums(self, groups: Iterable[list[int]]) -> "Triangle":
        """With a further region for the sum of each group."""
        own = list(groups)
        counts, arrivals = (
            np.concatenate([values, *(values[rows].sum(axis=0, keepdims=True) for rows in own)])
            for values in (self.counts, self.arrivals)
        )
        return replace(self, counts=counts, arrivals=arrivals)

    def total(self, rows: list[int] | None = None) -> "Triangle":
        own = self if rows is None else self.only(rows)
        counts, arrivals = (values.sum(axis=0, keepdims=True) for values in (own.counts, own.arrivals))
        return replace(self, counts=counts, arrivals=arrivals)


def weekly_triangle(
    reports: pd.DataFrame,
    series: str,
    last_day: int,
    origin: int,
    spacing: int,
    from_releases: bool,
    lags: int | None = None,
) -> Triangle:
    """With a row for each category of region. Dates more than a day apart keep their own period."""
    period = WEEK if spacing == 1 else spacing
    days, values = reports["day"].to_numpy(), reports[series].to_numpy()
    if from_releases:
        origin = int(reports["report_day"].max())
    # Where reports go on for weeks after the last date, those weeks are in the triangle, with no days of their own.
    beyond = 0 if from_releases else min((origin - last_day) // period, LONGEST_LAG)
    last_day += beyond * period
    origin = min(origin, last_day + period - 1) if beyond else origin
    covered = last_day - int(days.min()) + spacing
    history = -(-covered // period)
    report_days_back = np.maximum(origin - reports["report_day"].to_numpy(), 0)
    back, report_back = (last_day - days) // period, report_days_back // period
    released = _released(report_back, values, max(history, int(report_back.max()) + 1), from_releases)
    lag = np.maximum(back - report_back, 0)
    lags, is_short = (
        (lags, False) if lags else _lags_needed(lag, back, report_back, values, released, from_releases)
    )
    weeks = min(history, max(_LEAST_WEEKS, lags + _WEEKS_PAST_THE_LAGS) + beyond)

    kept = (back >= 0) & (back < weeks)
    cell = ((weeks - 1 - back) * lags + np.minimum(lag, lags - 1))[kept]
    regions, size = len(reports["region"].cat.categories), weeks * lags
    codes = reports["region"].cat.codes.to_numpy().astype(np.int64)[kept]
    counts = (
        np.bincount(codes * size + cell, values[kept], regions * size)
        .astype(float)
        .reshape(regions, weeks, lags)
    )
    by_day = None
    if spacing == 1:
        position = WEEK - 1 - (last_day - days[kept]) % WEEK
        by_day = (
            np.bincount(position * size + cell, values[kept], WEEK * size)
            .astype(float)
            .reshape(WEEK, weeks, lags)
        )
    exposure = np.minimum(covered / period - np.arange(weeks)[::-1], 1)
    exposure[weeks - beyond :] = 0
    # A first release is no evidence on how long anything took.
    timed = (report_back < np.flatnonzero(released).max()) | (not from_releases)
    last_hazard = _last_hazard(lag[timed] - lags + 1, back[timed] - lags + 1, np.abs(values[timed]))
    opens_with_totals = from_releases or weeks < history
    released = released[:weeks][::-1]
    arrivals = _arrivals(reports["region"], report_days_back, values, weeks, period)
    return Triangle(
        counts, released, arrivals, exposure, by_day, opens_with_totals, last_hazard, is_short, from_releases
    )


def _arrivals(regions: "pd.Series[str]", days_back: Ints, values: Floats, weeks: int, period: int) -> Floats:
    days, count = weeks * period, len(regions.cat.categories)
    kept = days_back < days
    cells = regions.cat.codes.to_numpy()[kept].astype(np.int64) * days + days - 1 - days_back[kept]
    return np.bincount(cells, np.abs(values[kept]), count * days).astype(float).reshape(count, weeks, period)


def _released(report_back: Ints, values: Floats, history: int, from_releases: bool) -> Bools:
    """By weeks before the origin."""
    if from_releases:
        return np.bincount(report_back, minlength=history) > 0
    arrived = np.bincount(report_back, np.abs(values), history)
    released = np.arange(history) <= report_back.max()
    for week in np.flatnonzero(released & (arrived == 0))[::-1].tolist():
        before = arrived[week + 1 :][released[week + 1 :]][:3]
        released[week] = not (len(before) and before.min() >= _TOO_MANY_TO_PAUSE)
    return released


def _lags_needed(
    lag: Ints, back: Ints, report_back: Ints, values: Floats, released: Bools, from_releases: bool
) -> tuple[int, bool]:
    """How many lags the model has, and whether the history is too short to show the last of them."""
    first_release = int(np.flatnonzero(released).max())
    timed = (back < 2 * _LEAST_WEEKS) & ((report_back < first_release) | (not from_releases))
    sizes = np.bincount(np.minimum(lag[timed], LONGEST_LAG), np.abs(values[timed]), 2)
    later = np.cumsum(sizes[::-1])[::-1]
    longest = max(1, int(np.flatnonzero(later > _RARE_LAG_SHARE * later[1]).max(initial=0)))
    old_enough = values[back > longest + 1].sum()
    if old_enough < _ENOUGH_TO_END_THE_LAGS or released.sum() < 3:
        return min(LONGEST_LAG, longest + _UNSEEN_LAGS) + 1, True
    return longest + 1, False


def _last_hazard(waited: Ints, longest: Ints, sizes: Floats) -> float:
    """By maximum likelihood, for geometric waits that could only be seen up to `longest`."""
    late = (waited >= 0) & (longest < 2 * _LEAST_WEEKS)
    if not (waited[late] > 0).any():
        return 1.0
    hazards, by_longest = _LAST_HAZARDS[:, None], np.bincount(longest[late], sizes[late])
    seen = np.log1p(-((1 - hazards) ** np.arange(1, len(by_longest) + 1))) @ by_longest
    fit = (
        sizes[late].sum() * np.log(_LAST_HAZARDS)
        + (sizes @ (waited * late)) * np.log1p(-_LAST_HAZARDS)
        - seen
    )
    return float(_LAST_HAZARDS[np.argmax(fit)])
