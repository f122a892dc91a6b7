"""What the networks are shown of one series, and the averages that their inputs are made of."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from kermack._types import Bools, Floats, Ints
from kermack.forecasting.panel import Panel
from kermack.runtime.caching import cached_property

WEEKS_PER_YEAR = 52.18
RECENT_WEEKS = 56
DAILY_WEEKS = 6
NO_FAMILY = -1
_NOISY_WEEKS = 12
_OWN_VARIANCE = (
    0.02  # however well it is measured, a region's weekly change differs this much from the others'
)
_IMAGINED_WEIGHT = 10.0  # of a region with no change, which shrinks the mean of a few noisy ones
_HALF_COMPANY = 150.0  # the weight of about five large regions


@dataclass(frozen=True)
class History:
    totals: Floats  # (region, week), and NaN where there is no count
    days: Floats | None  # (region, up to `DAILY_WEEKS`, 7), if the file is daily
    is_part: Bools  # the regions that inform the others
    family: Ints  # the same number for the regions that have the same parent
    last_day: int | None  # None if the file has no dates
    series: str
    leader: "History | None" = None  # the cases, in the same rows, where this is deaths or admissions
    file: Ints | None = None  # of each row, where training stacks many files that know nothing of each other

    @classmethod
    def of(
        cls, panel: Panel, series: str, parents: Mapping[str, str], last_day: int | None, has_days: bool
    ) -> "History":
        numbers = {name: number for number, name in enumerate(dict.fromkeys(parents.values()))}
        family = np.array([numbers.get(parents.get(region, ""), NO_FAMILY) for region in panel.regions])
        days = panel.days[:, -DAILY_WEEKS:].copy() if has_days else None
        return cls(panel.totals, days, panel.is_part, family, last_day, series)

    def led_by(self, leader: "History", rows: Ints) -> "History":
        """`rows` are this history's regions in the leader, and −1 for one that it lacks."""
        totals = np.where(rows[:, None] >= 0, leader.totals[rows], np.nan)
        days = None if leader.days is None else np.where(rows[:, None, None] >= 0, leader.days[rows], np.nan)
        return replace(self, leader=replace(self, totals=totals, days=days, series=leader.series))

    @cached_property
    def logs(self) -> Floats:
        """log(1 + count), with blank weeks in front where there are fewer than `RECENT_WEEKS`."""
        missing = RECENT_WEEKS - self.totals.shape[1]
        logs = np.log1p(self.totals)
        return np.pad(logs, ((0, 0), (missing, 0)), constant_values=np.nan) if missing > 0 else logs

    @cached_property
    def recent(self) -> Floats:
        """The last `RECENT_WEEKS` of `logs`. A gap takes the count before it, and the start the first count."""
        logs = self.logs[:, -RECENT_WEEKS:]
        known = np.isfinite(logs)
        source = np.maximum.accumulate(
            np.where(known, np.arange(RECENT_WEEKS), known.argmax(axis=1)[:, None]), axis=1
        )
        return np.nan_to_num(np.take_along_axis(logs, source, axis=1))

    @cached_property
    def level(self) -> Floats:
        """Where each region stands. The fewer its cases, the more the week before counts."""
        last, before = np.expm1(self.recent[:, -1]), np.expm1(self.recent[:, -2])
        return np.log1p(last + (before - last) / (2 + (last + before) / 10))

    @cached_property
    def age(self) -> Ints:
        """The weeks since each region's first count."""
        known = np.isfinite(self.logs)
        return np.where(known.any(axis=1), known.shape[1] - known.argmax(axis=1), 0)

    @cached_property
    def smooth(self) -> Floats:
        """A centred mean of three weeks' logs, from each region's first count on."""
        has_begun = np.arange(self.logs.shape[1])[::-1] < self.age[:, None]
        return np.where(has_begun, moving_mean(self.logs, 3), np.nan)

    @cached_property
    def noise(self) -> Floats:
        """The variance of the logs around a smooth curve. Noise of variance v bends them with variance 6v."""
        return (np.diff(self.recent[:, -_NOISY_WEEKS:], 2) ** 2).mean(axis=1) / 6

    def years_begun(self, most: int) -> int:
        """How many earlier years have any week here. The others would only add blanks to `same_weeks`."""
        return min(most, int(self.logs.shape[1] / WEEKS_PER_YEAR) + 1)

    def same_weeks(self, offsets: Ints, years: int) -> Floats:
        """(region, year, offset): `smooth` at so many weeks from now, one or more years earlier, or NaN."""
        weeks = self.logs.shape[1]
        back = np.round(WEEKS_PER_YEAR * np.arange(1, years + 1)).astype(int)
        index = weeks - 1 + offsets - back[:, None]
        found = self.smooth.take(index, axis=1, mode="clip")
        found[:, (index < 0) | (index >= weeks)] = np.nan
        return found

    @cached_property
    def _precision(self) -> Floats:
        reports = np.isfinite(self.logs[:, -2:]).all(axis=1)
        return reports / (np.exp(-self.level) + self.noise + _OWN_VARIANCE)

    def others(self, values: Floats) -> Floats:
        """For each region and column, the mean of the other regions. A last column says how much they tell."""
        return self._files.mean_of_rest(values, self._precision * self.is_part)

    def siblings(self, values: Floats) -> Floats:
        """The same for the regions with the same parent, if that is not simply all of them."""
        return self._families.mean_of_rest(values, self._precision * self._has_family)

    def sums_around(self, weeks: int) -> tuple[Floats, Floats]:
        """(region, week): the last counts of the other regions together, and of those with the same parent."""
        counts = np.expm1(self.recent[:, -weeks:])
        everyone = self._files.sum_of_rest(counts * self.is_part[:, None])
        return everyone, self._families.sum_of_rest(counts * self._has_family[:, None])

    @cached_property
    def _files(self) -> "_Groups":
        return _Groups(np.zeros_like(self.family) if self.file is None else self.file)

    @cached_property
    def _families(self) -> "_Groups":
        return _Groups(self._files.number * (self.family.max() - NO_FAMILY + 1) + self.family)

    @cached_property
    def _has_family(self) -> Bools:
        in_file, in_family = (own.sums(self.is_part.astype(float)) for own in (self._files, self._families))
        is_divided = self._files.sums(self.is_part * (in_file - in_family)) > 0
        return np.asarray((self.family != NO_FAMILY) & is_divided)


