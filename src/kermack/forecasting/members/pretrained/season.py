"""The inputs of the network for a season's outlook. A change to them calls for new weights: see training/."""

import numpy as np

from kermack._types import Floats, Ints
from kermack.forecasting.members.pretrained import habits
from kermack.forecasting.members.pretrained.history import (
    RECENT_WEEKS,
    WEEKS_PER_YEAR,
    History,
    mean,
    moving_mean,
    squashed,
)
from kermack.forecasting.settings import MOST_WEEKS
from kermack.forecasting.timeline import LEVELS

_YEARS, _YEAR_MEMORY = 11, 0.88
_YEAR, _QUARTER, _MONTH = round(WEEKS_PER_YEAR), 13, 4
_WINDOW = 5  # weeks, over which the usual curve is smoothed
# The horizon is shown as what is left of the present at these rates.
_FADING_WEEKS = np.array([4.0, 13.0, 40.0])
_USUAL_LOG = 4.0
_RECENT_MEMORY = 0.5
_IMAGINED_YEARS, _IMAGINED_VARIANCE, _COUNTING_VARIANCE = 0.3, 1.0, 0.2
_NEARBY = (-2, 0, 2)  # weeks
_MOST_WEIGHT, _HALF_WEIGHT_YEARS = 0.5, 2
_TINY = 1e-3


def season_inputs(history: History, horizons: Ints) -> tuple[Floats, Floats, Floats]:
    """(region, horizon, input), each week's usual level, and the usual size of a departure from it.

    The network predicts the departure in units of that size, so that a disease which repeats itself gets narrow ranges.
    """
    offsets = np.arange(1 - _YEAR, MOST_WEEKS + _WINDOW)
    same = history.same_weeks(offsets, _YEARS)
    same[history.age < RECENT_WEEKS] = np.nan
    usual = _usual(history, mean(same, 1, _YEAR_MEMORY))
    now, ahead = _YEAR - 1, _YEAR - 1 + horizons

    shape = usual - usual[:, now : now + _YEAR].mean(axis=1, keepdims=True)
    departures = same[..., ahead] - usual[:, None, ahead]
    scale = _scatter(history, same - usual[:, None], usual)[:, ahead]
    regularity = _regularity(same[..., now : now + _YEAR], shape[:, now : now + _YEAR])
    doubt = 1 - regularity[:, :1]
    trough = np.minimum.accumulate(usual[:, now:], axis=1)[:, horizons]
    weekly = [
        shape[:, ahead],
        shape[:, ahead] * doubt,
        history.others(shape[:, ahead])[:, :-1] - shape[:, ahead],
        (history.level[:, None] - usual[:, ahead]) * doubt,
        mean(departures, 1, _RECENT_MEMORY),
        usual[:, ahead] - usual[:, ahead - _MONTH],
        usual[:, ahead] - trough,
        usual[:, now, None] - trough,
        history.level[:, None] - usual[:, ahead],
        np.where(np.isfinite(departures[:, 0]), departures[:, 0], departures[:, 1]),
        np.fmax.reduce(departures, axis=1),
        np.fmin.reduce(departures, axis=1),
    ]
    standing = np.column_stack(
        [_standing(history, usual[:, : now + 1]), regularity, habits.seasonality(history)[:, 0]]
    )
    facts = np.column_stack(
        [
            standing,
            history.others(standing),
            squashed(np.sqrt(history.noise)),
            squashed(shape[:, now : now + _YEAR].std(axis=1)),
            np.minimum(history.age / WEEKS_PER_YEAR / _YEARS, 1),
            np.minimum(history.age / RECENT_WEEKS, 1),
            _YEAR / np.maximum(history.age, _YEAR),
        ]
    )
    size, fading = usual[:, ahead, None], np.exp(-horizons[:, None] / _FADING_WEEKS)
    parts = [
        squashed(np.stack(weekly, axis=-1) / scale[..., None] / 2),
        np.log(scale)[..., None],
        squashed(standing[:, None, :3] / scale[..., None] / 2),
        size / _USUAL_LOG - 1,
        np.exp(-size / 2),
        facts[:, None],
        fading[None],
        standing[:, None, :2] * fading[:, 1:2],
    ]
    inputs = np.concatenate([np.broadcast_to(p, (*size.shape[:2], p.shape[-1])) for p in parts], axis=-1)
    return inputs, usual[:, ahead], scale


