"""The forecast of each region: its Rt, every series in the file, and the projection of the main one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from kermack._types import Floats
from kermack.data.daily import Daily
from kermack.data.incidence import SERIES_NAMES
from kermack.forecasting.members import seir
from kermack.forecasting.members.starting_point import Pool, StartingPoint, choose_r, is_sound, try_rts
from kermack.forecasting.members.weekly_totals import weekly_quantiles
from kermack.forecasting.methods import LEAST_DAYS, Weekly
from kermack.forecasting.observed import Observed
from kermack.forecasting.places.areas import Areas
from kermack.forecasting.projection import daily_quantiles, share_rising
from kermack.forecasting.timeline import MEDIAN
from kermack.runtime.executors import abandoned
from kermack.situation.blocks import attempted, blocks_of
from kermack.situation.rt.cori import Gamma
from kermack.situation.rt.estimates import RegionRt, Subject
from kermack.situation.standing import NOTABLE_CHANGE
from kermack.text.errors import RegionError
from kermack.text.messages import Note


@dataclass
class RegionForecast:
    region: str
    population: float | None
    rt: RegionRt | None
    weekly: dict[str, Floats] = field(default_factory=dict)  # by series, (horizon, level)
    projection: dict[str, Floats] = field(default_factory=dict)  # by variable, (day, level)
    rising: float = 0.0  # the share of the projection's runs that rise
    notes: list[Note] = field(default_factory=list)


class Forecaster:
    """The weekly quantiles come from `given`, if a method made them for all regions, and else from the SEIR."""

    def __init__(self, observed: Observed, given: Weekly | None = None, areas: Areas | None = None) -> None:
        self._observed, self._given, self._settings = observed, given, observed.settings
        self._pool, self._areas = Pool(observed), areas or Areas(observed, observed.rows, None)

    def __call__(self, regions: Sequence[str]) -> dict[str, RegionForecast | RegionError]:
        """A region's forecast is the same in any block."""
        observed, main = self._observed, self._observed.main
        for series in observed.data.series:
            observed.dailies(series, regions)  # together is quicker than one by one
        dailies, failed = attempted(lambda region: observed.daily(region, main), regions)
        rts = rts_of(self._areas, list(dailies))
        results, too_young = attempted(lambda region: self._begin(region, *rts[region]), dailies)
        failed |= too_young | self._add(results, main)
        results = {region: own for region, own in results.items() if region not in failed}
        for region, own in results.items():
            own.notes += _disagreement(own, main, dailies[region])
        for series in observed.data.series:
            for region, error in self._add(results, series).items() if series != main else ():
                results[region].notes.append(
                    Note("No forecast of {series}: {cause}", series=SERIES_NAMES[series], cause=error.cause)
                )
        return {**results, **failed}

    def weekly(self) -> Weekly:
        regions = [region for region in self._observed.data.regions if region in self._observed.rows]
        return {
            (region, series): values
            for block in blocks_of(regions)
            for region, own in self(block).items()
            if isinstance(own, RegionForecast)
            for series, values in own.weekly.items()
        }

    def _begin(self, region: str, rt: RegionRt | None, notes: list[Note]) -> RegionForecast:
        observed, settings = self._observed, self._settings
        if self._given is None and rt is None and not (settings.fallback and self._pool.rt(observed.main)):
            settings.cori.posterior(observed.daily(region, observed.main))  # says how many days are needed
        result = RegionForecast(region, observed.population(region), rt, notes=notes)
        if result.population is None:
            result.notes.append(
                Note(
                    "The population is unknown, so nobody is assumed to become immune and no peak can be given. "
                    "Add it with --population."
                )
            )
        return result

    def _add(self, results: Mapping[str, RegionForecast], series: str) -> dict[str, RegionError]:
        """Returns the regions that can have no forecast of this series."""
        observed, given = self._observed, self._given
        dailies, failed = attempted(lambda region: observed.daily(region, series), results)
        if given is not None:
            failed |= {
                region: too_short(own) for region, own in dailies.items() if (region, series) not in given
            }
        wanted = [results[region] for region in dailies if region not in failed]
        told = self._run_seir(wanted, series) if given is None or series == observed.main else {}
        for result in wanted:
            daily, notes = dailies[result.region], told.get(result.region, [])
            if given is not None:
                result.weekly[series] = given[result.region, series]
                if isinstance(notes, RegionError):
                    notes = [Note("No projection: {cause}", cause=notes.cause)]
            if isinstance(notes, RegionError):
                failed[result.region] = notes
                continue
            result.notes += [*daily.notes, *notes]
            if daily.last_day < observed.timeline.last_day:
                result.notes.append(
                    Note(
                        "The forecast of {series} starts from the reports up to {date}.",
                        series=SERIES_NAMES[series],
                        date=observed.data.calendar.label(daily.last_day),
                    )
                )
        return failed

    def _run_seir(self, results: list[RegionForecast], series: str) -> dict[str, list[Note] | RegionError]:
        observed, settings, timeline = self._observed, self._settings, self._observed.timeline
        is_main, points, told = series == observed.main, [], dict[str, list[Note] | RegionError]()
        subjects = {own.region: Subject(*self._areas.counts(own.region, series)) for own in results}
        rts = {} if is_main else try_rts(subjects, settings, series)
        for own in results:
            rt, main_rt = (own.rt, None) if is_main else (rts.get(own.region), own.rt)
            r, notes = choose_r(series, rt, main_rt, self._pool, settings)
            points.append((self._point(own, series, subjects[own.region], r), notes))
        starts = seir.starts_of([point for point, _ in points])
        for result, (point, notes), start in zip(results, points, starts, strict=True):
            if isinstance(start, RegionError):
                told[result.region] = start
            elif not abandoned():
                told[result.region], silent = [*notes, *start.notes], timeline.last_day - point.daily.last_day
                days = int(timeline.week_ends[-1]) - point.daily.last_day
                paths = seir.run(point, start, max(days, silent + settings.days if is_main else 0))
                self._summarise(result, point, paths, slice(silent, silent + settings.days))
        return told

    def _point(self, result: RegionForecast, series: str, own: Subject, r: Gamma) -> StartingPoint:
        observed, factor = self._observed, self._settings.underreporting
        main, is_main = observed.daily(result.region, observed.main), series == observed.main
        # Deaths and admissions are a share of infections, so that depletion slows them as it does cases.
        share = 1.0 if is_main else min(1.0, (_recent(own.daily) + 1) / (_recent(main) + 1))
        return StartingPoint(
            result.region,
            series,
            own.daily,
            r,
            result.population,
            factor / share,
            max(0.0, main.total) * factor,
            is_main,
            self._settings,
            own.doubts.unsettled,
        )

    def _summarise(
        self, result: RegionForecast, point: StartingPoint, paths: seir.Paths, shown: slice
    ) -> None:
        if self._given is None:
            with_noise = self._settings.method != "seir-bayes"
            result.weekly[point.series] = weekly_quantiles(
                point, paths.new, self._observed.timeline, with_noise
            )
        if point.is_main:
            result.rising = share_rising(paths, shown) if result.population else 0.0
            result.projection = daily_quantiles(point, paths, shown)


