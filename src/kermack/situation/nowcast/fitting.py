"""The posterior of the reporting model for several regions at once, as a normal around its mode.

The mode is found by Fisher scoring. Between its steps, the sd of each part and the dispersion of the counts
move to what the residuals support (MacKay 1992). Arrays have the region as their first axis.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from kermack._types import Floats
from kermack.situation.nowcast.design import LEARNED, Design, Part
from kermack.situation.nowcast.triangle import Triangle

HEAVY_TAILED = [Part.TREND, Part.NOISE, Part.JOLT]
_DEGREES_OF_FREEDOM = 4.0  # most weeks are ordinary, and a few far from it
# Jolts start loose and are then drawn in. Started tight, a large one is mistaken for a fall, and stays so.
_FIRST_JOLT_SIZE = 16.0
_LONGEST_STEP = 1.5  # in any log level or logit
_LARGEST_SQUARED_RESIDUAL = 12.0  # so that one backlog does not set the dispersion
_ROUGH_LEVEL_VARIANCE = 0.1
_LEAST_NOISE_SHAPE = 1e-4


@dataclass(frozen=True)
class Prior:
    """What the parameters add to, and how far they are expected to move it."""

    level: Floats  # (week,)
    hazard: Floats  # (week, lag), as logits
    sd: Floats  # by part
    clumping: float  # a count's variance over a Poisson's, as when cases are entered in batches
    noise: float  # the variance of one cell's own logit
    weight: float  # how many observations these sds and dispersions are worth


class Estimate(NamedTuple):
    mode: Floats
    covariance: Floats
    precision: Floats  # of each parameter's prior
    level: Floats  # (region, week)
    hazard: Floats  # (region, week, lag), as logits
    sd: Floats
    clumping: Floats
    noise: Floats


def survival(hazard: Floats) -> Floats:
    """The share not yet reported before each lag, and after the last."""
    ends = np.ones((*hazard.shape[:-1], 1))
    return np.concatenate([ends, np.cumprod(special.expit(-hazard), axis=-1), 0 * ends], axis=-1)


def noise_shape(hazard: Floats) -> Floats:
    """The variance of each cell's log, if every logit up to it has an independent error of variance 1."""
    chance = np.concatenate([special.expit(hazard), np.zeros((*hazard.shape[:-1], 1))], axis=-1)
    return (1 - chance) ** 2 + np.cumsum(chance**2, axis=-1) - chance**2


def fit_reports(triangle: Triangle, design: Design, prior: Prior, steps: int) -> Estimate:
    """The number of steps is fixed, so that a region's result does not depend on which others it is fitted with."""
    cells, regions = Cells(triangle, design), len(triangle.counts)
    base = prior.level + cells.log_size(prior)[:, None]
    mode = _rough_start(cells, design, prior, base)
    of_part, diagonal = np.eye(len(Part))[design.part], np.arange(len(design.part))
    variance = np.tile(prior.sd**2, (regions, 1))
    stretch = np.where(design.part == Part.JOLT, _FIRST_JOLT_SIZE, 1.0)
    heavy = np.isin(design.part, HEAVY_TAILED)
    dispersion = np.tile([[prior.clumping], [prior.noise]], regions)

    def predictors(values: Floats) -> tuple[Floats, Floats]:
        hazard = values[:, None] @ design.hazard.reshape(-1, len(diagonal)).T
        return (values[:, None] @ design.level.T)[:, 0], hazard.reshape(regions, *prior.hazard.shape)

    for step in range(steps):
        level, hazard = predictors(mode)
        mean, slopes, shape = cells.expected(base + level, prior.hazard + hazard)
        parts = dispersion[..., None] * np.array([mean, shape * mean**2])
        scale = 1 / np.sqrt(parts.sum(axis=0))
        slopes *= scale[..., None]
        residual, precision = (cells.counts - mean) * scale, 1 / (variance[:, design.part] * stretch)
        curvature = slopes.transpose(0, 2, 1) @ slopes
        curvature[:, diagonal, diagonal] += precision
        covariance = np.linalg.inv(curvature).astype(float, copy=False)
        move = (((residual[:, None] @ slopes) - (precision * mode)[:, None]) @ covariance)[:, 0]
        longest = np.max([np.abs(own).reshape(regions, -1).max(axis=1) for own in predictors(move)], axis=0)
        mode = mode + move / np.maximum(longest / _LONGEST_STEP, 1)[:, None]
        if 1 <= step < steps - 1:
            unknown = covariance[:, diagonal, diagonal]
            informed = 1 - unknown * precision
            learned = ((mode**2 / stretch) @ of_part + prior.weight * prior.sd**2) / (
                informed @ of_part + prior.weight
            )
            variance = np.where(LEARNED, learned, variance)
            stretch = np.where(heavy, _t_weight((mode**2 + unknown) / variance[:, design.part]), 1)
            leverage = np.einsum("rcp,rcp->rc", slopes @ covariance, slopes)
            dispersion = _dispersion(dispersion, parts, mean, residual, leverage, prior)
    level, hazard = predictors(mode)
    return Estimate(
        mode, covariance, precision, base + level, prior.hazard + hazard, np.sqrt(variance), *dispersion
    )


