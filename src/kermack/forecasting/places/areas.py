"""The counts and the Rt of any place in a tree, whether the file has it or it is a sum."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kermack.data.daily import RECENT_DAYS, Daily, covered_to, reported_rows
from kermack.data.incidence import Incidence, Rows, rows_by_region, timing_of
from kermack.data.places.population import size_in
from kermack.data.places.totals import is_unplaced
from kermack.forecasting.members.starting_point import doubts_of_sum, is_sound, try_rts
from kermack.forecasting.observed import Observed
from kermack.forecasting.places.tree import Tree
from kermack.situation.blocks import attempted
from kermack.situation.nowcast.unfinished import unfinished_end
from kermack.situation.rt.estimates import Doubts, RegionRt, Subject
from kermack.situation.rt.pooling import is_small
from kermack.situation.rt.reconstruction import daily_series
from kermack.situation.standing import is_stale
from kermack.text.messages import Message

_LEAST_OF_PARTS = 0.9  # populations from different years or sources differ by less


class Counts(NamedTuple):
    daily: Daily
    doubts: Doubts


class Areas:
    """`uncut` is the data with the unfinished last weeks that `observed` leaves out, if there are any."""

    def __init__(self, observed: Observed, regions: Iterable[str], uncut: Incidence | None) -> None:
        self.observed, self._uncut = observed, uncut
        self.tree = Tree(observed.data, regions)
        # Two threads may both work an entry out, to the same result.
        self._sums: dict[tuple[str, str], Counts] = {}
        self._rows_of_sums: dict[str, Rows] = {}
        self._parts: dict[str, tuple[list[str], list[str]]] = {}
        self._rts: dict[str, RegionRt | None] = {}

    @classmethod
    def of_file(cls, data: Incidence, observed: Observed) -> "Areas":
        """Over all of the file's regions, so that what one borrows does not depend on which are asked for."""
        is_cut = any(end.kept_to is not None for end in observed.completed.unfinished.values())
        return cls(observed, observed.rows, data.known_at(observed.completed.origin) if is_cut else None)

    def of_regions(self, regions: list[str]) -> "Areas":
        same = set(regions) == set(self.tree.regions)
        return self if same else Areas(self.observed, regions, self._uncut)

    def parts(self, place: str) -> list[str]:
        """What a sum adds up. Stale parts are left out of its past too, or their silence would look like a fall."""
        return self._sorted_parts(place)[0]

    def left_out(self, place: str) -> list[str]:
        return self._sorted_parts(place)[1]

    def _sorted_parts(self, place: str) -> tuple[list[str], list[str]]:
        """Those that are kept, and those that are left out."""
        if not self.tree.is_sum(place):
            return [place], []
        if place not in self._parts:
            parts = self.tree.parts(place)
            kept = [part for part in parts if part not in self.stale]
            self._parts[place] = (
                (kept, [part for part in parts if part in self.stale]) if kept else (parts, [])
            )
        return self._parts[place]

    def name(self, place: str) -> str | Message:
        """A sum that goes without most of its parts cannot bear the name of the whole."""
        out = len(self.left_out(place))
        if out and out >= (kept := len(self.parts(place))):
            return Message("{kept} of {count} regions", kept=kept, count=kept + out)
        return self.tree.name(place)

    @cached_property
    def stale(self) -> set[str]:
        """The regions whose data have stopped while others' go on."""
        observed, found = self.observed, set()
        for region in self.tree.regions:
            days, _ = reported_rows(self._rows[region], observed.main)
            if not len(days) or is_stale(observed.timeline.origin - days[-1], observed.data.spacing):
                found.add(region)
        return (
            set() if len(found) == len(self.tree.regions) else {own for own in found if not is_unplaced(own)}
        )

    def rows(self, place: str) -> Rows:
        """With the nowcast's medians, and with no week left out."""
        if not self.tree.is_sum(place):
            return self._rows[place]
        if place not in self._rows_of_sums:
            parts = [self._rows[part] for part in self.parts(place)]
            self._rows_of_sums[place] = _summed_rows(parts, self.observed.data.series)
        return self._rows_of_sums[place]

    def counts(self, place: str, series: str) -> Counts:
        if not self.tree.is_sum(place):
            return Counts(self.observed.daily(place, series), self.observed.doubts(place, series))
        if (place, series) not in self._sums:
            self._sums[place, series] = self._summed(place, series)
        return self._sums[place, series]

    def population(self, place: str) -> float | None:
        """Of the people whose cases are counted."""
        size = self._population(place)
        return size and size - sum(self._population(part) or 0 for part in self.left_out(place))

    def _population(self, place: str) -> float | None:
        """A total that has none, or one far below its parts', takes that of the state that it is, or else theirs."""
        own = None if self.tree.is_sum(place) else self.observed.population(place)
        if place not in self.tree.children:
            return own
        sizes = {part: self._population(part) for part in self.tree.children[place]}
        together = sum(filter(None, sizes.values()))
        if own and own >= _LEAST_OF_PARTS * together:
            return own
        today = self.observed.data.calendar.label(self.observed.timeline.last_day)
        if (state := self.tree.titled_state(place)) and not isinstance(today, int):
            return size_in(state.sizes, today.year)
        return (
            together if together and all(size or is_unplaced(part) for part, size in sizes.items()) else None
        )

    def rts(self, places: Collection[str]) -> dict[str, RegionRt | None]:
        """Of the main series, from each place's own counts."""
        series, new = self.observed.main, [place for place in places if place not in self._rts]
        subjects, _ = attempted(lambda place: Subject(*self.counts(place, series)), new)
        self._rts |= dict.fromkeys(new) | try_rts(subjects, self.observed.settings, series)
        return {place: self._rts[place] for place in places}

    def lenders(self, places: Iterable[str]) -> dict[str, str]:
        """For each small place, the nearest area around it that is not small and has a sound Rt, if there is one."""
        settings, parents, found = self.observed.settings, self.tree.parents, dict[str, str]()
        if not settings.fallback or settings.rt_method != "smooth":
            return {}
        reached = {place: place for place, small in attempted(self._is_small, places)[0].items() if small}
        while reached := {place: parents[area] for place, area in reached.items() if area in parents}:
            are_small, _ = attempted(self._is_small, dict.fromkeys(reached.values()))
            rts = self.rts([area for area, small in are_small.items() if not small])
            found |= {place: area for place, area in reached.items() if is_sound(rts.get(area))}
            reached = {place: area for place, area in reached.items() if place not in found}
        return found

    def _is_small(self, place: str) -> bool:
        return is_small(self.counts(place, self.observed.main).daily)

    @cached_property
    def _rows(self) -> dict[str, Rows]:
        return self.observed.rows if self._uncut is None else rows_by_region(self._uncut)

    def _summed(self, place: str, series: str) -> Counts:
        """A sum is repaired and doubted as the same total in the file would be."""
        observed, rows = self.observed, dict(self.rows(place))
        data, doubts = observed.data, doubts_of_sum(observed, self.parts(place), series)
        if observed.completed.unfinished and series == observed.main:
            end = unfinished_end(rows, series, data.spacing, timing_of(data), data.calendar)
            doubts = doubts._replace(no_fall_from=end.doubtful_from if end else doubts.no_fall_from)
            if end and end.kept_to is not None:
                rows[series] = np.where(rows["day"] > end.kept_to, np.nan, rows[series])
        return Counts(replace(daily_series(data, rows, series, observed.settings), notes=()), doubts)


def _summed_rows(parts: list[Rows], series: tuple[str, ...]) -> Rows:
    first = parts[0]["day"]
    days = np.unique(
        np.concatenate([first, *(own["day"] for own in parts if not np.array_equal(own["day"], first))])
    )
    rows: dict[str, np.ndarray] = {"day": days}
    for name in (*series, *(["imported"] if "imported" in parts[0] else [])):
        total, has_reports, last_days, sizes = np.zeros(len(days)), np.zeros(len(days), bool), [], []
        for own_days, counts in (reported_rows(part, name) for part in parts):
            if len(own_days):
                place = slice(None) if len(own_days) == len(days) else days.searchsorted(own_days)
                total[place] += counts
                has_reports[place] = True
                last_days.append(own_days[-1])
                sizes.append(counts[own_days.searchsorted(own_days[-1] - RECENT_DAYS, "right") :].sum())
        if last_days:
            has_reports &= days <= covered_to(last_days, sizes)
        rows[name] = np.where(has_reports, total, np.nan)
    return rows
