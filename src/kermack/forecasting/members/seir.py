"""The two SEIR methods. Both run the catalogue's SEIR as a daily chain binomial."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from kermack._types import Floats
from kermack.data.incidence import SERIES_NAMES
from kermack.distributions import Z_95, derive_seed, generator, uniforms_of_each
from kermack.forecasting.members.seir_steps import ONSETS, E, I, R, S, seir_steps
from kermack.forecasting.members.starting_point import StartingPoint
from kermack.forecasting.settings import SEIR_METHODS, Interval
from kermack.runtime.caching import cached_property
from kermack.runtime.grouping import in_groups
from kermack.situation.rt.cori import Gamma
from kermack.situation.rt.noise import NOISE_DAYS, weekly_noise
from kermack.text.errors import RegionError
from kermack.text.messages import Note

# Stands in for an unknown population. Runs are void from the day that they use up a thousandth of it.
_BOUNDLESS = 8e15
# As a fall nears the slower exit's, the eigenvector puts everyone in that compartment, so stop short.
_STEEPEST_FALL = 0.9
# With no population known, a run is followed until its new cases are this many times those so far, or this many.
_FOLLOWED_TIMES, _FOLLOWED_CASES = 5, 500
_LEAST_SUSCEPTIBLE = 0.02
_RUNS_AT_ONCE = 20_000
_INVERSION_BELOW = 48.0  # with a town's counts, a third quicker than the general engine's limit


class Start(NamedTuple):
    state: Floats  # (run, compartment)
    rates: Floats  # (run; beta, alpha or gamma)
    notes: list[Note]


@dataclass(frozen=True)
class Paths:
    """From the day after the last report. Infinity marks growth past any population."""

    counts: Floats  # (S, E, I, R or onsets; day; run): people, reported or not
    start: Start
    infections_per_count: float

    @property
    def new(self) -> Floats:
        """(run, day), on the scale of the reported series."""
        return np.asarray(self.counts[ONSETS].T / self.infections_per_count)

    @cached_property
    def ever_infectious(self) -> Floats:
        """(day, run), from day 0: I and R together."""
        found = np.empty((self.counts.shape[1] + 1, self.counts.shape[2]))
        np.add(self.start.state[:, I], self.start.state[:, R], out=found[0])
        np.add(self.counts[I], self.counts[R], out=found[1:])
        return found


def starts_of(points: Sequence[StartingPoint]) -> Iterator[Start | RegionError]:
    """Of one series in several regions. Draws are keyed by name, so no region's depend on which others are there."""
    size = max(1, _RUNS_AT_ONCE // points[0].settings.runs) if points else 1
    for first in range(0, len(points), size):
        block = points[first : first + size]
        yield from (_as_published if block[0].settings.method == "seir-bayes" else _on_the_trend)(block)


def most_followed(point: StartingPoint) -> float:
    """The onsets past which nothing shows that the place has the people for a projection's run."""
    if point.population is not None:
        return math.inf
    return max(_FOLLOWED_TIMES * point.daily.total, _FOLLOWED_CASES) * point.infections_per_count


def run(point: StartingPoint, start: Start, days: int) -> Paths:
    seed = derive_seed(point.settings.seed, point.region, point.series)
    if point.settings.method in SEIR_METHODS:  # a seed keeps giving the forecast that it has always given
        counts = seir_steps(start.state, start.rates, days, seed)
    else:  # a set of lanes waits for its largest draw, so runs that grow alike go side by side
        order = np.argsort(start.rates[:, S] / start.rates[:, I], kind="stable")
        start = Start(start.state[order], start.rates[order], start.notes)
        counts = seir_steps(start.state, start.rates, days, seed, _INVERSION_BELOW, most_followed(point))
    if point.population is None and counts[S, -1].min() < 0.999 * _BOUNDLESS:
        np.copyto(counts[E:], np.inf, where=counts[S] < 0.999 * _BOUNDLESS)
    return Paths(counts, start, point.infections_per_count)


def _on_the_trend(points: Sequence[StartingPoint]) -> Iterator[Start | RegionError]:
    """They start on the growth that the data show, at their level, with their past infections removed.

    Arrays are (region, run).
    """
    settings, series = points[0].settings, points[0].series
    # Leaving with probability 1/period each day makes the mean stay the period itself.
    p_onset, p_recovery = (np.minimum(1 / _within(points, *item), 0.999) for item in settings.periods.items())

    r_score = special.ndtri(_uniforms(points, "r"))
    growth = np.exp(settings.cori.interval.growth_rate(_r_of(points).at_scores(r_score)))
    slowest = 1 - _STEEPEST_FALL * np.minimum(p_onset, p_recovery)
    notes: list[list[Note]] = [[] for _ in points]
    for row in np.flatnonzero(np.mean(growth < slowest, axis=1) > 0.25):
        notes[row].append(
            Note(
                "The {series} may be falling faster than this model can, which is {percent:.0f}% a day with these "
                "periods. The forecast may be too high.",
                series=SERIES_NAMES[series],
                percent=100 * float(np.median(1 - slowest[row])),
            )
        )
    tomorrow = _level_today(points, growth, r_score) * np.maximum(growth, slowest)
    growth = np.maximum(growth, slowest)

    # The dominant eigenvector of the daily map, scaled so that tomorrow's onsets continue the data.
    exposed = tomorrow * _column([point.infections_per_count for point in points]) / p_onset
    infectious = p_onset * exposed / (growth - 1 + p_recovery)
    new_infections = (growth - 1 + p_onset) * exposed
    sizes = _sizes(points)
    means = np.minimum(np.dstack([exposed, infectious]), sizes[..., None])
    streams = (generator(settings.seed, point.region, series, "start") for point in points)
    drawn = np.array([rng.poisson(own) for rng, own in zip(streams, means, strict=True)])
    state, errors = _states(points, drawn[..., 0], drawn[..., 1])
    # β gives exactly those new infections at today's S/N, so depletion is not counted twice.
    risk = np.minimum(new_infections / np.maximum(state[..., S], 1), 0.999)
    beta = np.divide(-np.log1p(-risk) * sizes, infectious, out=np.zeros(risk.shape), where=infectious > 0)
    rates = np.dstack([beta, -np.log1p(-p_onset), -np.log1p(-p_recovery)])
    return (error or Start(*own) for error, *own in zip(errors, state, rates, notes, strict=True))


def _as_published(points: Sequence[StartingPoint]) -> Iterator[Start | RegionError]:
    """SEIR-Bayes (Severo and Cruz 2020): r₀ is Rt, and the rates are one over the periods."""
    settings, is_main, notes = points[0].settings, points[0].is_main, []
    incubation, infectious = (_within(points, *item) for item in settings.periods.items())
    r0 = _within(points, "r", settings.r0) if settings.r0 else _r_of(points).quantile(_uniforms(points, "r"))
    if settings.initial and is_main:
        given = [settings.initial.get(name, 0) * settings.underreporting for name in "EIR"]
        state, errors = _states(points, *(np.full(r0.shape, count) for count in given))
    else:
        onsets = _column(
            [max(0.0, own.daily.counts[-7:].mean()) * own.infections_per_count for own in points]
        )
        state, errors = _states(points, onsets * incubation, onsets * infectious)
        if is_main:
            notes.append(Note("No initial state was given, so E and I match the last week's cases."))
    rates = np.dstack([r0 / infectious, 1 / incubation, 1 / infectious])
    return (
        error or Start(*own, notes) for error, own in zip(errors, zip(state, rates, strict=True), strict=True)
    )


def _level_today(points: Sequence[StartingPoint], growth: Floats, r_score: Floats) -> Floats:
    """Today's expected count, from the total of the last whole week, which has no weekday effect."""
    series = [point.daily.counts for point in points]
    noise = in_groups(
        lambda own: weekly_noise(np.array(own))[:, -1].tolist(), [own[-NOISE_DAYS:] for own in series], len
    )
    totals = [_last_week(point, own) for point, own in zip(points, noise, strict=True)]
    # A last week that is high by chance raises both the level and R, which compares it with the week before.
    score = (r_score + special.ndtri(_uniforms(points, "level"))) / np.sqrt(2)
    lengths, back, days = _column(list(map(len, series))), np.ones(growth.shape), np.zeros(growth.shape)
    for day in range(7):
        days += back * (day < lengths)
        back /= growth
    return np.asarray(_stacked(totals).at_scores(score) / days)


def _last_week(point: StartingPoint, noise: float) -> Gamma:
    counts = point.daily.counts
    empty_days = 0 if counts[-7:].any() else len(counts) - 1 - np.flatnonzero(counts).max(initial=-1)
    weeks_seen = max(1.0, empty_days / 7)  # a long run of zeros says more than one week of them
    total = Gamma(np.array(max(counts[-7:].sum(), 0) + 0.5), np.array(weeks_seen)).widened(noise)
    return total.spread(float(np.mean(point.unsettled.log_errors[:, -1] ** 2))) if point.unsettled else total


def _uniforms(points: Sequence[StartingPoint], purpose: str) -> Floats:
    settings = points[0].settings
    return uniforms_of_each(
        settings.runs, settings.seed, [(own.region, own.series, purpose) for own in points]
    )


def _within(points: Sequence[StartingPoint], purpose: str, interval: Interval) -> Floats:
    """Lognormal draws with 95% inside the interval."""
    low, high = interval
    if low == high:
        return np.full((len(points), points[0].settings.runs), float(low))
    centre, sd = math.log(low * high) / 2, math.log(high / low) / (2 * Z_95)
    return np.asarray(np.exp(centre + sd * special.ndtri(_uniforms(points, purpose))))


def _column(values: Sequence[Any]) -> Floats:
    return np.array(values, float)[:, None]


def _stacked(gammas: Sequence[Gamma]) -> Gamma:
    return Gamma(_column([own.shape for own in gammas]), _column([own.rate for own in gammas]))


def _r_of(points: Sequence[StartingPoint]) -> Gamma:
    return _stacked([point.r for point in points])


def _sizes(points: Sequence[StartingPoint]) -> Floats:
    return _column([round(point.population or _BOUNDLESS) for point in points])


def require_susceptibles(infected: Floats, room: float, population: float) -> None:
    if np.count_nonzero(infected > room) > len(infected) / 2:
        raise RegionError(
            "the infections so far, about {infected:,.0f}, leave almost nobody susceptible in a population of "
            "{population}. Check --population and --underreporting.",
            infected=float(np.median(infected)),
            population=round(population),
        )


def _states(
    points: Sequence[StartingPoint], exposed: Floats, infectious: Floats, recovered: Floats | None = None
) -> tuple[Floats, list[RegionError | None]]:
    """(region, run, compartment), and why a region can have none. By default the other past infections have recovered."""
    if recovered is None:
        recovered = np.maximum(_column([point.past_infections for point in points]) - infectious, 0)
    sizes, infected = _sizes(points), np.array([exposed, infectious, recovered], dtype=float)
    room = sizes if points[0].settings.initial and points[0].is_main else sizes * (1 - _LEAST_SUSCEPTIBLE)
    total, errors = infected.sum(axis=0), list[RegionError | None]([None] * len(points))
    for row in np.flatnonzero((crowded := total > room).any(axis=1)):
        own = infected[:, row]
        own[:, crowded[row]] = np.floor(own[:, crowded[row]] * room[row] / total[row, crowded[row]])
        try:
            require_susceptibles(total[row], room[row, 0], sizes[row, 0])
        except RegionError as error:
            errors[row] = error
    infected = np.round(infected)
    return np.dstack([np.maximum(sizes - infected.sum(axis=0), 0), *infected]), errors