class Cells:
    """The counts that were seen, without the corrections that took cases away."""

    def __init__(self, triangle: Triangle, design: Design) -> None:
        self._design = design
        self._week, lag, previous = triangle.cells()
        self._after, self._before = lag + 1, previous + 1
        weeks_in_last_lag = np.flatnonzero(triangle.released).max() - self._week - triangle.lags + 2
        arrived = 1 - (1 - triangle.last_hazard) ** np.maximum(weeks_in_last_lag, 1)
        # A cell that joins the last lag to earlier ones is nearly all from those.
        is_last = (self._after == triangle.lags) & (self._before == triangle.lags - 1)
        self._exposure = triangle.exposure[self._week] * np.where(is_last, arrived, 1)
        so_far = np.pad(np.maximum(triangle.counts, 0).cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))
        self.counts = so_far[:, self._week, self._after] - so_far[:, self._week, self._before]
        self.of_week = np.eye(triangle.weeks)[self._week]

    def shares(self, surviving: Floats) -> Floats:
        """Of a whole week's cases, in each cell."""
        between = surviving[:, self._week, self._before] - surviving[:, self._week, self._after]
        return self._exposure * between

    def log_size(self, prior: Prior) -> Floats:
        """What to add to the prior's level for each region's counts to add up."""
        expected = self.shares(survival(prior.hazard[None])) @ np.exp(prior.level[self._week])
        return np.log((self.counts.sum(axis=1) + 0.5) / (expected + 1e-9))

    def expected(self, level: Floats, hazard: Floats) -> tuple[Floats, Floats, Floats]:
        """Each cell's mean, its derivatives by the parameters, and its `noise_shape`."""
        week, design, surviving = self._week, self._design, survival(hazard)
        size = np.exp(level)[:, week]
        mean = size * self.shares(surviving) + 1e-9
        # ∂mean/∂logit(i) is p(i) times what survives the cell, less what entered it, for each lag i that acts on them.
        lags = np.arange(hazard.shape[2])
        acting = surviving[:, week, self._after, None] * (lags < self._after[:, None])
        acting -= surviving[:, week, self._before, None] * (lags < self._before[:, None])
        acting *= special.expit(hazard)[:, week] * (size * self._exposure)[..., None]
        by_predictor = np.concatenate([acting, mean[..., None]], axis=2)
        slopes = np.empty((*mean.shape, len(design.part)))
        edges = np.searchsorted(week, np.arange(len(design.level) + 1)).tolist()
        for own, terms in enumerate(np.concatenate([design.hazard, design.level[:, None]], axis=1)):
            cells = slice(edges[own], edges[own + 1])
            np.matmul(by_predictor[:, cells], terms, out=slopes[:, cells])
        # A cell that joins several lags is as sure as the share that it leaves behind is small.
        joined = surviving[:, week, self._after] ** 2 + 0.5 * (self._before > 0)
        shape = np.where(
            self._after - self._before > 1, joined, noise_shape(hazard)[:, week, self._after - 1]
        )
        return mean, slopes, shape + _LEAST_NOISE_SHAPE


def _rough_start(cells: Cells, design: Design, prior: Prior, base: Floats) -> Floats:
    """A level that follows each week's count, scaled up by the prior's delay, as far as that count says anything."""
    seen = (cells.shares(survival(prior.hazard[None])) @ cells.of_week)[0]
    expected = np.exp(base) * seen
    departure = np.log((cells.counts @ cells.of_week + 1) / (expected + 1))
    terms = design.level[:, design.is_level]
    weighted = terms.T * seen**2 / _ROUGH_LEVEL_VARIANCE
    mode = np.zeros((len(base), len(design.part)))
    smoother = np.linalg.solve(
        weighted @ terms + np.diag(prior.sd[design.part[design.is_level]] ** -2), weighted
    )
    mode[:, design.is_level] = (departure[:, None] @ smoother.T)[:, 0]
    return mode


def _t_weight(squared: Floats) -> Floats:
    """Student's t as a normal whose variance grows with the value (Lange et al. 1989)."""
    return (_DEGREES_OF_FREEDOM + squared) / (_DEGREES_OF_FREEDOM + 1)


def _dispersion(
    current: Floats, parts: Floats, mean: Floats, residual: Floats, leverage: Floats, prior: Prior
) -> Floats:
    """Clumping and noise each answer for the residuals of the cells whose variance they make up."""
    # A cell that is nearly always empty says little about either.
    weights = parts / parts.sum(axis=0) * mean / (mean + 0.5)
    squares = np.minimum(residual**2, _LARGEST_SQUARED_RESIDUAL)
    assumed = prior.weight * np.array([[prior.clumping], [prior.noise]])
    found = (current * (weights * squares).sum(axis=2) + assumed) / (
        (weights * (1 - leverage)).sum(axis=2) + prior.weight
    )
    return np.maximum(found, [[1], [0]])
