"""The charts of a few dozen places. Each kind is made for all of them when one place's is first wanted."""

from collections.abc import Iterable

from kermack._types import Floats
from kermack.forecasting.places.standings import Standings
from kermack.report.bulletin.forecast_charts import ForecastCharts, Projected, Weekly, drawn_scenario
from kermack.report.charts.specifications import Chart
from kermack.runtime.caching import cached_property


class PlaceCharts:
    """They are by place, and have no titles yet."""

    def __init__(self, charts: ForecastCharts, standings: Standings, places: Iterable[str]) -> None:
        self._charts, self._standings, self._main = charts, standings, standings.areas.observed.main
        self._forecasts = {place: own for place in places if (own := standings.forecast(place))}
        self._weekly: dict[tuple[str, int | None], dict[str, Chart]] = {}

    def weekly(self, series: str, ahead: int | None) -> dict[str, Chart]:
        if (series, ahead) not in self._weekly:
            places = {
                place: self._weeks_of(place, series, own.weekly[series][:ahead])
                for place, own in self._forecasts.items()
                if series in own.weekly
            }
            charts = self._charts.weekly(series, list(places.values()))
            self._weekly[series, ahead] = dict(zip(places, charts, strict=True))
        return self._weekly[series, ahead]

    def _weeks_of(self, place: str, series: str, quantiles: Floats) -> Weekly:
        standings, standing = self._standings, self._standings[place]
        if series != self._main or standing.weeks is None:
            return Weekly(standings.weeks(place, series), quantiles, None)
        usual = standing.usual and standings.usual(
            place, self._charts.weekly_ends(standing.weeks, len(quantiles))
        )
        return Weekly(standing.weeks, quantiles, usual or None)

    @cached_property
    def seasons(self) -> dict[str, Chart]:
        """Of those that have a usual range."""
        places = {
            place: (weeks, usual)
            for place in self._forecasts
            if self._standings[place].usual
            and (weeks := self._standings[place].weeks)
            and (usual := self._standings.usual(place, self._charts.season_ends(weeks)))
        }
        return dict(zip(places, self._charts.season(self._main, list(places.values())), strict=True))

    @cached_property
    def rts(self) -> dict[str, Chart | None]:
        few = self._standings.areas.observed.settings.min_cases
        places = {place: (own.rt, own.rt.legible(few)) for place, own in self._forecasts.items() if own.rt}
        for place, (rt, legible) in places.items():
            if self._standings[place].rt is None:  # the chart gives no latest value that the table withholds
                legible[rt.current - 6 :] = False
        return dict(zip(places, self._charts.rt(list(places.values())), strict=True))

    @cached_property
    def scenarios(self) -> dict[str, Floats]:
        return {
            place: drawn_scenario(own.projection[f"new_{self._main}"], own.population is not None)
            for place, own in self._forecasts.items()
            if own.projection
        }

    @cached_property
    def projections(self) -> dict[str, tuple[Chart, Chart]]:
        """On a linear scale and on a log one."""
        areas, scenarios = self._standings.areas, self.scenarios
        places = [Projected(areas.counts(place, self._main).daily, own) for place, own in scenarios.items()]
        return dict(zip(scenarios, self._charts.projection(self._main, places), strict=True))
