"""A user's own model as a forecaster: it is fitted to each region's weeks up to the origin, and goes on from there."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kermack._types import Floats, Progress
from kermack.data.incidence import Incidence
from kermack.distributions import derive_seed
from kermack.fitting.likelihood.problem import Problem
from kermack.fitting.likelihood.records import Records
from kermack.fitting.methods import nuts, particle_mcmc
from kermack.fitting.mixing import mixing
from kermack.fitting.posterior import Posterior
from kermack.fitting.prediction.fitted import Fitted, Reports
from kermack.fitting.prediction.predicting import predicted_reports
from kermack.fitting.regions import POPULATION
from kermack.forecasting.members.ensemble.combination import carried_forward
from kermack.forecasting.observed import Observed
from kermack.forecasting.panel import Panel
from kermack.forecasting.timeline import LEVELS
from kermack.model.language.schema import DAYS_PER_UNIT
from kermack.model.loading import ModelLike, load_model
from kermack.model.model import Model, definition_of, system_of
from kermack.model.saving import model_text
from kermack.runtime.executors import map_tasks
from kermack.text.errors import InputError, require_between
from kermack.text.messages import Note, quoted, some

METHOD = "model"  # its name in a table of scores
MAX_FITS = 5000
_LEAST_WEEKS, _RUNS = 3, 2000
_CHAINS, _DRAWS, _WARMUP, _STARTS = 2, 300, 200, 3
_PARTICLE_DRAWS, _PARTICLE_WARMUP = 1500, 600
_WEEKDAY_WEEKS, _EVEN_COUNT = 4, 10.0  # that count is imagined, and shows no weekday pattern
_MOST_RHAT, _MOST_DIVERGENT = 1.1, 0.05


class Made(NamedTuple):
    weekly: dict[tuple[str, str], Floats]  # by region and series: (horizon, level)
    failed: dict[str, InputError]
    unsettled: list[str]  # the regions whose chains disagree or diverge


@dataclass(frozen=True)
class OwnModel:
    model: Model
    series: tuple[str, ...]  # the file's, for each observation

    @classmethod
    def of(cls, source: ModelLike, data: Incidence, origins: int = 1) -> "OwnModel":
        model, found = load_model(source), []
        system = system_of(model)
        names = {data.columns.get(name, name).lower(): name for name in data.series} | {
            n: n for n in data.series
        }
        for own in system.observations:
            if own.column.lower() in names and own.is_incidence and not (own.level or own.trials):
                found.append(names[own.column.lower()])
        if not found or len(found) < len(system.observations):
            raise InputError(
                "to forecast, each of a model's [[observations]] has to be of a flow in one region, with one of these "
                'as its "column": {series}.',
                series=quoted(data.series),
            ).at(system.source_lines.file)
        require_between("regions × origins", len(data.regions) * origins, 0, MAX_FITS)
        return cls(model, tuple(found))

    @property
    def text(self) -> str:
        return model_text(self.model.to_dict(), system_of(self.model))

    def forecast(self, observed: Observed, threads: int | None = 1, progress: Progress | None = None) -> Made:
        """Weeks end on the last day of the data, so a weekday pattern never reaches the model."""
        panels = {series: Panel.of(observed, series) for series in self.series}
        regions = [
            own for own in observed.data.regions if any(own in panel.regions for panel in panels.values())
        ]

        def attempt(region: str) -> tuple[dict[str, Floats], bool] | InputError:
            try:
                return self._ahead(observed, panels, region)
            except InputError as error:
                return error

        made = Made({}, {}, [])
        for region, found in zip(regions, map_tasks(attempt, regions, threads, progress), strict=True):
            if isinstance(found, InputError):
                made.failed[region] = found
                continue
            made.unsettled.extend([] if found[1] else [region])
            made.weekly.update({(region, series): own for series, own in found[0].items()})
        return made

    def _ahead(
        self, observed: Observed, panels: dict[str, Panel], region: str
    ) -> tuple[dict[str, Floats], bool]:
        """Each series' quantiles, and whether the sampler settled."""
        records, seed = (
            self._records(observed, panels, region),
            derive_seed(observed.settings.seed, METHOD, region),
        )
        problem = Problem(self._for_region(observed, region, float(records.time[-1])), records)
        if problem.system.noise:
            dt = 1 / records.days_per_unit
            sampled = particle_mcmc.sample(
                problem, _CHAINS, _PARTICLE_DRAWS, _PARTICLE_WARMUP, None, dt, seed, 1, None
            )
        else:
            sampled = nuts.sample(problem, _CHAINS, _DRAWS, _WARMUP, _STARTS, seed, 1, None)
        if sampled.free.shape[:2] != (_CHAINS, _PARTICLE_DRAWS if problem.system.noise else _DRAWS):
            raise KeyboardInterrupt  # which stopped the sampler, and it kept what it had
        fitted = Posterior(problem, sampled).to_go_on(())
        ahead = {
            series: _calendar_weeks(observed, fitted, records, index, panels[series].days[row], seed)
            for index, series in enumerate(self.series)
            for row in np.flatnonzero(np.array(panels[series].regions) == region)
        }
        # The fit took the nowcast's median for a count. Each run moves with one draw of the final counts.
        for series, weeks in ahead.items():
            if unsettled := observed.completed.of(region, series):
                moved = carried_forward(unsettled.log_errors, weeks.shape[1])
                weeks *= np.exp(np.resize(moved, weeks.shape))
        ahead = {
            series: np.quantile(np.maximum(own, 0), LEVELS, axis=0).T.round() for series, own in ahead.items()
        }
        is_mixed = all(mixing(own)[1] <= _MOST_RHAT for own in np.moveaxis(sampled.free, 2, 0))
        is_smooth = sampled.diverging is None or sampled.diverging.mean() <= _MOST_DIVERGENT
        return {
            series: own for series, own in ahead.items() if np.isfinite(own).all()
        }, is_mixed and is_smooth

    def _for_region(self, observed: Observed, region: str, now: float) -> Model:
        """With the region's population, and random walks that last just until now."""
        parameters = definition_of(self.model).parameters
        values: dict[str, object] = {
            name: {"until": max(now, 1.5 * (own.every or 1))}
            for name, own in parameters.items()
            if own.walk is not None
        }
        if POPULATION in parameters and (people := observed.population(region)):
            values[POPULATION] = people
        return self.model.with_values(values)

    def _records(self, observed: Observed, panels: dict[str, Panel], region: str) -> Records:
        """The whole weeks since the model's start, or else since one step before the region's first row, as in `fit`."""
        data, last_day, unit = observed.data, observed.timeline.last_day, DAYS_PER_UNIT[self.model.time_unit]
        first_row = int(data.calendar.days(data.table["date"][data.table["region"] == region]).min())
        zero = (
            data.calendar.day(self.model.start)
            if self.model.start and data.calendar.dated
            else first_row - data.spacing
        )
        rows = []
        for index, name in enumerate(self.series):
            if region in (panel := panels[name]).regions:
                totals = panel.days[panel.regions.index(region)].sum(axis=1)
                ends = last_day - 7 * np.arange(len(totals))[::-1]
                known = np.isfinite(totals) & (ends - 7 >= zero)
                rows += [
                    (end, index, round(total)) for end, total in zip(ends[known], totals[known], strict=True)
                ]
        if len({end for end, _, _ in rows}) < _LEAST_WEEKS:
            raise InputError("a model needs {count} whole weeks of data after its start.", count=_LEAST_WEEKS)
        day, series, value = np.array(sorted(rows), np.int64).T.copy()
        start, time = (day - 7 - zero) / unit, (day - zero) / unit
        return Records(series, start, time, 1.0 * value, 0.0 * value, day, data.calendar, data, (), unit)


