"""Rt by Cori's method, with what irregular and late reports add to its range."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kermack._types import Bools, Floats, Ints
from kermack.data.daily import Daily
from kermack.distributions import generator
from kermack.situation.nowcast.unsettled import Unsettled, variance_among
from kermack.situation.rt import noise
from kermack.situation.rt.cori import FEW_CASES, Cori, Gamma, Stack, Summary, with_log_error
from kermack.situation.rt.estimates import NO_DOUBTS, Doubts, RegionRt, Subject, shared_columns
from kermack.situation.rt.settings import RtSettings


class Windows(NamedTuple):
    """Cori's posterior for each window. All that follows from it goes window by window, so regions can be joined."""

    days: Ints
    shape: Floats
    rate: Floats
    imported: Floats
    noise: Floats  # the variance of log R from irregular reporting
    late: Floats  # and from the reports that are still to come
    too_low: Bools
    unseen: Bools
    flags: dict[str, Bools]

    @classmethod
    def of(cls, series: Sequence[Subject], cori: Cori, few_cases: float = FEW_CASES) -> "Windows":
        """Those of one region or of several, end to end."""
        stack = Stack.of([daily for daily, *_ in series])
        days = [daily.days[cori.window :] for daily, *_ in series]
        posterior, ends = cori.posterior(stack), np.cumsum([len(own) for own in days])
        kept = np.arange(posterior.shape.shape[1]) < np.diff(ends, prepend=0)[:, None]
        late = np.zeros(ends[-1])
        too_low, unseen, partial = np.zeros((3, ends[-1]), bool)
        for (daily, doubts, _), own, end in zip(series, days, ends.tolist(), strict=True):
            if doubts.are_any:
                span = slice(end - len(own), end)
                too_low[span], unseen[span] = doubts.too_low(own), doubts.unseen(own)
                partial[span] = doubts.partial(own)
                late[span] = _late_variance(daily, cori, doubts.unsettled) if doubts.unsettled else 0
        flags = {name: holds[kept] for name, holds in cori.flags(stack, posterior.rate, few_cases).items()}
        flags["partial"] = partial
        variance = noise.variance_of_log_r(cori, noise.weekly_noise(stack.counts)[:, cori.window :][kept])
        shape, rate = posterior.shape[kept], posterior.rate[kept]
        imported = cori.window_sums(stack.imported)[kept]
        return cls(np.concatenate(days), shape, rate, imported, variance, late, too_low, unseen, flags)

    def described(self, settings: RtSettings, summary: Summary | None = None) -> RegionRt:
        posterior = Gamma(self.shape, self.rate)
        # The nowcast's draws already hold the irregularity of the reports that they stand for.
        irregular = np.maximum(self.noise - self.late, 0)
        noisy = posterior.widened(irregular)
        plain, wide = (
            with_log_error(own, self.late) for own in (summary or posterior.summary(), noisy.summary())
        )
        growth = wide | {"median": plain["median"]}
        if self.imported.any():
            everyone = Gamma(self.shape + self.imported, self.rate).widened(irregular)
            of_all = with_log_error(everyone.summary(), self.late)
            growth = {name: np.where(self.imported > 0, of_all[name], own) for name, own in growth.items()}
        columns, flag_names = shared_columns(
            plain, wide, growth, self.flags, self.too_low, self.unseen, settings
        )
        return RegionRt(
            {"date": self.days, **columns},
            flag_names,
            posterior.spread(self.late),
            noisy.spread(self.late),
            7 / settings.window * (self.shape - settings.cori.prior_shape),
            -1 - int(self.flags["partial"].sum()),
        )


def _late_variance(daily: Daily, cori: Cori, unsettled: Unsettled) -> Floats:
    """Of each window's log R, from the reports that are still to come."""
    reach = cori.days_needed + len(cori.interval.weights)
    recent = daily.since(min(int(unsettled.ends[0]) - unsettled.period, daily.last_day) - reach)
    variance = np.zeros(len(daily.counts) - cori.window)
    if variants := unsettled.variants_of(recent):
        moved = cori.posterior(Stack.of(variants))
        variance[cori.window - len(recent.counts) :] = np.nan_to_num(
            variance_among(np.log(moved.shape / moved.rate))
        )
    return variance


def cori_rt(
    daily: Daily, settings: RtSettings, region: str, few_cases: float = FEW_CASES, doubts: Doubts = NO_DOUBTS
) -> RegionRt:
    windows = Windows.of([Subject(daily, doubts)], settings.cori, few_cases)
    if not settings.is_uncertain:
        return windows.described(settings)
    summary = settings.cori.mixture(daily, settings.intervals, generator(settings.seed, "rt", region))
    rate = summary["mean"] / summary["sd"] ** 2
    return windows._replace(shape=summary["mean"] * rate, rate=rate).described(settings, summary)
