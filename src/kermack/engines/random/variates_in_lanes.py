"""A binomial draw in every lane. Each takes from its stream what `random.binomial` would, and gives its count."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kermack._types import Floats
from kermack.engines.compiler.jit import LANES, inlined, lowest_bit, own_zeros, routine, whole_vectors
from kermack.engines.random import variates

# Offsets in `Sampler.rows`. Being fixed and in one array, LLVM can see that they do not overlap. The first four
# are by lane, and the others by position among the lanes that are still pending. HAZARD is −ln(1 − chance), which
# spares a logarithm, or else 0.
TRIALS, CHANCE, HAZARD, DRAWN, _N, _P, _U, _V, _K, _HEIGHT, _VERDICT, _END = range(0, 12 * LANES, LANES)
_MASS, _ODDS = _V, _K
_FEW_SMALL = 4  # with no more small draws than this, one by one is quicker
_LARGE = 2 * LANES  # what a large draw adds to a tally in which a small one counts 1, since each sum is slow
_COUNTS_AT_ONCE = 4  # in each pass of an inversion over the lanes
_ATANH_SERIES = 1 / np.arange(29.0, 0, -2)  # to 1e-15, up to a third


class Sampler(NamedTuple):
    words: variates.Stream  # (4, lane), flat
    rows: Floats
    pending: NDArray[np.uint32]  # unsigned, or each use as an index would be checked for a minus
    inversion_below: float  # a mean: any from 10 to 400 gives exact draws, but not the same ones

    @classmethod
    def new(cls, inversion_below: float = variates.INVERSION_BELOW) -> "Sampler":
        words, pending = own_zeros(4 * LANES, np.uint64), own_zeros(LANES + 1, np.uint32)
        return cls(words, own_zeros(_END), pending, inversion_below)


@routine
def lanes_of(sampler: Sampler) -> int:
    """LLVM unrolls a short loop whose length it knows, and then no longer vectorises it."""
    return min(LANES, len(sampler.pending))


@inlined
def stream_of(sampler: Sampler, lane: int) -> variates.Stream:
    return sampler.words[lane::LANES]


@routine
def draw_binomials(sampler: Sampler) -> None:
    """Large draws are tried together, and the rejected ones are packed and tried again. Small ones are inverted."""
    rows, pending, tally, is_any_likely = sampler.rows, sampler.pending, 0, False
    for lane in range(lanes_of(sampler)):
        n, chance = rows[TRIALS + lane], rows[CHANCE + lane]
        rows[_N + lane], rows[_P + lane], rows[DRAWN + lane] = n, min(chance, 1 - chance), 0.0
        is_large = n * min(chance, 1 - chance) >= sampler.inversion_below
        tally += _LARGE if is_large else n > 0
        is_any_likely |= chance > 0.5
    large, small = tally // _LARGE, tally % _LARGE
    if large == LANES:
        for lane in range(lanes_of(sampler)):
            _two_uniforms(sampler, lane, lane)
        for lane in range(lanes_of(sampler)):
            pending[lane] = lane
    else:
        if small > _FEW_SMALL:
            small = _invert_together(sampler)
        elif small:
            for lane in range(lanes_of(sampler)):
                rows[_U + lane] = _is_small(sampler, lane)
        for lane in range(lanes_of(sampler) if small else 0):
            if _is_unsettled(rows, lane):
                rows[DRAWN + lane] = variates.by_inversion(
                    stream_of(sampler, lane), rows[_N + lane], rows[_P + lane]
                )
        place = 0
        for lane in range(lanes_of(sampler) if large else 0):
            pending[np.uint32(place)] = lane
            place += rows[_N + lane] * rows[_P + lane] >= sampler.inversion_below
        _pack(sampler, large)
    while large:
        large = _try(sampler, large)
        _pack(sampler, large)
    for lane in range(lanes_of(sampler) if is_any_likely else 0):
        n, k = rows[TRIALS + lane], rows[DRAWN + lane]
        rows[DRAWN + lane] = n - k if rows[CHANCE + lane] > 0.5 else k


@routine
def _is_small(sampler: Sampler, lane: int) -> bool:
    n, p = sampler.rows[_N + lane], sampler.rows[_P + lane]
    return bool((n > 0) & (not n * p >= sampler.inversion_below))


@routine
def _is_unsettled(rows: Floats, lane: int) -> bool:
    """Rounding can leave a part of the uniform number over, or a trace of mass past n."""
    return bool((rows[_U + lane] > 0) | (rows[DRAWN + lane] > rows[_N + lane]))


@routine
def _invert_together(sampler: Sampler) -> bool:
    """Each small lane takes the masses of 0, 1, 2, … off its uniform number, until nothing is left of that.

    Returns whether any lane has to draw again.
    """
    words, rows, lacks_hazard = sampler.words, sampler.rows, False
    for lane in range(lanes_of(sampler)):
        a, b, c, d = words[lane], words[LANES + lane], words[2 * LANES + lane], words[3 * LANES + lane]
        u, next_a, next_b, next_c, next_d = variates.advance(a, b, c, d)
        takes = _is_small(sampler, lane)
        keeps = np.uint64(takes) - np.uint64(1)  # a mask, since a branch would not be vectorised
        words[lane] = (a & keeps) | (next_a & ~keeps)
        words[LANES + lane] = (b & keeps) | (next_b & ~keeps)
        words[2 * LANES + lane] = (c & keeps) | (next_c & ~keeps)
        words[3 * LANES + lane] = (d & keeps) | (next_d & ~keeps)
        p, hazard = rows[_P + lane], rows[HAZARD + lane]
        hazard = hazard if (rows[CHANCE + lane] <= 0.5) & takes else 0.0
        rows[_U + lane], rows[_MASS + lane], rows[_ODDS + lane] = u if takes else 0.0, hazard, p / (1 - p)
        lacks_hazard |= takes & (hazard < p)
    for lane in range(lanes_of(sampler) if lacks_hazard else 0):
        known, found = rows[_MASS + lane], _hazard_of(rows[_P + lane])
        rows[_MASS + lane] = known if known > 0 else found
    for lane in range(lanes_of(sampler)):
        power, remainder = variates.decay(rows[_N + lane] * rows[_MASS + lane])
        rows[_MASS + lane] = power - remainder if rows[_U + lane] > 0 else 0.0
    first, is_going, is_unsettled = 0.0, True, False
    while is_going:
        is_going = False
        for lane in range(lanes_of(sampler)):
            left, mass, drawn = rows[_U + lane], rows[_MASS + lane], rows[DRAWN + lane]
            odds = rows[_ODDS + lane]
            reach = odds * (rows[_N + lane] + 1)
            for step in range(1, _COUNTS_AT_ONCE + 1):
                left -= mass
                drawn = first + step if left > 0 else drawn
                mass *= reach * (1 / (first + step)) - odds
            mass = mass if left > 0 else 0.0  # or it would sink to where floats are slow
            rows[_U + lane], rows[_MASS + lane], rows[DRAWN + lane] = left, mass, drawn
            is_going |= mass > 0
        first += _COUNTS_AT_ONCE
    for lane in range(lanes_of(sampler)):
        is_unsettled |= _is_unsettled(rows, lane)
    return is_unsettled


@routine
def _hazard_of(p: float) -> float:
    """−ln(1 − p) for p up to a half, as 2 atanh(p / (2 − p))."""
    z, series = p / (2 - p), 0.0
    for term in range(len(_ATANH_SERIES)):
        series = series * (z * z) + _ATANH_SERIES[term]
    return 2 * z * series


@routine
def _two_uniforms(sampler: Sampler, lane: int, place: int) -> None:
    words, rows = sampler.words, sampler.rows
    u, a, b, c, d = variates.advance(
        words[lane], words[LANES + lane], words[2 * LANES + lane], words[3 * LANES + lane]
    )
    v, a, b, c, d = variates.advance(a, b, c, d)
    words[lane], words[LANES + lane], words[2 * LANES + lane], words[3 * LANES + lane] = a, b, c, d
    rows[_U + place], rows[_V + place] = u, v


@routine
def _pack(sampler: Sampler, count: int) -> None:
    rows = sampler.rows
    for index in range(count):
        lane = sampler.pending[index]
        chance = rows[CHANCE + lane]
        rows[_N + index], rows[_P + index] = rows[TRIALS + lane], min(chance, 1 - chance)
        _two_uniforms(sampler, lane, index)


@routine
def _try(sampler: Sampler, count: int) -> int:
    """Returns how many lanes are still pending."""
    rows, pending, doubtful, left = sampler.rows, sampler.pending, 0, 0
    slow = np.uint64(0)  # a bit for each position that the quick test does not settle
    for index in range(whole_vectors(count)):
        rows[_K + index], is_quick = variates.propose(
            rows[_N + index], rows[_P + index], rows[_U + index], rows[_V + index]
        )
        slow |= np.uint64((index < count) & (not is_quick)) << np.uint64(index)
    if count == LANES:  # then each position is its lane, and whole vectors can be copied
        for lane in range(lanes_of(sampler)):
            rows[DRAWN + lane] = rows[_K + lane]
    else:
        for index in range(count):
            rows[DRAWN + pending[index]] = rows[_K + index]
    while slow:
        index, slow = lowest_bit(slow), slow & (slow - np.uint64(1))
        pending[doubtful] = pending[index]
        for offset in range(_N, _HEIGHT, LANES):
            rows[np.uint32(offset + doubtful)] = rows[np.uint32(offset + index)]
        doubtful += 1
    for index in range(whole_vectors(doubtful)):
        rows[_HEIGHT + index], rows[_VERDICT + index] = variates.squeeze(
            rows[_N + index], rows[_P + index], rows[_U + index], rows[_V + index], rows[_K + index]
        )
    for index in range(doubtful):
        is_rejected = rows[_VERDICT + index] == variates.REJECTED
        if rows[_VERDICT + index] == variates.UNDECIDED:
            is_rejected = not variates.is_under_mass(
                rows[_N + index], rows[_P + index], rows[_K + index], rows[_HEIGHT + index]
            )
        pending[np.uint32(left)] = pending[index]
        left += is_rejected
    return left