def too_short(daily: Daily) -> RegionError:
    return RegionError(
        "the series is too short: this needs {needed} days, and it has {days}. Give a longer series, or a "
        "later --as-of.",
        needed=LEAST_DAYS,
        days=len(daily.counts),
    )


def rts_of(areas: Areas, places: Sequence[str]) -> dict[str, tuple[RegionRt | None, list[Note]]]:
    """Of the main series. A small place's is partly pooled with its area's, with a note."""
    observed, lenders = areas.observed, areas.lenders(places)
    lent = areas.rts(set(lenders.values()))
    subjects = {
        place: Subject(*areas.counts(place, observed.main), lent[area]) for place, area in lenders.items()
    }
    subjects = {place: own for place, own in subjects.items() if not own.daily.imported.any()}
    rts = areas.rts([place for place in places if place not in subjects])
    pooled = try_rts(subjects, observed.settings, observed.main)
    notes = {
        area: Note(
            "The counts here are small, so the trend leans in part on that of the wider area ({name}).",
            name=areas.tree.name(area),
        )
        for area in lent
    }
    return {
        place: (
            rts.get(place) or pooled.get(place),
            [notes[lenders[place]]] if is_sound(pooled.get(place)) else [],
        )
        for place in places
    }


def _disagreement(result: RegionForecast, series: str, daily: Daily) -> list[Note]:
    """A pooled forecast expects growth to slow as it usually has. That fails when a region breaks from the rest."""
    trend = result.rt.latest["trend"] if result.rt else None
    now, later = daily.counts[-7:].sum(), result.weekly[series][:4][-1, MEDIAN]
    if abs(later - now) <= NOTABLE_CHANGE * now:  # which the place's sentence calls levelling off
        return []
    if trend == "growing" and later < now:
        return [
            Note(
                "Warning: Rt shows growth, but the forecast expects a turn, as in other regions or "
                "earlier waves. If growth goes "
                "on, the forecast will be far too low."
            )
        ]
    return (
        [Note("Rt shows a fall, but the forecast expects a rise, as in other regions or earlier weeks.")]
        if trend == "falling" and later > now
        else []
    )


def _recent(daily: Daily) -> float:
    return float(np.maximum(daily.counts[-28:], 0).sum())