class _Groups:
    """The rows that have the same label."""

    def __init__(self, labels: Ints) -> None:
        _, self.number, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        self._order, self._starts = np.argsort(labels, kind="stable"), np.cumsum(sizes) - sizes

    def sums(self, values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(values[self._order], self._starts)[self.number])

    def sum_of_rest(self, values: Floats) -> Floats:
        return self.sums(values) - values

    def mean_of_rest(self, values: Floats, weights: Floats) -> Floats:
        own = np.column_stack([np.where(np.isnan(values), 0, values), np.ones(len(values))])
        rest = self.sum_of_rest(own * weights[:, None])
        weight = rest[:, -1:]
        return np.column_stack(
            [rest[:, :-1] / (weight + _IMAGINED_WEIGHT), weight / (weight + _HALF_COMPANY)]
        )


def mean(values: Floats, axis: int, memory: float = 1.0) -> Floats:
    """It passes over NaN, and is NaN where there is nothing else. Each value weighs `memory` times the one before."""
    known, weights = np.isfinite(values), memory ** np.arange(values.shape[axis], dtype=values.dtype)
    both = np.where(known, values, 0), known.astype(values.dtype)
    total, weight = (np.einsum("...i,i", np.moveaxis(own, axis, -1), weights) for own in both)
    return total / np.where(weight > 0, weight, np.nan)


def moving_mean(values: Floats, weeks: int) -> Floats:
    """(region, week): the same, over an odd number of weeks around each."""
    known = np.isfinite(values)
    both = np.stack([np.where(known, values, 0), known], dtype=values.dtype)
    sums = both.copy()
    for shift in range(1, weeks // 2 + 1):
        sums[..., shift:] += both[..., :-shift]
        sums[..., :-shift] += both[..., shift:]
    with np.errstate(invalid="ignore"):
        return np.asarray(sums[0] / sums[1])


def squashed(values: Floats) -> Floats:
    """Near 1 in size for an ordinary change in the logs, slow to grow past it, and 0 for what is not known."""
    return np.where(np.isnan(values), 0, np.arcsinh(2 * values))
