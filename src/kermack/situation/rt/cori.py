"""The posterior of R over sliding windows (Cori et al. 2013; Thompson et al. 2019).

With a Gamma(k₀, θ₀) prior it is Gamma, with shape k₀ + Σ local cases and rate 1/θ₀ + Σ Λ.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from kermack._types import Bools, Floats
from kermack.data.daily import Daily
from kermack.situation.rt.gamma_summary import LEVELS, gamma_summary, quantiles_at_scores
from kermack.situation.rt.serial_interval import SerialInterval, lagged_sums
from kermack.text.errors import RegionError

FEW_CASES = 12  # below this the posterior's sd is over 30% of its mean
_DRAWS_PER_INTERVAL = 16

Summary = dict[str, Floats]


class Stack(NamedTuple):
    """Several regions' series as rows. Shorter ones end in zeros, which change no window, since all look back."""

    counts: Floats
    imported: Floats

    @classmethod
    def of(cls, series: Sequence[Daily]) -> "Stack":
        counts, imported = np.zeros((2, len(series), max(len(daily.counts) for daily in series)))
        for row, daily in enumerate(series):
            counts[row, : len(daily.counts)], imported[row, : len(daily.counts)] = (
                daily.counts,
                daily.imported,
            )
        return cls(counts, imported)


@dataclass(frozen=True)
class Gamma:
    shape: Floats
    rate: Floats

    def summary(self) -> Summary:
        return gamma_summary(self.shape, self.rate)

    def quantile(self, level: Floats | float) -> Floats:
        return np.asarray(special.gammaincinv(self.shape, level) / self.rate)

    def at_scores(self, scores: Floats) -> Floats:
        """The quantiles at many normal scores in each row, where the shape and the rate are columns."""
        return quantiles_at_scores(self.shape[:, 0], scores) / self.rate

    def widened(self, relative_variance: Floats | float) -> "Gamma":
        """The same mean, with more variance."""
        shape = 1 / (1 / self.shape + relative_variance)
        return Gamma(shape, self.rate * shape / self.shape)

    def spread(self, log_variance: Floats | float) -> "Gamma":
        """The same median, with more variance in the log. The median is near (shape − ⅓) / rate."""
        if not np.any(log_variance):
            return self
        shape = np.maximum(1 / (1 / self.shape + log_variance), np.minimum(self.shape, 1))
        factor = np.divide(
            shape - 1 / 3, self.shape - 1 / 3, out=np.ones(np.shape(shape)), where=self.shape > 1
        )
        return Gamma(shape, self.rate * factor)

    def at(self, index: int) -> "Gamma":
        return Gamma(self.shape[index], self.rate[index])


def with_log_error(summary: Summary, variance: Floats) -> Summary:
    """The summary of R times a lognormal error with median 1, where there is one. Distances in the log add as squares."""
    rows = np.flatnonzero(variance > 0)
    if not len(rows):
        return summary
    own, variance = {name: values[rows] for name, values in summary.items()}, variance[rows]
    centre, mean = np.log(own["median"]), own["mean"] * np.exp(variance / 2)
    found = {"mean": mean, "sd": mean * np.sqrt((1 + (own["sd"] / own["mean"]) ** 2) * np.exp(variance) - 1)}
    sds = {}
    for name in ("q025", "q975"):
        score = special.ndtri(LEVELS[name])
        sds[name] = np.sqrt(((np.log(own[name]) - centre) / score) ** 2 + variance)
        found[name] = np.exp(centre + score * sds[name])
    found["p_above_1"] = special.ndtr(centre / np.where(centre > 0, sds["q025"], sds["q975"]))
    changed = {name: values.copy() for name, values in summary.items()}
    for name, values in found.items():
        changed[name][rows] = values
    return changed


