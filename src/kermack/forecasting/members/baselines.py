"""Two forecasts with no trend, to measure the others against."""

import numpy as np
from scipy import special

from kermack._types import Floats
from kermack.distributions import generator
from kermack.forecasting.panel import Panel
from kermack.forecasting.timeline import LEVELS

METHODS = ("no-trend", "baseline")
_PATHS, _PATHS_IF_MANY, _MANY_REGIONS = 2000, 500, 500
_NO_TREND_SD, _NO_TREND_POWER = 0.3, 0.7  # the sd of the log at one week, and how it grows with the horizon
_VALUES_AT_ONCE = 120_000


def baseline(panel: Panel, horizons: int, seed: int) -> Floats:
    """The last week again, with the spread of a walk whose steps are the past changes and their negatives."""
    histories, paths = _histories(panel), _PATHS if len(panel.regions) <= _MANY_REGIONS else _PATHS_IF_MANY
    # Each week's steps are at evenly spaced ranks, in a random order. That leaves so little sampling error that
    # all regions can share the order.
    ranks = np.array(
        [generator(seed, "baseline", str(week)).permutation(paths) + 0.5 for week in range(horizons)]
    )
    size_ranks = np.abs(np.round(LEVELS * (2 * paths - 1)) - (paths - 0.5)).astype(int)
    quantiles, lengths = (
        np.zeros((len(histories), horizons, len(LEVELS))),
        np.array(list(map(len, histories))),
    )
    for length in np.unique(lengths):
        alike = np.flatnonzero(lengths == length)
        for rows in np.array_split(alike, -(-len(alike) // max(1, _VALUES_AT_ONCE // ranks.size))):
            weeks = np.array([histories[row] for row in rows])
            changes = np.diff(weeks) if length > 1 else np.zeros_like(weeks)
            steps = np.sort(np.column_stack([changes, -changes]))
            walks = steps.astype(np.float32).take((ranks * steps.shape[1] / paths).astype(int), axis=1)
            for week in range(1, horizons):  # several times quicker than `cumsum` along this axis
                walks[:, week] += walks[:, week - 1]
            # Each walk stands for its negative too, so the sizes alone need sorting.
            np.abs(walks, out=walks)[:, 1:].sort()
            spread = walks[..., size_ranks] * np.sign(LEVELS - 0.5)
            below, along = np.divmod(LEVELS * (steps.shape[1] - 1), 1)
            spread[:, 0] = steps[:, below.astype(int)] * (1 - along) + steps[:, below.astype(int) + 1] * along
            quantiles[rows] = weeks[:, -1, None, None] + spread
    return np.maximum(quantiles, 0)


def no_trend(panel: Panel, horizons: int) -> Floats:
    """The last week again, times lognormal noise. Only the gain over this is skill at seeing ahead."""
    sd = _NO_TREND_SD * np.arange(1, horizons + 1)[:, None] ** _NO_TREND_POWER
    last = np.array([weeks[-1] for weeks in _histories(panel)])
    return np.asarray(last[:, None, None] * np.exp(sd * special.ndtri(LEVELS)))


def _histories(panel: Panel) -> list[Floats]:
    known, found = np.isfinite(panel.reported), list(panel.reported)
    for row in np.flatnonzero(~known.all(axis=1)) if known.size else range(len(found)):
        found[row] = found[row][known[row]] if known[row].any() else np.zeros(1)
    return found
