"""Each region's level and growth week by week, from a damped-trend Kalman filter on log(1 + count).

Every value for a week uses that week and earlier ones only.
"""

from dataclasses import dataclass

import numpy as np

from kermack._types import Floats
from kermack.runtime.caching import cached_property

DAMPING = 0.8  # the share of its growth that a week passes on
_GROWTH_SD, _LEVEL_SD = 0.13, 0.03  # weekly drift
_FIRST_GROWTH_SD = 0.3
_OWN_GROWTH_VARIANCE = (
    0.02  # however well it is measured, a region's growth differs this much from the others'
)
_ASSUMED_NOISE, _NOISE_MEMORY, _LEAST_NOISE = 0.01, 0.9, 0.0005
_ASSUMED_SURPRISE, _SURPRISE_MEMORY, _LEAST_SURPRISE = 0.03, 0.85, 0.002
_LARGEST_BEND, _LARGEST_SURPRISE = 2.0, 1.5  # as squares, so that one backlog is not remembered for months
_POISSON_IN_SURPRISE = 2.5  # an error holds the Poisson noise of its own week, and of those that predicted it
_TRUSTED_POISSON = 0.05  # weeks with fewer than about 20 cases say little about noise beyond Poisson
_FARTHEST_FALL = 3.0  # in sds


@dataclass(frozen=True)
class Trends:
    """Each is (region, week), and NaN before a region's first week."""

    seen: Floats  # log(1 + count), or the level where there is no count
    level: Floats
    growth: Floats
    level_variance: Floats
    noise: Floats  # the variance of reports around the level, beyond Poisson
    surprise: Floats  # the recent mean square of one-week errors, beyond Poisson

    @cached_property
    def poisson(self) -> Floats:
        return np.asarray(1 / (np.exp(self.level) + 0.5))

    @property
    def precision(self) -> Floats:
        """How much a region's growth says about the growth of all."""
        return np.nan_to_num(1 / (self.poisson + self.noise + _OWN_GROWTH_VARIANCE))


@dataclass
class _Belief:
    """A normal distribution of each region's level and growth."""

    level: Floats
    growth: Floats
    level_variance: Floats
    covariance: Floats
    growth_variance: Floats

    def advance(self) -> None:
        """growth′ = DAMPING·growth + drift, and level′ = level + growth′ + drift."""
        self.growth = DAMPING * self.growth
        self.level = np.maximum(self.level + self.growth, 0)
        self.growth_variance = DAMPING**2 * self.growth_variance + _GROWTH_SD**2
        self.level_variance = (
            self.level_variance + 2 * DAMPING * self.covariance + self.growth_variance + _LEVEL_SD**2
        )
        self.covariance = DAMPING * self.covariance + self.growth_variance

    def observe(self, error: Floats, precision: Floats) -> None:
        """Kalman's update, for an error whose variance is 1 / `precision`."""
        level_gain, growth_gain = self.level_variance * precision, self.covariance * precision
        self.level, self.growth = self.level + level_gain * error, self.growth + growth_gain * error
        self.growth_variance = self.growth_variance - growth_gain * self.covariance
        self.covariance = self.covariance - level_gain * self.covariance
        self.level_variance = self.level_variance - level_gain * self.level_variance

    def begin(self, seen: Floats) -> None:
        """In the regions whose first count this is."""
        begins = np.isnan(self.level) & np.isfinite(seen)
        self.level, self.covariance = np.where(begins, seen, self.level), np.where(begins, 0, self.covariance)
        self.level_variance = np.where(begins, np.exp(-seen) + _ASSUMED_NOISE, self.level_variance)
        self.growth_variance = np.where(begins, _FIRST_GROWTH_SD**2, self.growth_variance)


def filter_trends(totals: Floats) -> Trends:
    logs, regions = np.log1p(totals.T, order="C"), len(totals)
    out = np.empty((6, *logs.shape))
    previous, last_change = np.full((2, regions), np.nan)
    belief = _Belief(np.full(regions, np.nan), *np.zeros((4, regions)))
    noise = _Average(regions, _ASSUMED_NOISE, _NOISE_MEMORY, _LEAST_NOISE)
    surprise = _Average(regions, _ASSUMED_SURPRISE, _SURPRISE_MEMORY, _LEAST_SURPRISE)
    for week, seen in enumerate(logs):
        belief.advance()
        updates = np.isfinite(belief.level + seen)
        error = np.where(updates, seen - belief.level, 0)
        poisson = np.where(updates, 1 / (np.exp(belief.level + np.maximum(error, 0) / 2) + 0.5), 1)
        spread = belief.level_variance + poisson + noise.value
        # A far fall is more often a lapse in reporting than news. A far rise may be a new wave.
        spread = np.where(error < 0, np.maximum(spread, (error / _FARTHEST_FALL) ** 2), spread)
        belief.observe(error, updates / spread)
        trust, change = updates * (_TRUSTED_POISSON / (_TRUSTED_POISSON + poisson)) ** 2, seen - previous
        # Noise of variance v gives a second difference of variance 6v, to which the drift in growth adds its own.
        noise.add(
            (np.minimum((change - last_change) ** 2, _LARGEST_BEND) - _GROWTH_SD**2) / 6 - poisson, trust
        )
        surprise.add(np.minimum(error**2, _LARGEST_SURPRISE) - _POISSON_IN_SURPRISE * poisson, trust)
        previous, last_change = seen, change
        belief.begin(seen)
        unseen = np.isnan(seen)
        # A level that was carried over a missing week is less sure than the filter's own drift implies.
        out[:, week] = (
            np.where(unseen, belief.level, seen),
            belief.level,
            belief.growth,
            belief.level_variance * (1 + unseen),
            noise.value,
            surprise.value,
        )
    out[:, np.isnan(out[1])] = np.nan
    return Trends(*(np.ascontiguousarray(own.T) for own in out))


class _Average:
    """A weighted mean that forgets, and starts from two weeks of an assumed value."""

    def __init__(self, size: int, assumed: float, memory: float, least: float) -> None:
        self._least = least
        self._sum, self._weight, self._memory = np.full(size, 2 * assumed), np.full(size, 2.0), memory

    def add(self, values: Floats, weights: Floats) -> None:
        counts = np.isfinite(values) & (weights > 0)
        self._sum = np.where(counts, self._memory * self._sum + weights * values, self._sum)
        self._weight = np.where(counts, self._memory * self._weight + weights, self._weight)

    @property
    def value(self) -> Floats:
        return np.maximum(self._sum / self._weight, self._least)
