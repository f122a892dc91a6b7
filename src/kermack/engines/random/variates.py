"""Exact random draws for the engines, from one independent stream per run."""

import math

import numpy as np
from numpy.typing import NDArray

from kermack.engines.compiler.jit import bits_as_float, float_as_bits, own_zeros, routine

Stream = NDArray[np.uint64]  # the four words of a xoshiro256++ generator (Blackman and Vigna 2021)

Word = np.uint64

_U = np.uint64
INVERSION_BELOW = 10.0  # the transformed rejection methods need a mean of 10 or more
ACCEPTED, UNDECIDED, REJECTED = 0.0, 1.0, 2.0
_HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)
_LOG_TWO = math.log(2)
_LOG_TWO_HEAD, _LOG_TWO_TAIL = 0.6931471803691238, 1.9082149292705877e-10  # the head times k is exact
_TO_EXPONENT = (
    1.5 * 2**52 + 1023
)  # added to a number, it rounds it and leaves a float's exponent in the last bits
_ROOT_OF_HALF = np.float64(math.sqrt(0.5)).view(np.uint64)
_STIRLING_REST = np.array(
    [math.lgamma(k + 1) - ((k + 0.5) * math.log(k + 1) - (k + 1) + _HALF_LOG_TWO_PI) for k in range(32)]
)


def new_stream() -> Stream:
    return own_zeros(4, np.uint64)


@routine
def start_stream(stream: Stream, seed: int, run: int) -> None:
    """Run r takes words 4r to 4r + 3 of the seed's SplitMix64 sequence."""
    for word in range(4):
        z = _U(seed) + _U(4 * run + word + 1) * _U(0x9E3779B97F4A7C15)
        z = (z ^ (z >> _U(30))) * _U(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> _U(27))) * _U(0x94D049BB133111EB)
        stream[word] = z ^ (z >> _U(31))


@routine
def advance(a: Word, b: Word, c: Word, d: Word) -> tuple[float, Word, Word, Word, Word]:
    """A number strictly between 0 and 1, and the next four words."""
    bits = (((a + d) << _U(23)) | ((a + d) >> _U(41))) + a
    one_to_two = bits_as_float((bits >> _U(12)) | _U(0x3FF0000000000000))
    c, d = c ^ a, d ^ b
    return one_to_two - (1 - 2.0**-53), a ^ d, b ^ c, c ^ (b << _U(17)), (d << _U(45)) | (d >> _U(19))


@routine
def uniform(stream: Stream) -> float:
    number, stream[0], stream[1], stream[2], stream[3] = advance(stream[0], stream[1], stream[2], stream[3])
    return number


@routine
def exponential(u: float) -> float:
    """−ln u to a few units in the last place, in arithmetic that can be vectorised.

    With u = m / 2ᵉ and m between √½ and √2, ln m is 2 atanh((m − 1) / (m + 1)).
    """
    bits = float_as_bits(u)
    halvings = (_ROOT_OF_HALF + _U(2**52 - 1) - bits) >> _U(52)
    m, e = (
        bits_as_float(bits + (halvings << _U(52))),
        bits_as_float(halvings | _U(0x4330000000000000)) - 2.0**52,
    )
    z = (m - 1) / (m + 1)
    s = z * z
    square = s * s
    even = 2 + square * (2 / 5 + square * (2 / 9 + square * (2 / 13 + square * (2 / 17))))
    odd = 2 / 3 + square * (2 / 7 + square * (2 / 11 + square * (2 / 15 + square * (2 / 19))))
    return e * _LOG_TWO - z * (even + s * odd)


