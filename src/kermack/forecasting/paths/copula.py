"""Paths that have given quantiles, tied together by a Gaussian copula.

Each week's counts are the quantile function at evenly spaced levels, so they have the forecast's quantiles exactly.
The copula decides only which draw gets which. A draw's rank follows the sum of three normal parts: the course of
the epidemic, which lasts from week to week and is partly shared between regions; the noise of that week's reports;
and the nowcast's error in that same draw. benchmarks/forecast_paths.py checks the chances that result.
"""

import itertools
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
from scipy import special

from kermack._types import Floats, Ints
from kermack.distributions import derive_seed, generator
from kermack.forecasting.members.ensemble.combination import carried_forward
from kermack.forecasting.members.ensemble.trends import filter_trends
from kermack.forecasting.observed import Observed
from kermack.forecasting.panel import Panel
from kermack.forecasting.timeline import LEVELS, MEDIAN
from kermack.runtime.caching import cached_property

_DRAWS, _DRAWS_IF_MANY, _MANY_REGIONS = 1000, 400, 100
# Of the course's variance: common to the file, and to a parent's regions. These and the next are set so that the
# correlations are near those of the ensemble's errors in training/trials.py.
_ALL_SHARE, _FAMILY_SHARE = 0.5, 0.15
_MEMORY_POWER = 0.3  # the course's errors at horizons h < k have correlation (h / k) to this power
_MOST_KEPT = 0.975  # from one week to the next, however far ahead
_NOISE_WEIGHT, _MOST_NOISE, _MOST_LATE = 1.0, 0.7, 0.9
_NOISY_WEEKS = 26
_SCORES = special.ndtri(LEVELS)
_LOW, _HIGH = 3, -4  # the 80% range, which gives the sd of the log
_STREAM_BITS = 20
_TINY = 1e-9


