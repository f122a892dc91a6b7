"""`Standing`: how one place stands. The bulletin, the app, the terminal and `situation.csv` only show this."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kermack._types import Floats, Ints
from kermack.data.repairs.lumps import last_week_leaps
from kermack.runtime.caching import cached_property
from kermack.situation.attention import LEVELS, AttentionRule, Signs
from kermack.situation.rt.trend import FALLING, RISING
from kermack.text.messages import Message

_STALE_DAYS = 14
_LEAST_TO_COMPARE = 10  # in the week before, for a change to be given as a percentage
NOTABLE_CHANGE = 0.05
_LARGE_CHANGE = 1.25  # a ratio, either way, that a reader would not call stable
_VAGUE_NOWCAST = 2  # the top of its range over the bottom, beyond which a week's change is mostly assumed


def is_stale(days_of_silence: int, spacing: int) -> bool:
    return days_of_silence >= max(_STALE_DAYS, spacing + 1)


class Range(NamedTuple):
    """A median and its 95% range, for a day or for the week that ends on it."""

    day: int
    low: float
    median: float
    high: float


class Weeks(NamedTuple):
    """Totals of 7 days, up to the place's last report."""

    ends: Ints
    reported: Floats
    final: Floats  # repaired and nowcast. NaN for last weeks that are incomplete by an unknown amount
    low: Floats  # the nowcast's 95% range, and NaN where little is still to come
    high: Floats

    def last(self, count: int) -> "Weeks":
        return Weeks._make([values[-count:] for values in self])


@dataclass(frozen=True)
class Standing:
    region: str
    name: str | Message
    series: str
    population: float | None
    rule: AttentionRule
    parent: str | None = None
    weeks: Weeks | None = None  # None for a place with no estimates
    trend: str = "unclear"
    p_growing: float | None = None
    doubt: str | None = None  # why there is no trend: "stale", "short", or one of Rt's flags
    cause: Message | None = None  # why there are no estimates
    rt: Range | None = None
    usual: Range | None = None  # the limits for the last week, in place of a 95% range
    ahead: Range | None = None  # the forecast that the sentence gives
    others: Mapping[str, float] | None = None  # the last week's count of each other series
    left_out: tuple[str | Message, ...] = ()  # the names of the stale parts that a sum goes without

    @property
    def is_current(self) -> bool:
        return self.weeks is not None and self.doubt != "stale"

    @cached_property
    def reported(self) -> float | None:
        return _known(self.weeks.reported[-1]) if self.weeks and self.is_current else None

    @cached_property
    def estimate(self) -> float | None:
        return _known(np.rint(self.weeks.final[-1])) if self.weeks and self.is_current else None

    @property
    def is_nowcast(self) -> bool:
        return self.weeks is not None and math.isfinite(self.weeks.high[-1])

    @cached_property
    def count(self) -> float | None:
        """The last week's estimate, or what was reported where there is none."""
        return self.reported if self.estimate is None else self.estimate

    @property
    def per_100k(self) -> float | None:
        return 1e5 * self.count / self.population if self.count is not None and self.population else None

    @cached_property
    def count_judged(self) -> float | None:
        """What the level goes by. Where the last weeks are incomplete, that is at least the last complete one."""
        usable = self.last_usable_week
        return self.count if self.count is None or usable is None else max(self.count, usable[1])

    @property
    def per_100k_judged(self) -> float | None:
        count = self.count_judged
        return 1e5 * count / self.population if count is not None and self.population else None

    @cached_property
    def change(self) -> float | None:
        """On the week before, as a share of it. Counts that look incomplete tell only a rise that is already reported."""
        if self.weeks is None or self.estimate is None or len(self.weeks.final) < 2:
            return None
        if self.weeks.high[-1] > _VAGUE_NOWCAST * self.weeks.low[-1]:
            return None
        before = float(np.rint(self.weeks.final[-2]))
        change = self.estimate / before - 1 if before >= _LEAST_TO_COMPARE else None
        reported = self.weeks.reported[-1]
        is_filled_in = not self.is_nowcast and self.estimate > (1 + NOTABLE_CHANGE) * reported
        least = reported if is_filled_in else self.estimate
        return None if (is_filled_in or self.doubt == "incomplete") and least < before else change

    @cached_property
    def signs(self) -> Signs | None:
        if self.count_judged is None:
            return None
        return self.rule.signs(
            self.count_judged, self.per_100k_judged, self.usual.high if self.usual else None, self.trend
        )

    @cached_property
    def level(self) -> str | None:
        return self.signs.level if self.signs else None

    @property
    def urgency(self) -> tuple[int, float]:
        """For ranking: the level, and within it the count."""
        return LEVELS.index(self.level) if self.level else -1, self.count_judged or 0

    @property
    def may_be_backlog(self) -> bool:
        """Whether the last week leaps, both as reported and after the repairs."""
        if self.weeks is None or not self.is_current:
            return False
        return last_week_leaps(self.weeks.final) and last_week_leaps(self.weeks.reported)

    @property
    def direction(self) -> int:
        return (self.trend in RISING) - (self.trend in FALLING)

    @property
    def week_goes_against_trend(self) -> bool:
        if self.change is None:
            return False
        return _differ(1 + self.change, 1) if self.trend == "stable" else self.change * self.direction < 0

    @property
    def forecast_turns(self) -> bool:
        """Whether the forecast ends on the other side of the last week from where the trend points."""
        return self.direction != 0 and self.forecast_direction == -self.direction

    @property
    def forecast_levels_off(self) -> bool:
        return self.direction != 0 and self.forecast_direction == 0 and bool(self.ahead and self.estimate)

    @property
    def forecast_leaves_stability(self) -> bool:
        if self.trend != "stable" or self.ahead is None or self.estimate is None:
            return False
        return _differ(self.ahead.median, self.estimate)

    @property
    def last_usable_week(self) -> tuple[int, float] | None:
        """Its end and its count, where the weeks after it are incomplete by an unknown amount."""
        if (
            self.weeks is None
            or self.estimate is not None
            or not (usable := np.isfinite(self.weeks.final)).any()
        ):
            return None
        return int(self.weeks.ends[usable][-1]), float(self.weeks.final[usable][-1].round())

    @property
    def forecast_direction(self) -> int:
        if self.ahead is None or self.estimate is None:
            return 0
        gap = self.ahead.median - self.estimate
        return 0 if abs(gap) <= NOTABLE_CHANGE * self.estimate else 1 if gap > 0 else -1


def _differ(one: float, other: float) -> bool:
    return max(one, other) > _LARGE_CHANGE * min(one, other)


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
