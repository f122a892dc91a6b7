"""Weekly quantiles and paths by any method, from what is known at one origin."""

import itertools
from collections.abc import Mapping

import numpy as np
import pandas as pd

from kermack._types import Floats
from kermack.data.calendar import Calendar
from kermack.forecasting.members import baselines
from kermack.forecasting.members.ensemble import combination
from kermack.forecasting.members.ensemble.signals import Signals
from kermack.forecasting.members.evidence import Evidence
from kermack.forecasting.members.pretrained.member import outlook_notes
from kermack.forecasting.observed import Observed
from kermack.forecasting.panel import Panel
from kermack.forecasting.paths.joint import Paths
from kermack.forecasting.paths.sums import SummedPaths
from kermack.forecasting.timeline import LEVELS, Timeline
from kermack.forecasting.timeline import Weekly as Weekly
from kermack.runtime.executors import map_tasks
from kermack.text.messages import Note

LEAST_DAYS = 7


class PanelMethods:
    """The methods that work on all regions at once. A region's forecast is the same whichever are asked for."""

    def __init__(
        self,
        observed: Observed,
        panels: Mapping[str, Panel] | None = None,
        later: Mapping[str, Signals] | None = None,
    ) -> None:
        self.observed = observed
        self._made: dict[str, Weekly] = {}
        self.evidence: dict[str, Evidence] = {}
        for series in observed.data.series:  # cases come first, and lead the others
            panel = Panel.of(observed, series) if panels is None else panels.get(series)
            if panel and panel.regions:
                self.evidence[series] = Evidence(
                    observed, series, panel, self.evidence.get("cases"), later[series] if later else None
                )

    def weekly(self, method: str, threads: int | None = 1) -> Weekly:
        """The ensemble's forecast of a total is that of the sum of its parts' paths."""
        weekly, asked = self._of_all_regions(method, threads), set(self.observed.data.regions)
        if method == "ensemble" and asked & self.observed.data.totals:
            weekly = weekly | {
                (region, series): values
                for series, own in self._summed(weekly, add_up=True).items()
                for region, values in own.quantiles_of_totals(self.observed.data.regions).items()
            }
        return {key: values for key, values in weekly.items() if key[0] in asked}

    def paths(self, method: str) -> Paths:
        return Paths(self.observed, self._summed(self._of_all_regions(method), add_up=method == "ensemble"))

    def paths_around(self, weekly: Weekly) -> Paths:
        """For quantiles that were made one region at a time, as the SEIR methods' are."""
        return Paths(self.observed, self._summed(weekly, add_up=False))

    def notes(self, method: str) -> list[Note]:
        """What a long forecast of the main series cannot know."""
        observed = self.observed
        if method in baselines.METHODS or observed.main not in self.evidence:
            return []
        own = self.evidence[observed.main]
        ages = dict(zip(own.panel.regions, own.history.age.tolist(), strict=True))
        asked = {region: ages[region] for region in observed.data.regions if region in ages}
        return outlook_notes(asked, observed.settings.weeks, method in combination.WITH_NETWORKS)

    def _summed(self, weekly: Weekly, add_up: bool) -> dict[str, SummedPaths]:
        return {
            series: SummedPaths(self.observed, series, own.panel, weekly, add_up)
            for series, own in self.evidence.items()
        }

    def _of_all_regions(self, method: str, threads: int | None = 1) -> Weekly:
        if method not in self._made:
            by_series = map_tasks(
                lambda own: self._quantiles(method, own), list(self.evidence.values()), threads
            )
            made: Weekly = {}
            for own, quantiles in zip(self.evidence.values(), by_series, strict=True):
                ceilings = np.array([self.observed.ceilings[region] for region in own.panel.regions])
                rows = zip(
                    own.panel.regions, np.minimum(quantiles, ceilings[:, None, None]).round(), strict=True
                )
                long_enough = itertools.compress(rows, own.panel.lengths >= LEAST_DAYS)
                made |= {(region, own.series): values for region, values in long_enough}
            self._made[method] = made
        return self._made[method]

    def _quantiles(self, method: str, evidence: Evidence) -> Floats:
        settings, panel = self.observed.settings, evidence.panel
        if method == "baseline":
            ahead = baselines.baseline(panel, settings.weeks, settings.seed)
        elif method == "no-trend":
            ahead = baselines.no_trend(panel, settings.weeks)
        else:
            ahead = combination.quantiles(method, evidence, settings.weeks)
        covered = self.observed.timeline.days_covered
        return panel.to_calendar_weeks(ahead, covered, self._late_part(method, evidence))

    def _late_part(self, method: str, evidence: Evidence) -> Floats:
        """(region, level): the nowcast's error in the days of the first week that are already past."""
        regions, covered = evidence.panel.regions, self.observed.timeline.days_covered
        errors = np.zeros((len(regions), len(LEVELS)))
        for row, region in enumerate(regions if covered and method not in baselines.METHODS else ()):
            if unsettled := self.observed.completed.of(region, evidence.series):
                errors[row] = np.quantile(unsettled.errors_of_last(covered), LEVELS)
        return errors


def hub_table(weekly: Weekly, timeline: Timeline, calendar: Calendar) -> pd.DataFrame:
    """The columns of a hub's file, with Kermack's own dates and names. `forecasting.hub` makes what a hub accepts."""
    values = np.array(list(weekly.values())).reshape(-1, len(timeline.week_ends), len(LEVELS))
    key, horizon, level = (index.ravel() for index in np.indices(values.shape))
    locations, targets = (pd.array([own[part] for own in weekly], "str").take(key) for part in (0, 1))
    return pd.DataFrame(
        {
            "reference_date": calendar.column(np.full(len(key), timeline.origin)),
            "target": targets,
            "horizon": horizon + 1,
            "location": locations,
            "target_end_date": calendar.column(timeline.week_ends[horizon]),
            "output_type": "quantile",
            "output_type_id": LEVELS[level],
            "value": values.ravel(),
        }
    )
