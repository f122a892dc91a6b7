"""The drift and the dispersion that have the most evidence, under weak priors."""

import math

import numpy as np

from kermack._types import Floats, Ints
from kermack.situation.rt.smooth.laplace import Posterior

# The columns of `logs`: those of the daily sd of log R, and of the negative binomial's size for one day.
DRIFT, SIZE = 0, 1
PRIOR_CENTRES, _PRIOR_SDS = np.array([math.log(0.045), math.log(20)]), np.array([0.7, 2.5])
LOWEST, HIGHEST = np.log([(0.008, 0.3), (0.3, 1e4)])
_ROUGH, _FINE = 0.03, 1e-3  # how near the mode to go, in log posterior: while searching, and for a result
_SWEEPS, _PROBE, _FAR = 4, 0.5, 0.75


def tune(posterior: Posterior, logs: Floats, axes: tuple[int, ...]) -> None:
    """Move these columns of `logs` to the most evidence.

    One log moves at a time, to the top of a parabola through three points, and again if that was far.
    """
    moving = {axis: np.arange(len(logs)) for axis in axes}
    for _ in range(_SWEEPS):
        for axis, rows in moving.items():
            if len(rows):
                start, (middle, high, low) = logs[rows, axis], _probed(posterior, rows, logs, axis).T
                probes = np.clip((low - high) / (2 * np.minimum(high + low - 2 * middle, -1e-9)), -3, 3)
                logs[rows, axis] = np.clip(start + _PROBE * probes, LOWEST[axis], HIGHEST[axis])
                moving[axis] = rows[np.abs(logs[rows, axis] - start) >= _FAR]


def settle(posterior: Posterior, logs: Floats) -> None:
    """Move x to the mode at these logs."""
    posterior.find_modes(np.arange(len(logs)), np.exp(logs)[:, None], _FINE)


def _probed(posterior: Posterior, rows: Ints, logs: Floats, axis: int) -> Floats:
    """(row, probe): the log evidence and prior, up to what this axis does not affect."""
    probed = logs[rows, None].repeat(3, axis=1)
    probed[..., axis] += 0, _PROBE, -_PROBE
    settings = np.exp(probed)
    evidence = posterior.find_modes(rows, settings, _ROUGH)
    if axis == SIZE:
        evidence += posterior.of_size_alone(rows, settings[..., SIZE])
    return np.asarray(evidence - ((probed[..., axis] - PRIOR_CENTRES[axis]) / _PRIOR_SDS[axis]) ** 2 / 2)
