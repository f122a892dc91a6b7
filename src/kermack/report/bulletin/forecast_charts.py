"""The charts of places. Those that have the same shape are worked out together, as arrays with a row for each."""

from collections.abc import Iterable, Sequence
from functools import cache, partial
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kermack._types import Bools, Floats, Ints
from kermack.data.calendar import Calendar
from kermack.data.daily import Daily
from kermack.data.incidence import SERIES_NAMES
from kermack.distributions import BANDS
from kermack.forecasting.timeline import LEVELS, Timeline
from kermack.report.charts.specifications import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALE,
    Chart,
    Layers,
    Spec,
    columns_of_each,
)
from kermack.runtime.grouping import in_groups
from kermack.situation.rt.estimates import RegionRt
from kermack.situation.season import Usual
from kermack.situation.standing import Weeks
from kermack.situation.wording import ends_epi_week
from kermack.text.languages import Language

_PAST_WEEKS, _PAST_DAYS = 16, 56
NEAR_WEEKS = 8  # of a forecast. A longer one also gets a chart of its own
_SEASON_PAST, _SEASON_AHEAD = 39, 13
_TICKS = 6
_BAND_COLUMNS = {name: list(LEVELS).index(level) for name, level in BANDS.items()}
MIDDLE = list(BANDS).index("median")
_USUAL_KEY = "#b9e0d6"  # green, as the band lets the page show through it
_HEADROOM = 1.08
_UNBOUNDED_DAYS = 56  # how much is drawn of a projection that has no population to run out of
_RT_FIELDS = ("noisy_q025", "median", "noisy_q975")

_Arrays = TypeVar("_Arrays", Weeks, Usual)


class Weekly(NamedTuple):
    weeks: Weeks
    quantiles: Floats  # (horizon, level)
    usual: Usual | None  # for `weekly_ends`


class Projected(NamedTuple):
    daily: Daily
    scenario: Floats  # as `drawn_scenario` gives it


def _named_levels(quantiles: Floats) -> dict[str, Floats]:
    return {name: quantiles[..., column] for name, column in _BAND_COLUMNS.items()}


def drawn_scenario(quantiles: Floats, bounded: bool) -> Floats:
    """(day, band), as far as its middle line goes."""
    drawn = quantiles if bounded else quantiles[:_UNBOUNDED_DAYS]
    is_known = np.isfinite(drawn[:, MIDDLE])
    return (drawn if is_known.all() else drawn[is_known]).astype(float)


