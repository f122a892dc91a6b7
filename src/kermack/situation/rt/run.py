"""`estimate_rt`: how fast it is spreading, by region and date."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from kermack._types import Progress
from kermack.data.incidence import SERIES_NAMES, Incidence, main_series, notes_of_regions, rows_by_region
from kermack.data.reader import Data, as_incidence
from kermack.situation.blocks import attempted, for_each_block
from kermack.situation.nowcast.completion import Completed, complete
from kermack.situation.rt.estimates import Doubts, Subject
from kermack.situation.rt.reconstruction import daily_series, spacing_notes
from kermack.situation.rt.settings import RtSettings
from kermack.situation.rt.smooth.estimates import require_enough_to_smooth, smooth_rts
from kermack.situation.rt.tables import cori_table, rt_table
from kermack.situation.rt.windows import cori_rt
from kermack.text.errors import InputError, RegionError, suggestion
from kermack.text.messages import Message, Note

METHODS = ("cori", "smooth")


@dataclass(frozen=True, eq=False)
class RtEstimate:
    """Rt by region and date.

    Attributes:
        table: A row per region and window, dated at the window's last day or by infection.
        notes: What was assumed, repaired or nowcast.
        skipped: The regions with no estimate, and why.
    """

    table: pd.DataFrame
    notes: tuple[Note, ...]
    skipped: Mapping[str, Message]  # the regions with no estimate, and why

    def latest(self) -> pd.DataFrame:
        """Each region's last row, leaving out those that are mostly extrapolated."""
        informed = self.table[~self.table["flags"].str.contains("partial")]
        return informed.drop_duplicates("region", keep="last").reset_index(drop=True)


def estimate_rt(
    data: Data,
    *,
    method: str = "cori",
    disease: str | None = None,
    si_mean: float | None = None,
    si_sd: float | None = None,
    si_table: Sequence[float] | None = None,
    si_mean_sd: float = 0.0,
    si_sd_sd: float = 0.0,
    window: int = 7,
    prior_mean: float = 5.0,
    prior_sd: float = 5.0,
    infection_delay: tuple[float, float] | None = None,
    reporting_delay: tuple[float, float] | None = None,
    as_of: Any = None,
    repair: bool = True,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> RtEstimate:
    """Estimate how fast it is spreading: Rt by region and date.

    Where the file has report dates, the last weeks are nowcast first, and the ranges include that uncertainty.

    Args:
        data: Counts or a list of cases: a path, a URL, a DataFrame, or what `read` gives.
        method: "cori" for Cori's sliding windows, or "smooth" for Rt by date of infection.
        disease: The preset for the serial interval and the delays. By default it is what the file tells, or else
            COVID-19.
        si_mean: The serial interval's mean in days, in place of the preset's.
        si_sd: The serial interval's sd in days. It goes with `si_mean`.
        si_table: The serial interval as the probabilities of 0, 1, 2, … days.
        si_mean_sd: How uncertain the serial interval's mean is, as an sd.
        si_sd_sd: How uncertain the serial interval's sd is, as an sd.
        window: The days in each of Cori's windows.
        prior_mean: The mean of Cori's prior on Rt.
        prior_sd: The sd of Cori's prior on Rt.
        infection_delay: The mean and sd of the days from infection to the date in the data.
        reporting_delay: The mean and sd of the days from that date until a case is in the file.
        as_of: The origin. Nothing dated or reported after it is used.
        repair: Whether to repair and nowcast the counts first. Without it, Cori's method equals EpiEstim.
        seed: Fixes the random draws.
        threads: The most cores to use. All by default.
        progress: Called with the regions done and the regions in all.

    Returns:
        The estimates, with notes on what was assumed.
    """
    if method not in METHODS:
        raise InputError('there is no method "{name}". {hint}', name=method, hint=suggestion(method, METHODS))
    settings = RtSettings(
        disease=disease,
        si_mean=si_mean,
        si_sd=si_sd,
        si_table=si_table,
        si_mean_sd=si_mean_sd,
        si_sd_sd=si_sd_sd,
        window=window,
        prior_mean=prior_mean,
        prior_sd=prior_sd,
        infection_delay=infection_delay,
        reporting_delay=reporting_delay,
        repair=repair,
        seed=seed,
    )
    incidence = as_incidence(data, disease)
    settings = settings.for_data(incidence)
    completed = completed_for(
        incidence, None if as_of is None else incidence.calendar.day(as_of), settings, threads
    )
    return _estimate(completed, method, settings, threads, progress)


def completed_for(
    data: Incidence, origin: int | None, settings: RtSettings, threads: int | None
) -> Completed:
    return complete(
        data,
        origin,
        reporting_delay=settings.reporting_delay,
        repair=settings.repair,
        seed=settings.seed,
        threads=threads,
    )


def _estimate(
    completed: Completed, method: str, settings: RtSettings, threads: int | None, progress: Progress | None
) -> RtEstimate:
    known = completed.data
    series, rows = main_series(known), rows_by_region(known)
    in_blocks = method == "cori" and not settings.is_uncertain

    def subject_of(region: str) -> Subject:
        daily = daily_series(known, rows[region], series, settings)
        if method == "cori":
            settings.cori.require_enough(len(daily.counts))
        else:
            require_enough_to_smooth(daily)
        return Subject(daily, Doubts.of(completed, region, series))

    def estimate(regions: Sequence[str]) -> dict[str, tuple[Any, tuple[Note, ...]] | RegionError]:
        subjects, failed = attempted(subject_of, regions)
        found: list[Any] = list(subjects.values())
        if method == "smooth":
            found = smooth_rts(found, settings, series)
        elif not in_blocks:
            found = [cori_rt(own.daily, settings, name, doubts=own.doubts) for name, own in subjects.items()]
        notes = (own.daily.notes for own in subjects.values())
        return {**dict(zip(subjects, zip(found, notes, strict=True), strict=True)), **failed}

    # Reading a series takes many small NumPy calls, which threads would only slow.
    results, skipped = for_each_block(known, estimate, 1 if in_blocks else threads, progress)
    notes = [*notes_of_regions(known), *settings.rt_notes(method, series), *spacing_notes(known)]
    notes += import_notes(known)
    if series != "cases":
        notes.append(
            Note("Rt is estimated from {series}, since there are no cases.", series=SERIES_NAMES[series])
        )
    notes += [note.about(region) for region, (_, own) in results.items() for note in own]
    found = {region: own for region, (own, _) in results.items()}
    table = (
        cori_table(found, known.calendar, settings, threads)
        if in_blocks
        else rt_table(found, known.calendar, settings)
    )
    return RtEstimate(table, tuple(notes), skipped)


def import_notes(data: Incidence) -> list[Note]:
    if "imported" not in data.table or not data.table["imported"].any():
        return []
    return [
        Note(
            "Some cases are imported. Rt is of local transmission alone, and the trend is of all cases, so Rt can "
            "be under 1 while cases do not fall."
        )
    ]
