"""From a curve of weekly cases to what is published: cases and severe cases, with the faults of real reporting."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy import signal

from kermack.forecasting.members.pretrained import holidays
from kermack.forecasting.members.pretrained.history import DAILY_WEEKS
from worlds.chance import FIRST_DAY, REGIONS, WEEKS, at_weeks, between, regional, wandering_together

_DAILY, _DEATHS, _BACKLOGS, _LULLS, _MODELS_OWN = 0.5, 0.7, 0.5, 0.5, 0.4  # shares of the worlds


@dataclass(frozen=True)
class Series:
    name: str
    totals: np.ndarray  # (region, week)
    days_to: Callable[[int], np.ndarray] | None  # (region, week, 7), for the last weeks up to this one


@dataclass(frozen=True)
class World:
    """One epidemic in several regions, as reported."""

    cases: Series
    severe: Series
    origins: range  # the weeks that are worth forecasting from
    severe_share: float  # of those origins, at which the severe cases are an example too


def reported(cases: np.ndarray, origins: range, is_steady: bool, rng: np.random.Generator) -> World:
    """A steady world has little noise. Some have none, like the curves that people make with a model."""
    lag = rng.uniform(0.3, 3.2)
    delays = np.exp(-0.5 * ((np.arange(8) - lag) / (0.5 + 0.35 * lag)) ** 2)
    severe = signal.lfilter(delays / delays.sum(), 1, cases) + 1e-9
    severe *= (severe / severe.mean(axis=1, keepdims=True)) ** -rng.uniform(0, 0.3) * between(rng, 0.004, 0.1)
    severe *= np.exp(
        between(rng, 0.2, 0.8) * wandering_together(rng, between(rng, 10, 40), 2, 0.7)
        + between(rng, 0.02, 0.2) * wandering_together(rng, 10, 1, 0.3)
    )
    is_daily, is_exact = rng.random() < _DAILY, is_steady and rng.random() < _MODELS_OWN
    series = []
    for name, expected in (("cases", cases), ("deaths" if rng.random() < _DEATHS else "admissions", severe)):
        totals = (
            expected.round()
            if is_exact
            else 1.0 * rng.poisson(expected if is_steady else _disturbed(expected, rng))
        )
        days_to = partial(_days_to, expected, totals, is_steady, rng) if is_daily else None
        series.append(Series(name, totals, days_to))
    return World(*series, origins, 0.25)


def _disturbed(expected: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Heavy-tailed noise that is larger in quiet weeks, holidays, backlogs, and cases that come in clusters."""
    freedom, sd = between(rng, 2.5, 12), between(rng, 0.015, 0.3) * np.exp(0.4 * regional(rng))
    noise = wandering_together(rng, between(rng, 0.3, 1.5), 1, rng.uniform(0, 0.5))
    noise /= np.sqrt(rng.gamma(freedom / 2, 2 / freedom, expected.shape))
    quiet = (expected / expected.mean(axis=1, keepdims=True)).clip(0.02, 10) ** -rng.uniform(0, 0.25)
    expected = expected * np.exp(np.clip(noise * sd * quiet, -2.5, 2))
    if rng.random() < _LULLS:
        expected = _after_lulls(expected, rng)
    if rng.random() < _BACKLOGS:
        expected = held_back(expected, rng)
    cluster = between(rng, 0.05, 3) * rng.random() + 1e-6
    return rng.gamma(expected / cluster + 1e-9, cluster)


def _after_lulls(expected: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Some of a holiday's cases are never reported, and some a week or two later."""
    depths = between(rng, 0.04, 0.35) * np.array(
        [1, rng.uniform(0.3, 1), rng.uniform(0, 0.6), rng.uniform(0, 0.4)]
    )
    missed = expected * np.minimum(_holiday_weeks() @ depths * np.exp(0.5 * regional(rng)), 0.8)
    return expected - missed + rng.random() * signal.lfilter([0, 0.5, 0.5], 1, missed)


@cache
def _holiday_weeks() -> np.ndarray:
    """(week, holiday): how far each week is that of Christmas, the New Year, Easter and Carnival."""
    return np.array([holidays.nearness(FIRST_DAY + 7 * week + 6)[[3, 4, 9, 14]] for week in range(WEEKS)])


def held_back(expected: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Some weeks, a region's office falls behind and catches up in the next two, or enters old cases."""
    weeks = expected.reshape(REGIONS, WEEKS, -1)
    chance = between(rng, 0.004, 0.2) * np.exp(0.7 * regional(rng))
    held, old = np.zeros((2, REGIONS, WEEKS, 1))
    is_held, has_old = rng.random((REGIONS, WEEKS)) < chance, rng.random((REGIONS, WEEKS)) < chance / 4
    held[is_held, 0], old[has_old, 0] = rng.beta(1.2, 2.5, is_held.sum()), rng.exponential(0.7, has_old.sum())
    caught_up = signal.lfilter([0, 0.6, 0.3], 1, weeks * held, axis=1)
    return (weeks * (1 - held + old) + caught_up).reshape(expected.shape)


def _days_to(
    expected: np.ndarray, totals: np.ndarray, is_steady: bool, rng: np.random.Generator, week: int
) -> np.ndarray:
    """Each week's total, shared out by the curve within it, the weekday and the day's own noise."""
    first = max(0, week + 1 - DAILY_WEEKS)
    shares = at_weeks(expected, (np.arange(7 * first, 7 * week + 7) - 3) / 7).reshape(REGIONS, -1, 7)
    if not is_steady:
        weekdays = rng.uniform(0, 0.6) * (rng.standard_normal(7) + 0.4 * regional(rng, 7))
        roughness = between(rng, 0.04, 0.7) * np.exp(0.4 * regional(rng))[..., None]
        shares = shares * np.exp(weekdays[:, None]) * rng.gamma(roughness**-2, roughness**2, shares.shape)
    shares = (shares + 1e-30) / (shares + 1e-30).sum(axis=2, keepdims=True)
    return 1.0 * rng.multinomial(totals[:, first : week + 1].astype(int), shares)
