"""A forecast's track record: the same method, replayed at the last few weekly origins."""

import copy
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from kermack.data.daily import Daily, daily_counts
from kermack.data.incidence import Incidence, Rows, last_report, rows_by_region
from kermack.forecasting.evaluation.replay import Replay, against, replay
from kermack.forecasting.methods import PanelMethods
from kermack.forecasting.observed import MAX_SILENT_DAYS, Observed
from kermack.forecasting.panel import Panel, reported_weeks, write_days
from kermack.forecasting.timeline import Timeline
from kermack.runtime.executors import abandoned, available_threads, map_tasks, meanwhile
from kermack.situation.nowcast.completion import complete
from kermack.text.errors import RegionError

_WEEKS, _LEAST_WEEKS = 8, 4
_FULL_REPLAYS = (
    12_000  # regions × series × origins, beyond which there are fewer origins, if each needs a nowcast
)
_MANY_REGIONS = 200
_LOOKAHEAD = 7  # periods: the most that a repair looks beyond what it changes
_MOST_AT_ONCE = 2  # origins, since each holds a copy of every region's days


@contextmanager
def tracking(
    data: Incidence, methods: PanelMethods, threads: int | None
) -> Iterator[Callable[[], pd.DataFrame | None]]:
    """A way to get `tracked`. A large file's is made during the block, which often leaves a core waiting for the GIL."""
    observed = methods.observed
    if threads is None and available_threads() > 1 and _can_rewind(data, observed):
        with meanwhile(lambda: tracked(data, methods, 1)) as scored:
            yield scored.result
    else:  # first, so that the regions' results can take the memory that it needed
        made = tracked(data, methods, threads) if methods.weekly(observed.settings.method, threads) else None
        yield lambda: made


def tracked(data: Incidence, methods: PanelMethods, threads: int | None) -> pd.DataFrame | None:
    """A scored row for each forecast whose outcome is complete enough by now."""
    observed = methods.observed
    settings, origin, completed = observed.settings, observed.timeline.origin, observed.completed
    truth = completed if settings.repair else complete(data, origin, seed=settings.seed)
    settled = truth.settled() if truth.unsettled else truth.data
    known = settled.table["date"][settled.table[observed.main].notna()]
    if known.empty:
        return None
    unsettled_weeks = (observed.timeline.last_day - data.calendar.day(known.max())) // 7
    names, at_once = [settings.method, "baseline"], min(threads or _MOST_AT_ONCE, _MOST_AT_ONCE)
    if _can_rewind(data, observed):
        rewinder, weeks = _Rewinder(data, methods, unsettled_weeks + _WEEKS), range(_WEEKS, 0, -1)
        outcomes = map_tasks(
            lambda back: rewinder.replay(unsettled_weeks + back, names),
            weeks,
            at_once,
        )
        made = [one for one in outcomes if one.weekly[settings.method]]
    else:
        count = min(_WEEKS, max(_LEAST_WEEKS, _FULL_REPLAYS // (len(observed.rows) * len(data.series))))
        end = origin - 7 * unsettled_weeks
        origins = range(end - 7 * count, end, 7)
        replays = replay(data, origins, names, settings, threads if count == _WEEKS else at_once)
        made = [one for one in replays if isinstance(one, Replay) and one.weekly[settings.method]]
    scored = against(made, settled, [settings.method]) if made else None
    return None if scored is None or scored.empty else scored


def _can_rewind(data: Incidence, observed: Observed) -> bool:
    """A nowcast's medians hold later reports, and the renewal model reads the series for itself."""
    return (
        len(observed.rows) > _MANY_REGIONS
        and last_report(data) is None
        and not observed.completed.unsettled
        and observed.settings.method != "renewal"
    )


class _Rewinder:
    """Earlier origins of a large file, without repairing every region again at each.

    Where today's repairs changed nothing near an origin or after it, they owe nothing to later reports, and today's
    series is only cut short. The other regions are repaired again from their rows up to that origin. What is not
    done again is to look for an unfinished end in the first kind. The populations are today's.
    """

    def __init__(self, data: Incidence, methods: PanelMethods, weeks: int) -> None:
        self._data, self._observed = data, methods.observed
        self._rows = self._observed.rows if data.table is self._observed.data.table else rows_by_region(data)
        self._margin = _LOOKAHEAD * data.spacing
        last_day = self._observed.timeline.last_day
        self._panels, self._repaired_to = {}, {}
        self._signals = {series: own.signals for series, own in methods.evidence.items()}
        for series, own in methods.evidence.items():
            panel, since = own.panel, last_day - 7 * weeks - self._margin
            if (
                self._rows is not self._observed.rows
            ):  # today's may lack weeks that were left out as unfinished
                ends = last_day - 7 * np.arange(panel.reported.shape[1])[::-1]
                panel = replace(panel, reported=reported_weeks(data, series, panel.regions, ends))
            self._panels[series] = panel
            self._repaired_to[series] = np.array(
                [self._last_repair(region, series, since) for region in panel.regions]
            )

    def replay(self, weeks: int, names: list[str]) -> Replay:
        if abandoned():
            raise CancelledError
        earlier, today = copy.copy(self._observed), self._observed.timeline
        ends = today.week_ends[:weeks] - 7 * weeks  # the later ones have no outcome yet
        earlier.timeline = Timeline(today.origin - 7 * weeks, today.last_day - 7 * weeks, ends)
        earlier.settings = replace(earlier.settings, weeks=len(ends))
        earlier.ceilings = self._observed.ceilings
        panels = {series: self._panel(series, weeks) for series in self._panels}
        methods = PanelMethods(earlier, panels, self._signals)
        return Replay(earlier.timeline, {name: methods.weekly(name) for name in names})

    def _last_repair(self, region: str, series: str, since: int) -> int:
        """The last day that differs from what was reported, or `since`."""
        daily, rows, last_day = (
            self._observed.repaired(region, series),
            self._rows[region],
            self._observed.timeline.last_day,
        )
        if daily.last_day < last_day:
            return last_day
        first, end = np.searchsorted(rows["day"], [max(since, daily.first_day), last_day + 1])
        days = rows["day"][first:end]
        is_same = (
            np.abs(daily.counts[days - daily.first_day] * self._data.spacing - rows[series][first:end]) < 1e-6
        )
        return int(
            max(days[~is_same].max(initial=since), daily.first_day + max(daily.guessed, default=-np.inf))
        )

    def _panel(self, series: str, weeks: int) -> Panel:
        today, last_day = self._panels[series], self._observed.timeline.last_day - 7 * weeks
        days = today.days[:, :-weeks].copy()
        if days.size:
            for row in np.flatnonzero(self._repaired_to[series] > last_day - self._margin):
                days[row] = np.nan
                daily = self._repaired(self._rows[today.regions[row]], series, last_day)
                if daily and last_day - daily.last_day <= MAX_SILENT_DAYS:
                    write_days(days[row], daily, last_day)
        return Panel(today.regions, days, today.reported[:, :-weeks], today.is_part).begun()

    def _repaired(self, rows: Rows, series: str, last_day: int) -> Daily | None:
        end = np.searchsorted(rows["day"], last_day, "right")
        then = {name: values[:end] for name, values in rows.items()}
        with suppress(RegionError):
            return daily_counts(self._data, then, series, self._observed.settings.repair)
        return None
