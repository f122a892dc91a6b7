"""One region's Rt by either method, in the columns that they share."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from kermack._types import Bools, Floats, Ints
from kermack.data.daily import Daily
from kermack.distributions import Z_95
from kermack.runtime.caching import cached_property
from kermack.situation.nowcast.completion import Completed
from kermack.situation.nowcast.unsettled import Unsettled
from kermack.situation.rt import trend
from kermack.situation.rt.cori import Gamma, Summary
from kermack.situation.rt.pooling import LogR
from kermack.situation.rt.settings import RtSettings


@dataclass(frozen=True)
class RegionRt:
    """Arrays have an entry per date."""

    columns: dict[str, np.ndarray]  # "trend" holds places in `TRENDS`, and "flags" places in `flag_names`
    flag_names: tuple[str, ...]  # the first is "", for none
    posterior: Gamma
    noisy: Gamma  # the posterior, widened for irregular reporting
    weekly_cases: Floats  # that each estimate rests on
    current: int = -1  # the latest entry that the data say much about

    @cached_property
    def latest(self) -> dict[str, Any]:
        row = {name: values[self.current] for name, values in self.columns.items()}
        return row | {"trend": trend.TRENDS[row["trend"]], "flags": self.flag_names[row["flags"]]}

    @cached_property
    def log_r(self) -> LogR:
        centre = np.log(self._sound_median())
        return LogR(self.columns["date"], centre, (np.log(self.columns["noisy_q975"]) - centre) / Z_95)

    def legible(self, few_cases: float, days: int | slice = slice(None)) -> Bools:
        """Where a reader may be shown it. R is cases over their infectors, and neither may be a handful."""
        return np.asarray(self.weekly_cases[days] / np.maximum(self._sound_median(days), 1) >= few_cases)

    def _sound_median(self, days: int | slice = slice(None)) -> Floats:
        """NaN except where it is sound, or only extrapolated."""
        flags = self.columns["flags"][days]
        is_sound = (flags == 0) | (flags == self.flag_names.index("partial"))
        return np.where(is_sound, self.columns["median"][days], np.nan)


class Doubts(NamedTuple):
    """What is not known of a series' last counts."""

    unsettled: Unsettled | None = None
    no_fall_from: int | None = None  # the counts from this day on may be too low, by an unknown amount
    informed_to: int | None = None  # the nowcast after this day is mostly extrapolated

    @classmethod
    def of(cls, completed: Completed, region: str, series: str) -> "Doubts":
        return cls(
            completed.of(region, series),
            completed.doubtful_from(region),
            completed.informed_to(region, series),
        )

    @property
    def are_any(self) -> bool:
        return any(doubt is not None for doubt in self)

    def partial(self, days: Ints) -> Bools:
        """Never the first day, so that there is always a latest estimate."""
        return days > max(days[0], days[-1] if self.informed_to is None else self.informed_to)

    def unseen(self, days: Ints) -> Bools:
        """From a week before the nowcast is mostly extrapolated. A surge that is not yet entered looks flat there."""
        return np.zeros(len(days), bool) if self.informed_to is None else days > self.informed_to - 7

    def too_low(self, days: Ints) -> Bools:
        return np.zeros(len(days), bool) if self.no_fall_from is None else days >= self.no_fall_from


NO_DOUBTS = Doubts()


class Subject(NamedTuple):
    """A series whose Rt is wanted."""

    daily: Daily
    doubts: Doubts = NO_DOUBTS
    area: RegionRt | None = None  # that a smooth Rt is partly pooled with


def shared_columns(
    summary: Summary,
    widened: Summary,
    growth: Summary,
    flags: Mapping[str, Bools],
    too_low: Bools,
    unseen: Bools,
    settings: RtSettings,
) -> tuple[dict[str, np.ndarray], tuple[str, ...]]:
    """With the names of the flags. `growth` is of R with the imported cases counted too.

    Any flag withholds the trend, but "partial": that row's range already holds what is not yet reported.
    """
    # Late reports can only raise a count, so growth that shows in spite of them stands.
    flags = {**flags, "incomplete": too_low & ~(growth["p_above_1"] >= trend.LIKELY)}
    code = np.zeros(too_low.shape, np.int8)
    for bit, holds in enumerate(flags.values()):
        code += holds.view(np.int8) * (1 << bit)
    doubtful = code & ~(1 << list(flags).index("partial")) > 0
    columns = {
        **summary,
        **trend.describe(growth, settings.cori.interval, doubtful, unseen),
        "noisy_q025": widened["q025"],
        "noisy_q975": widened["q975"],
        "flags": code,
    }
    return columns, _combinations(tuple(flags))


@cache
def _combinations(names: tuple[str, ...]) -> tuple[str, ...]:
    """With a bit for each flag."""
    return tuple(
        " ".join(name for bit, name in enumerate(names) if bits >> bit & 1) for bits in range(2 ** len(names))
    )
