"""The renewal state-space model's posterior mode and curvature, in compiled code, for four series at a time.

The unknowns are x(t), the log of each day's local infections. They fix ρ(t) = log R(t) through the
renewal equation, and ρ follows an AR(1). A report is negative binomial around the infections of earlier
days, delayed and weighted by weekday. Each term involves only nearby days, so the curvature is banded.

A series whose reports are shorter than its neighbours' only has zeros added to its sums, so its result is the same
in any company.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from kermack._types import Floats, Ints
from kermack.engines.compiler.jit import engine, own_zeros, routine
from kermack.runtime.caching import cached_property
from kermack.situation.rt.smooth import banded
from kermack.situation.rt.vectors import (
    LANES,
    Vector,
    at_least,
    exp,
    fused,
    get,
    in_every_lane,
    log,
    put,
)

_START_SD = 10.0  # of x(0)
_FIRST_LOG_R_SD = 0.7
_ATTEMPTS = 200
_LONGEST_STEP = 0.5  # in any x. Where counts are few, longer ones mostly overshoot and have to be tried again
_DRIFT, _SIZE, _LENGTH, _COST, _TRIED, _NEXT_GAIN, _LOG_DETERMINANT = range(
    7
)  # how each lane's search stands
_TASK, _PROBE, _ATTEMPT = range(3)  # and where it is
_IDLE = -1


class Model(NamedTuple):
    """What all the series share."""

    interval: Floats  # w(0), w(1), …
    delay: Floats  # the share of a day's infections that is dated 0, 1, … days later
    persistence: float  # of ρ from one day to the next


class Series(NamedTuple):
    """Each is (series, day). No report may reach back, with the delay, to before the first day."""

    outside: Floats  # infectiousness from imported cases
    volatility: Floats  # the day's drift over the typical one
    weekday: Floats  # the day's weight in a report
    covered: Floats  # the number of days in the report that ends on this one, and 0 if none does
    counts: Floats  # of that report


class _Tasks(NamedTuple):
    """Each is one series, whose mode is to be found at a few settings in turn."""

    rows: Ints
    settings: Floats  # (task, probe, drift or size)
    evidence: Floats  # (task, probe)
    tolerance: float
    with_variances: bool


class _Found(NamedTuple):
    """Each is (series, day)."""

    x: Floats
    log_r: Floats
    variance: Floats


class _Scratch(NamedTuple):
    """Of the series that are in the lanes now."""

    series: Series
    found: _Found
    places: Ints
    search: Floats
    trial: Floats
    step: Floats  # from x
    next_step: Floats  # from the trial
    infections: Floats
    per_pressure: Floats  # 1 / Λ(t)
    shares: Floats  # (report, k): the share of the infections of k days before its last that it holds
    changes: banded.Terms  # of ρ, one for each day
    reports: banded.Terms
    factor: banded.Factor

    @classmethod
    def new(cls, days: int, lags: int, reach: int) -> "_Scratch":
        by_day = own_zeros((13, days, LANES))
        return cls._make(
            [
                Series(*by_day[:5]),
                _Found(*by_day[5:8]),
                np.zeros((_ATTEMPT + 1, LANES), np.int64),
                own_zeros((_LOG_DETERMINANT + 1, LANES)),
                *by_day[8:],
                own_zeros((days, reach, LANES)),
                *(banded.Terms.new(days, length) for length in (lags, reach)),
                banded.Factor.new(days, max(lags, reach)),
            ]
        )


class Posterior:
    """Of series with the same number of days. Each search for a mode starts from where the last one ended."""

    def __init__(self, model: Model, series: Series, x: Floats) -> None:
        self.series, self._model, self._infecting = series, model, _infecting(model.interval, x.shape[1])
        self.x, self.log_r, self._variance = x.copy(), np.zeros(x.shape), np.zeros(x.shape)
        reach = int(series.covered.max()) + len(model.delay)
        self._scratch = _Scratch.new(x.shape[1], len(model.interval) + 1, reach)

    def find_modes(self, rows: Ints, settings: Floats, tolerance: float) -> Floats:
        """The log evidence by Laplace's approximation, less `of_size_alone`, as (row, probe).

        `settings` is (row, probe, 2): the daily sd of ρ, and the negative binomial's size for one day. A search
        stops once a step would gain less than `tolerance` in log posterior.
        """
        evidence = self._run(rows, settings, tolerance, with_variances=False)
        return np.asarray(evidence - (self.x.shape[1] - 2) * np.log(settings)[..., _DRIFT])

    def variances(self, settings: Floats) -> Floats:
        """Of each ρ, where x is. `settings` is (series, 2)."""
        self._run(np.arange(len(self.x)), settings[:, None], np.inf, with_variances=True)
        return self._variance.copy()

    def of_size_alone(self, rows: Ints, sizes: Floats) -> Floats:
        """The terms of the log evidence that have neither x nor the drift in them. `sizes` is (row, probe)."""
        owner, counts, covered, times = self._distinct_reports
        place = np.full(len(self.x), -1)
        place[rows] = np.arange(len(rows))
        kept = place[owner] >= 0
        row, counts, covered, times = place[owner[kept]], counts[kept], covered[kept], times[kept]
        own = sizes[row].T * covered
        terms = times * (own * np.log(own) + (special.gammaln(counts + own) - special.gammaln(own)))
        return np.column_stack([np.bincount(row, of_probe, len(rows)) for of_probe in terms])

    @cached_property
    def _distinct_reports(self) -> tuple[Ints, Floats, Floats, Ints]:
        """Their series, count and days, and how often they occur. A small town has only a few."""
        order = np.argsort(self.series.counts + self.series.covered / 2**10, kind="stable")
        counts, covered = (
            np.take_along_axis(own, order, 1) for own in (self.series.counts, self.series.covered)
        )
        is_new = np.ones(counts.shape, bool)
        is_new[:, 1:] = (counts[:, 1:] != counts[:, :-1]) | (covered[:, 1:] != covered[:, :-1])
        times, is_report = np.diff(np.flatnonzero(is_new), append=is_new.size), covered[is_new] > 0
        is_new &= covered > 0
        return is_new.nonzero()[0], counts[is_new], covered[is_new], times[is_report]

    def _run(self, rows: Ints, settings: Floats, tolerance: float, with_variances: bool) -> Floats:
        tasks = _Tasks(rows, settings.copy(), np.zeros(settings.shape[:2]), tolerance, with_variances)
        found = _Found(self.x, self.log_r, self._variance)
        _find_modes(self._model, self._infecting, self.series, tasks, found, self._scratch)
        return tasks.evidence


def _infecting(interval: Floats, days: int) -> Floats:
    """(t, k): the weight of day t − k in Λ(t). Infections before the first day are taken to equal that day's."""
    weights = np.zeros((days, len(interval) + 1))
    weights[:, :-1], early = interval, np.arange(1, min(days, len(interval)))
    weights[early, early] = np.cumsum(interval[::-1])[::-1][early]
    return weights


