"""One place's `Standing` as the words, cells and charts that a page shows."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from itertools import islice, starmap

import numpy as np

from kermack.data.incidence import SERIES_NAMES, main_series
from kermack.forecasting.region import RegionForecast
from kermack.forecasting.run import Forecast, workings_of
from kermack.forecasting.timeline import RANGE_LEVELS
from kermack.report.bulletin import sentences
from kermack.report.bulletin.forecast_charts import MIDDLE, NEAR_WEEKS, ForecastCharts
from kermack.report.bulletin.place_charts import PlaceCharts
from kermack.report.charts.specifications import Chart
from kermack.runtime.caching import cached_property
from kermack.situation import wording
from kermack.situation.rt.trend import TRENDS
from kermack.text.languages import Language
from kermack.text.messages import Note

_LATE_WEEKS_SHOWN, _CURVE_WEEKS = 4, 12
_CURVE_STEP, _CURVE_HEIGHT = 6, 20
_DAILY_CURVES_UP_TO = 100  # places
PLACES_AT_ONCE = 64  # whose charts are worked out together, and whose pages are packed together


@dataclass(frozen=True)
class Cell:
    order: float  # for sorting
    text: str
    detail: str = ""


BLANK = Cell(-1, "–")


class Views:
    """What the places of one page share."""

    def __init__(self, result: Forecast, say: Language) -> None:
        self.result, self.say, self.workings = result, say, workings_of(result)
        self.standings, self.calendar = self.workings.standings, result.data.calendar
        self.main = main_series(result.data)
        self.numbers = {
            place: index for index, place in enumerate(self.standings.tree.within(self.standings.tree.root))
        }
        step = 1 if len(self.numbers) <= _DAILY_CURVES_UP_TO else 7
        self._charts = ForecastCharts(say, self.calendar, self.workings.timeline, step)
        self._charts_from = lru_cache(maxsize=1)(self._chart)  # pages are made in the order of their numbers
        self.day = cache(partial(wording.day_name, say, self.calendar))
        self.range_cell = cache(partial(_range_cell, say))  # small places share most of theirs
        self.origin = self.day(self.workings.timeline.origin)
        self.is_simulated = bool(result.data.source) and any(
            word in result.data.place.lower().rpartition("/")[2] for word in ("simulat", "simulad")
        )
        self.reading_notes: dict[str | None, list[Note]] = defaultdict(list)
        for note in result.data.notes:
            self.reading_notes[note.region].append(note)
        self.places = {place: RegionView(self, place) for place in self.numbers}

    def charts_around(self, number: int) -> PlaceCharts:
        return self._charts_from(number - number % PLACES_AT_ONCE)

    def _chart(self, first: int) -> PlaceCharts:
        return PlaceCharts(self._charts, self.standings, islice(self.numbers, first, first + PLACES_AT_ONCE))

    @cached_property
    def facts(self) -> list[str]:
        """What a chart that is saved alone says under its title, after the place."""
        say, settings = self.say, self.workings.settings
        return [
            say.say(settings.preset.name) if settings.disease else "",
            say("as known on {date}", date=self.origin),
            say("simulated data") if self.is_simulated else "",
        ]

    @cached_property
    def records(self) -> dict[str, sentences.Record]:
        return sentences.records(self.workings.scored, self.main, "location")


class RegionView:
    def __init__(self, views: Views, place: str) -> None:
        self._views, self._say, self._main = views, views.say, views.main
        self.standing = standing = views.standings[place]
        self._forecast = views.standings.forecast(place)
        self.key, self.number, self.population = place, views.numbers[place], standing.population
        self.name = self._say.format_field(standing.name, "")
        self.is_unnamed = (
            place == "all" and not isinstance(standing.name, str) and standing.name.template == "All"
        )
        self.parts = len(views.standings.tree.children.get(place, ()))
        self.is_total, self.is_sum = self.parts > 0, views.standings.tree.is_sum(place)
        self.has_forecast = self._forecast is not None
        self.has_projection = bool(self._forecast and self._forecast.projection)
        self.trend_key, self.level_key = standing.trend, (standing.level or "none").replace(" ", "-")

    @property
    def within(self) -> str:
        """The areas around it, below the whole."""
        above = list(self._views.standings.tree.above(self.key))[:-1]
        return ", ".join(self._views.places[area].name for area in above)

    @cached_property
    def sentence(self) -> str:
        return sentences.without_flags(wording.sentence(self._say, self._views.calendar, self.standing))

    @cached_property
    def trend(self) -> Cell:
        say, standing = self._say, self.standing
        if standing.doubt == "stale":
            return Cell(-len(TRENDS), say("stale data"))
        chance = wording.chance_text(say, standing.trend, standing.p_growing)
        order = (standing.p_growing or 0) / 2 - TRENDS.index(standing.trend)
        return Cell(order, say.say(wording.TREND_NAMES[standing.trend]), chance)

    @cached_property
    def level(self) -> Cell:
        standing = self.standing
        if standing.level is None:
            return BLANK
        rank, count = standing.urgency
        reasons = "; ".join(sentences.reasons(self._say, self._views.calendar, standing))
        return Cell(rank + count / (count + 1e4), self._say.say(wording.LEVEL_NAMES[standing.level]), reasons)

    @property
    def brief(self) -> str:
        """Its count and its reasons, for the list of where to act."""
        text = f"{self.last_week.text} {self._say.say(SERIES_NAMES[self._main])}"
        if self.standing.estimate is None:
            text += f" ({self._say('incomplete')})"
        elif self.standing.change is not None:
            text += f" ({self.change.text})"
        return f"{text}; {self.level.detail}"

    @cached_property
    def last_week(self) -> Cell:
        say, standing, weeks = self._say, self.standing, self.standing.weeks
        if weeks is None:
            return BLANK
        ends_early = weeks.ends[-1] < self._views.workings.timeline.last_day or not standing.is_current
        details = [say("to {date}", date=self._views.day(weeks.ends[-1]))] if ends_early else []
        if standing.count is None:
            return replace(BLANK, detail=details[0])
        if standing.is_nowcast:
            details.append(wording.span(say, weeks.low[-1], weeks.high[-1], 3))
        if standing.estimate is None:
            details.append(say("incomplete"))
        if is_estimated := standing.reported != standing.count:
            details.append(
                say(
                    "{count} reported" if standing.is_nowcast else "{count} before corrections",
                    count=standing.reported,
                )
            )
        text = wording.count_text(say, standing)
        return Cell(standing.count, f"≈ {text}" if is_estimated else text, "; ".join(details))

    @cached_property
    def rate(self) -> Cell:
        rate = self.standing.per_100k
        return BLANK if rate is None else Cell(rate, sentences.rate_text(self._say, rate))

    @cached_property
    def change(self) -> Cell:
        change = self.standing.change
        if change is None:
            return replace(BLANK, order=-2)
        size = self._say.number(abs(change), ",.0%")
        return Cell(change, size if size == "0%" else f"{'+' if change > 0 else '−'}{size}")

    @cached_property
    def rt(self) -> Cell:
        say, rt = self._say, self.standing.rt
        if rt is None:
            return BLANK
        return Cell(
            rt.median, say.number(rt.median, ".2f"), say("{low:.2f} to {high:.2f}", low=rt.low, high=rt.high)
        )

    @property
    def rt_sentence(self) -> str:
        if self.standing.rt is None:
            return ""
        date = self._views.day(self.standing.rt.day)
        return self._say(
            "Rt was {value} ({range}) on {date}.", value=self.rt.text, range=self.rt.detail, date=date
        )

    @cached_property
    def expected(self) -> Cell:
        """The forecast that the sentence gives."""
        ahead = self.standing.ahead
        return BLANK if ahead is None else self._views.range_cell(*ahead[1:])

    @cached_property
    def others(self) -> dict[str, Cell]:
        """The last week of each other series."""
        counts = self.standing.others or {}
        return {
            series: Cell(count, self._say.number(count, ",.0f"))
            if math.isfinite(count := counts.get(series, math.nan))
            else BLANK
            for series in self._views.result.data.series
            if series != self._main
        }

    @property
    def curve(self) -> str:
        """The last weeks as the points of a small SVG line, on a scale of its own from zero."""
        if self.standing.weeks is None:
            return ""
        counts = enumerate(self.standing.weeks.final[-_CURVE_WEEKS:].tolist()[::-1], 1)
        known = [(_CURVE_WEEKS - back, count) for back, count in counts if math.isfinite(count)][::-1]
        top = max([10, *(count for _, count in known)])
        return " ".join(
            [f"{_CURVE_STEP * week},{_CURVE_HEIGHT * (1 - count / top):.0f}" for week, count in known]
        )

    @cached_property
    def weeks(self) -> dict[str, list[Cell]]:
        """The forecast of each series, for each week."""
        return {
            series: list(starmap(self._views.range_cell, own[:, RANGE_LEVELS].tolist()))
            for series, own in self._region.weekly.items()
        }

    @property
    def ahead(self) -> list[Cell]:
        return self.weeks[self._main]

    @property
    def notes(self) -> list[str]:
        return sentences.for_readers(self._say, self._notes)

    @property
    def warnings(self) -> list[str]:
        return sentences.for_readers(self._say, (note for note in self._notes if note.is_warning))

    @property
    def record(self) -> str | None:
        return sentences.track_record(self._say, self._views.records.get(self.key), self._main)

    @property
    def peak(self) -> str:
        """The scenario's line, in words."""
        views = self._views
        first_day = views.workings.timeline.last_day + 1
        line = self._charts.scenarios[self.key][:, MIDDLE]
        text = sentences.scenario(self._say, views.calendar, first_day, line, self._main, self._region.rising)
        if self._region.population or not sentences.rises(line):
            return text
        return f"{text} {self._say('No peak can be given without the population.')}"

    @cached_property
    def late_weeks(self) -> list[tuple[str, Cell, Cell, Cell]]:
        """For the last few weeks: each one's end, what was reported, what is to come, and the final count."""
        say, weeks, rows = self._say, self.standing.weeks, []
        if weeks is None or all(map(math.isnan, weeks.high.tolist())):
            return []
        for end, reported, final, low, high in list(zip(*weeks, strict=True))[-_LATE_WEEKS_SHOWN:]:
            limits = np.array([low, final, high])
            share = say.number(reported / final, ".0%") if final >= 1 else ""
            so_far = Cell(reported, say.number(reported, ",.0f"), share)
            to_come = self._count_cell(*np.maximum(limits - reported, 0))
            rows.append((self._views.day(end), so_far, to_come, self._count_cell(*limits)))
        return rows

    def _count_cell(self, low: float, count: float, high: float) -> Cell:
        if math.isfinite(high):
            return self._views.range_cell(low, count, high, 3)
        return Cell(count, self._say.number(count, ",.0f")) if math.isfinite(count) else BLANK

    def weekly_chart(self, series: str, ahead: int | None = NEAR_WEEKS) -> Chart:
        """With the first weeks of the forecast, or with all of them if `ahead` is None."""
        title = self._say("Weekly {series} and the forecast", series=SERIES_NAMES[series])
        return self._titled(self._charts.weekly(series, ahead)[self.key], title)

    def weekly_caption(self, series: str) -> str:
        if self._views.standings.unsettled(self.key, series):
            return self._say(
                "Black lines give the 95% range of each week, with what is still to be reported."
            )
        return ""

    def season_chart(self) -> Chart | None:
        chart = self._charts.seasons.get(self.key)
        return chart and self._titled(chart, self._say("Control diagram"))

    @property
    def season_sentence(self) -> str:
        say, usual, count = self._say, self.standing.usual, self.standing.estimate
        if usual is None or count is None:
            return ""
        side = say("above") if count > usual.high else say("below") if count < usual.low else say("within")
        return say(
            "The last week is {side} the usual range for the time of year, {low:,.0f} to {high:,.0f}.",
            side=side,
            low=usual.low,
            high=usual.high,
        )

    def rt_chart(self) -> Chart | None:
        chart = self._charts.rts.get(self.key)
        return chart and self._titled(chart, self._say("Rt over time"))

    def projection_chart(self, log: bool) -> Chart:
        return self.projection_charts()[log]

    def projection_charts(self) -> list[Chart]:
        """On a linear scale and on a log one."""
        title = self._say("A scenario, not a forecast: if nothing changes")
        return [self._titled(chart, title) for chart in self._charts.projections[self.key]]

    @property
    def _region(self) -> RegionForecast:
        assert self._forecast is not None, "only a place with a forecast has charts"
        return self._forecast

    @property
    def _charts(self) -> PlaceCharts:
        return self._views.charts_around(self.number)

    @property
    def _notes(self) -> list[Note]:
        return [
            *self._views.reading_notes.get(self.key, ()),
            *(self._forecast.notes if self._forecast else ()),
        ]

    def _titled(self, chart: Chart, title: str) -> Chart:
        facts = ["" if self.is_unnamed else self.name, *self._views.facts]
        return Chart(chart.spec, chart.rows, chart.top, title, " · ".join(filter(None, facts)))


def _range_cell(say: Language, low: float, median: float, high: float, digits: int = 2) -> Cell:
    return Cell(median, wording.about(say, median, digits), wording.span(say, low, high, digits))