@routine
def decay(x: float) -> tuple[float, float]:
    """e^(−x) as 2⁻ᵏ less a remainder, for x from 0 to 700, in arithmetic that can be vectorised.

    With x = k ln 2 + r, Taylor's series gives 1 − e^(−r). Its terms are paired, so that few wait for each other.
    """
    rounded = _TO_EXPONENT - x * (1 / _LOG_TWO)
    minus_k, power = rounded - _TO_EXPONENT, bits_as_float(float_as_bits(rounded) << _U(52))
    r = (x + minus_k * _LOG_TWO_HEAD) + minus_k * _LOG_TWO_TAIL
    square = r * r
    fourth = square * square
    low = (1 / 2 - r * (1 / 6)) + square * (1 / 24 - r * (1 / 120))
    middle = (1 / 720 - r * (1 / 5040)) + square * (1 / 40320 - r * (1 / 362880))
    high = (1 / 3628800 - r * (1 / 39916800)) + square * (1 / 479001600)
    return power, power * (r - square * (low + fourth * (middle + fourth * high)))


@routine
def chance_of_leaving(hazard: float) -> float:
    """1 − e^(−hazard) to a few units in the last place."""
    power, remainder = decay(min(hazard, 40.0))
    return (1 - power) + remainder


@routine
def _stirling_rest(k: float) -> float:
    """ln k! less (k + ½) ln(k + 1) − (k + 1) + ½ ln 2π."""
    if k < len(_STIRLING_REST):
        return float(_STIRLING_REST[int(k)])
    inverse = 1 / (k + 1)
    square = inverse * inverse
    return inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680)))


@routine
def binomial(stream: Stream, trials: int, probability: float) -> int:
    p = min(probability, 1 - probability)
    if trials == 0:
        draw = 0
    elif trials * p < INVERSION_BELOW:
        draw = by_inversion(stream, float(trials), p)
    else:
        draw = _by_rejection(stream, float(trials), p)
    return trials - draw if probability > 0.5 else draw


@routine
def by_inversion(stream: Stream, n: float, p: float) -> int:
    while True:  # repeats only if rounding leaves `u` above the whole mass
        u = uniform(stream)
        if u <= 1 - n * p:  # which is at most (1 − p)ⁿ
            return 0
        series = p * (1 + p * (1 / 2 + p * (1 / 3 + p * (1 / 4 + p * (1 / 5 + p * (1 / 6 + p * (1 / 7)))))))
        log_none = -series if p < 1 / 128 else math.log(1 - p)  # as good as log1p to 2e-14, and much quicker
        odds, mass, k = p / (1 - p), math.exp(n * log_none), 0
        while u > mass > 0:
            u -= mass
            mass *= odds * (n - k) / (k + 1)
            k += 1
        if mass > 0:
            return k


@routine
def _by_rejection(stream: Stream, n: float, p: float) -> int:
    """BTRS (Hörmann 1993, "The generation of binomial random variates"), in three tests of rising cost."""
    while True:
        u = uniform(stream)
        v = uniform(stream)
        k, is_quick = propose(n, p, u, v)
        if is_quick:
            return int(k)
        height, verdict = squeeze(n, p, u, v, k)
        if verdict == ACCEPTED or (verdict == UNDECIDED and is_under_mass(n, p, k, height)):
            return int(k)


@routine
def _hat(n: float, p: float) -> tuple[float, float, float]:
    sd = math.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * sd
    return sd, -0.0873 + 0.0248 * b + 0.01 * p, b


@routine
def propose(n: float, p: float, u: float, v: float) -> tuple[float, bool]:
    """A count, and whether BTRS's quick test takes it. Like `squeeze`, it has no branch, so it can be vectorised."""
    _, a, b = _hat(n, p)
    edge = 0.5 - abs(u - 0.5)
    return np.floor((2 * a / edge + b) * (u - 0.5) + (n * p + 0.5)), (edge >= 0.07) & (
        v * b <= 0.92 * b - 4.2
    )