@engine
def _find_modes(
    model: Model, infecting: Floats, series: Series, tasks: _Tasks, found: _Found, scratch: _Scratch
) -> None:
    """By Fisher scoring. In each round every lane tries one step, and a lane that is done takes the next task."""
    places, lags, begun, ended, reach = scratch.places, infecting.shape[1], 0, 0, 0
    for lane in range(LANES):
        places[_TASK, lane] = _IDLE
    while ended < len(tasks.rows):
        begun_before = begun
        for lane in range(LANES):
            if places[_TASK, lane] == _IDLE and begun < len(tasks.rows):
                _load(series, found.x, tasks.rows[begun], scratch, lane)
                places[_TASK, lane], places[_PROBE, lane], places[_ATTEMPT, lane] = begun, 0, 0
                begun += 1
            if places[_TASK, lane] != _IDLE:
                _choose_trial(tasks, scratch, lane)
        if begun > begun_before:
            reach = _share_out(model.delay, scratch)
        cost = _cost_of_changes(infecting, model.persistence, scratch) + _cost_of_reports(scratch, reach)
        put(scratch.search, _TRIED, cost)
        _find_step(scratch, lags, reach)
        if tasks.with_variances:
            _find_variances(infecting, scratch, max(lags, reach))
        for lane in range(LANES):
            if places[_TASK, lane] != _IDLE and _judge_trial(tasks, scratch, lane):
                _unload(scratch.found, lane, found, tasks.rows[places[_TASK, lane]])
                places[_TASK, lane] = _IDLE
                ended += 1


