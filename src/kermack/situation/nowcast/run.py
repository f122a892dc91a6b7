"""`nowcast`: the final counts of the weeks whose reports are still arriving."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from kermack.data.incidence import notes_of_regions
from kermack.data.reader import Data, as_incidence
from kermack.situation.nowcast.completion import Completed, complete
from kermack.situation.nowcast.sources import require_delay
from kermack.text.errors import InputError, suggestion
from kermack.text.messages import Note


@dataclass(frozen=True, eq=False, repr=False)
class Nowcast:
    """The final counts of the last weeks, as far as they can be told at the origin.

    Attributes:
        notes: How complete the last weeks are, the typical delay, and what was assumed in reading the file.
    """

    notes: tuple[Note, ...]
    _completed: Completed

    def __repr__(self) -> str:
        return f"<Nowcast at {self.origin}: {len(self._completed.data.regions)} region(s)>"

    @property
    def origin(self) -> Any:
        """The day up to which reports were used."""
        completed = self._completed
        return completed.data.calendar.label(completed.known_to)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each `origin`, `region`, `series` and week that ends on `date`.

        `reported` is the count so far. `q025`, `q10`, `q25`, `median`, `q75`, `q90` and `q975` are quantiles
        of the final count.
        """
        return self._completed.table()

    def draws(self, region: str | None = None, series: str | None = None) -> pd.DataFrame:
        """Joint draws of the final counts, with a row for each draw and a column for each week's last day.

        To get a total over weeks or regions, add up the same rows, and then take quantiles.

        Args:
            region: The first by default.
            series: "cases", "deaths" or "admissions". The first in the file by default.
        """
        completed = self._completed
        series = _chosen(series, list(completed.unsettled))
        weeks = completed.unsettled[series][
            _chosen(region, [*completed.data.regions, *completed.unsettled[series]])
        ]
        return pd.DataFrame(weeks.draws.astype(float), columns=completed.data.calendar.column(weeks.ends))


def nowcast(
    data: Data,
    as_of: Any = None,
    *,
    reporting_delay: tuple[float, float] | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> Nowcast:
    """Estimate the final counts of the weeks whose reports are still arriving.

    Args:
        data: A list of cases with dates of entry or notification, a table with a `report_date` or an `as_of`
            column, or a file with its publisher's own nowcast.
        as_of: The origin. Nothing reported after it is used. By default it is the last report date.
        reporting_delay: The mean and sd of the days until a case is in the file, for counts with no report dates.
        seed: Fixes the draws.
        threads: The most cores to use. All by default.

    Returns:
        The quantiles and the draws of each week's final count.
    """
    require_delay("--reporting-delay", reporting_delay)
    incidence = as_incidence(data)
    origin = None if as_of is None else incidence.calendar.day(as_of)
    completed = complete(incidence, origin, reporting_delay=reporting_delay, seed=seed, threads=threads)
    if not completed.unsettled:
        raise InputError(
            "nothing here tells when the counts were reported. Name that column with --report-date-column, give "
            "several dated downloads together, or give the usual delay with --reporting-delay."
        ).at(incidence.place)
    return Nowcast(tuple(notes_of_regions(completed.data)), completed)


def _chosen(name: str | None, choices: list[str]) -> str:
    if name is not None and name not in choices:
        raise InputError('there is no nowcast of "{name}". {hint}', name=name, hint=suggestion(name, choices))
    return choices[0] if name is None else name