@routine
def squeeze(n: float, p: float, u: float, v: float, k: float) -> tuple[float, float]:
    """The count is taken if the height is under f(count) / f(mode).

    Stirling's series mostly settles it. At x from the mean, with variance s, −ln f is a constant plus
    x²/2s + (q − p)(x/2s − x³/6s²), to within x⁴/6s³ + (x² + 2)/s² while |x| ≤ s/2. Further out, f only falls.
    """
    sd, a, b = _hat(n, p)
    variance, square = n * p * (1 - p), (0.5 - abs(u - 0.5)) ** 2
    height, inverse = v * (2.83 * b + 5.1) * sd * square / (b * (a + b * square)), 1 / variance
    reach, at_mode, skew = min(4.5 * sd, variance / 2), np.floor((n + 1) * p) - n * p, 1 - 2 * p
    x = min(max(k - n * p, -reach), reach)
    score = x * x * inverse
    exponent = (score + inverse * (skew * (x - at_mode - x * score * (1 / 3)) - at_mode * at_mode)) / 2
    slack = inverse * (score * score * (1 / 6) + score + 2 * inverse) + 2e-4
    h = exponent * (1 / 64)
    mass = (1 - h) + h * h * ((1 / 2 - h * (1 / 6)) + h * h * (1 / 24))
    for _ in range(6):  # e^(−exponent), to 1.5e-4
        mass *= mass
    verdict = ACCEPTED if (abs(x) < reach) & (height < mass * (1 - slack)) else UNDECIDED
    return height, REJECTED if (height * (1 - slack) > mass) | (k < 0) | (k > n) else verdict


@routine
def is_under_mass(n: float, p: float, k: float, height: float) -> bool:
    mode = np.floor((n + 1) * p)
    # ln f(k) / f(mode), arranged to stay accurate when n is in the billions.
    log_ratio = (
        (mode + 0.5) * math.log1p((mode - k) / (k + 1))
        + (n - mode + 0.5) * math.log1p((k - mode) / (n - k + 1))
        + (k - mode) * math.log(p * (n - k + 1) / ((1 - p) * (k + 1)))
        + (_stirling_rest(mode) + _stirling_rest(n - mode) - _stirling_rest(k) - _stirling_rest(n - k))
    )
    return bool(math.log(height) <= log_ratio)


@routine
def poisson(stream: Stream, mean: float) -> int:
    """By waiting times for a small mean, and otherwise by PTRS (Hörmann 1993)."""
    if mean < INVERSION_BELOW:
        count, product, limit = 0, uniform(stream), math.exp(-mean)
        while product > limit:
            count += 1
            product *= uniform(stream)
        return count
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        k = np.floor((2 * a / edge + b) * u + (mean + 0.43))
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return int(k)
        if k < 0 or (edge < 0.013 and v > edge):
            continue
        excess = k + 1 - mean
        log_mass = excess - (k + 0.5) * math.log1p(excess / mean) - 0.5 * math.log(mean) - _HALF_LOG_TWO_PI
        if math.log(v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)) <= log_mass - _stirling_rest(
            k
        ):
            return int(k)


@routine
def gamma_noise(stream: Stream, variance: float, dt: float) -> float:
    """The mean of gamma white noise over a step: ΔΓ / Δt, where ΔΓ has mean Δt and variance σ²Δt.

    The noise is that of He, Ionides and King (2010), and the draw is by Marsaglia and Tsang (2000).
    """
    shape = dt / variance
    if not 0 < shape < 1e30:
        return 1.0
    boost = math.exp(math.log(uniform(stream)) / shape) if shape < 1 else 1.0
    d = (shape + 1 if shape < 1 else shape) - 1 / 3
    while True:
        normal = math.sqrt(-2 * math.log(uniform(stream))) * math.cos(2 * math.pi * uniform(stream))
        root = 1 + normal / math.sqrt(9 * d)
        cube = root * root * root
        if root > 0 and math.log(uniform(stream)) < normal * normal / 2 + d * (1 - cube + math.log(cube)):
            return boost * d * cube / shape
