"""What is known each week that says something about the next ones. All are on the log scale."""

from dataclasses import fields
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from kermack._types import Floats
from kermack.forecasting.members.ensemble.trends import Trends, filter_trends
from kermack.forecasting.panel import Panel
from kermack.runtime.caching import cached_property

_WEEKS_PER_YEAR = 52.18
# The others say less about a region that is plainly going its own way. Their weight is 1 / (1 + (gap / _APART)⁴),
# which is near 1 for an ordinary gap in weekly growth, and falls off sharply past this one.
_APART = 0.4
_HALF_COMPANY = 5  # with this many other regions, their mean gets half of its full weight
_POOLED_SEASON = 0.7  # one region's past years are noisy, so most of its season is that of all regions
_UNSEASONAL_YEARS = 2  # imagined years with no change, which shrink a season seen only once or twice
_LARGEST_CHANGE, _FASTEST_GROWTH = 1.2, 1.5  # in a week. More than this is a fault in reporting
_HEIGHT_HALF_LIFE, _RECORD_AGE = 26, 8  # weeks. A record has to be from before the present wave
_STEADY_SCATTER = 0.02  # the variance of a week's shape at which a shift in it is half believed
_FEW = 2.0  # added to each part of a week, so that small counts give no extreme ratio
_LEAD_WEIGHTS = np.array([0.2, 0.35, 0.3, 0.15])  # of cases 0 to 3 weeks before, in deaths or admissions
_LARGEST_HEIGHT, _LARGEST_RATIO = 2.0, 1.5  # in logs
_STARTING_WEEKS = 8  # a series' first weeks are its start, not a season
_EARLY_DAYS = 4  # of a week
_SHAPE_HALF_LIFE, _SCATTER_HALF_LIFE = 3, 6  # weeks
_POISSON_IN_SHAPE = 4  # each half of a week has twice the week's Poisson variance


class OwnSignals(NamedTuple):
    """What a region's own counts say, whatever the others' are."""

    height: Floats  # of the level above its usual one
    shift: Floats  # of the last three days' share of the week from its usual one
    scatter: Floats  # the usual variance of that shift
    trends: Trends

    @classmethod
    def of(cls, days: Floats, totals: Floats, has_days: bool) -> "OwnSignals":
        trends = filter_trends(totals)
        height = trends.level - _smoothed(trends.level, _HEIGHT_HALF_LIFE)
        if not has_days:
            return cls(height, np.zeros(totals.shape), np.ones(totals.shape), trends)
        early, late = (np.einsum("rwd->rw", part) for part in np.split(days, [_EARLY_DAYS], axis=2))
        balance = np.log((late + _FEW) / (early + _FEW))
        shift = np.clip(balance - _lagged(_smoothed(balance, _SHAPE_HALF_LIFE)), -1, 1)
        scatter = _lagged(_smoothed(shift**2, _SCATTER_HALF_LIFE)) + _POISSON_IN_SHAPE * trends.poisson
        return cls(height, shift, np.nan_to_num(scatter, nan=1), trends)

    @property
    def arrays(self) -> list[Floats]:
        return [*self[:-1], *(getattr(self.trends, field.name) for field in fields(Trends))]


