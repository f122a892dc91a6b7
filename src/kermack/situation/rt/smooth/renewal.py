"""Fitting the renewal state-space model to many series: Rt by date of infection, and the next reports."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from kermack._types import Floats, Ints
from kermack.data.daily import Daily
from kermack.runtime.grouping import in_groups
from kermack.situation.nowcast.unsettled import Unsettled, variance_among
from kermack.situation.rt.serial_interval import SerialInterval, lagged_sums
from kermack.situation.rt.smooth import search
from kermack.situation.rt.smooth.laplace import Model, Posterior, Series

_DAMPING_DAYS = 40.0  # over which log R is expected to fall back by a factor e
_BACKGROUND = 0.01  # infectious people from elsewhere, so that a return after zeros needs no huge R
_LONGEST_SPAN = 28
_COVERED = 0.995  # of a serial interval or a delay
# Delays hide quick changes, so the best-supported drift gives bands that are too narrow after a sudden one.
_DRIFT_MARGIN = 1.3
_QUIET_CHANGE = 0.006  # a daily change in log R that is too small to mark a turbulent time
_MONTH = np.hanning(31)
_WEEKS_AROUND = 6  # on each side of a day, that tell its weekday's weight


@dataclass(frozen=True)
class RenewalFit:
    """The arrays by day are aligned with the series. Those by week are for the weeks asked for."""

    log_r: Floats
    log_r_sd: Floats
    week_means: Floats  # of the days that are not reported yet


@lru_cache(maxsize=16)
def delay_weights(mean: float, sd: float) -> Floats:
    """A Gamma distribution rounded to whole days."""
    if mean == 0 or sd == 0:
        return np.eye(round(mean) + 1)[-1]
    shape, scale = (mean / sd) ** 2, sd**2 / mean
    days = np.arange(min(365, math.ceil(scale * special.gammaincinv(shape, _COVERED))) + 1)
    weights = np.diff(special.gammainc(shape, (days + 0.5) / scale), prepend=0)
    return np.asarray(weights / weights.sum())


def fit_renewals(
    dailies: Sequence[Daily],
    interval: SerialInterval,
    delay: Floats,
    week_ends: Ints | None = None,
    damping_days: float = _DAMPING_DAYS,
    unsettled: Sequence[Unsettled | None] | None = None,
) -> list[RenewalFit]:
    """A series' fit is the same in any company. Those of the same length are fitted together."""
    weights = interval.weights[: interval.quantile(_COVERED) + 1]
    model = Model(weights / weights.sum(), delay, math.exp(-1 / damping_days))

    def alike(index: int) -> tuple[int, int]:
        return len(dailies[index].counts), 0 if week_ends is None else dailies[index].first_day

    def fit(indices: list[int]) -> list[RenewalFit]:
        own = [dailies[index] for index in indices]
        ends = np.zeros(0, np.int64) if week_ends is None else week_ends - own[0].first_day + 1
        return _fit_alike(
            own, [unsettled[index] if unsettled else None for index in indices], model, interval, ends
        )

    def contents(index: int) -> Hashable:
        own = dailies[index]
        is_unsettled = unsettled and unsettled[index]
        return (
            index
            if is_unsettled
            else (own.first_day, own.counts.tobytes(), own.imported.tobytes(), own.spans, own.guessed)
        )

    first_with: dict[Hashable, int] = {}  # many small towns have the very same counts, or none
    twins = [first_with.setdefault(contents(index), index) for index in range(len(dailies))]
    distinct = list(first_with.values())
    fits = in_groups(fit, distinct, alike, order=lambda index: _longest_span(dailies[index]))
    by_index = dict(zip(distinct, fits, strict=True))
    return [by_index[twin] for twin in twins]


