"""The distributions that a parameter can be drawn from."""

import hashlib
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy  # which loads `special` when it is first used

from kermack._types import Floats
from kermack.text.errors import InputError, require_between, suggestion

# The quantiles that tables and charts give.
BANDS = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}
EXACT_IN_SINGLE = 2**24  # up to which counts can be sorted as float32, which is twice as fast
Z_95 = 1.959963984540054  # the sds from the middle of a normal distribution to each end of its 95% range

_QUANTILE: dict[str, Callable[[Any, float, float], Any]] = {
    "normal": lambda p, mean, sd: mean + sd * scipy.special.ndtri(p),
    "lognormal": lambda p, median, sigma: median * np.exp(sigma * scipy.special.ndtri(p)),
    "halfnormal": lambda p, sd, _: sd * scipy.special.ndtri((1 + p) / 2),
    "exponential": lambda p, mean, _: -mean * np.log1p(-p),
    "gamma": lambda p, shape, scale: scale * scipy.special.gammaincinv(shape, p),
    "beta": lambda p, a, b: scipy.special.betaincinv(a, b, p),
    "uniform": lambda p, low, high: low + (high - low) * p,
}


_CDF: dict[str, Callable[[float, float, float], Any]] = {
    "normal": lambda x, mean, sd: scipy.special.ndtr((x - mean) / sd),
    "lognormal": lambda x, median, sigma: scipy.special.ndtr(math.log(x / median) / sigma),
    "halfnormal": lambda x, sd, _: 2 * scipy.special.ndtr(x / sd) - 1,
    "exponential": lambda x, mean, _: -math.expm1(-x / mean),
    "gamma": lambda x, shape, scale: scipy.special.gammainc(shape, x / scale),
    "beta": lambda x, a, b: scipy.special.betainc(a, b, x),
    "uniform": lambda x, low, high: (x - low) / (high - low),
}
BOUNDS = ("lower", "upper")
_LEAST_MASS = 1e-9  # between the bounds; with less, quantiles would lose their digits


def _lognormal_from_moments(mean: float, sd: float) -> tuple[float, float]:
    variance = math.log1p((sd / mean) ** 2)
    return mean * math.exp(-variance / 2), math.sqrt(variance)


def _beta_from_moments(mean: float, sd: float) -> tuple[float, float]:
    size = mean * (1 - mean) / sd**2 - 1
    return mean * size, (1 - mean) * size


# The ways to write each family, and how each gives the two numbers that `_QUANTILE` takes.
_FORMS: dict[str, dict[tuple[str, ...], Callable[..., tuple[float, float]]]] = {
    "normal": {
        ("mean", "sd"): lambda mean, sd: (mean, sd),
        ("low", "high"): lambda low, high: ((low + high) / 2, (high - low) / (2 * Z_95)),
    },
    "lognormal": {
        ("median", "sigma"): lambda median, sigma: (median, sigma),
        ("low", "high"): lambda low, high: (math.sqrt(low * high), math.log(high / low) / (2 * Z_95)),
        ("mean", "sd"): _lognormal_from_moments,
    },
    "halfnormal": {("sd",): lambda sd: (sd, 1.0)},
    "exponential": {("mean",): lambda mean: (mean, 1.0), ("rate",): lambda rate: (1 / rate, 1.0)},
    "gamma": {
        ("shape", "scale"): lambda shape, scale: (shape, scale),
        ("shape", "rate"): lambda shape, rate: (shape, 1 / rate),
        ("mean", "sd"): lambda mean, sd: ((mean / sd) ** 2, sd**2 / mean),
    },
    "beta": {("a", "b"): lambda a, b: (a, b), ("mean", "sd"): _beta_from_moments},
    "uniform": {("low", "high"): lambda low, high: (low, high)},
}
FAMILIES = tuple(_FORMS)