@dataclass(frozen=True)
class Cori:
    """Arrays have an entry per window. The first window starts on day 2, so it ends on day `window` + 1."""

    interval: SerialInterval
    window: int
    prior_mean: float
    prior_sd: float

    @property
    def prior_shape(self) -> float:
        return (self.prior_mean / self.prior_sd) ** 2

    @property
    def _prior_rate(self) -> float:
        return self.prior_mean / self.prior_sd**2

    @property
    def days_needed(self) -> int:
        return max(self.window, math.floor(self.interval.mean)) + 1

    def require_enough(self, days: int) -> None:
        if days < self.days_needed:
            raise RegionError(
                "the series is too short: Rt needs {needed} days with this window and serial interval, and it "
                "has {days}. Give a longer series, or a later --as-of.",
                needed=self.days_needed,
                days=days,
            )

    def posterior(self, daily: Daily | Stack) -> Gamma:
        """NaN where there is no estimate."""
        self.require_enough(daily.counts.shape[-1])
        shape = self.prior_shape + self.local_cases(daily)
        rate = self._rate(daily, self.interval)
        day_number = np.arange(self.window + 1, daily.counts.shape[-1] + 1)
        undefined = (
            (day_number <= self.interval.mean) | (shape <= 0) | (rate <= 0)
        )  # negatives, if unrepaired
        return Gamma(np.where(undefined, np.nan, shape), np.where(undefined, np.nan, rate))

    def local_cases(self, daily: Daily | Stack) -> Floats:
        return self.window_sums(daily.counts - daily.imported)

    def mixture(self, daily: Daily, intervals: Sequence[SerialInterval], rng: np.random.Generator) -> Summary:
        """The posterior averaged over serial intervals. Only its quantiles need random draws."""
        shape = self.posterior(daily).shape
        rates = np.array([self._rate(daily, interval) for interval in intervals]).T
        scales = 1 / np.where(rates > 0, rates, np.nan)
        quantiles = np.full((len(shape), len(LEVELS)), np.nan)
        for index in np.flatnonzero(np.isfinite(shape)):
            draws = rng.standard_gamma(shape[index], (_DRAWS_PER_INTERVAL, len(intervals))) * scales[index]
            quantiles[index] = np.quantile(draws, list(LEVELS.values()))
        return {
            "mean": shape * scales.mean(axis=1),
            "sd": np.sqrt(shape * (scales**2).mean(axis=1) + shape**2 * scales.var(axis=1)),
            **dict(zip(LEVELS, quantiles.T, strict=True)),
            "p_above_1": special.gammaincc(shape[:, None], 1 / scales).mean(axis=1),
        }

    def flags(self, daily: Daily | Stack, rate: Floats, few_cases: float = FEW_CASES) -> dict[str, Bools]:
        """The windows whose estimate should not be taken at face value."""
        cases, counts = self.local_cases(daily), daily.counts
        days = np.arange(counts.shape[-1], dtype=np.int32)
        first_day = days[1 : cases.shape[-1] + 1]
        # Until the window is this far past the first case, Λ lacks cases that may have gone unseen.
        reach, has_cases = self.interval.quantile(0.9), counts > 0
        first_case = np.where(has_cases.any(axis=-1), has_cases.argmax(axis=-1), len(days))[..., None]
        # And so it does after a long run of zeros. These two are for the days from the second on.
        before = np.maximum.accumulate(np.where(counts != 0, days, -1), axis=-1)[..., :-1]
        resumes = (
            (counts[..., 1:] != 0)
            & (before >= first_case)
            & (days[:-1] - before >= max(self.interval.mean, 3))
        )
        resumed = np.maximum.accumulate(np.where(resumes, days[1:], -reach), axis=-1)
        return {
            "mostly_prior": (rate < 2 * self._prior_rate) | (cases < self.prior_shape),
            "few_cases": cases < few_cases,
            "too_early": first_day < first_case + reach,
            "after_zeros": first_day < resumed[..., self.window - 1 :] + reach,
        }

    def _rate(self, daily: Daily | Stack, interval: SerialInterval) -> Floats:
        return self._prior_rate + self.window_sums(interval.infectiousness(daily.counts))

    def window_sums(self, values: Floats) -> Floats:
        return lagged_sums(values, np.ones(self.window))[..., self.window :]
