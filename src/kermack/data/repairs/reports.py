"""A series while it is being repaired."""

import datetime
import statistics
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from kermack._types import Bools, Floats, Ints
from kermack.data.calendar import Calendar
from kermack.text.messages import Note, some

BUSY = 5.0  # from this many in a period, a true zero is unlikely: under 1% for a Poisson count
# Weeks vary more, as outbreaks start and stop. For a negative binomial of size 5, a zero is then 1 in 450.
BUSY_WEEK = 12.0


@dataclass
class Reports:
    """One count for each period of `spacing` days. The repairs change it in place."""

    counts: Floats  # NaN where there is no report
    first_day: int  # the last day of the first period
    spacing: int
    accumulates: bool  # whether a report is known to hold everything since the one before
    series: Note
    calendar: Calendar
    is_final: bool = False  # whether the file shows that no late cases are still to come
    end: int = field(init=False)  # the periods from here on are not fully reported yet
    aside: Floats = field(init=False)  # what was reported in each period but does not belong to it
    shared: list[tuple[int, int]] = field(default_factory=list)  # runs of periods that share one report
    guessed: list[int] = field(default_factory=list)  # periods filled in from their neighbours
    notes: list[Note] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.end, self.aside = len(self.counts), np.zeros(len(self.counts))

    @property
    def days(self) -> Ints:
        """The last day of each period."""
        return self.first_day + self.spacing * np.arange(len(self.counts))

    @property
    def nearby(self) -> int:
        """How many periods show what is usual: a whole week of days, or four longer periods."""
        return 7 if self.spacing == 1 else 4

    def before(self, index: int) -> Floats:
        return _reported(self.counts[max(0, index - self.nearby) : index])

    def after(self, index: int) -> Floats:
        return _reported(self.counts[index + 1 : index + 1 + self.nearby])

    def share(self, start: int, end: int) -> None:
        self.counts[start:end] = np.nansum(self.counts[start:end]) / (end - start)
        self.shared.append((start, end))

    def date(self, index: int) -> datetime.date | int:
        return self.calendar.label(self.first_day + self.spacing * index)

    def dates(self, indices: Iterable[int]) -> list[datetime.date | int | str]:
        """The latest few, since those matter most to a forecast."""
        return some(map(self.date, sorted(indices, reverse=True)[:5]), 4)


def usual(counts: Floats) -> float:
    """The median. NumPy's takes ten times as long on so few numbers."""
    return max(0.0, statistics.median(counts.tolist())) if len(counts) else 0.0


def runs_of(mask: Bools) -> Ints:
    """(run, 2): the start and the end, exclusive, of each unbroken run."""
    padded = np.concatenate([[False], mask, [False]])
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)


def _reported(counts: Floats) -> Floats:
    return counts[~np.isnan(counts)]
