"""Banded matrices, one in each lane, as sums of the outer products of short rows.

Each entry of a matrix, of its Cholesky factor and of its inverse is a sum over rows. They are made four at a time, in
registers, so the matrix itself is never stored.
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
SPARE = _AT_ONCE - 1  # the zeros that follow a row's last entry


class Rows(NamedTuple):
    """Entry (r, i) is the vector `values[starts[r] + i]`."""

    values: Floats
    starts: Ints

    @classmethod
    def new(cls, count: int, length: int) -> "Rows":
        return cls(own_zeros((count * (length + SPARE), LANES)), np.zeros(count, np.int64))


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
    sums: Floats
    factors: Floats

    @classmethod
    def new(cls, size: int, width: int) -> "Factor":
        sums, factors = (own_zeros((length, LANES)) for length in (width + SPARE, size))
        return cls(Rows.new(size, width), Rows.new(size, 2 * width), sums, factors)


@routine
def add_products(
    rows: Rows, factors: Floats, first: int, end: int, entry: int, sums: Floats, place: int
) -> None:
    """Add Σ factors[r]·(r, entry + k), over these rows, to sums[place + k], for four values of k."""
    a, b, c, d = get(sums, place), get(sums, place + 1), get(sums, place + 2), get(sums, place + 3)
    for row in range(first, end):
        factor, at = get(factors, row), rows.starts[np.uint64(row)] + entry
        a, b = fused(factor, get(rows.values, at), a), fused(factor, get(rows.values, at + 1), b)
        c, d = fused(factor, get(rows.values, at + 2), c), fused(factor, get(rows.values, at + 3), d)
    put(sums, place, a)
    put(sums, place + 1, b)
    put(sums, place + 2, c)
    put(sums, place + 3, d)


@routine
def add_column(terms: Terms, length: int, j: int, factor: Factor) -> Vector:
    """Add the curvature's entries (j, j), (j + 1, j), … to the sums, and return the gradient's entry j."""
    stop, gradient = min(j + length, len(terms.slopes)), in_every_lane(0.0)
    end = terms.ended_before[stop]
    for row in range(terms.ended_before[j], end):
        own = get(terms.rows.values, terms.rows.starts[np.uint64(row)] + j)
        gradient = fused(get(terms.slopes, row), own, gradient)
        put(factor.factors, row, get(terms.weights, row) * own)
    for i in range(j, stop, _AT_ONCE):
        add_products(terms.rows, factor.factors, terms.ended_before[i], end, i, factor.sums, i - j)
    return gradient


@routine
def finish_column(factor: Factor, width: int, j: int, gradient: Vector, solution: Floats) -> Vector:
    """From the sums, make the factor's column j, and entry j of L⁻¹·gradient. Returns the log of the pivot."""
    columns, sums = factor.columns, factor.sums
    for column in range(max(0, j - width + 1), j):
        put(factor.factors, column, 0.0 - get(columns.values, columns.starts[np.uint64(column)] + j))
        gradient = fused(get(factor.factors, column), get(solution, column), gradient)
    for i in range(j, min(j + width, len(solution)), _AT_ONCE):
        add_products(columns, factor.factors, max(0, i - width + 1), j, i, sums, i - j)
    pivot, start = at_least(get(sums, 0), 1e-12), j * (width + SPARE)
    put(sums, 0, pivot)
    columns.starts[j], inverse = start - j, 1.0 / sqrt(pivot)
    for k in range(width + SPARE):
        put(columns.values, start + k, get(sums, k) * inverse)
        put(sums, k, 0.0)
    put(solution, j, gradient * inverse)
    return log(pivot)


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
            put(factor.factors, i, 0.0 - get(columns.values, columns.starts[j] + i) * scale)
        put(inverse.values, inverse.starts[j] + j, scale * scale + quadratic_form(factor, j + 1, end))
        for i in range(j + 1, end):
            put(inverse.values, inverse.starts[j] + i, get(factor.sums, i - j - 1))
            put(inverse.values, inverse.starts[i] + j, get(factor.sums, i - j - 1))


@routine
def quadratic_form(factor: Factor, first: int, end: int) -> Vector:
    """vᵀZv, where Z is the inverse, and v is these entries of the factors. Zv is left in the sums."""
    total = in_every_lane(0.0)
    for k in range(end - first + SPARE):
        put(factor.sums, k, 0.0)
    for i in range(first, end, _AT_ONCE):
        add_products(factor.inverse, factor.factors, first, end, i, factor.sums, i - first)
    for i in range(first, end):
        total = fused(get(factor.factors, i), get(factor.sums, i - first), total)
    return total