class ForecastCharts:
    """Daily curves keep every `step`th day, which holds down the size of a report on thousands of towns."""

    def __init__(self, say: Language, calendar: Calendar, timeline: Timeline, step: int = 1) -> None:
        self._say, self._calendar, self._timeline, self._step = say, calendar, timeline, step
        self._weekly_spec, self._season_spec = cache(self._build_weekly), cache(self._build_season)
        self._rt_spec, self._projection_spec = cache(self._build_rt), cache(self._build_projection)

    def weekly_ends(self, weeks: Weeks, ahead: int) -> Ints:
        return np.concatenate([weeks.ends[-_past_weeks(ahead) :], self._timeline.week_ends[:ahead]])

    def weekly(self, series: str, places: Sequence[Weekly]) -> list[Chart]:
        def shape(own: Weekly) -> tuple[int, ...]:
            is_cut = np.isnan(own.weeks.final).tolist()
            is_late = bool(np.isfinite(own.weeks.high).any())
            return len(is_cut), any(is_cut), all(is_cut), is_late, own.usual is None

        recent = [Weekly(own.weeks.last(_past_weeks(len(own.quantiles))), *own[1:]) for own in places]
        return in_groups(partial(self._weekly_alike, series), recent, shape)

    def _weekly_alike(self, series: str, places: list[Weekly]) -> list[Chart]:
        past, ahead = _stacked(own.weeks for own in places), len(places[0].quantiles)
        fan, ends = (
            _named_levels(np.array([own.quantiles for own in places])),
            self._timeline.week_ends[:ahead],
        )
        late, is_cut = np.isfinite(past.high), np.isnan(past.final)
        bars = {"x": past.ends, "count": np.where(late, np.minimum(past.reported, past.final), past.final)}
        if late.any():
            bars |= {"expected": np.where(late, past.final, np.nan), "least": past.low, "most": past.high}
        if is_cut.any():
            bars["unfinished"] = np.where(is_cut, past.reported, np.nan)
        parts = [bars, _start_of_fan(past), {"x": ends, **fan}]
        # A far upper tail would flatten the past, so the axis may cut it. The chart then says how far it goes.
        heights = [
            past.final,
            past.reported * is_cut,
            np.minimum(past.high, 2 * past.final + 10),
            fan["median"],
        ]
        tails = np.minimum(fan["q975"].max(axis=1), 1.6 * fan["median"].max(axis=1) + 10)
        tops = np.fmax(_highest(*heights), tails)
        if has_usual := places[0].usual is not None:
            usual = _stacked(own.usual for own in places if own.usual)
            days = np.array([self.weekly_ends(own.weeks, ahead) for own in places])
            parts.append({"x": days, "usual_low": usual.low, "usual_high": usual.high})
            tops = np.clip(_highest(usual.high), tops, 3 * tops)
        spec = self._weekly_spec(series, ahead, bool(late.any()), bool(is_cut.any()), has_usual)
        return self._charts(spec, _HEADROOM * tops, *parts)

    def season_ends(self, weeks: Weeks) -> Ints:
        return np.asarray(weeks.ends[..., -1:] + 7 * np.arange(1 - _SEASON_PAST, _SEASON_AHEAD + 1))

    def season(self, series: str, places: Sequence[tuple[Weeks, Usual]]) -> list[Chart]:
        """The control diagram. The usual range is for `season_ends`."""
        recent = [(weeks.last(_SEASON_PAST), usual) for weeks, usual in places]
        return in_groups(partial(self._season_alike, series), recent, lambda own: len(own[0].ends))

    def _season_alike(self, series: str, places: list[tuple[Weeks, Usual]]) -> list[Chart]:
        now, usual = _stacked(weeks for weeks, _ in places), _stacked(usual for _, usual in places)
        limits = {
            "usual_low": usual.low,
            "usual": usual.median,
            "usual_high": usual.high,
            "last_year": usual.last_year,
        }
        tops = _highest(now.final, usual.high, np.minimum(now.high, 2 * now.final + 10))
        return self._charts(
            self._season_spec(series),
            _HEADROOM * np.clip(_highest(usual.last_year), tops, 3 * tops),
            {"x": self.season_ends(now), **limits},
            {"x": now.ends, "count": now.final, "least": now.low, "most": now.high},
        )

    def rt(self, places: Sequence[tuple[RegionRt, Bools]]) -> list[Chart | None]:
        """Each comes with the days whose Rt a reader may be shown. None if too few recent days have one."""
        return in_groups(self._rt_alike, places, lambda own: (len(own[1]), own[0].current))

    def _rt_alike(self, places: list[tuple[RegionRt, Bools]]) -> list[Chart | None]:
        last = places[0][0].current % len(places[0][1])
        days = np.arange(last, max(-1, last - 7 * _PAST_WEEKS), -self._step)[::-1]
        legible = np.array([own for _, own in places])[:, days]
        dates, *fields = (
            np.array([rt.columns[name] for rt, _ in places])[:, days] for name in ("date", *_RT_FIELDS)
        )
        shown = dict(zip(_RT_FIELDS, np.where(legible, fields, np.nan), strict=True))
        tops = np.fmax(2.05, 1.25 * np.fmax.reduce(shown["median"], axis=1))
        charts = self._charts(self._rt_spec(), tops, {"x": dates, **shown})
        return [own if count >= 2 else None for own, count in zip(charts, legible.sum(axis=1), strict=True)]

    def projection(self, series: str, places: Sequence[Projected]) -> list[tuple[Chart, Chart]]:
        """On a linear scale and on a log one, with the same rows."""
        shown = [(own, self._days_shown(own.scenario[:, MIDDLE])) for own in places]

        def shape(item: tuple[Projected, list[int]]) -> tuple[int, ...]:
            own, days = item
            return min(len(own.daily.counts), _PAST_DAYS + 6), len(own.scenario), len(days)

        return in_groups(partial(self._projection_alike, series), shown, shape)

    def _days_shown(self, line: Floats) -> list[int]:
        spoken_of = [int(line.argmax()), len(line) - 1] if len(line) else []
        return sorted({*range(0, len(line), self._step), *spoken_of})

    def _projection_alike(
        self, series: str, places: list[tuple[Projected, list[int]]]
    ) -> list[tuple[Chart, Chart]]:
        counts = np.array([own.daily.counts[-_PAST_DAYS - 6 :] for own, _ in places])
        mean = sliding_window_view(counts, min(7, counts.shape[1]), axis=1).mean(axis=2)
        last_days = np.array([own.daily.last_day for own, _ in places])[:, None]
        past = {"x": last_days - np.arange(mean.shape[1])[::-1], "count": mean}
        fan = dict(zip(BANDS, np.array([own.scenario.T for own, _ in places]).swapaxes(0, 1), strict=True))
        highest, least = _highest(fan["q975"]), _highest(fan["median"], mean)
        tops = _HEADROOM * np.maximum(np.minimum(highest, 2 * _highest(fan["q75"]) + 4), least)
        log_tops = _HEADROOM * np.maximum(np.maximum(2 * highest, least), 10)
        days = np.array([own for _, own in places], int)
        ahead = {name: np.take_along_axis(values, days, axis=1) for name, values in fan.items()}
        linear = self._charts(
            self._projection_spec(series, False),
            tops,
            {name: values[:, :: -self._step][:, ::-1] for name, values in past.items()},
            {
                "x": self._timeline.last_day + 1 + days,
                # An upper limit that has left all reason runs off the chart, where a gap would look like certainty.
                **{name: np.fmin(values, log_tops[:, None]) for name, values in ahead.items()},
                "open": np.where(np.isnan(ahead["q975"]), 1, np.nan),
            },
        )
        log = self._projection_spec(series, True)
        return [(own, Chart(log, own.rows, top)) for own, top in zip(linear, log_tops.tolist(), strict=True)]

    def _charts(self, spec: Spec, tops: Floats, *parts: dict[str, np.ndarray]) -> list[Chart]:
        rows = columns_of_each(self._calendar, len(tops), *parts)
        return [Chart(spec, own, top) for own, top in zip(rows, tops.tolist(), strict=True)]

    def _by_week(self, series: str, back: int, ahead: int) -> Layers:
        say, first = self._say, int(self._timeline.week_ends[0])
        layers = Layers(
            say, self._calendar, say("{series} per week", series=SERIES_NAMES[series]).capitalize()
        )
        if not ends_epi_week(self._calendar, first):
            return layers
        every = -(-(back + ahead) // _TICKS)
        return layers.epi_weeks(
            [first + 7 * (week - 1) for week in range(-back, ahead + 1) if week % every == 0]
        )

    def _build_weekly(self, series: str, ahead: int, is_late: bool, is_cut: bool, has_usual: bool) -> Spec:
        say, layers = self._say, self._by_week(series, _past_weeks(ahead), ahead)
        keys = [(say("Reported"), GREY, "area")]
        if is_late:
            layers.bars("expected", 7, PALE)
            keys.append((say("Still to be reported"), PALE, "area"))
        if is_cut:
            layers.bars("unfinished", 7, PALE)
            keys.append((say("Incomplete"), PALE, "area"))
        layers.bars("count", 7).only("most").whiskers("least", "most")
        keys.append((say("Forecast, 50% and 95%"), BLUE, "line"))
        if has_usual:
            layers.only("usual_high").band("usual_low", "usual_high", 0.22, GREEN)
            keys.append((say("Usual range"), _USUAL_KEY, "area"))
        return layers.only("median").fan(BLUE, points=ahead <= NEAR_WEEKS).key(keys).spec()

    def _build_season(self, series: str) -> Spec:
        say, layers = self._say, self._by_week(series, _SEASON_PAST, _SEASON_AHEAD)
        layers.only("usual").band("usual_low", "usual_high", 0.22, GREEN).line("usual", GREEN, strokeWidth=1)
        layers.only("last_year").line("last_year", ORANGE, strokeWidth=1.3, strokeDash=[4, 2])
        layers.only("count").line("count", INK, strokeWidth=2.4).only("most").whiskers("least", "most")
        keys = [
            (say("Now"), INK, "line"),
            (say("A year before"), ORANGE, "line"),
            (say("Usual range"), _USUAL_KEY, "area"),
        ]
        return layers.key(keys).spec()

    def _build_rt(self) -> Spec:
        layers = Layers(self._say, self._calendar, "Rt").band("noisy_q025", "noisy_q975", 0.2)
        return layers.rule(1).line("median").key([(self._say("Rt, with its 95% range"), BLUE, "line")]).spec()

    def _build_projection(self, series: str, log: bool) -> Spec:
        say = self._say
        layers = Layers(
            say, self._calendar, say("{series} per day", series=SERIES_NAMES[series]).capitalize(), log
        )
        keys = [(say("Reported, 7-day mean"), INK, "line"), (say("Scenario, 50% and 95%"), ORANGE, "line")]
        return layers.only("median").fan(ORANGE).only("count").line("count", INK).key(keys).spec()


def _past_weeks(ahead: int) -> int:
    return _PAST_WEEKS if ahead <= NEAR_WEEKS else _SEASON_PAST


def _stacked(places: Iterable[_Arrays]) -> _Arrays:
    listed = list(places)
    return type(listed[0])(*map(np.array, zip(*listed, strict=True)))


def _start_of_fan(past: Weeks) -> dict[str, np.ndarray]:
    """The last week with a final count. Either all of the places have one, or none has."""
    is_known = np.isfinite(past.final)
    week = is_known.shape[1] - 1 - is_known[:, ::-1].argmax(axis=1, keepdims=True)
    ends, _, final, low, high = (np.take_along_axis(own, week[:, : int(is_known.any())], 1) for own in past)
    return {
        "x": ends,
        **dict.fromkeys(BANDS, final),
        "q025": np.fmin(low, final),
        "q975": np.fmax(high, final),
    }


def _highest(*values: Floats) -> Floats:
    return np.asarray(np.fmax.reduce(np.hstack(values), axis=1, initial=4))