@routine
def _load(series: Series, x: Floats, row: int, scratch: _Scratch, lane: int) -> None:
    for day in range(x.shape[1]):
        scratch.found.x[day, lane] = x[row, day]
    for field in range(len(series)):
        given, held = series[field], scratch.series[field]
        for day in range(x.shape[1]):
            held[day, lane] = given[row, day]


@routine
def _unload(held: _Found, lane: int, found: _Found, row: int) -> None:
    for field in range(len(found)):
        own, kept = held[field], found[field]
        for day in range(len(own)):
            kept[row, day] = own[day, lane]


@routine
def _choose_trial(tasks: _Tasks, scratch: _Scratch, lane: int) -> None:
    """A step of length 0 stays at x: at the start, and on giving up."""
    search, places, length = scratch.search, scratch.places, scratch.search[_LENGTH, lane]
    if not (0 < places[_ATTEMPT, lane] < _ATTEMPTS - 1 and length >= 1e-6):
        search[_LENGTH, lane] = length = 0.0
    for setting in range(_SIZE + 1):
        search[setting, lane] = tasks.settings[places[_TASK, lane], places[_PROBE, lane], setting]
    for day in range(len(scratch.trial)):
        scratch.trial[day, lane] = scratch.found.x[day, lane] - (
            length * scratch.step[day, lane] if length else 0.0
        )


@routine
def _judge_trial(tasks: _Tasks, scratch: _Scratch, lane: int) -> bool:
    """Move to the trial if it is better, or else shorten the step. Returns whether the lane's task is done."""
    search, places, length, longest = scratch.search, scratch.places, scratch.search[_LENGTH, lane], 0.0
    places[_ATTEMPT, lane] += 1
    if length and not search[_TRIED, lane] < search[_COST, lane]:
        search[_LENGTH, lane] = length / 3
        return False
    for day in range(len(scratch.trial)):
        scratch.found.x[day, lane], step = scratch.trial[day, lane], scratch.next_step[day, lane]
        scratch.step[day, lane], longest = step, max(longest, abs(step))
    gain, cost = search[_NEXT_GAIN, lane], search[_TRIED, lane]
    search[_COST, lane], search[_LENGTH, lane] = cost, min(1.0, _LONGEST_STEP / longest)
    if gain > tasks.tolerance and (length > 0 or places[_ATTEMPT, lane] == 1):
        return False
    cost -= gain if gain <= tasks.tolerance else 0.0  # what the next step would have won
    tasks.evidence[places[_TASK, lane], places[_PROBE, lane]] = -cost - search[_LOG_DETERMINANT, lane] / 2
    places[_PROBE, lane], places[_ATTEMPT, lane] = places[_PROBE, lane] + 1, 0
    return bool(places[_PROBE, lane] == tasks.evidence.shape[1])


@routine
def _share_out(delay: Floats, scratch: _Scratch) -> int:
    """There is a report here for each day on which one ends in some lane. Returns how far back the longest reaches."""
    ended_before, shares, longest = scratch.reports.ended_before, scratch.shares, 0
    for day in range(len(shares)):
        most, report = 0, ended_before[day]
        for lane in range(LANES):
            most = max(most, int(scratch.series.covered[day, lane]))
        ended_before[day + 1], longest = report + (most > 0), max(longest, most)
        for lag in range(shares.shape[1] if most else 0):
            put(shares, report, lag, 0.0)
        for back in range(most):
            is_outside = at_least(1.0 - at_least(get(scratch.series.covered, day) - back, 0.0), 0.0)
            weight = (1.0 - is_outside) * get(scratch.series.weekday, day - back)
            for lag in range(len(delay)):
                put(shares, report, back + lag, get(shares, report, back + lag) + weight * delay[lag])
    return longest + len(delay) - 1