class Signals:
    """Arrays are (region, week), and use nothing after their own week.

    `later` are the signals of a panel that begins in the same week and goes on further. They only spare work.
    """

    def __init__(self, panel: Panel, has_days: bool, later: "Signals | None" = None) -> None:
        self.panel, self._has_days = panel, has_days
        self._own: OwnSignals = (
            later.cut_to(panel) if later else OwnSignals.of(panel.days, panel.totals, has_days)
        )
        self.trends = self._own.trends
        self._weights = self.trends.precision * panel.is_part[:, None]
        others = (self._weights > 0).sum(axis=0) - 1
        self.company = np.maximum(others, 0) / (others + _HALF_COMPANY)  # from 0 for a lone series toward 1

    def cut_to(self, earlier: Panel) -> OwnSignals:
        """Only the regions whose days were different then are worked out again."""
        row_of, weeks = {region: row for row, region in enumerate(self.panel.regions)}, earlier.days.shape[1]
        is_whole = earlier.regions == self.panel.regions
        rows = slice(None) if is_whole else [row_of[region] for region in earlier.regions]
        # As bits, so that NaN equals itself.
        is_same = self.panel.days[rows, :weeks].view(np.int64) == earlier.days.view(np.int64)
        changed, arrays = ~is_same.all(axis=(1, 2)), [own[rows, :weeks].copy() for own in self._own.arrays]
        if changed.any():
            again = OwnSignals.of(earlier.days[changed], earlier.totals[changed], self._has_days)
            for own, values in zip(arrays, again.arrays, strict=True):
                own[changed] = values
        height, shift, scatter, *trends = arrays
        return OwnSignals(height, shift, scatter, Trends(*trends))

    def pooled(self, values: Floats, weights: Floats | None = None) -> Floats:
        """The weighted mean over regions, for each week."""
        weights = self._weights if weights is None else weights
        if not (known := np.isfinite(values)).all():
            values, weights = np.where(known, values, 0), known * weights
        return np.einsum("rw,rw->w", values, weights) / (weights.sum(axis=0) + 1e-9)

    def named(self, leader: "Signals | None", cells: Any = ...) -> dict[str, Floats]:
        """`cells` is an index into (region, week), where only some are wanted."""
        trends, (own_days, pooled_days) = self.trends, self.within_week

        def at(values: Floats) -> Floats:
            return np.asarray(np.broadcast_to(values, trends.level.shape)[cells])

        def among_others(growth: Floats, common: Floats, company: Floats) -> tuple[Floats, Floats]:
            """The others' weight, and the growth drawn toward theirs, if it is upward."""
            company = company / (1 + np.square(np.square((common - growth) / _APART)))
            return company, np.maximum(growth + company * (common - growth) / 2, 0)

        level, growth, height = at(trends.level), at(trends.growth), at(self._own.height)
        change = np.clip(trends.seen - _lagged(trends.seen), -_LARGEST_CHANGE, _LARGEST_CHANGE)
        # Waves tend to turn near the height of earlier ones.
        record = at(np.fmax.accumulate(_lagged(trends.level, _RECORD_AGE), axis=1))
        history = np.minimum(at(np.cumsum(np.isfinite(trends.level), axis=1)) / round(_WEEKS_PER_YEAR), 1)
        growths = trends.growth, self.pooled(trends.growth)[None], self.company[None]
        company, rising = among_others(*map(at, growths))
        before = [at(_lagged(values)) for values in growths]
        found = {
            "last_residual": at(trends.seen) - level,
            "growth": growth,
            "common_change": company * (at(self.pooled(change)) - growth),
            "late_in_week": at(own_days),
            "late_in_week_common": at(pooled_days),
            "height": np.tanh(height / 2),
            "height_over_others": company
            * np.clip(height - at(self.pooled(self._own.height)), -_LARGEST_HEIGHT, _LARGEST_HEIGHT),
            "near_record": np.exp(np.minimum(level - record, 0)) * history,
            "fast_growth": np.minimum(rising, _FASTEST_GROWTH) ** 2,
            "above_record": np.clip(level - record, 0, _LARGEST_HEIGHT) * history**2,
            "slowing": np.minimum(growth - before[0], 0) * np.minimum(2 * among_others(*before)[1], 1),
            "few": np.sqrt(at(trends.poisson)),
        }
        found |= {name: at(values) for name, values in self._led_by(leader).items()} if leader else {}
        return {name: _or_zero(values) for name, values in found.items()}

    def season(self, horizon: int, cells: Any = ...) -> Floats:
        """The change over the same weeks of earlier years, shrunk toward none when there are few."""
        shape, centred = self.trends.seen.shape, self._centred
        rows, weeks = np.broadcast_arrays(np.arange(shape[0])[:, None], np.arange(shape[1]))
        rows, weeks = rows[cells], weeks[cells]
        # Column j is the change from j weeks after the series' start was over.
        change = centred[:, _STARTING_WEEKS + horizon :] - centred[:, _STARTING_WEEKS:-horizon]
        known = np.isfinite(change + self.trends.seen[:, : change.shape[1]])
        change = np.where(known, np.clip(change, -horizon / 2, horizon / 2), 0)
        total, years = np.zeros((2, *rows.shape))
        for year in range(1, int(shape[1] / _WEEKS_PER_YEAR) + 1):
            back = round(_WEEKS_PER_YEAR * year)
            first = back + _STARTING_WEEKS
            if horizon >= back or first >= shape[1]:
                continue
            since = max(first, int(weeks.min()))
            then, weights = np.s_[:, since - first : shape[1] - first], self._weights[:, since:]
            sums, weight = (np.einsum("rw,rw->w", own[then], weights) for own in (change, known))
            pooled, column = (
                (sums / (weight + 1e-9))[np.maximum(weeks - since, 0)],
                np.maximum(weeks - first, 0),
            )
            counts = (weeks >= first) & known[rows, column]
            total += counts * (_POOLED_SEASON * pooled + (1 - _POOLED_SEASON) * change[rows, column])
            years += counts
        return np.asarray(total / (years + _UNSEASONAL_YEARS))

    @cached_property
    def _centred(self) -> Floats:
        seen = self.trends.seen
        return (_lagged(seen) + 2 * seen + np.concatenate([seen[:, 1:], seen[:, -1:]], axis=1)) / 4

    @cached_property
    def within_week(self) -> tuple[Floats, Floats]:
        """Whether the last three days were a larger share of the week than usual, if that share is steady."""
        shift, scatter = self._own.shift, self._own.scatter
        if not self._has_days:
            return shift, np.zeros(shift.shape[1])
        common = self.pooled(shift, self.panel.is_part[:, None] / (_STEADY_SCATTER + scatter))[None]
        return shift * _STEADY_SCATTER / (_STEADY_SCATTER + scatter), common * _STEADY_SCATTER / (
            _STEADY_SCATTER + _lagged(_smoothed(common**2, _SCATTER_HALF_LIFE))
        )

    def _led_by(self, leader: "Signals") -> dict[str, Floats]:
        position = {region: row for row, region in enumerate(leader.panel.regions)}
        rows = np.array([position.get(region, -1) for region in self.panel.regions])

        def aligned(values: Floats) -> Floats:
            return np.where(rows[:, None] >= 0, values[rows], np.nan)

        cases = [np.exp(aligned(_lagged(leader.trends.level, lag))) for lag in range(len(_LEAD_WEIGHTS))]
        now = np.log(np.tensordot(_LEAD_WEIGHTS, cases, 1))
        following = np.log(np.tensordot(_LEAD_WEIGHTS, [cases[0], *cases[:-1]], 1))
        ratio = self.trends.level - now
        return {
            "cases_growth": aligned(leader.trends.growth) - self.trends.growth,
            "cases_common_growth": leader.pooled(leader.trends.growth) - self.trends.growth,
            "cases_in_the_pipeline": following - now,
            "cases_late_in_week": aligned(leader.within_week[0]),
            "ratio_below_others": self.company
            * np.clip(self.pooled(ratio) - ratio, -_LARGEST_RATIO, _LARGEST_RATIO),
        }


