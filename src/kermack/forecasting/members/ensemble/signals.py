"""What is known each week that says something about the next ones. All are on the log scale."""

from functools import lru_cache

import numpy as np

from kermack._types import Floats
from kermack.forecasting.members.ensemble.trends import filter_trends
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


class Signals:
    """Arrays are (region, week), and use nothing after their own week."""

    def __init__(self, panel: Panel, has_days: bool) -> None:
        self.panel, self._has_days = panel, has_days
        self.trends = filter_trends(panel.totals)
        self._weights = self.trends.precision * panel.is_part[:, None]
        others = (self._weights > 0).sum(axis=0) - 1
        self.company = np.maximum(others, 0) / (others + _HALF_COMPANY)  # from 0 for a lone series toward 1

    def pooled(self, values: Floats, weights: Floats | None = None) -> Floats:
        """The weighted mean over regions, for each week."""
        known = np.isfinite(values)
        weights = known * (self._weights if weights is None else weights)
        return np.einsum("rw,rw->w", np.where(known, values, 0), weights) / (weights.sum(axis=0) + 1e-9)

    def named(self, leader: "Signals | None") -> dict[str, Floats]:
        trends, company = self.trends, self.company[None]
        level, growth = trends.level, trends.growth
        change = np.clip(trends.seen - _lagged(trends.seen), -_LARGEST_CHANGE, _LARGEST_CHANGE)
        height = level - _smoothed(level, _HEIGHT_HALF_LIFE)
        # Waves tend to turn near the height of earlier ones.
        record = np.fmax.accumulate(_lagged(level, _RECORD_AGE), axis=1)
        history = np.minimum(np.cumsum(np.isfinite(level), axis=1) / round(_WEEKS_PER_YEAR), 1)
        gap = self.pooled(growth) - growth
        company = company / (1 + np.square(np.square(gap / _APART)))
        rising = np.maximum(growth + company * gap / 2, 0)
        own_days, pooled_days = self.within_week
        found = {
            "last_residual": trends.seen - level,
            "growth": growth,
            "common_change": company * (self.pooled(change) - growth),
            "late_in_week": own_days,
            "late_in_week_common": pooled_days,
            "height": np.tanh(height / 2),
            "height_over_others": company
            * np.clip(height - self.pooled(height), -_LARGEST_HEIGHT, _LARGEST_HEIGHT),
            "near_record": np.exp(np.minimum(level - record, 0)) * history,
            "fast_growth": np.minimum(rising, _FASTEST_GROWTH) ** 2,
            "above_record": np.clip(level - record, 0, _LARGEST_HEIGHT) * history**2,
            "slowing": np.minimum(growth - _lagged(growth), 0) * np.minimum(2 * _lagged(rising), 1),
            "few": np.sqrt(trends.poisson),
        }
        found |= self._led_by(leader) if leader else {}
        return {name: np.broadcast_to(_or_zero(found.pop(name)), level.shape) for name in list(found)}

    def season(self, horizon: int) -> Floats:
        """The change over the same weeks of earlier years, shrunk toward none when there are few."""
        seen, centred = self.trends.seen, self._centred
        weeks = seen.shape[1]
        total, years = np.zeros((2, *seen.shape))
        for year in range(1, int(weeks / _WEEKS_PER_YEAR) + 1):
            back = round(_WEEKS_PER_YEAR * year)
            first = back + _STARTING_WEEKS
            if horizon >= back or first >= weeks:
                continue
            change = (
                centred[:, _STARTING_WEEKS + horizon : horizon - back] - centred[:, _STARTING_WEEKS:-back]
            )
            known = np.isfinite(change + seen[:, :-first])
            change = np.where(known, np.clip(change, -horizon / 2, horizon / 2), 0)
            weights = self._weights[:, first:] * known
            pooled = (change * weights).sum(axis=0) / (weights.sum(axis=0) + 1e-9)
            total[:, first:] += known * (_POOLED_SEASON * pooled + (1 - _POOLED_SEASON) * change)
            years[:, first:] += known
        return np.asarray(total / (years + _UNSEASONAL_YEARS))

    @cached_property
    def _centred(self) -> Floats:
        seen = self.trends.seen
        return (_lagged(seen) + 2 * seen + np.concatenate([seen[:, 1:], seen[:, -1:]], axis=1)) / 4

    @cached_property
    def within_week(self) -> tuple[Floats, Floats]:
        """Whether the last three days were a larger share of the week than usual, if that share is steady."""
        days = self.panel.days
        if not self._has_days:
            return np.zeros(days.shape[:2]), np.zeros(days.shape[1])
        early, late = (np.einsum("rwd->rw", part) for part in np.split(days, [_EARLY_DAYS], axis=2))
        balance = np.log((late + _FEW) / (early + _FEW))
        shift = np.clip(balance - _lagged(_smoothed(balance, _SHAPE_HALF_LIFE)), -1, 1)
        scatter = np.nan_to_num(
            _lagged(_smoothed(shift**2, _SCATTER_HALF_LIFE)) + _POISSON_IN_SHAPE * self.trends.poisson, nan=1
        )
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
