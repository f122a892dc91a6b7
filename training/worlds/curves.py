"""Epidemics that are drawn as curves, with no mechanism. They have the long, steady rises and falls of real ones."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from kermack.forecasting.members.pretrained.history import WEEKS_PER_YEAR
from worlds.chance import REGIONS, WEEKS, at_weeks, between, regional, wandering_together
from worlds.weekly_reports import World, reported

_WEEK = np.arange(WEEKS, dtype=np.float32)
_SEASONS = WEEKS // 52 + 2
_SEASONAL, _STEADY, _STRAYS = 0.6, 0.04, 0.2  # shares of the worlds


class Curve(NamedTuple):
    logs: np.ndarray  # (region, week)
    shared: float  # of its variance, between the regions
    unrest: float = 1.0  # the size of the wiggles that are added to it
    origins: range = range(8, WEEKS - 4)


def worlds(
    shape: Callable[[np.random.Generator], Curve], count: int, rng: np.random.Generator
) -> Iterator[World]:
    for _ in range(count):
        logs, shared, unrest, origins = shape(rng)
        is_steady = rng.random() < _STEADY
        logs = logs + (0.05 if is_steady else unrest) * _wiggles(shared, rng)
        if rng.random() < _STRAYS:  # regions with epidemics of their own, as in the other hemisphere
            for row in np.flatnonzero(rng.random(REGIONS) < between(rng, 0.05, 0.6)):
                logs[row] = at_weeks(logs[row, None], _WEEK - rng.uniform(0, 52))
        expected = np.exp(logs + 0.9 * regional(rng))
        yield reported(expected * between(rng, 5, 2e4) / expected.mean(), origins, is_steady, rng)


def _wiggles(shared: float, rng: np.random.Generator) -> np.ndarray:
    """Smooth ones that last for weeks, rough ones that last for months, and a drift over the years."""
    return (
        between(rng, 0.03, 0.35)
        * wandering_together(rng, between(rng, 3, 10), 2, shared * rng.uniform(0.4, 1))
        + between(rng, 0.03, 0.4)
        * wandering_together(rng, between(rng, 8, 40), 1, shared * rng.uniform(0.2, 1))
        + between(rng, 0.05, 0.8) * wandering_together(rng, 120, 2, 0.6)
    )


def waves(rng: np.random.Generator) -> Curve:
    """Waves over a background, which come with the seasons or at no fixed time."""
    peaks, sizes = _seasons(rng) if rng.random() < _SEASONAL else _irregular_waves(rng)
    lowest = 0.003 if rng.random() < 0.85 else 1e-5  # a few diseases die out between waves
    return _sum_of_waves(peaks, sizes, between(rng, 0.12, 0.7), between(rng, lowest, 0.3), rng)


def outbreak(rng: np.random.Generator) -> Curve:
    """One wave of something new, which may climb for months and fall for a year. Sometimes another follows."""
    rise, first = between(rng, 0.06, 0.9), rng.uniform(20, 50)
    peaks = first + np.append(0, np.cumsum(rng.exponential(80, 2) + 15))
    sizes = np.append(0, rng.normal(-2, 2, 2))
    curve = _sum_of_waves(peaks, sizes, rise, between(rng, 1e-5, 0.01), rng)
    return curve._replace(unrest=between(rng, 0.2, 1), origins=range(8, int(first) + 40))


def endemic(rng: np.random.Generator) -> Curve:
    """No waves: a level that hardly moves, or that rises or falls for years, and perhaps a mild season."""
    shared, phase = (
        rng.uniform(0.1, 0.95),
        2 * np.pi * (_WEEK + rng.uniform(0, 52) + regional(rng)) / WEEKS_PER_YEAR,
    )
    trend = between(rng, 0.03, 3) * wandering_together(
        rng, between(rng, 40, 200), int(rng.integers(2, 4)), shared
    )
    season = (rng.random() < _SEASONAL) * between(rng, 0.03, 0.8) * np.cos(phase)
    return Curve(trend + season, shared, between(rng, 0.03, 0.6))


def _sum_of_waves(
    peaks: np.ndarray, sizes: np.ndarray, usual_rise: float, background: float, rng: np.random.Generator
) -> Curve:
    """Each wave rises and falls exponentially, and has a rounded top."""
    count, unlike = len(peaks), between(rng, 0.3, 3)
    speeds = np.exp(rng.normal(0, between(rng, 0.1, 0.5), count))
    rise = usual_rise * speeds
    fall = usual_rise * between(rng, 0.35, 1.2) * speeds**0.6 * np.exp(rng.normal(0, 0.2, count))
    peaks = peaks + unlike * (0.25 / usual_rise) ** 0.5 * (1.5 * regional(rng, count) + 1.2 * regional(rng))
    sizes = sizes + 0.7 * np.log(speeds) + 0.3 * unlike * regional(rng, count)
    own_pace, roundness = np.exp(0.13 * unlike**0.5 * regional(rng, count)), between(rng, 0.5, 3)
    peaks, sizes, rise, fall = (
        np.float32(own[..., None]) for own in (peaks, sizes, rise * own_pace, fall * own_pace)
    )
    since = (_WEEK - peaks) / roundness
    before, after = -rise * since, fall * since
    # This is log((exp(before) + exp(after)) / 2), written so that it cannot overflow.
    below_top = np.maximum(before, after) + np.log((1 + np.exp(-np.minimum(np.abs(after - before), 30))) / 2)
    counts = np.exp(np.maximum(sizes - roundness * below_top, -30)).sum(axis=1)
    counts += background * np.exp(0.5 * wandering_together(rng, 40, 2, 0.5) + 0.4 * regional(rng))
    return Curve(np.log(counts), 1 / (1 + 0.7 * unlike**2))


def _seasons(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The weeks of the peaks and their logs: a wave a year, and mostly a smaller one of a second strain."""
    peaks = rng.uniform(-52, 0) + WEEKS_PER_YEAR * np.arange(_SEASONS)
    peaks += rng.normal(0, between(rng, 1.5, 8), _SEASONS)
    sizes = rng.normal(0, between(rng, 0.2, 1.3), _SEASONS)
    later = rng.normal(rng.uniform(-4, 10), 8, _SEASONS)
    smaller = rng.normal(rng.uniform(-3, -0.3), 0.8, _SEASONS)
    return np.append(peaks, peaks + later), np.append(sizes, sizes + smaller)