@lru_cache(maxsize=16)
def fading(weeks: int, memory: float, delay: int = 0) -> Floats:
    """(week, earlier week): a weight that falls with age, and is zero until `delay` weeks have passed."""
    age = np.subtract.outer(np.arange(weeks), np.arange(weeks)) - delay
    return np.where(age >= 0, memory ** np.maximum(age, 0), 0.0)


def _or_zero(values: Floats) -> Floats:
    missing = np.isnan(values)
    return np.where(missing, 0, values) if missing.any() else values


def _lagged(values: Floats, weeks: int = 1, fill: float | None = None) -> Floats:
    """Before the first week, the first value stands in, unless `fill` is given."""
    start = np.repeat(values[:, :1] if fill is None else np.full((len(values), 1), fill), weeks, axis=1)
    return np.concatenate([start, values], axis=1)[:, : values.shape[1]]


def _smoothed(values: Floats, half_life: float) -> Floats:
    """An exponentially weighted mean of each week and those before, passing over NaN."""
    memory = fading(values.shape[1], 0.5 ** (1 / half_life)).T
    known = np.isfinite(values)
    total, weight = (
        _or_zero(values) @ memory,
        memory.sum(axis=0) if known.all() else known.astype(float) @ memory,
    )
    return np.divide(total, weight, out=np.full(values.shape, np.nan), where=weight > 0)
