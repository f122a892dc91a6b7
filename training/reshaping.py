"""Real waves, changed into others that could have happened.

The real data hold only a few dozen waves. Shown as they are, a network learns each by heart, with what followed it.
Every change here is a smooth factor on the counts, so their noise and their faults stay real.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage
from sources import Moment
from worlds.chance import at_weeks, between, wandering

from kermack.forecasting.members.pretrained.history import RECENT_WEEKS, History, mean

_SHUFFLED, _TILTED, _STEEPENED, _DRIFTED, _WARPED = 0.4, 0.4, 0.4, 0.6, 0.4  # the chance of each
_YEAR, _JOINING_WEEKS = 52, 4
_LEAD = 2  # the weeks by which the cases take a factor before the series that they lead


def tilted(moment: Moment, rng: np.random.Generator) -> Moment:
    """For the season's network, which has to see how one real year follows another."""
    return _with_factor(moment, np.tile(_tilt(moment, rng), (len(moment.outcome), 1)), rng)


def reshaped(moment: Moment, rng: np.random.Generator) -> Moment:
    own = moment.history
    if rng.random() < _SHUFFLED and own.leader is None:
        own = replace(own, totals=_with_years_shuffled(own.totals, rng))
        moment = replace(moment, history=own)
    now = own.totals.shape[1] - 1
    curves = _smoothed(np.log1p(np.concatenate([own.totals, moment.outcome], axis=1)))
    (regions, weeks), logs = curves.shape, np.zeros(curves.shape) + _tilt(moment, rng)
    if rng.random() < _STEEPENED:  # every wave is sharper or flatter
        high = np.quantile(curves[:, max(0, now - RECENT_WEEKS) : now + 1], 0.8, axis=1, keepdims=True)
        logs += np.expm1(rng.normal(0, 0.25)) * (curves - high)
    if rng.random() < _DRIFTED:
        drift, shared = wandering(rng, regions + 1, weeks, between(rng, 8, 40), 2), rng.uniform(0.3, 1)
        drift = between(rng, 0.15, 0.7) * (np.sqrt(shared) * drift[0] + np.sqrt(1 - shared) * drift[1:])
        logs += drift - drift[:, now, None]
    if rng.random() < _WARPED:  # each wave comes a few weeks sooner or later
        shift = between(rng, 1.5, 5) * wandering(rng, 1, weeks, 25, 2)[0]
        logs += at_weeks(curves, np.arange(weeks) + shift - shift[now]) - curves
    return _with_factor(moment, np.clip(logs, -6, 3), rng)


def _tilt(moment: Moment, rng: np.random.Generator) -> np.ndarray:
    """As if a larger or smaller share of cases were found over the years, so that old heights are no sure guide."""
    from_now = np.arange(1 - moment.history.totals.shape[1], 1 + moment.outcome.shape[1])
    return (rng.random() < _TILTED) * rng.normal(0, 0.9) * np.tanh(from_now / rng.uniform(40, 200))


def _with_factor(moment: Moment, logs: np.ndarray, rng: np.random.Generator) -> Moment:
    ahead = logs[:, moment.history.totals.shape[1] :]
    return Moment(_scaled(moment.history, logs, rng), _times(moment.outcome, ahead, rng), moment.day)


def _smoothed(logs: np.ndarray) -> np.ndarray:
    known = np.isfinite(logs)
    sums, weights = ndimage.gaussian_filter1d(
        [np.where(known, logs, 0), known], 1.7, mode="nearest", truncate=3
    )
    return sums / np.maximum(weights, 1e-6)


def _times(counts: np.ndarray, logs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.floor(counts * np.exp(logs) + rng.random(counts.shape))


def _scaled(history: History, logs: np.ndarray, rng: np.random.Generator) -> History:
    """`logs` go on past the history's last week."""
    weeks = history.totals.shape[1]
    totals, days = _times(history.totals, logs[:, :weeks], rng), history.days
    if days is not None:
        last = days.shape[1]
        by_day = at_weeks(logs, (np.arange(7 * (weeks - last), 7 * weeks) - 3) / 7).reshape(days.shape)
        days = _times(days, by_day, rng)
        totals[:, -last:] = np.where(np.isnan(days.sum(axis=2)), totals[:, -last:], days.sum(axis=2))
    leader = history.leader and _scaled(history.leader, logs[:, _LEAD:], rng)
    return replace(history, totals=totals, days=days, leader=leader)


def _with_years_shuffled(totals: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Some of the seasons before the last trough, in any order. Each is moved to meet the next, most at its end."""
    if totals.shape[1] < RECENT_WEEKS + 2 * _YEAR:
        return totals
    pooled = np.nan_to_num(mean(np.log1p(totals[:, -RECENT_WEEKS:-_JOINING_WEEKS]), axis=0), nan=np.inf)
    trough = totals.shape[1] - RECENT_WEEKS + int(ndimage.gaussian_filter1d(pooled, 3).argmin())
    ends, parts = rng.permutation(np.arange(trough, _YEAR - 1, -_YEAR)), [np.log1p(totals[:, trough:])]
    moved = (1 + np.exp(-np.arange(_YEAR)[::-1] / 8)) / 2
    for end in ends[: rng.integers(1, len(ends) + 1)]:
        year = np.log1p(totals[:, end - _YEAR : end])
        gap = mean(parts[0][:, :_JOINING_WEEKS], axis=1) - mean(year[:, -_JOINING_WEEKS:], axis=1)
        parts.insert(0, np.maximum(year + np.nan_to_num(gap)[:, None] * moved, 0))
    return np.expm1(np.concatenate(parts, axis=1)).round()