def earlier_years(history: History, horizons: Ints) -> tuple[Floats, Floats]:
    """(region, horizon, level): the quantiles of the same and nearby weeks, and (region, horizon, 1): their weight."""
    weeks = np.concatenate([history.same_weeks(horizons + shift, _YEARS) for shift in _NEARBY], axis=1)
    weeks = np.sort(weeks.transpose(0, 2, 1))  # NaN goes last
    count = np.isfinite(weeks).sum(axis=2, keepdims=True)
    place = LEVELS * np.maximum(count - 1, 0)
    below, above = (np.take_along_axis(weeks, end(place).astype(int), axis=2) for end in (np.floor, np.ceil))
    years = count / len(_NEARBY)
    return np.nan_to_num(below + (above - below) * (place % 1)), _MOST_WEIGHT * years / (
        years + _HALF_WEIGHT_YEARS
    )


def _usual(history: History, means: Floats) -> Floats:
    """The mean of earlier years, smoothed. Where no year has the week, the mean of the whole series."""
    smooth = moving_mean(means, _WINDOW)
    return np.where(np.isfinite(smooth), smooth, np.nan_to_num(mean(history.logs, axis=1))[:, None])


def _scatter(history: History, departures: Floats, usual: Floats) -> Floats:
    """(region, week): the sd of the years around that week and of all weeks, with that of a single week's count."""
    years = np.isfinite(departures).sum(axis=1)
    squares = np.nan_to_num(mean(departures**2, 1, _YEAR_MEMORY)) * years
    # The mean was fitted to these same years, which costs one of them. One more is imagined, for short histories.
    free = np.maximum(years - 1, 0)
    variance = (squares + _IMAGINED_YEARS * _IMAGINED_VARIANCE) / (free + _IMAGINED_YEARS)
    counting = _COUNTING_VARIANCE * np.exp(-usual)
    noise = np.minimum(history.noise[:, None], _IMAGINED_VARIANCE) / 2
    return np.sqrt(
        (moving_mean(variance, _QUARTER) + variance.mean(axis=1, keepdims=True)) / 2 + counting + noise
    )


def _regularity(years: Floats, shape: Floats) -> Floats:
    """The share of the variance that the usual shape explains, and how far years depart from it in shape and in size."""
    count = (np.isfinite(years).mean(axis=2) > 0.5).sum(axis=1)
    unbiased = count / np.where(count > 1, count - 1, np.nan)
    sizes = mean(years - shape[:, None], axis=2)
    in_shape = (
        mean(mean((years - shape[:, None] - sizes[..., None]) ** 2, axis=2), 1, _YEAR_MEMORY) * unbiased
    )
    in_size = mean((sizes - mean(sizes, 1, _YEAR_MEMORY)[:, None]) ** 2, 1, _YEAR_MEMORY) * unbiased
    explained = np.maximum(shape.var(axis=1) - in_shape / np.maximum(count, 1), 0)
    share = np.nan_to_num(explained / (explained + in_shape + _TINY))
    return np.column_stack([share, squashed(np.sqrt(in_shape)), squashed(np.sqrt(in_size)), count > 1])


def _standing(history: History, usual: Floats) -> Floats:
    """How the last weeks, the last year and the year before it compare with what is usual."""
    above = history.recent[:, -_YEAR:] - usual
    logs = np.pad(history.logs, ((0, 0), (_YEARS * _YEAR, 0)), constant_values=np.nan)
    years = logs[:, -_YEARS * _YEAR :].reshape(len(logs), _YEARS, _YEAR)
    sizes = np.log(
        mean(np.exp(years), axis=2)
    )  # which the peaks decide, and with them the loss of susceptibles
    sizes -= mean(sizes, axis=1)[:, None]
    floors = np.fmin.reduce(mean(years.reshape(len(logs), _YEARS, -1, _QUARTER), axis=3), axis=2)
    columns = [
        above[:, -2:].mean(axis=1),
        above[:, -_QUARTER:].mean(axis=1),
        above.mean(axis=1),
        2 * (above[:, -2:].mean(axis=1) - above[:, -_MONTH - 2 : -_MONTH].mean(axis=1)),
        sizes[:, -1],
        sizes[:, -2],
        np.sqrt(mean(sizes**2, axis=1)),
        floors[:, -1] - mean(floors, axis=1),
    ]
    return squashed(np.column_stack(columns) / 2)