@routine
def _cost_of_changes(infecting: Floats, persistence: float, scratch: _Scratch) -> Vector:
    """Minus the log prior of the trial, up to what x does not affect. On day 0, x itself takes the place of ρ."""
    terms, infections, lags, cost = (
        scratch.changes,
        scratch.infections,
        infecting.shape[1],
        in_every_lane(0.0),
    )
    for day in range(len(infections)):
        put(infections, day, exp(get(scratch.trial, day)))
    for day in range(len(infections)):
        pressure = get(scratch.series.outside, day) if day else in_every_lane(1.0)
        for lag in range(1, min(day + 1, lags)):
            pressure = fused(infecting[day, lag], get(infections, day - lag), pressure)
        put(scratch.per_pressure, day, 1.0 / pressure)
        put(scratch.found.log_r, day, get(scratch.trial, day) - log(pressure))
    for day in range(len(infections)):
        before, kept, sd = (
            max(day - 1, 0),
            persistence,
            get(scratch.search, _DRIFT) * get(scratch.series.volatility, day),
        )
        if day < 2:
            kept, sd = 0.0, in_every_lane(_FIRST_LOG_R_SD if day else _START_SD)
        change, precision = (
            get(scratch.found.log_r, day) - kept * get(scratch.found.log_r, before),
            1.0 / (sd * sd),
        )
        cost += change * change * precision / 2.0
        put(terms.slopes, day, change * precision)
        put(terms.weights, day, precision)
        last = day * (lags + banded.SPARE) + lags
        terms.rows.starts[day], terms.ended_before[day + 1] = last - day, day + 1
        now, earlier = get(scratch.per_pressure, day), kept * get(scratch.per_pressure, before)
        for lag in range(1, min(day + 1, lags)):
            through = infecting[before, lag - 1] * earlier - infecting[day, lag] * now
            put(terms.rows.values, last - lag, through * get(infections, day - lag))
        put(terms.rows.values, last, 1.0)
        put(terms.rows.values, last - 1, get(terms.rows.values, last - 1) - kept)
    return cost


@routine
def _cost_of_reports(scratch: _Scratch, reach: int) -> Vector:
    """Minus the log likelihood of the trial, likewise. A lane with no report on a day has zeros for it."""
    terms, cost = scratch.reports, in_every_lane(0.0)
    for day in range(len(scratch.infections)):
        report = terms.ended_before[day]
        if report < terms.ended_before[day + 1]:
            last, mean = report * (reach + banded.SPARE) + reach, in_every_lane(1e-9)
            terms.rows.starts[report] = last - day
            for lag in range(min(day + 1, reach)):
                part = get(scratch.shares, report, lag) * get(scratch.infections, day - lag)
                put(terms.rows.values, last - lag, part)
                mean += part
            for spare in range(banded.SPARE):
                put(terms.rows.values, last + 1 + spare, 0.0)
            count, own = (
                get(scratch.series.counts, day),
                get(scratch.search, _SIZE) * get(scratch.series.covered, day),
            )
            cost += (count + own) * log(mean + own) - count * log(mean)
            put(terms.weights, report, own / (mean * (mean + own)))
            put(terms.slopes, report, (mean - count) * get(terms.weights, report))
    return cost


@routine
def _find_step(scratch: _Scratch, lags: int, reach: int) -> None:
    """From the trial, with what it would gain, and the log determinant of the Fisher information."""
    factor, width = scratch.factor, max(lags, reach)
    log_determinant, gain = in_every_lane(0.0), in_every_lane(0.0)
    for day in range(0, len(scratch.trial), 2):
        banded.clear_sums(factor, width)
        left, right = banded.add_columns(scratch.changes, lags, day, factor)
        more_left, more_right = banded.add_columns(scratch.reports, reach, day, factor)
        log_determinant += banded.finish_columns(
            factor, width, day, left + more_left, right + more_right, scratch.next_step
        )
    for day in range(len(scratch.trial)):
        gain += get(scratch.next_step, day) * get(scratch.next_step, day) / 2.0
    put(scratch.search, _NEXT_GAIN, gain)
    put(scratch.search, _LOG_DETERMINANT, log_determinant)
    banded.solve_back(factor, width, scratch.next_step)


@routine
def _find_variances(infecting: Floats, scratch: _Scratch, width: int) -> None:
    """Of each ρ, from its slopes by x and the factor at the trial."""
    factor = scratch.factor
    banded.invert(factor, width)
    for day in range(1, len(infecting)):
        first = max(0, day - infecting.shape[1] + 2)
        for other in range(first, day):
            share = get(scratch.infections, other) * get(scratch.per_pressure, day)
            put(factor.factors, other, 0, share * infecting[day, day - other])
        put(factor.factors, day, 0, -1.0)
        put(scratch.found.variance, day, banded.quadratic_form(factor, first, day + 1))
