"""The last weeks of one series, whose final counts are known only as draws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kermack._types import Floats, Ints
from kermack.data.daily import Daily
from kermack.runtime.caching import cached_property

NEARLY_ALL = 0.02  # a count that changes by less than this share is not worth telling
_DIRECTIONS = 3  # which hold nearly all of the variance: a common level, a slope and a bend
_NEGLIGIBLE_SD = 0.002
_FEW = 1.0  # added to a count before its log is taken


@dataclass(frozen=True)
class Unsettled:
    last_day: int
    period: int  # the days in each of the "weeks"
    reported: Floats  # (week,)
    draws: Floats  # (draw, week): the final counts
    day_shares: Floats | None = None  # (week, day): where the late cases fall, if the dates are days

    @property
    def ends(self) -> Ints:
        return self.last_day - self.period * np.arange(len(self.reported))[::-1]

    @cached_property
    def median(self) -> Floats:
        return np.asarray(np.median(self.draws, axis=0), dtype=float)

    @property
    def is_notable(self) -> bool:
        """Whether some week is expected to change by a case, and by more than a trifle."""
        return bool((np.abs(self.median - self.reported) > np.maximum(NEARLY_ALL * self.median, 0.5)).any())

    @property
    def log_errors(self) -> Floats:
        """(draw, week): how far each final count is from the median, in its log."""
        return np.log((self.draws + _FEW) / (self.median + _FEW))

    def errors_of_last(self, days: int) -> Floats:
        """For each draw, how far the total of this many last days is from its median."""
        if self.day_shares is None:
            shares = np.full(self.period * len(self.reported), 1 / self.period)
        else:
            shares = self.day_shares.flatten()
        shares[: max(0, len(shares) - days)] = 0
        return np.asarray((self.draws - self.median) @ shares.reshape(-1, self.period).sum(axis=1))

    @cached_property
    def _directions(self) -> Floats:
        """(direction, week): the principal components of the errors, each one sd long."""
        errors = self.log_errors
        variances, vectors = np.linalg.eigh(errors.T @ errors / len(errors))
        sds = np.sqrt(np.maximum(variances, 0))[-_DIRECTIONS:]
        return np.asarray((vectors[:, -_DIRECTIONS:] * sds).T[sds > _NEGLIGIBLE_SD])

    def variants_of(self, daily: Daily) -> list[Daily]:
        """In pairs, with the final counts one sd up and down each main direction of their errors."""
        return [self._moved(daily, sign * direction) for direction in self._directions for sign in (1, -1)]

    def _moved(self, daily: Daily, log_errors: Floats) -> Daily:
        days = self.last_day - daily.first_day - np.arange(self.period * len(log_errors))[::-1]
        inside = (days >= 0) & (days < len(daily.counts))
        shares = self.day_shares
        if shares is None:
            sizes = np.where(inside, np.maximum(daily.counts.take(days, mode="clip"), 0), 0) + 1e-6
            shares = sizes.reshape(-1, self.period) / sizes.reshape(-1, self.period).sum(
                axis=1, keepdims=True
            )
        change = (((self.median + _FEW) * np.expm1(log_errors))[:, None] * shares).ravel()
        counts = daily.counts.copy()
        counts[days[inside]] = np.maximum(counts[days[inside]] + change[inside], daily.imported[days[inside]])
        return replace(daily, counts=counts)


def variance_among(estimates: Floats) -> Floats:
    """What the unknown final counts add to an estimate's variance, from its value for each of `variants_of`."""
    return np.asarray((((estimates[::2] - estimates[1::2]) / 2) ** 2).sum(axis=0))


def summed(parts: Sequence[Unsettled]) -> Unsettled | None:
    """Draw by draw, since the errors of regions go together."""
    if not parts:
        return None
    largest = max(parts, key=lambda part: part.median.sum())
    reported, draws = (sum(getattr(part, name) for part in parts) for name in ("reported", "draws"))
    return replace(largest, reported=reported, draws=draws)