def _irregular_waves(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    regularity = rng.uniform(3, 10)
    peaks = np.cumsum(rng.gamma(regularity, between(rng, 14, 60) / regularity, 40)) - 30
    peaks = peaks[peaks < WEEKS + 30]
    return peaks, rng.normal(0, between(rng, 0.4, 1.2), len(peaks))


def meanders(rng: np.random.Generator) -> Curve:
    """A smooth random curve above a floor, often with a season whose timing and strength wander too."""
    shared, order = rng.uniform(0.1, 0.95), int(rng.integers(2, 4))
    logs = between(rng, 0.15, 1.8) * wandering_together(rng, between(rng, 6, 30), order, shared)
    if rng.random() < _SEASONAL:
        shift = rng.uniform(0, 52) + between(rng, 1, 7) * wandering_together(rng, 50, 2, shared)
        phase = 2 * np.pi * (_WEEK + shift) / WEEKS_PER_YEAR
        phase, sharpness = phase + rng.uniform(-0.1, 0.5) * np.cos(phase), between(rng, 0.1, 2.5)
        season = np.expm1(sharpness * (np.cos(phase) + 1)) / np.expm1(2 * sharpness)
        strength = between(rng, 0.4, 5) * np.exp(
            between(rng, 0.1, 0.4) * wandering_together(rng, 35, 2, shared)
        )
        logs = logs * rng.uniform(0.3, 1) + strength * season
    logs = at_weeks(logs, _WEEK - between(rng, 0.3, 4) * regional(rng))
    return Curve(np.logaddexp(logs, np.quantile(logs, rng.uniform(0, 0.4)) - 1), shared)
