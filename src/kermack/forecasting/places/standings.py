"""From the nowcast, Rt and the forecast to one `Standing` for each place."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property

import numpy as np

from kermack._types import Floats, Ints
from kermack.data.daily import Daily, reported_rows
from kermack.forecasting.paths.joint import Paths
from kermack.forecasting.paths.sums import quantiles_of
from kermack.forecasting.places.areas import Areas
from kermack.forecasting.region import RegionForecast, rts_of
from kermack.forecasting.timeline import LEVELS, RANGE_LEVELS
from kermack.situation.attention import AttentionRule
from kermack.situation.nowcast.completion import bands_of
from kermack.situation.nowcast.unsettled import NEARLY_ALL, Unsettled
from kermack.situation.rt.estimates import RegionRt
from kermack.situation.season import Usual, start_of_reporting, usual_range, week_totals
from kermack.situation.standing import Range, Standing, Weeks, is_stale
from kermack.text.errors import RegionError
from kermack.text.messages import Message, Note

HORIZON = 4  # the week that a place's sentence looks ahead to
_WEEKS_KEPT = 53


class Standings:
    """Of the regions asked for and of their sums. Each is worked out when it is first wanted."""

    def __init__(
        self,
        areas: Areas,
        regions: Mapping[str, RegionForecast],
        skipped: Mapping[str, Message],
        paths: Paths,
        rule: AttentionRule,
    ) -> None:
        self._observed, self._skipped, self._forecasts = areas.observed, skipped, dict(regions)
        self.regions = [region for region in areas.observed.data.regions if region in areas.observed.rows]
        self.areas = areas.of_regions(self.regions)
        self.tree = self.areas.tree
        self.rule = rule.for_series(self._observed.main, self._observed.settings.preset.key)
        self._paths = paths
        self._sums: dict[tuple[str, str], Floats | None] = {}
        self._known: dict[str, Standing] = {}

    def __getitem__(self, place: str) -> Standing:
        if place not in self._known:
            self._known[place] = self._standing(place)
        return self._known[place]

    def forecast(self, place: str) -> RegionForecast | None:
        if place not in self._forecasts and self.tree.is_sum(place):
            with suppress(RegionError):
                self._forecasts[place] = self._summed(place)
        return self._forecasts.get(place)

    def weeks(self, place: str, series: str) -> Weeks:
        daily, doubts = self.areas.counts(place, series)
        rows, spacing = self.areas.rows(place), self._observed.data.spacing
        (days, counts), late = reported_rows(rows, series), self.unsettled(place, series)
        last_day = int(days[-1])
        count = min(_WEEKS_KEPT, max(1, (last_day - daily.first_day + 1) // 7))
        ends = np.arange(last_day - 7 * (count - 1), last_day + 1, 7)
        final = week_totals(daily, ends)
        if (
            last_day - daily.last_day < 7
        ):  # where the last days were left out, the latest seven stand for them
            final[-1] = max(0.0, daily.counts[-7:].sum())
        first_day = last_day - 7 * count + 1
        since = days.searchsorted(first_day)
        sums = np.bincount((days[since:] - first_day) // 7, counts[since:], count)
        reported = np.maximum(sums, 0.0).round() if 7 % spacing == 0 else final.round()
        weeks = Weeks(ends, reported, final, *np.full((2, len(ends)), np.nan))
        if doubts.unsettled and doubts.unsettled.period == 7 and doubts.unsettled.last_day == last_day:
            _add_nowcast(weeks, doubts.unsettled, late is not None)
        return weeks

    def unsettled(self, place: str, series: str) -> Unsettled | None:
        """None where so little is still to come that a reader need not hear of it."""
        weeks = self.areas.counts(place, series).doubts.unsettled
        return weeks if weeks and weeks.is_notable else None

    def usual(self, place: str, ends: Ints) -> Usual | None:
        if not self._observed.data.calendar.dated:
            return None
        daily = self.areas.counts(place, self._observed.main).daily
        daily = daily.since(self._first_day) if daily.first_day < self._first_day else daily
        return usual_range(daily, ends, self.rule.usual_limit)

    @cached_property
    def _first_day(self) -> int:
        with suppress(RegionError):
            return start_of_reporting(self.areas.counts(self.tree.root, self._observed.main).daily)
        return np.iinfo(np.int32).min

    def _standing(self, place: str) -> Standing:
        observed, forecast = self._observed, self.forecast(place)
        basics = (place, self.areas.name(place), observed.main, self.areas.population(place), self.rule)
        if forecast is None:
            cause = self._skipped.get(place, Message("too few of its places have recent reports."))
            return Standing(*basics, self.tree.parents.get(place), cause=cause)
        weeks = self.weeks(place, observed.main)
        if is_stale(observed.timeline.origin - weeks.ends[-1], observed.data.spacing):
            return Standing(*basics, self.tree.parents.get(place), weeks, doubt="stale")
        doubt = _doubt(forecast.rt, self.areas.counts(place, observed.main).daily, weeks)
        latest = forecast.rt.latest if forecast.rt and not doubt else None
        usual, horizon = (
            self.usual(place, weeks.ends[-1:]),
            min(HORIZON, len(observed.timeline.week_ends)) - 1,
        )
        return Standing(
            *basics,
            self.tree.parents.get(place),
            weeks,
            trend=str(latest["trend"]) if latest else "unclear",
            p_growing=float(latest["p_growing"]) if latest else None,
            doubt=doubt,
            rt=_legible_rt(forecast.rt, weeks, observed.settings.min_cases)
            if forecast.rt and latest
            else None,
            usual=usual and Range(int(weeks.ends[-1]), *(float(limit[0]) for limit in usual[:3])),
            ahead=Range(
                int(observed.timeline.week_ends[horizon]),
                *forecast.weekly[observed.main][horizon, RANGE_LEVELS].tolist(),
            ),
            others={
                series: float(self.weeks(place, series).final[-1].round())
                for series in forecast.weekly
                if series != observed.main
            },
            left_out=tuple(map(self.tree.name, self.areas.left_out(place))),
        )

    def _summed(self, place: str) -> RegionForecast:
        if self._draws(place, self._observed.main) is None:
            raise RegionError("too few of its places have recent reports.")
        rt, notes = rts_of(self.areas, [place])[place]
        note = Note(
            "This is the sum of {count} places in the file, and so is its forecast.",
            count=len(self.areas.parts(place)),
        )
        result = RegionForecast(place, self.areas.population(place), rt, notes=[note, *notes])
        for series in self._observed.data.series:
            if (draws := self._draws(place, series)) is not None:
                result.weekly[series] = quantiles_of(draws.T, LEVELS)
        return result

    def _draws(self, place: str, series: str) -> Floats | None:
        """(draw, horizon), of a sum. Its parts' paths are added draw by draw, as their errors partly go together."""
        if (place, series) not in self._sums:
            children = self.tree.children[place]
            regions = [own for own in children if not self.tree.is_sum(own) and own in self._forecasts]
            regions = [own for own in regions if own not in self.areas.stale]
            regions = [own for own in regions if series in self._forecasts[own].weekly]
            parts = [self._draws(own, series) for own in children if self.tree.is_sum(own)]
            parts.append(self._paths.together(regions, series).weeks if regions else None)
            known = [part for part in parts if part is not None]
            self._sums[place, series] = np.sum(known, axis=0) if known else None
        return self._sums[place, series]


