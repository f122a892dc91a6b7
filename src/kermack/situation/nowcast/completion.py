"""What was known at an origin, with the reports that were still to come: where every estimate starts."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from kermack._types import Floats
from kermack.data.incidence import (
    SERIES_NAMES,
    Incidence,
    last_report,
    main_series,
    rows_by_region,
    timing_of,
)
from kermack.data.spacing import require_days_or_weeks
from kermack.distributions import BANDS
from kermack.situation.nowcast import sources
from kermack.situation.nowcast.notes import completeness_notes, delay_notes
from kermack.situation.nowcast.restated import without_restatements
from kermack.situation.nowcast.unfinished import Unfinished, unfinished_end
from kermack.situation.nowcast.unsettled import Unsettled
from kermack.text.errors import InputError
from kermack.text.messages import Note

LEVELS = {"q025": 0.025, "q10": 0.1, "q25": 0.25, "median": 0.5, "q75": 0.75, "q90": 0.9, "q975": 0.975}
_INFORMED, _CASES_BORROWED = 0.25, 30.0  # a small region is taken to be as complete as the rest
_SETTLED = 0.9  # a forecast is scored only on weeks that are at least this complete
_LONGEST_SILENCE = 28
_USUAL_REPORTS = 15  # in four weeks, above which as long a silence means that the file has ended


@dataclass(frozen=True)
class Completed:
    data: Incidence  # with the median of each final count in place of what was reported
    origin: int | None  # as given, or the last report date. None where the file has neither
    last_day: int | None  # that the counts reach, where their last days are blank or estimated
    unsettled: Mapping[str, Mapping[str, Unsettled]] = field(default_factory=dict)  # by series and region
    unfinished: Mapping[str, Unfinished] = field(default_factory=dict)  # by region, for the main series
    summary: tuple[Note, ...] = ()  # on how complete the main series is. The data's notes have them too

    @property
    def known_to(self) -> int:
        """The origin, or else the last date."""
        return (
            int(self.data.calendar.days(self.data.table["date"]).max())
            if self.origin is None
            else self.origin
        )

    def of(self, region: str, series: str) -> Unsettled | None:
        return self.unsettled.get(series, {}).get(region)

    def doubtful_from(self, region: str) -> int | None:
        return self.unfinished[region].doubtful_from if region in self.unfinished else None

    def informed_to(self, region: str, series: str) -> int | None:
        """The last day whose week is a quarter reported. The nowcast of later ones is mostly the trend carried on."""
        own = self.of(region, series)
        if own is None:
            return None
        share = (own.reported + _CASES_BORROWED * self._shares[series]) / (own.median + _CASES_BORROWED)
        if share[-1] >= _INFORMED or not (share >= _INFORMED).any():
            return None
        week = int(np.flatnonzero(share >= _INFORMED)[-1])
        further = (share[week] - _INFORMED) / (share[week] - share[week + 1]) * own.period
        return int(own.ends[week] + (0 if own.day_shares is None else round(further)))

    @cached_property
    def _shares(self) -> dict[str, Floats]:
        return {
            series: _completeness(regions, self.data.parents) for series, regions in self.unsettled.items()
        }

    def settled(self) -> Incidence:
        """Without the dates that are too incomplete to score a forecast on."""
        table, days = self.data.table.copy(), self.data.calendar.days(self.data.table["date"])
        for series, regions in self.unsettled.items():
            share, any_region = self._shares[series], next(iter(regions.values()))
            if (share < _SETTLED).any():
                table.loc[days > any_region.ends[np.argmax(share < _SETTLED)] - any_region.period, series] = (
                    np.nan
                )
        return replace(self.data, table=table)

    def table(self) -> pd.DataFrame:
        """The quantiles of each unsettled week of the regions asked for."""
        found = [
            (region, series, own)
            for region in self.data.regions
            for series in self.unsettled
            if (own := self.of(region, series))
        ]
        if not found:
            return pd.DataFrame(columns=["origin", "region", "series", "date", "reported", *LEVELS])
        regions, series, weeks = zip(*found, strict=True)
        lengths, column = [len(own.reported) for own in weeks], self.data.calendar.column
        quantiles = np.concatenate([_quantiles(own.draws) for own in weeks])
        return pd.DataFrame(
            {
                "origin": column(np.full(sum(lengths), self.known_to)),
                "region": np.repeat(regions, lengths),
                "series": np.repeat(series, lengths),
                "date": column(np.concatenate([own.ends for own in weeks])),
                "reported": np.concatenate([own.reported for own in weeks]),
                **dict(zip(LEVELS, quantiles.round(1).T, strict=True)),
            }
        )


def bands_of(weeks: Unsettled) -> dict[str, Floats]:
    """The same numbers as in the table, for a chart."""
    return {name: own for name, own in zip(LEVELS, _quantiles(weeks.draws).T, strict=True) if name in BANDS}


def _quantiles(draws: Floats) -> Floats:
    ordered, ranks = np.sort(draws, axis=0), np.array(list(LEVELS.values())) * (len(draws) - 1)
    return np.asarray(
        (ordered[np.floor(ranks).astype(int)] + ordered[np.ceil(ranks).astype(int)]).T / 2, dtype=float
    )


def complete(
    data: Incidence,
    origin: int | None,
    *,
    reporting_delay: tuple[float, float] | None = None,
    repair: bool = True,
    seed: int = 0,
    threads: int | None = 1,
) -> Completed:
    """A delay that is given wins over the file's report dates, and those over the publisher's own nowcast."""
    require_days_or_weeks(data)
    known = data.known_at(origin)
    main, timing = main_series(known), timing_of(known)
    origin = last_report(known) if origin is None else origin
    last_day = int(known.calendar.days(known.table["date"]).max())
    days, notes = (last_day, last_day if origin is None else origin), []
    if reporting_delay:
        found = {
            series: sources.from_delay(known, series, reporting_delay, days, seed, threads)
            for series in known.series
        }
        notes.append(
            Note(
                "The delay until a case is in the file was given as {mean} days (sd {sd}), "
                "and is taken to vary from week to week.",
                mean=reporting_delay[0],
                sd=reporting_delay[1],
            )
        )
    elif not repair:
        return Completed(known, origin, None)
    elif timing.reports is not None and timing.reports["report_day"].nunique() > timing.from_releases:
        _require_recent_reports(known, timing.reports, main, days[1])
        found = {}
        for series in known.series:
            reports = timing.reports
            if timing.from_releases:
                reports = without_restatements(reports, series, last_day, known.spacing)
            found[series], triangle = sources.from_reports(
                known, reports, series, days, timing.from_releases, seed, threads
            )
            if series == main:
                notes += delay_notes(reports, main, days[1], triangle, timing.from_releases)
    elif (
        timing.published is not None
        and "cases" in known.series
        and (own := sources.from_publisher(known, timing.published, last_day, seed))
    ):
        found = {"cases": own}
        notes.append(
            Note("The last weeks are the publisher's own estimates, with its ranges where it gives them.")
        )
    else:
        return _with_doubts(known, origin, last_day)
    found = {series: regions for series, regions in found.items() if regions}
    told = {
        series: completeness_notes(series, _completeness(regions, known.parents))
        for series, regions in found.items()
    }
    summary = (*told[main], *notes) if told.get(main) else ()
    others = [note for series, own in told.items() if series != main for note in own]
    completed = replace(known, table=_with_medians(known, found), notes=(*known.notes, *summary, *others))
    return Completed(completed, origin, last_day if reporting_delay else None, found, summary=summary)


def _require_recent_reports(data: Incidence, reports: pd.DataFrame, series: str, origin: int) -> None:
    """A busy list that falls silent has ended. Its zeros after that are not counts."""
    last = int(reports["report_day"].max())
    lately = reports.loc[reports["report_day"] > last - _LONGEST_SILENCE, series].abs().sum()
    if origin - last > _LONGEST_SILENCE and lately >= _USUAL_REPORTS:
        raise InputError(
            "the data end on {date}, long before {origin}. Give an earlier --as-of, or newer data.",
            date=data.calendar.label(last),
            origin=data.calendar.label(origin),
        ).at(data.place)


def _with_medians(data: Incidence, found: Mapping[str, Mapping[str, Unsettled]]) -> pd.DataFrame:
    table, days = data.table.copy(), data.calendar.days(data.table["date"])
    codes, names = table["region"].cat.codes.to_numpy(), table["region"].cat.categories
    for series, regions in found.items():
        any_region = next(iter(regions.values()))
        added = np.zeros((len(names), len(any_region.reported) * any_region.period // data.spacing))
        for row, own in zip(names.get_indexer(pd.Index(list(regions))), regions.values(), strict=True):
            added[row] = (
                (own.median - own.reported)[:, None] * (1 if own.day_shares is None else own.day_shares)
            ).ravel()
        back = (any_region.last_day - days) // data.spacing
        late = np.where(back < added.shape[1], added[codes, -1 - np.minimum(back, added.shape[1] - 1)], 0)
        reported = table[series].to_numpy()
        # A correction that is still to come takes no day below zero.
        table[series] = np.maximum(
            np.where(late > 0, np.nan_to_num(reported), reported) + late,
            np.minimum(reported, 0),
            where=np.isfinite(reported),
            out=np.where(late > 0, late, np.nan),
        )
        if series == "cases" and "imported" in table:
            sums = (
                data.table[back < added.shape[1]]
                .groupby("region", observed=False)[["imported", "cases"]]
                .sum()
            )
            table["imported"] += late * (sums["imported"] / sums["cases"].clip(lower=1)).to_numpy()[codes]
    return table


def _with_doubts(data: Incidence, origin: int | None, last_day: int) -> Completed:
    series, timing = main_series(data), timing_of(data)
    ends = {
        region: unfinished_end(rows, series, data.spacing, timing, data.calendar)
        for region, rows in rows_by_region(data).items()
    }
    unfinished = {region: end for region, end in ends.items() if end}
    notes = [end.note.about(region) for region, end in unfinished.items()]
    if len(unfinished) == len(ends) and len({str(note) for note in notes}) == 1:
        notes = [next(iter(unfinished.values())).note]
    kept = {region: end.kept_to for region, end in unfinished.items() if end.kept_to is not None}
    if not kept:
        return Completed(replace(data, notes=(*data.notes, *notes)), origin, None, unfinished=unfinished)
    notes += [
        Note(
            "The {series} after {date} were left out of the estimates.",
            series=SERIES_NAMES[series],
            date=data.calendar.label(day),
        ).about(region)
        for region, day in kept.items()
    ]
    limits = data.table["region"].map(kept).astype(float).to_numpy()
    table = data.table.assign(
        **{series: data.table[series].mask(data.calendar.days(data.table["date"]) > limits)}
    )
    return Completed(
        replace(data, table=table, notes=(*data.notes, *notes)), origin, last_day, unfinished=unfinished
    )


def _completeness(regions: Mapping[str, Unsettled], parents: Mapping[str, str]) -> Floats:
    """For each week, what was reported over what is expected, in all regions together."""
    tops = [own for region, own in regions.items() if parents.get(region) not in regions]
    reported = np.sum([own.reported for own in tops], axis=0)
    expected = np.sum([own.median for own in tops], axis=0)
    return np.asarray(np.divide(reported, expected, out=np.ones(len(expected)), where=expected > 0))
