"""The serial interval: the days from one case to a case that it causes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from kermack._types import Floats
from kermack.engines.compiler.jit import engine, float_as_bits
from kermack.text.errors import InputError, require_between

_LONGEST = 2000
_FASTEST_GROWTH = 3.0  # per day; R outside this range of growth rates is taken to be at its edge


def lagged_sums(values: Floats, weights: Floats) -> Floats:
    """Σ weights(s)·values(t − s) along the last axis. Many series go through one convolution, with zeros between."""
    gap, days = len(weights) - 1, values.shape[-1]
    line = np.zeros(values.size // days * (gap + days) + gap)
    line[: len(line) - gap].reshape(-1, gap + days)[:, gap:] = values
    return np.convolve(line, weights, "valid").reshape(*values.shape[:-1], gap + days)[..., :days]


@engine
def _interpolate(values: Floats, known: Floats, results: Floats, places: NDArray[np.uint64]) -> None:
    """`np.interp` in place. All the searches are halved together, so none waits on a load or a branch."""
    left = np.uint64(len(known) - 1)
    while left > 1:
        half = left >> np.uint64(1)
        for index in range(len(values)):
            is_past = float_as_bits(known[places[index] + half] - values[index]) >> np.uint64(63)
            places[index] += half * is_past
        left -= half
    for index in range(len(values)):
        below, above = places[index], places[index] + np.uint64(1)
        along = (values[index] - known[below]) / (known[above] - known[below])
        along = 0.0 if along < 0 else 1.0 if along > 1 else along
        values[index] = results[below] + along * (results[above] - results[below])


@dataclass(frozen=True, eq=False)
class SerialInterval:
    weights: Floats  # w(0), w(1), …, with w(0) = 0

    @classmethod
    def from_moments(cls, mean: float, sd: float) -> "SerialInterval":
        """w(k) is the expected triangle kernel centred on k, under 1 + Gamma (Cori et al. 2013).

        The triangle is the second difference of the ramp (x − k)⁺, whose expectation has a closed form.
        """
        require_between("the serial interval's mean", mean, 1.001, 365)
        require_between("the serial interval's sd", sd, 0.001, 365)
        shape, scale = ((mean - 1) / sd) ** 2, sd**2 / (mean - 1)
        last = min(_LONGEST, math.ceil(scale * special.gammainccinv(shape, 1e-14)) + 2)
        knots = np.arange(-2.0, last + 1)
        scaled = np.maximum(knots, 0) / scale
        ramp = (mean - 1) * special.gammaincc(shape + 1, scaled) - knots * special.gammaincc(shape, scaled)
        weights = np.maximum(np.diff(ramp, 2), 0)
        weights[0] = 0
        return cls(weights)

    @classmethod
    def from_table(cls, probabilities: Sequence[float]) -> "SerialInterval":
        """The probabilities of 0, 1, 2, … days."""
        weights = np.array(probabilities, dtype=float)
        if weights.ndim != 1 or not 2 <= len(weights) <= _LONGEST or not (weights >= 0).all():
            raise InputError(
                "a serial interval needs a probability, zero or more, for each of days 0, 1, 2 and on."
            )
        if weights[0] != 0:
            raise InputError(
                "the serial interval gives day 0 a probability of {value}, and it has to be 0. If the table "
                "starts at day 1, add a row for day 0.",
                value=weights[0],
            )
        if abs(weights.sum() - 1) > 0.01:
            raise InputError(
                "the serial interval's probabilities add up to {total}, not to 1.", total=weights.sum()
            )
        return cls(weights / weights.sum())

    @cached_property
    def mean(self) -> float:
        return round(float(self.weights @ np.arange(len(self.weights))), 9)

    @property
    def sd(self) -> float:
        return math.sqrt(self.weights @ (np.arange(len(self.weights)) - self.mean) ** 2)

    def quantile(self, level: float) -> int:
        return int(self._cumulative.searchsorted(level))

    @cached_property
    def _cumulative(self) -> Floats:
        return np.cumsum(self.weights)

    def infectiousness(self, counts: Floats) -> Floats:
        """Λ(t) = Σ w(s)·I(t − s)."""
        return lagged_sums(counts, self.weights)

    def growth_rate(self, r: Floats | float) -> Floats:
        """The daily rate that solves 1/R = Σ w(s)·e^(−rate·s) (Wallinga and Lipsitch 2007)."""
        with np.errstate(divide="ignore"):
            found = np.array(np.log(r), float, order="C", copy=None)
        _interpolate(found.reshape(-1), *self._growth_curve, np.zeros(found.size, np.uint64))
        return found

    @cached_property
    def _growth_curve(self) -> tuple[Floats, Floats]:
        rates = _FASTEST_GROWTH * np.linspace(-1, 1, 4001) ** 3  # densest near zero, where data lie
        lags = np.flatnonzero(self.weights)
        return -special.logsumexp(np.log(self.weights[lags]) - np.outer(rates, lags), axis=1), rates