class Copula:
    def __init__(
        self, observed: Observed, series: str, panel: Panel, quantiles: Mapping[str, Floats]
    ) -> None:
        self._quantiles, self._series, self._seed = quantiles, series, observed.settings.seed
        self._parents, self._horizons = observed.data.parents, observed.settings.weeks
        self._unsettled = observed.completed.unsettled.get(series, {})
        self._ceilings = observed.ceilings
        self._recent = dict(zip(panel.regions, panel.totals[:, -_NOISY_WEEKS:], strict=True))
        tops = {region for region in panel.regions if region not in self._parents}
        self._whole = tops.pop() if len(tops) == 1 and len(panel.regions) > 1 else None
        self._of_parents: dict[str | None, tuple[Floats, float]] = {}
        self.draws = _DRAWS if len(observed.rows) <= _MANY_REGIONS else _DRAWS_IF_MANY

    def weeks(self, regions: Sequence[str]) -> Floats:
        """(region, horizon, draw). A region's draws are the same in whatever company it is asked for."""
        logs = np.log1p([self._quantiles[region] for region in regions])
        ceilings = np.array([self._ceilings[region] for region in regions])[:, None, None]
        ordered = logs @ self._interpolation
        np.rint(np.clip(np.expm1(ordered, out=ordered), 0, ceilings, out=ordered), out=ordered)
        counts = np.empty_like(ordered)
        counts.ravel()[_flat_order(self._scores(regions, logs))] = ordered.ravel()
        return counts

    def last(self, regions: Sequence[str]) -> Floats:
        """(region, draw): the final count of the last 7 days, or of a silent region's last week."""
        found = np.repeat([[self._last_known[region]] for region in regions], self.draws, axis=1)
        for row, region in zip(found, regions, strict=True):
            if unsettled := self._unsettled.get(region):
                row += np.resize(unsettled.errors_of_last(7), self.draws)
        return np.maximum(found, 0).round()

    def _scores(self, regions: Sequence[str], logs: Floats) -> Floats:
        width = (logs[..., _HIGH] - logs[..., _LOW]) / (_SCORES[_HIGH] - _SCORES[_LOW])
        variance = width[..., None] ** 2 + _TINY
        noise = np.array([self._noise[region] for region in regions])[:, None] + np.exp(-logs[..., MEDIAN])
        noise_share = np.minimum(_NOISE_WEIGHT * noise[..., None] / variance, _MOST_NOISE)
        course, reports = self._normals(regions)
        self._tie_course(regions, course)
        course *= np.sqrt(1 - noise_share)
        reports *= np.sqrt(noise_share)
        rest = np.add(course, reports, out=course)
        if not self._unsettled:
            return rest
        late = self._late(regions)
        late_variance = late.var(axis=2, keepdims=True) + _TINY**2
        late_share = np.minimum(late_variance / variance, _MOST_LATE)
        return np.sqrt(1 - late_share) * rest + np.sqrt(late_share / late_variance) * late

    def _tie_course(self, regions: Sequence[str], steps: Floats) -> None:
        """From each region's own normals, in place."""
        first = 0
        for parent, own in itertools.groupby(map(self._parents.get, regions)):
            if parent not in self._of_parents:
                self._of_parents[parent] = self._shared(parent)
            (shared, sd), end = self._of_parents[parent], first + len(list(own))
            steps[first:end] *= sd
            steps[first:end] += shared
            first = end
        for week in range(1, self._horizons):
            kept = min((week / (week + 1)) ** _MEMORY_POWER, _MOST_KEPT)
            steps[:, week] *= np.sqrt(1 - kept**2)
            steps[:, week] += kept * steps[:, week - 1]

    def _shared(self, parent: str | None) -> tuple[Floats, float]:
        """What a parent's regions have in common, and the sd that is left for each one's own."""
        above = []
        while parent is not None and parent != self._whole:
            above.append(self._normals([parent])[0, 0])
            parent = self._parents.get(parent)
        common = np.sqrt(_ALL_SHARE) * self._normals([self._whole])[0, 0]
        if not above:
            return common, np.sqrt(1 - _ALL_SHARE)
        family = np.sqrt(_FAMILY_SHARE / len(above)) * np.sum(above, axis=0)
        return common + family, np.sqrt(1 - _ALL_SHARE - _FAMILY_SHARE)

    def _normals(self, regions: Sequence[str | None]) -> Floats:
        """(2, region, horizon, draw). Each run of draws is cut from one long stream, at a place that its names decide.

        That is several times quicker than a stream for each region. Runs that overlap are still independent within
        a draw, unless they begin at the very same place.
        """
        names = ("" if region in (None, self._whole) else f"of {region}" for region in regions)
        seeds = np.array(
            [derive_seed(self._seed, "paths", self._series, name) for name in names], dtype=np.uint64
        )
        places = (seeds[:, None] * _factors(self._horizons).T[:, None]) >> np.uint64(64 - _STREAM_BITS)
        return _runs_of_stream(self._seed, self.draws)[places]

    def _late(self, regions: Sequence[str]) -> Floats:
        found = np.zeros((len(regions), self._horizons, self.draws))
        for row, region in zip(found, regions, strict=True):
            if unsettled := self._unsettled.get(region):
                moved = carried_forward(unsettled.log_errors, self._horizons)
                row += moved[np.arange(self.draws) % len(moved)].T
        return found

    @cached_property
    def _last_known(self) -> dict[str, float]:
        weeks = np.array(list(self._recent.values()))
        last = weeks[np.arange(len(weeks)), -1 - np.isfinite(weeks)[:, ::-1].argmax(axis=1)]
        return dict(zip(self._recent, np.nan_to_num(last).tolist(), strict=True))

    @cached_property
    def _noise(self) -> dict[str, float]:
        noise = np.nan_to_num(filter_trends(np.array(list(self._recent.values()))).noise[:, -1])
        return dict(zip(self._recent, noise, strict=True))

    @cached_property
    def _interpolation(self) -> Floats:
        """(level, draw): straight lines between the quantiles' logs over the normal score, and on past the ends."""
        # Draw i of n is at the level i / n, so that the forecast's own quantiles are among the draws.
        scores = special.ndtri(np.maximum(np.arange(self.draws), 0.5) / self.draws)
        below = np.clip(np.searchsorted(_SCORES, scores) - 1, 0, len(LEVELS) - 2)
        along = (scores - _SCORES[below]) / np.diff(_SCORES)[below]
        levels = np.arange(len(LEVELS))[:, None]
        return (levels == below) * (1 - along) + (levels == below + 1) * along


def _flat_order(scores: Floats) -> Ints:
    """As `argsort` along the last axis, but as places in the flat array, and twice as fast. It spoils the scores.

    Each score's last bits give way to its place in the row, which a plain sort then carries along.
    """
    draws, bits = scores.shape[-1], scores.view(np.int64)
    last_bits = 2 ** draws.bit_length() - 1
    bits &= ~last_bits
    bits |= np.arange(draws)
    scores.sort()
    bits &= last_bits
    bits += np.arange(0, scores.size, draws).reshape(*scores.shape[:-1], 1)
    return bits.ravel()


@lru_cache(maxsize=2)
def _runs_of_stream(seed: int, draws: int) -> Floats:
    """(place, draw)."""
    stream = generator(seed, "paths").standard_normal(2**_STREAM_BITS + _DRAWS)
    return np.lib.stride_tricks.sliding_window_view(stream, draws)


@lru_cache(maxsize=8)
def _factors(horizons: int) -> np.ndarray:
    return generator(0, "places").integers(2**64, size=(horizons, 2), dtype=np.uint64) | np.uint64(1)
