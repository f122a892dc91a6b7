"""The weeks and the quantile levels of a forecast."""

from dataclasses import dataclass

import numpy as np

from kermack._types import Floats, Ints
from kermack.data.calendar import A_SATURDAY

LEVELS = np.round([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99], 3)
MEDIAN = len(LEVELS) // 2  # its place among them
RANGE_LEVELS = np.searchsorted(LEVELS, [0.025, 0.5, 0.975])  # and those of the 95% range, with the median

Weekly = dict[tuple[str, str], Floats]  # by region and series: (horizon, level)


@dataclass(frozen=True)
class Timeline:
    origin: int  # the forecast's date
    last_day: int  # the last day that the data cover
    week_ends: Ints  # of horizons 1, 2, …

    @classmethod
    def after(cls, origin: int, last_day: int, weeks: int, saturdays: bool) -> "Timeline":
        """Horizon 1 is the first week not covered in full. Weeks end on Saturdays, or else on the last day."""
        into_week = (last_day - A_SATURDAY) % 7 if saturdays else 0
        return cls(origin, last_day, last_day - into_week + 7 * np.arange(1, weeks + 1))

    @property
    def days_covered(self) -> int:
        """Of the first week."""
        return self.last_day + 7 - int(self.week_ends[0])
