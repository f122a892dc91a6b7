"""Banded matrices, one in each lane, as sums of the outer products of short rows.

Each entry of a matrix, of its Cholesky factor and of its inverse is a sum over rows. They are made in registers, so the
matrix itself is never stored: four entries of two columns at a time, since loading the rows is what takes the time.
"""

from typing import NamedTuple

import numpy as np

from kermack._types import Floats, Ints
from kermack.engines.compiler.jit import own_zeros, routine
from kermack.situation.rt.vectors import (
    LANES,
    Vector,
    at_least,
    fused,
    get,
    in_every_lane,
    log,
    put,
    sqrt,
)

_AT_ONCE = 4
SPARE = _AT_ONCE - 1  # the zeros that follow a row's last entry. One more comes before the first row


class Rows(NamedTuple):
    """Entry (r, i) is the vector `values[starts[r] + i]`."""

    values: Floats
    starts: Ints

    @classmethod
    def new(cls, count: int, length: int) -> "Rows":
        return cls(own_zeros((1 + count * (length + SPARE), LANES)), np.zeros(count, np.int64))


class Terms(NamedTuple):
    """Of a sum. Each has a row v of equal length, and adds slope·v to its gradient and weight·vvᵀ to its curvature."""

    rows: Rows
    slopes: Floats
    weights: Floats
    ended_before: Ints  # by entry, and one more: how many rows end before it. They are in that order

    @classmethod
    def new(cls, size: int, length: int) -> "Terms":
        slopes, weights = own_zeros((2, size, LANES))
        return cls(Rows.new(size, length), slopes, weights, np.zeros(size + 1, np.int64))


class Factor(NamedTuple):
    """Cholesky's, with a row here for each of its columns, and room to work in."""

    columns: Rows
    inverse: Rows  # of the whole matrix, as far as the band goes
    sums: Floats  # (entry, column of the pair)
    factors: Floats  # (row, column of the pair)

    @classmethod
    def new(cls, size: int, width: int) -> "Factor":
        sums, factors = (own_zeros((length, 2, LANES)) for length in (width + _AT_ONCE, size))
        return cls(Rows.new(size, width), Rows.new(size, 2 * width), sums, factors)


@routine
def add_products(
    rows: Rows, factors: Floats, first: int, end: int, entry: int, sums: Floats, place: int
) -> None:
    """Add Σ factors[r, c]·(r, entry + k), over these rows, to sums[place + k, c], for four k and both c."""
    a, b, c, d = (
        get(sums, place, 0),
        get(sums, place + 1, 0),
        get(sums, place + 2, 0),
        get(sums, place + 3, 0),
    )
    e, f, g, h = (
        get(sums, place, 1),
        get(sums, place + 1, 1),
        get(sums, place + 2, 1),
        get(sums, place + 3, 1),
    )
    for row in range(first, end):
        left, right, at = get(factors, row, 0), get(factors, row, 1), rows.starts[np.uint64(row)] + entry
        w, x = get(rows.values, at), get(rows.values, at + 1)
        y, z = get(rows.values, at + 2), get(rows.values, at + 3)
        a, b, c, d = fused(left, w, a), fused(left, x, b), fused(left, y, c), fused(left, z, d)
        e, f, g, h = fused(right, w, e), fused(right, x, f), fused(right, y, g), fused(right, z, h)
    _put_pair(sums, place, a, e)
    _put_pair(sums, place + 1, b, f)
    _put_pair(sums, place + 2, c, g)
    _put_pair(sums, place + 3, d, h)


@routine
def _put_pair(pairs: Floats, place: int, left: Vector, right: Vector) -> None:
    put(pairs, place, 0, left)
    put(pairs, place, 1, right)


@routine
def clear_sums(factor: Factor, width: int) -> None:
    for k in range(width + _AT_ONCE):
        _put_pair(factor.sums, k, in_every_lane(0.0), in_every_lane(0.0))


@routine
def add_columns(terms: Terms, length: int, j: int, factor: Factor) -> tuple[Vector, Vector]:
    """Add the curvature's columns j and j + 1, from entry j on, to the sums. Returns the gradient's two entries."""
    stop, left, right = min(j + 1 + length, len(terms.slopes)), in_every_lane(0.0), in_every_lane(0.0)
    end = terms.ended_before[stop]
    for row in range(terms.ended_before[j], end):
        at, slope, weight = (
            terms.rows.starts[np.uint64(row)] + j,
            get(terms.slopes, row),
            get(terms.weights, row),
        )
        own, following = get(terms.rows.values, at), get(terms.rows.values, at + 1)
        left, right = fused(slope, own, left), fused(slope, following, right)
        _put_pair(factor.factors, row, weight * own, weight * following)
    for i in range(j, stop, _AT_ONCE):
        add_products(terms.rows, factor.factors, terms.ended_before[i], end, i, factor.sums, i - j)
    return left, right


