"""Epidemics from Kermack's chain binomial, and then the faults of real daily reporting."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import signal, stats

import kermack
from kermack.forecasting.members.pretrained.history import DAILY_WEEKS
from worlds.chance import FAMILIES, FIRST_DAY, REGIONS, WEEKS, between
from worlds.weekly_reports import Series, World, held_back

DAYS = 7 * WEEKS
_NOVEL_WEEKS = 52 * 3  # in which a new pathogen's variants and interventions come
_WORLDS_AT_ONCE = 20
_VARIANTS, _INTERVENTIONS, _WANDERS = range(3), range(2), range(3)
_LONGEST_LAG = 60

_FORCING = " + ".join(
    [
        "seasonality * cos(6.2832 * (t - winter) / 365.25)",
        *(f"wander{i} * sin(6.2832 * t / period{i} + phase{i})" for i in _WANDERS),
        *(f"gain{i} * (1 + tanh((t - variant{i}) / 12)) / 2" for i in _VARIANTS),
        *(f"cut{i} * (tanh((t - end{i}) / 20) - tanh((t - start{i}) / 5)) / 2" for i in _INTERVENTIONS),
    ]
)
_FLOWS = [
    {
        "name": "infection",
        "from": "S",
        "to": "E",
        "rate": f"r0 * gamma * exp({_FORCING}) * (I + imports) / N / (1 + caution * I / N)",
        "infection": True,
    },
    {"name": "onset", "from": "E", "to": "I", "rate": "alpha"},
    {"name": "recovery", "from": "I", "to": "R", "rate": "gamma"},
    {
        "name": "waning",
        "from": "R",
        "to": "S",
        "rate": "omega + "
        + " + ".join(f"escape{i} * exp(-((t - variant{i}) / 12)^2) / 21" for i in _VARIANTS),
    },
]


def worlds(count: int, rng: np.random.Generator) -> Iterator[World]:
    for _ in range(0, count, _WORLDS_AT_ONCE):
        # A new pathogen meets no immunity, and brings variants and interventions.
        are_new = rng.random(_WORLDS_AT_ONCE) < 0.5
        # A few old diseases repeat themselves closely from year to year.
        unsteadiness = np.where(are_new, 1, np.minimum(rng.uniform(0, 2.5, _WORLDS_AT_ONCE), 1))
        kinds = list(zip(are_new, unsteadiness, strict=True))
        drawn = [_parameters(*kind, rng) for kind in kinds]
        draws = {name: np.concatenate([own[name] for own in drawn]) for name in drawn[0]}
        model = kermack.Model(
            compartments={"S": "susceptible", "E": 0, "I": "seeds", "R": "immune"},
            parameters={name: float(values[0]) for name, values in draws.items()},
            flows=_FLOWS,
        )
        seed = int(rng.integers(2**31))
        run = model.simulate(DAYS, engine="binomial", draws=draws, check_step=False, seed=seed, threads=1)
        for onsets, kind in zip(run.total("onset")[:, 1:].reshape(-1, REGIONS, DAYS), kinds, strict=True):
            yield _reported(onsets.astype(float), *kind, rng)


def _parameters(is_new: bool, unsteadiness: float, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """One value for each region. Regions differ around their world's values, and families differ together."""
    unlike = between(rng, 0.5, 4)

    def own(sd: float) -> np.ndarray:
        family = rng.normal(size=FAMILIES).repeat(REGIONS // FAMILIES)
        return unlike * sd * (family + rng.normal(size=REGIONS)) / np.sqrt(2)

    generation = between(rng, 3, 9) if is_new else between(rng, 3, 20)
    strength = np.sqrt(generation / 6)  # a slow disease needs a larger change in R to make the same wave
    r0 = (1 + between(rng, 0.3, 1.5) * strength) * np.exp(own(0.04))
    people = between(rng, 3e5, 4e7) * np.exp(rng.normal(0, 0.8, REGIONS))
    immune = 0 if is_new else 1 - 1 / np.maximum(r0, 1)
    values = {
        "susceptible": np.round(people * (1 - immune)),
        "immune": np.round(people * immune),
        "seeds": np.round(people * between(rng, 1e-6, 1e-4)),
        "imports": people * between(rng, 3e-7, 1e-4),
        "r0": r0,
        "alpha": 2.5 / generation,
        "gamma": 1.7 / generation,
        "omega": 1 / between(rng, 200, 2000),
        "caution": between(rng, 3, 120) if is_new else between(rng, 0.5, 40),
        "seasonality": (rng.uniform(0, 0.15) if is_new else rng.uniform(0.05, 0.4))
        * strength
        * np.exp(own(0.1)),
        "winter": rng.uniform(0, 365) + own(12),
    }
    for i in _WANDERS:
        values[f"wander{i}"] = (
            unsteadiness * rng.uniform(0, 0.16 if is_new else 0.12) * strength * np.exp(own(0.15))
        )
        values[f"period{i}"] = between(rng, 40 * 2**i, 110 * 2**i)
        values[f"phase{i}"] = rng.uniform(0, 2 * np.pi) + own(0.8)
    for i in _VARIANTS:
        happens = rng.random() < (0.9 if is_new else 0.5 * unsteadiness)
        values[f"variant{i}"] = rng.uniform(150, 7 * _NOVEL_WEEKS if is_new else DAYS) + own(10)
        values[f"gain{i}"] = happens * is_new * rng.uniform(0, 0.45)
        values[f"escape{i}"] = happens * rng.uniform(0.05, 1.0 if is_new else 0.7)
    for i in _INTERVENTIONS:
        values[f"start{i}"] = (rng.uniform(100, 7 * _NOVEL_WEEKS) if i else rng.uniform(20, 70)) + own(4)
        values[f"end{i}"] = values[f"start{i}"] + between(rng, 30, 300) * np.exp(own(0.15))
        values[f"cut{i}"] = is_new * rng.uniform(0.1, 0.6) * np.exp(own(0.15))
    return {name: np.broadcast_to(value, REGIONS) for name, value in values.items()}


def _reported(onsets: np.ndarray, is_new: bool, unsteadiness: float, rng: np.random.Generator) -> World:
    background = onsets.mean(axis=1, keepdims=True) * between(rng, 0.002, 0.2)
    found = between(rng, 0.003, 0.4) * _drift(rng, unsteadiness * between(rng, 0.05, 0.4), weeks=20)
    found = found * np.exp(unsteadiness * rng.normal(-0.15 * is_new, 0.25) * np.arange(DAYS) / 365)
    cases = _delayed(onsets + background, rng.uniform(2, 8)) * found
    is_deaths = rng.random() < 0.7
    severity = between(rng, 0.003, 0.04) if is_deaths else between(rng, 0.02, 0.15)
    lag = rng.uniform(12, 26) if is_deaths else rng.uniform(4, 12)
    severe = _delayed(onsets + background, lag) * found.mean(axis=0) * severity * _drift(rng, 0.5, weeks=25)
    series = []
    for name, expected in (("cases", cases), ("deaths" if is_deaths else "admissions", severe)):
        days = _counted(expected, rng).reshape(REGIONS, WEEKS, 7)
        series.append(Series(name, days.sum(axis=2), partial(_days_to, days)))
    return World(*series, range(_NOVEL_WEEKS if is_new else WEEKS - 4), 0.6 if is_new else 0.25)


def _days_to(days: np.ndarray, week: int) -> np.ndarray:
    return days[:, max(0, week + 1 - DAILY_WEEKS) : week + 1].copy()


def _delayed(counts: np.ndarray, mean: float) -> np.ndarray:
    weights = np.diff(stats.gamma.cdf(np.arange(_LONGEST_LAG), 3, scale=mean / 3))
    return signal.lfilter(weights, 1, counts)


def _drift(rng: np.random.Generator, sd: float, weeks: float) -> np.ndarray:
    """A factor that wanders with this sd and memory. Half of its variance is common to the regions."""
    kept = np.exp(-1 / (7 * weeks))
    steps = rng.standard_normal((REGIONS, DAYS), np.float32) + rng.standard_normal(DAYS, np.float32)
    return np.exp(sd * np.sqrt((1 - kept**2) / 2) * signal.lfilter([1], [1, -kept], steps))


def _counted(expected: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Weekdays, noise, days whose reports come later, and the lull from Christmas to the New Year."""
    weekdays = np.exp(rng.normal(0, rng.uniform(0, 0.5), 7) + rng.normal(0, 0.1, (REGIONS, 7)))
    roughness = between(rng, 0.04, 0.5) * np.exp(rng.normal(0, 0.4, (REGIONS, 1)))
    expected = expected * np.tile(weekdays, DAYS // 7) * _drift(rng, between(rng, 0.02, 0.2), weeks=0.7)
    dates = (FIRST_DAY + np.arange(DAYS)).astype("datetime64[D]")
    expected[:, (dates - dates.astype("datetime64[Y]")).astype(int) >= 357] *= rng.uniform(0.65, 1.05)
    expected = held_back(expected, rng)
    counts = rng.poisson(expected * rng.gamma(roughness**-2, roughness**2, expected.shape)).astype(float)
    lapses = np.argwhere(rng.random((REGIONS, DAYS - 14)) < between(rng, 0.0005, 0.02))
    for (region, day), length in zip(lapses, np.minimum(rng.geometric(0.4, len(lapses)), 6), strict=True):
        counts[region, day + length] += counts[region, day : day + length].sum()
        counts[region, day : day + length] = 0
    return counts
