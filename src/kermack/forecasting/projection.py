"""Summaries of the long run if nothing changes: daily quantiles, and how many runs rise."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from kermack._types import Floats
from kermack.data.calendar import Calendar
from kermack.distributions import BANDS, EXACT_IN_SINGLE
from kermack.forecasting.members.seir import Paths, most_followed
from kermack.forecasting.members.starting_point import StartingPoint
from kermack.forecasting.settings import COMPARTMENTS

_CHANCE_SDS = 4


def daily_quantiles(point: StartingPoint, paths: Paths, shown: slice) -> dict[str, Floats]:
    """By variable, (day, level), and NaN where the runs have outgrown any population. It may sort the paths in place."""
    names, counts = [*COMPARTMENTS, f"new_{point.series}"], paths.counts[:, shown]
    if point.population is None:
        names, counts = names[1:], counts[1:]
    if (point.population or counts.max()) <= EXACT_IN_SINGLE:
        counts = counts.astype(np.float32)
    if point.population is None:
        onsets = paths.ever_infectious[1:][shown] - paths.ever_infectious[0]
        floor = np.where(onsets > most_followed(point), np.inf, 0).astype(counts.dtype)
        np.maximum(counts, floor, out=counts)
    counts.sort()
    quantiles: np.ndarray = counts.take(
        [round(level * (counts.shape[2] - 1)) for level in BANDS.values()], axis=2
    )
    if point.population is None:
        quantiles[np.isinf(quantiles)] = np.nan
    if quantiles.dtype != np.float32 or point.infections_per_count != 1:
        quantiles = quantiles.astype(float)
        quantiles[-1] /= point.infections_per_count
        halved = quantiles.astype(np.float32)  # which holds a town's counts exactly, in half the memory
        quantiles = halved if np.array_equal(halved, quantiles, equal_nan=True) else quantiles
    return dict(zip(names, quantiles, strict=True))


def share_rising(paths: Paths, shown: slice) -> float:
    """Of the runs. One rises if some week exceeds its first by more than chance would."""
    running = paths.ever_infectious[shown.start : shown.stop + 1]
    weeks = running[7:] - running[:-7]
    first, highest = weeks[0] / paths.infections_per_count, weeks.max(axis=0) / paths.infections_per_count
    return np.count_nonzero(highest > first + _CHANCE_SDS * np.sqrt(first + 1)) / len(first)


def projection_table(
    bands: Mapping[str, Mapping[str, Floats]], calendar: Calendar, first_day: int
) -> pd.DataFrame:
    """`bands` is by region and by variable."""
    keys = [(region, variable) for region, own in bands.items() for variable in own]
    if not keys:
        return pd.DataFrame(columns=["region", "date", "variable", *BANDS])
    values = np.array([bands[region][variable] for region, variable in keys])
    days, by_band = values.shape[1], values.reshape(-1, len(BANDS)).T.astype(float, order="C")
    regions, variables = (pd.Categorical(column).repeat(days) for column in zip(*keys, strict=True))
    quantiles = dict(zip(BANDS, by_band.round(2, out=by_band), strict=True))
    dates = np.tile(calendar.column(first_day + np.arange(days)), len(keys))
    labels = {"region": regions, "date": dates, "variable": variables}
    return pd.DataFrame(labels | quantiles, copy=False)