@routine
def finish_columns(
    factor: Factor, width: int, j: int, left: Vector, right: Vector, solution: Floats
) -> Vector:
    """From the sums and the gradient's two entries, make the factor's columns j and j + 1, and those entries of
    L⁻¹·gradient. Returns the log of the pivots' product.
    """
    columns, sums = factor.columns, factor.sums
    for column in range(max(0, j - width + 1), j):
        at = columns.starts[np.uint64(column)] + j
        own, following = 0.0 - get(columns.values, at), 0.0 - get(columns.values, at + 1)
        _put_pair(factor.factors, column, own, following)
        left, right = fused(own, get(solution, column), left), fused(following, get(solution, column), right)
    for i in range(j, min(j + width, len(solution)), _AT_ONCE):
        add_products(columns, factor.factors, max(0, i - width + 1), j, i, sums, i - j)
    pivots = _finish_column(factor, width, j, 0, left, solution)
    if j + 1 < len(solution):
        at = columns.starts[j] + j
        following = 0.0 - get(columns.values, at + 1)
        for k in range(1, width):
            put(sums, k, 1, fused(following, get(columns.values, at + k), get(sums, k, 1)))
        pivots *= _finish_column(factor, width, j + 1, 1, fused(following, get(solution, j), right), solution)
    return log(pivots)


@routine
def _finish_column(
    factor: Factor, width: int, j: int, side: int, gradient: Vector, solution: Floats
) -> Vector:
    """Returns the pivot."""
    pivot, start = at_least(get(factor.sums, side, side), 1e-12), j * (width + SPARE)
    put(factor.sums, side, side, pivot)
    factor.columns.starts[j], inverse = start - j, 1.0 / sqrt(pivot)
    for k in range(width + SPARE):
        put(factor.columns.values, start + k, get(factor.sums, side + k, side) * inverse)
    put(solution, j, gradient * inverse)
    return pivot


@routine
def solve_back(factor: Factor, width: int, solution: Floats) -> None:
    """From L⁻¹·gradient to the Newton step, in place."""
    columns, size = factor.columns, len(solution)
    for j in range(size - 1, -1, -1):
        known = in_every_lane(0.0)
        for i in range(min(j + width, size) - 1, j, -1):  # the entry that was just computed comes last
            known = fused(get(columns.values, columns.starts[j] + i), get(solution, i), known)
        put(solution, j, (get(solution, j) - known) / get(columns.values, columns.starts[j] + j))


@routine
def invert(factor: Factor, width: int) -> None:
    """The entries of the inverse that lie inside the band (Takahashi et al. 1973)."""
    columns, inverse, size = factor.columns, factor.inverse, len(factor.factors)
    for j in range(size - 1, -1, -1):
        inverse.starts[j] = j * (2 * width + SPARE) + width - j
        end, scale = min(j + width, size), 1.0 / get(columns.values, columns.starts[j] + j)
        for i in range(j + 1, end):
            put(factor.factors, i, 0, 0.0 - get(columns.values, columns.starts[j] + i) * scale)
        put(inverse.values, inverse.starts[j] + j, scale * scale + quadratic_form(factor, j + 1, end))
        for i in range(j + 1, end):
            put(inverse.values, inverse.starts[j] + i, get(factor.sums, i - j - 1, 0))
            put(inverse.values, inverse.starts[i] + j, get(factor.sums, i - j - 1, 0))


@routine
def quadratic_form(factor: Factor, first: int, end: int) -> Vector:
    """vᵀZv, where Z is the inverse, and v is these entries of the first factors. Zv is left in the first sums."""
    total = in_every_lane(0.0)
    clear_sums(factor, end - first)
    for i in range(first, end, _AT_ONCE):
        add_products(factor.inverse, factor.factors, first, end, i, factor.sums, i - first)
    for i in range(first, end):
        total = fused(get(factor.factors, i, 0), get(factor.sums, i - first, 0), total)
    return total