def _add_nowcast(weeks: Weeks, late: Unsettled, is_notable: bool) -> None:
    count, bands = min(len(weeks.ends), len(late.reported)), bands_of(late)
    low, median, high = (bands[name][-count:] for name in ("q025", "median", "q975"))
    weeks.reported[-count:], weeks.final[-count:] = np.maximum(late.reported[-count:], 0), median
    to_come = is_notable & (high - low > NEARLY_ALL * median)
    weeks.low[-count:], weeks.high[-count:] = np.where(to_come, [low, high], np.nan)


def _doubt(rt: RegionRt | None, daily: Daily, weeks: Weeks) -> str | None:
    if rt is None or not np.isfinite(rt.latest["median"]):
        return "short"
    flags = [flag for flag in rt.latest["flags"].split() if flag != "partial"]
    if flags:
        return str(flags[0])
    # Growth before the weeks that were left out stands, since late reports can only add to it.
    is_cut = weeks.ends[-1] - daily.last_day >= 7
    return "incomplete" if is_cut and "growing" not in rt.latest["trend"] else None


def _legible_rt(rt: RegionRt, weeks: Weeks, min_cases: float) -> Range | None:
    if weeks.final[-1] < min_cases or not rt.legible(min_cases, rt.current):
        return None
    latest = rt.latest
    return Range(
        int(latest["date"]), *(float(latest[name]) for name in ("noisy_q025", "median", "noisy_q975"))
    )