def _fit_alike(
    dailies: list[Daily],
    unsettled: list[Unsettled | None],
    model: Model,
    interval: SerialInterval,
    ends: Ints,
) -> list[RenewalFit]:
    """The model's days begin a whole delay before the series', and go on to the last of `ends`."""
    count, lead = len(dailies[0].counts), len(model.delay)
    total = int(ends.max(initial=count))
    early = lead - round(
        float(model.delay @ np.arange(lead))
    )  # the day on which the first cases were infected
    local, weekday = _local_counts(dailies), _weekday_weights(dailies, total)
    covered = np.array([_days_covered(count, daily.spans, daily.guessed) for daily in dailies])

    def placed(values: Floats, first: int = lead) -> Floats:
        found = np.zeros((len(values), lead + total))
        found[:, first : first + values.shape[1]] = values
        return found

    imported = placed(np.array([daily.imported for daily in dailies]), early)
    outside = _BACKGROUND + (interval.infectiousness(imported) if imported.any() else imported)
    series = Series(
        outside, np.ones_like(outside), *map(placed, (weekday, covered, _reports(local, covered)))
    )
    mirrored = np.pad(local, ((0, 0), (7, 7)), "reflect" if count > 1 else "edge")
    x = np.log(_extended(lagged_sums(mirrored, np.ones(15) / 15)[:, 14:], early, lead + total) + 0.05)
    logs = np.tile(search.PRIOR_CENTRES, (len(dailies), 1))
    logs[:, search.SIZE] = _rough_log_sizes(local / weekday[:, :count], dailies)
    logs = logs.clip(search.LOWEST, search.HIGHEST)

    posterior = Posterior(model, series, x)
    search.tune(posterior, logs, (search.SIZE, search.DRIFT))
    search.settle(posterior, logs)
    series.volatility[:] = _volatility(posterior.log_r, count + early - 7)
    search.tune(posterior, logs, (search.DRIFT,))
    logs[:, search.DRIFT] += math.log(_DRIFT_MARGIN)
    search.settle(posterior, logs)
    x, variance = posterior.x, posterior.variances(np.exp(logs))

    variants = [own.variants_of(daily) if own else [] for own, daily in zip(unsettled, dailies, strict=True)]
    if len(rows := np.repeat(np.arange(len(dailies)), list(map(len, variants)))):
        counts = _reports(_local_counts([daily for own in variants for daily in own]), covered[rows])
        moved = Posterior(
            model, Series(*(own[rows] for own in series))._replace(counts=placed(counts)), x[rows]
        )
        search.settle(moved, logs[rows])
        for row in np.unique(rows):
            variance[row] += variance_among(moved.log_r[rows == row])
    shown, means = slice(lead, lead + count), np.zeros((len(dailies), len(ends)))
    if len(ends):
        dated = lagged_sums(np.exp(x), model.delay)[:, lead:] * weekday
        means = np.column_stack([dated[:, max(end - 7, count) : end].sum(axis=1) for end in ends.tolist()])
    return list(map(RenewalFit, posterior.log_r[:, shown], np.sqrt(variance[:, shown]), means))


def weekday_weights(daily: Daily, days: int) -> Floats:
    """For this many days from the first: the usual count of each one's weekday over its week's mean.

    It comes from the six weeks on each side, leaving the day itself out so that noise is not explained away.
    """
    return np.asarray(_weekday_weights([daily], days)[0])


def _weekday_weights(dailies: list[Daily], days: int) -> Floats:
    count, found = len(dailies[0].counts), np.ones((len(dailies), days))
    by_day = [
        sum(end - start for start, end in daily.spans if end - start >= 7) <= 0.9 * count for daily in dailies
    ]
    if count < 21 or not any(by_day):
        return found
    counts = np.maximum([daily.counts for daily in dailies], 0)[by_day]
    mean, side = lagged_sums(counts, np.ones(7) / 7)[:, 6:], 7 * _WEEKS_AROUND
    padded, around = (
        np.zeros((2, len(counts), count + 7 + 2 * side)),
        np.full((2, len(counts), count + 7), 0.5),
    )
    padded[:, :, side + 3 : side + count - 3] = np.array([counts[:, 3:-3], mean]) / (mean + 10)
    for shift in (*range(0, side, 7), *range(side + 7, 2 * side + 1, 7)):
        around += padded[:, :, shift : shift + count + 7]
    # The week after the last day stands for all later ones.
    wanted = np.concatenate(
        [np.arange(4, 7), np.arange(count), count + np.arange(max(0, days - count) + 3) % 7]
    )
    weights = (around[0] / around[1]).take(wanted, axis=1)
    found[by_day] = weights[:, 3 : days + 3] / lagged_sums(weights, np.ones(7) / 7)[:, 6 : days + 6]
    return found


