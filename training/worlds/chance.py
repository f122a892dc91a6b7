"""The size of a simulated world, and the random draws that its parts are made of."""

from functools import cache

import numpy as np
from scipy import signal

WEEKS = 52 * 8
REGIONS, FAMILIES = 20, 4
FAMILY = np.arange(FAMILIES).repeat(REGIONS // FAMILIES)
FIRST_DAY = 14612  # Sunday 3 January 2010
_OF_FAMILY = 0.25  # the share of a region's own variance that it has in common with its family
_SETTLING_WEEKS = 100


def between(rng: np.random.Generator, low: float, high: float) -> float:
    """Uniform in the log."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def regional(rng: np.random.Generator, count: int = 1) -> np.ndarray:
    """(region, count): standard normal, and a little alike within a family."""
    return _with_family(rng.standard_normal((FAMILIES + REGIONS, count), np.float32))


def wandering(rng: np.random.Generator, rows: int, weeks: int, memory: float, order: int) -> np.ndarray:
    """(row, week): a Matérn process of variance 1. Order 1 is rough, order 2 has a slope, and order 3 a bend."""
    poles = np.poly([np.exp(-np.sqrt(2 * order - 1) / memory)] * order)
    steps = rng.standard_normal((rows, weeks + _SETTLING_WEEKS), np.float32)
    size = np.linalg.norm(signal.lfilter([1], poles, _impulse(weeks + _SETTLING_WEEKS)))
    return signal.lfilter([1 / size], poles, steps)[:, _SETTLING_WEEKS:]


def wandering_together(rng: np.random.Generator, memory: float, order: int, shared: float) -> np.ndarray:
    """(region, week): the same, where this share of the variance is common to all the regions."""
    curves = wandering(rng, 1 + FAMILIES + REGIONS, WEEKS, memory, order)
    return np.sqrt(shared) * curves[0] + np.sqrt(1 - shared) * _with_family(curves[1:])


def at_weeks(curves: np.ndarray, weeks: np.ndarray) -> np.ndarray:
    """Each row's curve at that row's weeks, which need not be whole."""
    weeks = np.broadcast_to(np.clip(weeks, 0, curves.shape[1] - 1.001), (len(curves), weeks.shape[-1]))
    before, after = (np.take_along_axis(curves, weeks.astype(int) + step, axis=1) for step in (0, 1))
    return before + weeks % 1 * (after - before)


def _with_family(draws: np.ndarray) -> np.ndarray:
    return _OF_FAMILY**0.5 * draws[FAMILY] + (1 - _OF_FAMILY) ** 0.5 * draws[FAMILIES:]


@cache
def _impulse(length: int) -> np.ndarray:
    return signal.unit_impulse(length)