def _calendar_weeks(
    observed: Observed, fitted: Fitted, records: Records, series: int, days: Floats, seed: int
) -> Floats:
    """(run, horizon). `days` is the region's (week, 7).

    The first week is what has been reported of it, and a prediction of the rest. That is scaled by how the same
    weekdays stood to the model in the last few weeks.
    """
    timeline = observed.timeline
    left = min(7, 7 - timeline.days_covered + int(np.isnan(days[-1, 7 - timeline.days_covered :]).sum()))
    whole = np.flatnonzero(np.isfinite(days).all(axis=1))[-_WEEKDAY_WEEKS:]
    before = timeline.last_day - 7 * (len(days) - whole)
    whole, before = (own[before >= records.days_at(np.zeros(1)) - 1e-6] for own in (whole, before))
    since = np.concatenate([timeline.week_ends[:1] - left, timeline.week_ends[:-1], before, before])
    until = np.concatenate([timeline.week_ends, before + 7 - timeline.days_covered, before + 7])
    start, end = (
        np.maximum(records.time[0] + (own - records.day[0]) / records.days_per_unit, 0)
        for own in (since, until)
    )
    drawn = predicted_reports(fitted, Reports(np.full(len(end), series), start, end, 0 * end), _RUNS, seed)
    weeks, parts, totals = np.split(drawn, [len(timeline.week_ends), len(end) - len(whole)], axis=1)
    expected = days[whole].sum(axis=1) @ (parts.mean(axis=0) / np.maximum(totals.mean(axis=0), 1e-9))
    seen = days[whole, : 7 - timeline.days_covered].sum()
    weeks[:, 0] *= (seen + _EVEN_COUNT) / (expected + _EVEN_COUNT) if np.isfinite(expected) else 1.0
    weeks[:, 0] += np.nansum(days[-1, 7 - timeline.days_covered :])
    return weeks


def notes_on(made: list[Made]) -> list[Note]:
    """For one origin or many."""
    failed = {region: error for own in made for region, error in own.failed.items()}
    notes = [
        Note(
            "Your model was fitted to each region's repaired weekly totals, as known at the origin. If you chose its "
            "priors or dates with later weeks in view, its scores flatter it."
        )
    ]
    if failed:
        notes.append(
            Note(
                "Warning: your model gave no forecast in {count} of its fits, for {regions}: {cause}",
                count=sum(len(own.failed) for own in made),
                regions=some(failed),
                cause=next(iter(failed.values())).cause,
            )
        )
    if unsettled := [region for own in made for region in own.unsettled]:
        notes.append(
            Note(
                "Warning: the sampler did not settle in {count} of your model's fits, for {regions}. "
                "Look at one with kermack fit.",
                count=len(unsettled),
                regions=some(dict.fromkeys(unsettled)),
            )
        )
    return notes
