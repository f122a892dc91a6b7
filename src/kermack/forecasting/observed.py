"""What is known at an origin: every region's repaired series, and the weeks to forecast."""

from collections.abc import Iterable

import numpy as np

from kermack.data.daily import Daily, daily_counts
from kermack.data.incidence import SERIES_NAMES, Incidence, Rows, main_series, rows_by_region, timing_of
from kermack.forecasting.settings import ForecastSettings
from kermack.forecasting.timeline import Timeline
from kermack.runtime.caching import cached_property
from kermack.situation.rt.estimates import Doubts
from kermack.situation.rt.reconstruction import all_reconstructed, reconstructed
from kermack.situation.rt.run import completed_for
from kermack.text.errors import InputError, RegionError

MAX_SILENT_DAYS = 28
_LARGEST_COUNT = 1e13


class Observed:
    """Every method sees the data through this alone, so none can use anything after the origin."""

    def __init__(
        self, data: Incidence, origin: int | None, settings: ForecastSettings, threads: int | None = 1
    ) -> None:
        self.completed = completed_for(data, origin, settings, threads)
        self.data = self.completed.data
        self.settings = settings.for_data(self.data)
        self.main = main_series(self.data)
        self.timeline = self._timeline(self.completed.origin)
        self._repaired: dict[tuple[str, str], Daily] = {}
        self._dailies: dict[tuple[str, str], Daily] = {}

    def __getstate__(self) -> dict[str, object]:
        """Another process gets the table alone, and repairs the regions that it is given."""
        now = vars(self).copy()  # since another thread may add to it
        kept = {name: value for name, value in now.items() if name != "rows"}
        return kept | {"_repaired": {}, "_dailies": {}}

    @cached_property
    def rows(self) -> dict[str, Rows]:
        return rows_by_region(self.data)

    def daily(self, region: str, series: str) -> Daily:
        """With a report of several days shared out at its growth rate, as Rt needs."""
        if (region, series) not in self._dailies:  # two threads may both work it out, to the same result
            self._dailies[region, series] = reconstructed(
                self.repaired(region, series), self.settings.cori.interval
            )
        return self._dailies[region, series]

    def repaired(self, region: str, series: str) -> Daily:
        """With such a report shared out evenly, which is far quicker and is enough for weekly totals."""
        if (region, series) not in self._repaired:
            self._repaired[region, series] = daily_counts(
                self.data, self.rows[region], series, self.settings.repair
            )
        daily = self._repaired[region, series]
        if self.timeline.last_day - daily.last_day > MAX_SILENT_DAYS:
            raise RegionError(
                "the last report of {series} is from {date}, too long ago to forecast from.",
                series=SERIES_NAMES[series],
                date=self.data.calendar.label(daily.last_day),
            )
        return daily

    def doubts(self, region: str, series: str) -> Doubts:
        return Doubts.of(self.completed, region, series)

    def dailies(self, series: str, regions: Iterable[str] | None = None) -> dict[str, Daily]:
        """Of those that can be forecast. By default, of all the file's regions, whether asked for or not."""
        repaired = self.all_repaired(series, regions)
        new = {
            (region, series): own for region, own in repaired.items() if (region, series) not in self._dailies
        }
        self._dailies |= zip(
            new, all_reconstructed(list(new.values()), self.settings.cori.interval), strict=True
        )
        return {region: self._dailies[region, series] for region in repaired}

    def all_repaired(self, series: str, regions: Iterable[str] | None = None) -> dict[str, Daily]:
        found = {}
        for region in self.rows if regions is None else regions:
            try:
                found[region] = self.repaired(region, series)
            except RegionError:
                continue
        return found

    def population(self, region: str) -> float | None:
        initial, rows = self.settings.initial, self.rows[region]
        if initial and "S" in initial:
            return sum(initial.values())
        known = rows.get("population", np.zeros(0))
        known = known if len(known) and known[-1] >= 1 else known[known >= 1]
        return float(known[-1]) if len(known) else None

    @cached_property
    def ceilings(self) -> dict[str, float]:
        """The most that a week can have, in each region."""
        return {region: self.population(region) or _LARGEST_COUNT for region in self.rows}

    def _timeline(self, origin: int | None) -> Timeline:
        data, calendar = self.data, self.data.calendar
        dates = data.table["date"]
        if self.completed.last_day is None:  # rows that are blank throughout are dates still to come
            reported = np.any([data.table[series].notna() for series in data.series], axis=0)
            dates = dates[reported] if reported.any() and not reported.all() else dates
        last_day = calendar.day(dates.max())
        reports = timing_of(data).reports
        last_news = last_day if reports is None else max(last_day, int(reports["report_day"].max()))
        if origin is not None and origin - last_news > MAX_SILENT_DAYS:
            raise InputError(
                "the data end on {date}, long before {origin}. Give an earlier --as-of, or newer data.",
                date=calendar.label(last_day),
                origin=calendar.label(origin),
            ).at(data.place)
        saturdays = calendar.dated and data.spacing % 7 > 0
        return Timeline.after(
            last_day if origin is None else origin, last_day, self.settings.weeks, saturdays
        )
