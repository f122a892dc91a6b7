"""The charts of one place."""

from functools import cache

import numpy as np

from kermack._types import Floats, Ints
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
    columns,
)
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
_MIDDLE = list(BANDS).index("median")
_USUAL_KEY = "#b9e0d6"  # green, as the band lets the page show through it
_HEADROOM = 1.08
_UNBOUNDED_DAYS = 56  # how much is drawn of a projection that has no population to run out of


def named_levels(quantiles: Floats) -> dict[str, Floats]:
    return {name: quantiles[:, column] for name, column in _BAND_COLUMNS.items()}


def drawn_scenario(quantiles: Floats, bounded: bool) -> dict[str, Floats]:
    """As far as its middle line goes."""
    drawn = (quantiles if bounded else quantiles[:_UNBOUNDED_DAYS]).astype(float)
    return dict(zip(BANDS, drawn[np.isfinite(drawn[:, _MIDDLE])].T, strict=True))


class ForecastCharts:
    """Daily curves keep every `step`th day, which holds down the size of a report on thousands of towns."""

    def __init__(self, say: Language, calendar: Calendar, timeline: Timeline, step: int = 1) -> None:
        self._say, self._calendar, self._timeline, self._step = say, calendar, timeline, step
        self._weekly_spec, self._season_spec = cache(self._build_weekly), cache(self._build_season)
        self._rt_spec, self._projection_spec = cache(self._build_rt), cache(self._build_projection)

    def weekly_ends(self, weeks: Weeks, ahead: int) -> Ints:
        return np.concatenate([weeks.ends[-_past_weeks(ahead) :], self._timeline.week_ends[:ahead]])

    def weekly(self, series: str, weeks: Weeks, quantiles: Floats, usual: Usual | None) -> Chart:
        """`usual` is for `weekly_ends`."""
        ahead, fan = len(quantiles), named_levels(quantiles)
        past = weeks.last(_past_weeks(ahead))
        late, is_cut = np.isfinite(past.high), np.isnan(past.final)
        bars = {"x": past.ends, "count": np.where(late, np.minimum(past.reported, past.final), past.final)}
        if late.any():
            bars |= {"expected": np.where(late, past.final, np.nan), "least": past.low, "most": past.high}
        if is_cut.any():
            bars["unfinished"] = np.where(is_cut, past.reported, np.nan)
        parts = [bars, self._start_of_fan(past), {"x": self._timeline.week_ends[:ahead], **fan}]
        # A far upper tail would flatten the past, so the axis may cut it. The chart then says how far it goes.
        heights = [
            past.final,
            past.reported * is_cut,
            np.minimum(past.high, 2 * past.final + 10),
            fan["median"],
        ]
        top = max(_highest(*heights), min(fan["q975"].max(), 1.6 * fan["median"].max() + 10))
        if usual:
            parts.append(
                {"x": self.weekly_ends(weeks, ahead), "usual_low": usual.low, "usual_high": usual.high}
            )
            top = max(top, min(_highest(usual.high), 3 * top))
        spec = self._weekly_spec(series, ahead, bool(late.any()), bool(is_cut.any()), usual is not None)
        return Chart(spec, columns(self._calendar, *parts), _HEADROOM * float(top))

    def season_ends(self, weeks: Weeks) -> Ints:
        return np.asarray(weeks.ends[-1] + 7 * np.arange(1 - _SEASON_PAST, _SEASON_AHEAD + 1))

    def season(self, series: str, weeks: Weeks, usual: Usual) -> Chart:
        """The control diagram. `usual` is for `season_ends`."""
        now = weeks.last(_SEASON_PAST)
        limits = {
            "usual_low": usual.low,
            "usual": usual.median,
            "usual_high": usual.high,
            "last_year": usual.last_year,
        }
        rows = columns(
            self._calendar,
            {"x": self.season_ends(weeks), **limits},
            {"x": now.ends, "count": now.final, "least": now.low, "most": now.high},
        )
        top = _highest(now.final, usual.high, np.minimum(now.high, 2 * now.final + 10))
        return Chart(
            self._season_spec(series), rows, _HEADROOM * max(top, min(_highest(usual.last_year), 3 * top))
        )

    def rt(self, rt: RegionRt, legible: np.ndarray) -> Chart | None:
        """None if no recent day has an Rt that a reader may be shown."""
        last = rt.current % len(legible)
        days = np.arange(last, max(-1, last - 7 * _PAST_WEEKS), -self._step)[::-1]
        if np.count_nonzero(legible := legible[days]) < 2:
            return None
        shown = {
            name: np.where(legible, rt.columns[name][days], np.nan)
            for name in ("noisy_q025", "median", "noisy_q975")
        }
        rows = columns(self._calendar, {"x": rt.columns["date"][days], **shown})
        return Chart(self._rt_spec(), rows, max(2.05, 1.25 * float(np.fmax.reduce(shown["median"]))))

    def projection(self, series: str, daily: Daily, fan: dict[str, Floats]) -> tuple[Chart, Chart]:
        """On a linear scale and on a log one, with the same rows."""
        week, count = min(7, len(daily.counts)), len(fan["median"])
        mean = np.convolve(daily.counts[-_PAST_DAYS - week :], np.ones(week) / week, "valid")[-_PAST_DAYS:]
        past = {"x": daily.days[-len(mean) :], "count": mean}
        spoken_of = [int(fan["median"].argmax()), count - 1] if count else []
        days = np.array(sorted({*range(0, count, self._step), *spoken_of}), int)
        highest, least = _highest(fan["q975"]), max(_highest(fan["median"]), float(mean.max()))
        top = _HEADROOM * max(min(highest, 2 * _highest(fan["q75"]) + 4), least)
        log_top = _HEADROOM * max(2 * highest, least, 10)
        # An upper limit that has left all reason runs off the chart, where a gap would look like certainty.
        ahead = {name: np.fmin(values[days], log_top) for name, values in fan.items()}
        rows = columns(
            self._calendar,
            {name: values[:: -self._step][::-1] for name, values in past.items()},
            {
                "x": self._timeline.last_day + 1 + days,
                **ahead,
                "open": np.where(np.isnan(fan["q975"][days]), 1, np.nan),
            },
        )
        linear, log = (self._projection_spec(series, is_log) for is_log in (False, True))
        return Chart(linear, rows, top), Chart(log, rows, log_top)

    @staticmethod
    def _start_of_fan(past: Weeks) -> dict[str, np.ndarray]:
        known = np.isfinite(past.final).nonzero()[0][-1:]
        final = past.final[known]
        limits = {"q025": np.fmin(past.low[known], final), "q975": np.fmax(past.high[known], final)}
        return {"x": past.ends[known], **dict.fromkeys(BANDS, final), **limits}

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


def _highest(*values: Floats) -> float:
    return float(np.fmax.reduce(np.concatenate(values), initial=4))
