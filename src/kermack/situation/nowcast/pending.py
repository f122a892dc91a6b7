"""Draws of what is still to be added to each of the last weeks, and taken from it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from kermack._types import Floats, Ints
from kermack.situation.nowcast.design import Design
from kermack.situation.nowcast.fitting import Estimate, noise_shape, survival
from kermack.situation.nowcast.triangle import Triangle

DEGREES_OF_FREEDOM = 8  # the learned sds are themselves uncertain, which makes the tails heavier
# Reporting changes in ways that its past does not show. This is the sd that it adds to the log of what is
# missing, for each week that those cases have yet to wait.
UNFORESEEN_SD = 0.03
_REMOVALS_BORROWED = 200.0  # a region's own corrections weigh as much as everyone's at this many cases
_REMOVALS_SD = 0.25
_SIZE_POWER = 0.75  # a correction grows with the count, though more slowly
# Mistakes outgrow those seen so far. This factor gave ranges that held on FluSight's log of 2023-24.
_MISTAKE_SCALE = 2.0
_TIMES_THE_NEXT, _FEW_REMOVALS, _MOST_REMOVED = 5, 50, 0.5
_LARGEST_LOG_FACTOR = 4.0
_MOST_CASES = 1e12


@dataclass(frozen=True)
class Outstanding:
    """For each region and each of the last weeks: the log of the cases still to be reported."""

    log_mean: Floats
    slopes: Floats  # by each parameter
    noise: Floats  # its variance from the cells still to come
    wait: Floats  # the mean number of weeks until they come

    @classmethod
    def of(cls, triangle: Triangle, weeks: Ints, design: Design, estimate: Estimate) -> "Outstanding":
        ages, hazard = triangle.ages[weeks], estimate.hazard[:, weeks]
        surviving, lags = survival(hazard), np.arange(triangle.lags)
        left = np.take_along_axis(surviving, ages[None, :, None] + 1, axis=2)[..., 0]
        passed = special.expit(hazard) * (lags[:-1] <= ages[:, None])
        slopes = design.level[weeks] - (passed[:, :, None] @ design.hazard[weeks])[:, :, 0]
        to_come = -np.diff(surviving) * (lags > ages[:, None]) / (left[..., None] + 1e-300)
        # With nothing reported yet, the order in which a week's cases arrive does not change their number.
        shape = (to_come**2 * noise_shape(hazard)).sum(axis=2) * (ages >= 0)
        log_mean = estimate.level[:, weeks] + np.log(left * triangle.exposure[weeks] + 1e-300)
        return cls(
            log_mean,
            slopes,
            np.log1p(estimate.noise[:, None] * shape),
            (to_come * (lags - ages[:, None])).sum(axis=2),
        )


def heavy_normals(rng: np.random.Generator, draws: int, size: int) -> Floats:
    """Multivariate Student's t, in pairs of opposite sign so that the centre carries no Monte Carlo error."""
    half = -(-draws // 2)
    spread = _spreads(half)[rng.permutation(half)]
    values = rng.standard_normal((half, size)) * spread[:, None]
    return np.concatenate([values, -values])[:draws]


@lru_cache(maxsize=4)
def _spreads(count: int) -> Floats:
    levels = (np.arange(count) + 0.5) / count
    return np.asarray(np.sqrt(DEGREES_OF_FREEDOM / special.chdtri(DEGREES_OF_FREEDOM, levels)))


def drawn_counts(
    rng: np.random.Generator, log_mean: Floats, errors: Floats, clumping: float | Floats
) -> Floats:
    """Negative binomial, with `clumping` times a Poisson's variance, around a mean with these errors in its log."""
    mean = np.exp(log_mean + np.minimum(errors, _LARGEST_LOG_FACTOR))
    extra = np.maximum(clumping - 1, 1e-6)
    return np.asarray(rng.poisson(np.minimum(rng.gamma(mean / extra, extra), _MOST_CASES)), dtype=float)


class Removals:
    """Corrections that take cases away, as a share of those reported, for each lag.

    In a log, whole counts are typed again, so corrections come in rare lumps. A region borrows the lumps along
    with the rate: a few large corrections elsewhere widen its range, and leave its median where it is.
    """

    def __init__(self, triangle: Triangle) -> None:
        self._later = np.arange(triangle.lags) > triangle.ages[:, None]
        self._weeks = triangle.open_weeks
        removed = np.maximum(-triangle.counts, 0)
        # Only weeks since the first release can show a correction at each lag.
        report_week = np.arange(triangle.weeks)[:, None] + np.arange(triangle.lags)
        seen = ~self._later & (report_week > triangle.released.argmax())
        # A release that withdraws far more than any other has restated the series, and foretells little.
        by_release = np.tensordot(removed * seen, report_week[..., None] == np.unique(report_week), 2)
        most = _TIMES_THE_NEXT * np.sort(by_release)[:, -2:-1] + _FEW_REMOVALS
        removed *= (most / np.maximum(by_release, most))[:, report_week]
        at_risk = np.maximum(triangle.counts, 0).sum(axis=2, keepdims=True) * seen
        common = (removed * seen).sum(axis=(0, 1)) / (at_risk.sum(axis=(0, 1)) + 1)
        self._rates = ((removed * seen).sum(axis=1) + _REMOVALS_BORROWED * common) / (
            at_risk.sum(axis=1) + _REMOVALS_BORROWED
        )
        expected = at_risk * self._rates[:, None]
        excess, size = removed * seen - expected, (at_risk + 1) ** _SIZE_POWER
        self._clumping = (excess**2).sum(axis=(1, 2)) / (expected.sum(axis=(1, 2)) + 1e-9)
        excess *= triangle.from_releases
        self._common_clumping = (excess**2).sum() / ((expected * size).sum() + 1e-9)
        # What the rate and chance do not explain was a mistake, in every region and week that showed each lag.
        mistakes = np.maximum(excess - np.sqrt(expected), 0) / size
        self._mistakes = {
            lag: mistakes[:, seen[:, lag], lag].ravel()
            for lag in np.flatnonzero(mistakes.any(axis=(0, 1))).tolist()
        }

    def drawn(self, rng: np.random.Generator, region: int, totals: Floats) -> Floats:
        """`totals` are (draw, week), for the last weeks. A correction upwards is negative."""
        later = self._later[self._weeks]
        share = np.minimum(later @ self._rates[region], _MOST_REMOVED)
        if not share.any():
            return np.zeros(totals.shape)
        errors, size = _REMOVALS_SD * heavy_normals(rng, len(totals), 1), (totals + 1) ** _SIZE_POWER
        clumping = np.maximum(self._clumping[region], self._common_clumping * size)
        removed = drawn_counts(rng, np.log(totals * share + 1e-300), errors, clumping)
        if not self._mistakes:
            return removed
        # A mistake like those of any region can be in this one's counts, and can go either way.
        mistakes = np.zeros((len(totals), later.shape[1]))
        for lag, seen in self._mistakes.items():
            mistakes[:, lag] = seen[rng.integers(len(seen), size=len(totals))]
        signs = np.resize([_MISTAKE_SCALE, -_MISTAKE_SCALE], (len(totals), 1))
        return np.asarray(removed + np.round(signs * (mistakes @ later.T) * size))
