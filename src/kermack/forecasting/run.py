"""`forecast`: from reported counts to Rt, weekly quantiles and a projection, for every region."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from kermack._types import Progress
from kermack.data.incidence import Incidence, fingerprint, notes_of_regions
from kermack.data.reader import Data, as_incidence
from kermack.forecasting.evaluation.scoring import summarise
from kermack.forecasting.evaluation.track_record import tracking
from kermack.forecasting.hub.submission import Submission, submission
from kermack.forecasting.hub.tasks import read_hub
from kermack.forecasting.methods import PanelMethods, hub_table
from kermack.forecasting.observed import Observed
from kermack.forecasting.paths.joint import Paths
from kermack.forecasting.places.areas import Areas
from kermack.forecasting.places.standings import Standings
from kermack.forecasting.projection import projection_table
from kermack.forecasting.region import Forecaster, RegionForecast
from kermack.forecasting.settings import DEFAULT_METHOD, SEIR_METHODS, ForecastSettings, Interval
from kermack.forecasting.timeline import Timeline, Weekly
from kermack.runtime.memory import give_back_memory
from kermack.situation.attention import AttentionRule
from kermack.situation.blocks import for_each_block
from kermack.situation.nowcast.completion import Completed
from kermack.situation.rt.reconstruction import spacing_notes
from kermack.situation.rt.run import import_notes
from kermack.situation.rt.tables import rt_table
from kermack.situation.wording import situation_table
from kermack.text.errors import InputError
from kermack.text.languages import Language
from kermack.text.messages import Message, Note

if TYPE_CHECKING:
    from kermack.forecasting.evaluation.rival import Rival
    from kermack.model.loading import ModelLike

_MANY_REGIONS = 2000


@dataclass(frozen=True, eq=False)
class Workings:
    """All that went into a forecast, for the report, the app and `run.json`."""

    settings: ForecastSettings
    timeline: Timeline
    completed: Completed
    regions: Mapping[str, RegionForecast]
    general_notes: tuple[Note, ...]
    scored: pd.DataFrame | None  # the track record's forecasts, beside what happened
    standings: Standings
    observed: Observed
    paths: Paths
    rival: "Rival | None" = None


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """Rt, weekly quantiles and a projection for each region. `kermack.save` writes its tables and its report.

    Attributes:
        data: The counts as they were known at the origin, with the nowcast's median for those still arriving.
        skipped: The regions with no forecast, and why.
    """

    data: Incidence
    skipped: Mapping[str, Message]
    _workings: Workings

    def __repr__(self) -> str:
        return f"<Forecast at {self.origin}: {self._workings.settings.method}, {len(self._workings.regions)} region(s)>"

    @property
    def origin(self) -> Any:
        """The forecast's date."""
        return self.data.calendar.label(self._workings.timeline.origin)

    @property
    def notes(self) -> tuple[Note, ...]:
        """What was assumed, repaired or nowcast."""
        regional = (
            note.about(name) for name, region in self._workings.regions.items() for note in region.notes
        )
        return (*self._workings.general_notes, *regional)

    @cached_property
    def situation(self) -> pd.DataFrame:
        """A row for each region, as the bulletin shows it. What a reader is not shown is blank.

        `reported`, `estimate` and `per_100k` are for the last 7 days. `trend` follows from `p_growing`, the chance
        that cases are growing. `rt` is for `rt_date`, with its 95% range in `rt_q025` and `rt_q975`. `level` is the
        level of attention, and `sentence` tells it all in words.
        """
        return situation_in(self, Language("en"))

    @cached_property
    def quantiles(self) -> pd.DataFrame:
        """Weekly totals at 23 quantiles, as in `forecast.csv`."""
        return hub_table(_weekly(self._workings.regions), self._workings.timeline, self.data.calendar)

    @property
    def paths(self) -> Paths:
        """Joint samples of the weekly totals, over weeks and regions, with the same quantiles."""
        return self._workings.paths

    @cached_property
    def chances(self) -> pd.DataFrame:
        """From the paths: the chance of a rise, of the peak and of passing `threshold`, and totals over weeks."""
        return self.paths.table(self._workings.settings.threshold)

    def for_hub(self, folder: str | os.PathLike[str], target: str | None = None) -> Submission:
        """The quantiles as a forecast hub accepts them.

        Args:
            folder: The hub's own folder, which holds `hub-config/tasks.json`.
            target: The hub's name for what is forecast. It is needed only where several could be meant.
        """
        hub, workings = read_hub(folder, target, self.data.series), self._workings
        return submission(hub, workings.observed, _weekly(workings.regions), self.paths)

    @cached_property
    def nowcast(self) -> pd.DataFrame | None:
        """The final counts of the last weeks, as in `Nowcast.table`, where reports are late."""
        completed = self._workings.completed
        return completed.table() if completed.unsettled else None

    @property
    def model_quantiles(self) -> pd.DataFrame | None:
        """Those of your own `model`, in the columns of `quantiles`."""
        return self._workings.rival.quantiles if self._workings.rival else None

    @property
    def model_scores(self) -> pd.DataFrame | None:
        """The track record of your own `model` beside the method's, on the same weeks."""
        return self._workings.rival.scores if self._workings.rival else None

    @cached_property
    def track_record(self) -> pd.DataFrame | None:
        """By region and series: how the same method did at the last few weekly origins."""
        return (
            None
            if self._workings.scored is None
            else summarise(self._workings.scored, ["location", "target"])
        )

    @cached_property
    def rt(self) -> pd.DataFrame:
        """Rt by region and date, in the columns of `estimate_rt`."""
        return rt_table_of(self, self._workings.regions)

    @cached_property
    def projection(self) -> pd.DataFrame:
        """Daily quantiles of S, E, I, R and new cases, if nothing changes."""
        return projection_of(self, self._workings.regions)


