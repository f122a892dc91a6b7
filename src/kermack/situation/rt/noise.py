"""How much more real reports vary than Poisson counts would, and what that does to Rt."""

import numpy as np

from kermack._types import Floats
from kermack.situation.rt.cori import Cori
from kermack.situation.rt.serial_interval import lagged_sums

_HALF_LIFE_DAYS = 14
_KEPT = 0.5 ** (1 / _HALF_LIFE_DAYS)  # from one day to the next
_DAYS_REMEMBERED = 56
NOISE_DAYS = _DAYS_REMEMBERED + 21  # a day's noise depends on no earlier counts than these
_ASSUMED_SD = 0.15  # of a week's log total, until there are three weeks to measure it from
_ASSUMED_WEIGHT = 0.3  # in days of data
_TYPICAL_SQUARE = 0.05  # keeps a few weeks with huge counts from taking all the weight


def weekly_noise(counts: Floats) -> Floats:
    """For each day on the last axis, the extra variance of the log of a week's total, from the weeks before it.

    Steady growth has no second difference on the log scale. Noise of variance v gives one of variance
    6v, from which the Poisson part is taken away. Changes in growth count as noise too.
    """
    excess, weight = np.zeros((2, *counts.shape))
    if counts.shape[-1] >= 21:
        weeks = np.maximum(lagged_sums(counts, np.ones(7))[..., 6:], 0) + 0.5
        early, middle, late = weeks[..., :-14], weeks[..., 7:-7], weeks[..., 14:]
        poisson = 1 / early + 4 / middle + 1 / late
        weight[..., 20:] = (_TYPICAL_SQUARE / (poisson + _TYPICAL_SQUARE)) ** 2
        excess[..., 20:] = (np.log(early * late / middle**2) ** 2 - poisson) / 6
    measured, total_weight = _remembered(weight * excess), _remembered(weight)
    return np.asarray(
        (np.maximum(measured, 0) + _ASSUMED_WEIGHT * _ASSUMED_SD**2) / (total_weight + _ASSUMED_WEIGHT)
    )


def _remembered(values: Floats) -> Floats:
    """The fading sum of the last days. One over a week is doubled in length three times, which is quicker."""
    sums, days = lagged_sums(values, _KEPT ** np.arange(7)), 7
    while days < _DAYS_REMEMBERED:
        sums[..., days:] += _KEPT**days * sums[..., :-days]
        days *= 2
    return sums


def variance_of_log_r(cori: Cori, noise: Floats) -> Floats:
    """R is a ratio of two weighted sums of the same days, so part of their noise cancels."""
    window = np.ones(cori.window) / cori.window
    contrast = np.convolve(window, cori.interval.weights)
    contrast[: cori.window] -= window
    return np.asarray(7 * noise * (contrast @ contrast))