@dataclass(frozen=True)
class Distribution:
    family: str
    first: float
    second: float
    lower: float = -math.inf  # it is cut off outside these, and what is left is scaled up
    upper: float = math.inf

    @property
    def is_bounded(self) -> bool:
        return math.isfinite(self.lower) or math.isfinite(self.upper)

    @property
    def support(self) -> tuple[float, float]:
        low, high = self._whole_support
        return max(low, self.lower), min(high, self.upper)

    @property
    def kept_levels(self) -> tuple[float, float]:
        """The probabilities below each bound, before it is cut off."""
        (low, high), cdf = self._whole_support, _CDF[self.family]
        below, above = (
            0.0 if bound <= low else 1.0 if bound >= high else float(cdf(bound, self.first, self.second))
            for bound in (self.lower, self.upper)
        )
        return below, above

    @property
    def _whole_support(self) -> tuple[float, float]:
        ranges = {"normal": (-math.inf, math.inf), "beta": (0.0, 1.0), "uniform": (self.first, self.second)}
        return ranges.get(self.family, (0.0, math.inf))

    def quantile(self, level: Floats | float) -> Floats:
        if not self.is_bounded:
            return np.asarray(_QUANTILE[self.family](level, self.first, self.second), dtype=float)
        below, above = self.kept_levels
        inside = np.minimum(below + (above - below) * level, np.nextafter(1, 0))
        return np.asarray(np.clip(_QUANTILE[self.family](inside, self.first, self.second), *self.support))

    @property
    def median(self) -> float:
        return float(self.quantile(0.5))


def distribution(family: str, arguments: Mapping[str, float]) -> Distribution:
    """For example `distribution("lognormal", {"low": 4.1, "high": 7})`, with 95% between the two."""
    if family not in _FORMS:
        raise InputError(
            'there is no distribution "{name}". {hint}', name=family, hint=suggestion(family, _FORMS)
        )
    forms, bounds = _FORMS[family], {name: arguments[name] for name in BOUNDS if name in arguments}
    arguments = {name: value for name, value in arguments.items() if name not in bounds}
    convert = next((forms[names] for names in forms if set(names) == set(arguments)), None)
    if convert is None:
        ways = [f"{family}({', '.join(f'{name}=…' for name in names)})" for names in forms]
        raise InputError(
            "name the distribution's arguments in one of these ways: {ways}. For bounds, add lower=… or upper=….",
            ways=ways,
        )
    for name, value in arguments.items():
        may_be_negative = family in ("normal", "uniform") and name != "sd"
        if not math.isfinite(value) or (value <= 0 and not may_be_negative):
            raise InputError(
                'in {family}, "{name}" is {value}. Give a positive number.',
                family=family,
                name=name,
                value=value,
            )
    if "low" in arguments and arguments["low"] >= arguments["high"]:
        raise InputError('in {family}, "low" has to be less than "high".', family=family)
    try:
        first, second = convert(**arguments)
    except (ArithmeticError, ValueError) as error:
        raise InputError(
            "the arguments of {family} are too extreme to compute with.", family=family
        ) from error
    if family == "beta" and min(first, second) <= 0:
        raise InputError('in beta, "mean" has to be below 1 and "sd" below sqrt(mean * (1 - mean)).')
    found = Distribution(family, first, second, **bounds)
    below, above = found.kept_levels
    if not above - below >= _LEAST_MASS:
        raise InputError(
            'in {family}, next to nothing lies between "lower" and "upper". Widen them.', family=family
        )
    return found


def derive_seed(seed: int, *labels: str) -> int:
    """A 63-bit seed for one named purpose, unrelated to the seed of any other."""
    require_between("the seed", seed, 0, 2**63 - 1)
    digest = hashlib.blake2b(repr((int(seed), labels)).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little") >> 1


def generator(seed: int, *labels: str) -> np.random.Generator:
    return np.random.default_rng(derive_seed(seed, *labels))


def uniforms(runs: int, seed: int, *labels: str, first: int = 0) -> Floats:
    """One value per run, strictly between 0 and 1. More runs leave the earlier values as they were."""
    return _as_uniforms(np.random.PCG64(derive_seed(seed, *labels)).advance(first).random_raw(runs))


def uniforms_of_each(runs: int, seed: int, labels: Iterable[Iterable[str]]) -> Floats:
    """The same, with a row for each set of labels."""
    return _as_uniforms(
        np.array([np.random.PCG64(derive_seed(seed, *own)).random_raw(runs) for own in labels])
    )


def _as_uniforms(bits: np.ndarray) -> Floats:
    return np.asarray(((bits >> np.uint64(12)) + 0.5) / 2**52)