def _volatility(log_r: Floats, informed: int) -> Floats:
    """More drift where a first fit moves fast, so that one sudden change does not widen the band everywhere."""
    change = np.diff(log_r[:, 1 : max(informed, 4)]) ** 2
    local = lagged_sums(np.pad(change, ((0, 0), (0, 15))), _MONTH)[:, 15:]
    local /= np.convolve(np.ones(change.shape[1]), _MONTH)[15:-15]
    relative = np.sqrt(1 + local / (_medians(local) + _QUIET_CHANGE**2))
    return _extended(np.minimum(relative / _medians(relative), 5), 2, log_r.shape[1])


def _extended(values: Floats, before: int, length: int) -> Floats:
    """With each row's first and last repeated."""
    return values.take(np.arange(-before, length - before), axis=1, mode="clip")


def _medians(values: Floats) -> Floats:
    ordered, count = np.sort(values), values.shape[1]
    return np.asarray((ordered[:, count // 2, None] + ordered[:, (count - 1) // 2, None]) / 2)


def _local_counts(dailies: list[Daily]) -> Floats:
    return np.maximum([daily.counts - daily.imported for daily in dailies], 0)


def _longest_span(daily: Daily) -> int:
    """A round takes as long as the longest report in its lanes needs, so like is best put beside like."""
    return max((end - start for start, end in daily.spans), default=1)


@lru_cache(maxsize=16)
def _days_covered(count: int, spans: tuple[tuple[int, int], ...], guessed: tuple[int, ...]) -> Ints:
    """By the report that ends on each day. Days whose counts were only guessed are in none."""
    begins = np.ones(count + 1, dtype=bool)
    for start, end in spans:
        begins[start + 1 : end] = False
    edges, is_guessed, covered = np.flatnonzero(begins), np.zeros(count, bool), np.zeros(count, np.int64)
    is_guessed[[day for day in guessed if day < count]] = True
    lengths = edges[1:] - edges[:-1]
    covered[edges[1:] - 1] = lengths * ((lengths <= _LONGEST_SPAN) & ~is_guessed[edges[:-1]])
    return covered


def _reports(counts: Floats, covered: Ints) -> Floats:
    """The count of the report that ends on each day."""
    running = np.zeros((len(counts), counts.shape[1] + 1))
    np.cumsum(counts, axis=1, out=running[:, 1:])
    before = np.take_along_axis(running, np.arange(1, running.shape[1]) - covered, axis=1)
    return np.maximum(running[:, 1:] - before, 0)


def _rough_log_sizes(counts: Floats, dailies: list[Daily]) -> Floats:
    """From the scatter of neighbouring reports, as a place to start."""
    found = np.full(len(counts), search.PRIOR_CENTRES[search.SIZE])
    by_week = np.array([len(daily.spans) * 7 > 0.9 * counts.shape[1] for daily in dailies])
    for step, rows in ((1, ~by_week), (7, by_week)):
        logs = np.log(counts[rows, ::step] + 0.5)
        if logs.shape[1] >= 5 and rows.any():
            excess = np.mean(np.diff(logs, 2) ** 2 / 6 - np.exp(-logs)[:, 1:-1] / step, axis=1)
            found[rows] = -np.log(step * np.maximum(excess, 0.003))
    return found