def workings_of(result: Forecast) -> Workings:
    return result._workings


def _weekly(regions: Mapping[str, RegionForecast]) -> Weekly:
    return {(name, series): values for name, own in regions.items() for series, values in own.weekly.items()}


def rt_table_of(result: Forecast, regions: Iterable[str]) -> pd.DataFrame:
    workings = workings_of(result)
    estimates = {name: rt for name in regions if (rt := workings.regions[name].rt)}
    return rt_table(estimates, result.data.calendar, workings.settings)


def projection_of(result: Forecast, regions: Iterable[str]) -> pd.DataFrame:
    workings = workings_of(result)
    bands = {name: workings.regions[name].projection for name in regions}
    return projection_table(bands, result.data.calendar, workings.timeline.last_day + 1)


def situation_in(result: Forecast, say: Language) -> pd.DataFrame:
    standings = workings_of(result).standings
    return situation_table(say, result.data.calendar, (standings[region] for region in standings.regions))


def forecast(
    data: Data,
    *,
    as_of: Any = None,
    weeks: int = 4,
    method: str = DEFAULT_METHOD,
    days: int = 180,
    runs: int | None = None,
    disease: str | None = None,
    si_mean: float | None = None,
    si_sd: float | None = None,
    si_table: Sequence[float] | None = None,
    si_mean_sd: float = 0.0,
    si_sd_sd: float = 0.0,
    window: int | None = None,
    prior_mean: float | None = None,
    prior_sd: float | None = None,
    incubation: Interval | None = None,
    infectious: Interval | None = None,
    r0: Interval | None = None,
    initial: Mapping[str, float] | None = None,
    underreporting: float = 1.0,
    fallback: bool = True,
    min_cases: float | None = None,
    infection_delay: tuple[float, float] | None = None,
    reporting_delay: tuple[float, float] | None = None,
    track_record: bool = True,
    repair: bool = True,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
    alert_rate: float | None = None,
    alert_cases: float = AttentionRule.alert_cases,
    usual_limit: float = AttentionRule.usual_limit,
    threshold: float | None = None,
    model: "ModelLike | None" = None,
) -> Forecast:
    """Forecast each series for some weeks, and project the main one for some days.

    Where the file has report dates, the last weeks are nowcast first, and every range includes that uncertainty.

    Args:
        data: Counts or a list of cases: a path, a URL, a DataFrame, or what `read` gives.
        as_of: The origin. Nothing dated or reported after it is used. By default it is the last report date, or
            else the last date.
        weeks: The weeks to forecast, up to 70. From the second month on, the forecast passes into a season's outlook.
        method: "ensemble", one of its members, "seir", "seir-bayes", "no-trend" or "baseline".
        days: The days to project, if nothing changes.
        runs: The projection's runs for each region: 1,000, or 128 in a file of over 500 regions.
        disease: The preset for the serial interval, the periods and the delays. By default it is what the file
            tells, or else COVID-19.
        si_mean: The serial interval's mean in days, in place of the preset's.
        si_sd: The serial interval's sd in days. It goes with `si_mean`.
        si_table: The serial interval as the probabilities of 0, 1, 2, … days.
        si_mean_sd: How uncertain the serial interval's mean is, as an sd.
        si_sd_sd: How uncertain the serial interval's sd is, as an sd.
        window: The days in each of Cori's windows, for the two SEIR methods.
        prior_mean: The mean of Cori's prior on Rt.
        prior_sd: The sd of Cori's prior on Rt.
        incubation: A 95% interval for the mean incubation, in days.
        infectious: A 95% interval for the mean infectious period, in days.
        r0: For "seir-bayes", a 95% interval for r₀, in place of Rt.
        initial: For "seir-bayes", one region's S, E, I and R.
        underreporting: The infections for each reported case.
        fallback: Whether a region with no sound Rt of its own is projected with that of all regions together.
        min_cases: The cases that a sound Rt needs in its window; 12 by default.
        infection_delay: The mean and sd of the days from infection to the date in the data.
        reporting_delay: The mean and sd of the days from that date until a case is in the file.
        track_record: Whether to replay the method at eight recent origins, unless it is an SEIR.
        repair: Whether to repair and nowcast the counts first.
        seed: Fixes the random draws.
        threads: The most cores to use. All by default.
        progress: Called with the regions done and the regions in all.
        alert_rate: The week's count per 100,000 from which the rate raises the level of attention. By default it
            is 15 for dengue, chikungunya and Zika, 50 for other cases, 10 for SRAG and admissions, and 1 for deaths.
        alert_cases: The week's count below which a place's level is always routine.
        usual_limit: The quantile of earlier years at which the usual range for the season ends.
        threshold: A weekly count of the main series. `chances` then gives the chance of passing it.
        model: A model of your own, with priors and observations, to fit to each region and set beside the method.

    Returns:
        The forecast, with Rt, the nowcast and the projection.
    """
    settings = ForecastSettings.with_defaults(
        method,
        weeks=weeks,
        days=days,
        runs=runs,
        disease=disease,
        si_mean=si_mean,
        si_sd=si_sd,
        si_table=si_table,
        si_mean_sd=si_mean_sd,
        si_sd_sd=si_sd_sd,
        window=window,
        prior_mean=prior_mean,
        prior_sd=prior_sd,
        incubation=incubation,
        infectious=infectious,
        r0=r0,
        initial=initial,
        underreporting=underreporting,
        fallback=fallback,
        min_cases=min_cases,
        infection_delay=infection_delay,
        reporting_delay=reporting_delay,
        repair=repair,
        seed=seed,
        threshold=threshold,
    )
    rule = AttentionRule(alert_rate, alert_cases, usual_limit)
    incidence = as_incidence(data, disease)
    if initial and len(incidence.regions) > 1:
        raise InputError("an initial state belongs to one region. Choose it with --region.").at("--initial")
    origin = None if as_of is None else incidence.calendar.day(as_of)
    observed = Observed(incidence, origin, settings, threads)
    areas = Areas.of_file(incidence, observed)
    panels = PanelMethods(observed)
    is_tracked = track_record and method not in SEIR_METHODS
    with tracking(incidence, panels, threads) if is_tracked else nullcontext(lambda: None) as track:
        pooled = None if method in SEIR_METHODS else panels.weekly(method, threads)
        regions, skipped = _forecast_regions(incidence, areas, pooled, threads, progress)
        scored = track()
    paths = panels.paths_around(_weekly(regions)) if pooled is None else panels.paths(method)
    if len(regions) > _MANY_REGIONS:
        give_back_memory()
    standings = Standings(areas, regions, skipped, paths, rule)
    settings = replace(observed.settings, as_of=str(incidence.calendar.label(observed.timeline.origin)))
    notes = (*_general_notes(observed), *panels.notes(method))
    workings = Workings(
        settings, observed.timeline, observed.completed, regions, notes, scored, standings, observed, paths
    )
    if model is not None:
        from kermack.forecasting.evaluation.rival import forecast_beside

        rival = forecast_beside(model, incidence, observed, scored, threads, progress)
        workings = replace(workings, rival=rival, general_notes=(*notes, *rival.notes))
    return Forecast(observed.data, skipped, workings)


def _forecast_regions(
    data: Incidence, areas: Areas, pooled: Weekly | None, threads: int | None, progress: Progress | None
) -> tuple[dict[str, RegionForecast], dict[str, Message]]:
    observed, settings = areas.observed, areas.observed.settings
    return for_each_block(
        observed.data,
        Forecaster(observed, pooled, areas),
        threads,
        progress,
        lambda: (fingerprint(data), settings.key, observed.timeline.origin),
    )


def _general_notes(observed: Observed) -> tuple[Note, ...]:
    known, timeline = observed.data, observed.timeline
    notes = [*notes_of_regions(known), *observed.settings.notes(observed.main), *spacing_notes(known)]
    notes += import_notes(known)
    if timeline.origin > timeline.last_day:
        notes.append(Note("The data end on {date}.", date=known.calendar.label(timeline.last_day)))
    return tuple(notes)
