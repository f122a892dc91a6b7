"""The moments, quantiles and upper tail of millions of Gamma distributions. SciPy takes 3 µs for each.

What the quick ways do not cover is left to SciPy.
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from kermack._types import Floats
from kermack.engines.compiler.jit import engine, routine
from kermack.situation.rt.vectors import LANES, Vector, exp, fused, get, in_every_lane, log, put

LEVELS = {"q025": 0.025, "median": 0.5, "q975": 0.975}
_NAMES = ("mean", "sd", *LEVELS, "p_above_1")
_MEAN, _SD, _QUANTILES, _TAIL = 0, 1, 2, len(_NAMES) - 1
_PER_UNIT, _PIECES = 4096, 5120  # of the table, in 1/√shape
_LARGEST_RATE = 300.0  # beyond which the series is the longer way
_LEAST_TAIL = 1e-4  # 1 − P loses the digits of a smaller one
_SHIFT, _HALF_LOG_TWO_PI = 12, math.log(2 * math.pi) / 2
_STIRLING_SERIES = np.array([1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12])
_NODES, _FARTHEST_SCORE, _LEAST_SHAPE = 32, 4.0, 0.25  # of the polynomial in the normal score


def gamma_summary(shape: Floats, rate: Floats) -> dict[str, Floats]:
    """To about nine digits."""
    found = np.empty((len(_NAMES), len(shape)))
    _summarise(np.ascontiguousarray(shape), np.ascontiguousarray(rate), _table(), np.ones((3, LANES)), found)
    left = np.isnan(found[_QUANTILES]).nonzero()[0]
    for row, level in enumerate(LEVELS.values(), _QUANTILES):
        found[row, left] = special.gammaincinv(shape[left], level) / rate[left]
    left = np.isnan(found[_TAIL]).nonzero()[0]
    found[_TAIL, left] = special.gammaincc(shape[left], rate[left])
    return dict(zip(_NAMES, found, strict=True))


def quantiles_at_scores(shapes: Floats, scores: Floats) -> Floats:
    """At rate 1, to six digits or more, for a row of normal scores for each shape.

    A quantile's log is smooth in the score, so a polynomial through a few exact ones gives the rest.
    """
    nodes = chebyshev.chebpts1(_NODES)
    exact = special.gammaincinv(
        np.maximum(shapes, _LEAST_SHAPE)[:, None], special.ndtr(_FARTHEST_SCORE * nodes)
    )
    terms = (np.log(exact)[:, None] * chebyshev.chebvander(nodes, _NODES - 1).T).sum(axis=2) * 2 / _NODES
    terms[:, 0] /= 2
    found = np.exp(
        chebyshev.chebval(np.clip(scores / _FARTHEST_SCORE, -1, 1), terms.T[..., None], tensor=False)
    )
    rows, columns = np.nonzero((np.abs(scores) > _FARTHEST_SCORE) | (shapes < _LEAST_SHAPE)[:, None])
    found[rows, columns] = special.gammaincinv(shapes[rows], special.ndtr(scores[rows, columns]))
    return np.asarray(found)


@cache
def _table() -> Floats:
    """(piece, level, power): a parabola through each piece's ends and its middle.

    Over its mean, a quantile is smooth in 1/√shape, and tends to 1 at 0.
    """
    shapes = (2 * _PER_UNIT / np.arange(1, 2 * _PIECES + 1)[:, None]) ** 2
    ratios = np.vstack([np.ones(len(LEVELS)), special.gammaincinv(shapes, list(LEVELS.values())) / shapes])
    start, middle, end = ratios[:-1:2], ratios[1::2], ratios[2::2]
    return np.dstack([start, 4 * middle - 3 * start - end, 2 * (start + end) - 4 * middle])


@engine
def _summarise(shape: Floats, rate: Floats, table: Floats, held: Floats, found: Floats) -> None:
    """NaN marks what is left to do. `held` has room for the shapes, rates and tails in the lanes."""
    for index in range(len(shape)):
        root, mean = math.sqrt(shape[index]), shape[index] / rate[index]
        found[_MEAN, index], found[_SD, index], place = mean, root / rate[index], _PER_UNIT / root
        piece = int(place) if place < _PIECES else 0
        part = place - piece if place < _PIECES else math.nan
        for level in range(table.shape[1]):
            ratio = table[piece, level, 0] + part * (table[piece, level, 1] + part * table[piece, level, 2])
            found[_QUANTILES + level, index] = mean * ratio
    for first in range(0, len(shape), LANES):
        used, terms = min(LANES, len(shape) - first), 0.0
        for lane in range(used):
            held[0, lane], held[1, lane] = a, x = shape[first + lane], rate[first + lane]
            if x < _LARGEST_RATE and a > 0:  # later terms would not change the sum's last bit
                terms = max(terms, max(x - a, 0.0) + 14 + math.sqrt(170 + 78 * x))
        put(held, 2, 1.0 - _lower_tail(get(held, 0), get(held, 1), int(terms)))
        for lane in range(used):
            is_sound = held[1, lane] < _LARGEST_RATE and held[2, lane] > _LEAST_TAIL
            found[_TAIL, first + lane] = held[2, lane] if is_sound else math.nan


@routine
def _lower_tail(a: Vector, x: Vector, terms: int) -> Vector:
    """P(a, x) = xᵃe⁻ˣ / Γ(a + 1) · Σ xⁿ / ((a + 1)···(a + n)). Γ is Stirling's, from `_SHIFT` further on."""
    term, total, rising, series = (
        in_every_lane(1.0),
        in_every_lane(1.0),
        in_every_lane(1.0),
        in_every_lane(0.0),
    )
    for n in range(1, terms + 1):
        term *= x / (a + n)
        total += term
    for n in range(1, _SHIFT):
        rising *= a + n
    z = a + _SHIFT
    for index in range(len(_STIRLING_SERIES)):
        series = fused(series, 1.0 / (z * z), _STIRLING_SERIES[index])
    log_gamma = (z - 0.5) * log(z) - z + _HALF_LOG_TWO_PI + series / z
    return total * rising * exp(a * log(x) - x - log_gamma)
