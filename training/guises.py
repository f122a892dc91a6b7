"""Each moment is shown as another file might have had it: shorter, smaller, alone, or as first published."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from sources import Moment

from kermack.forecasting.members.pretrained.history import NO_FAMILY, History

Change = Callable[[Moment, np.random.Generator], Moment]

# The chance of each guise.
_SHORTER, _ALONE, _FEWER, _THINNED, _SUMMED, _FIRST_PUBLISHED = 0.3, 0.15, 0.15, 0.25, 0.3, 0.2
_WEEKLY, _UNLED, _NO_FAMILIES, _UNDATED, _AS_CASES, _SILENT = 0.25, 0.25, 0.5, 0.15, 0.3, 0.02
_MOST_REGIONS = 36
_LEAST_KEPT = 0.004  # of the cases, when thinned
_MOST_MISSING, _MISSING_EARLIER = (
    0.12,
    0.3,
)  # from the last week as first published, and each week before that


def disguised(moment: Moment, change: Change | None, rng: np.random.Generator) -> Moment:
    """`change` is for real waves. Simulated ones already come in every size and shape."""
    moment = _some_regions(moment, rng)
    if change:
        moment = change(moment, rng)
    if change and rng.random() < _THINNED:
        moment = _thinned(moment, np.exp(rng.uniform(np.log(_LEAST_KEPT), 0)), rng)
    elif rng.random() < _SUMMED:
        moment = _with_total(moment)
    own = moment.history
    weeks = own.totals.shape[1]
    kept = round(np.exp(rng.uniform(0, np.log(weeks + 1)))) if rng.random() < _SHORTER / 2 else weeks
    kept = int(rng.integers(1, kept + 1)) if rng.random() < _SHORTER / 2 else kept
    common = {
        "is_part": own.is_part & (rng.random() > _ALONE),
        "family": np.where(rng.random() < _NO_FAMILIES, NO_FAMILY, own.family),
        "last_day": None if rng.random() < _UNDATED else own.last_day,
    }
    has_days, is_early = own.days is not None and rng.random() > _WEEKLY, rng.random() < _FIRST_PUBLISHED

    def shown(history: History) -> History:
        totals, days = history.totals[:, -kept:].copy(), history.days[:, -kept:].copy() if has_days else None
        if is_early and days is None:
            missing = rng.uniform(0, _MOST_MISSING) * rng.exponential(size=(len(totals), 1))
            totals[:, -3:] *= np.exp(-missing * _MISSING_EARLIER ** np.arange(min(3, totals.shape[1]))[::-1])
            totals = totals.round()
        for row in np.flatnonzero(rng.random(len(totals)) < _SILENT):
            silent = rng.geometric(0.5)
            totals[row, -silent:] = np.nan
            if days is not None:
                days[row, -silent:] = np.nan
        return replace(history, totals=totals, days=days, leader=None, **common)

    leader = shown(own.leader) if own.leader and rng.random() > _UNLED else None
    series = "cases" if leader is None and rng.random() < _AS_CASES else own.series
    return replace(moment, history=replace(shown(own), leader=leader, series=series))


def _changed(history: History, change, **others) -> History:
    """The same change to the counts by week and by day, and to the leader's."""
    days = None if history.days is None else change(history.days)
    leader = history.leader and _changed(history.leader, change, **others)
    return replace(history, totals=change(history.totals), days=days, leader=leader, **others)


def _some_regions(moment: Moment, rng: np.random.Generator) -> Moment:
    own, regions = moment.history, len(moment.outcome)
    count = min(regions, int(rng.integers(2, 9)) if rng.random() < _FEWER else _MOST_REGIONS)
    # Whole families are taken, so that a town keeps its neighbours.
    order = rng.permutation(own.family.max() + 2)[own.family] + rng.random(regions)
    rows = np.argsort(order)[:count]
    history = _changed(own, lambda counts: counts[rows], is_part=own.is_part[rows], family=own.family[rows])
    return Moment(history, moment.outcome[rows], moment.day)


def _with_total(moment: Moment) -> Moment:
    def summed(counts: np.ndarray) -> np.ndarray:
        return np.concatenate([counts, counts.sum(axis=0, keepdims=True)])

    own = moment.history
    if len(own.is_part) < 2 or not own.is_part.all():
        return moment
    rest = {"is_part": np.append(own.is_part, False), "family": np.append(own.family, NO_FAMILY)}
    return Moment(_changed(own, summed, **rest), summed(moment.outcome), moment.day)


def _thinned(moment: Moment, share: float, rng: np.random.Generator) -> Moment:
    def thin(counts: np.ndarray) -> np.ndarray:
        return np.where(
            np.isnan(counts), np.nan, rng.binomial(np.nan_to_num(counts).round().astype(int), share)
        )

    def in_step(history: History) -> History:
        if history.days is not None:
            sums, last = history.days.sum(axis=2), history.totals[:, -history.days.shape[1] :]
            last[:] = np.where(np.isnan(sums), last, sums)
        return replace(history, leader=history.leader and in_step(history.leader))

    return Moment(in_step(_changed(moment.history, thin)), thin(moment.outcome), moment.day)
