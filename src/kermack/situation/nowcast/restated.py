"""Releases that restate old weeks, as in a back-fill or a change of definition. They say nothing of delays.

A delay shows in release after release, and a restatement does not. So a release that changes a region's old weeks
far more than its other releases do is rewritten as an ordinary one, and the earlier releases as if they had always
been on the new footing. No week's latest count changes.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from kermack._types import Bools, Floats, Ints
from kermack.situation.nowcast.triangle import WEEK

_WEEKS = 73  # no older week bears on the triangle
_OLD_FROM = np.array([2, 4, 8, 16])  # several ages, so that a real delay cannot hide what lies beyond it
_TIMES_THE_USUAL = 4.0
_LEAST_CHANGE, _LEAST_CASES = 0.25, 20  # the first is the sum of the shares by which the old weeks changed
_RECURS_ONCE_IN = 6  # releases. What comes as often is a delay
_FEW = 10.0  # added to a count before a share of it is taken
_CASES_BORROWED = 50.0  # a region's own delay weighs as much as everyone's at this many cases


@dataclass(frozen=True)
class _Releases:
    """Weeks and releases are counted back from the last of each, as in the triangle."""

    totals: Floats  # (release, region, week): the count as each release had it, from the first release on
    back: Ints  # (release,)

    @property
    def gaps(self) -> Ints:
        return -np.diff(self.back)

    def step(self, index: int) -> tuple[Floats, Floats]:
        """(region, age): the weeks that a release had, by their age then, in it and in the next."""
        before, after = self.totals[index : index + 2, :, self.back[index] :]
        return before, after


def without_restatements(reports: pd.DataFrame, series: str, last_day: int, spacing: int) -> pd.DataFrame:
    """The reports of one series of a log, as they would have been with no release restating old weeks."""
    period = WEEK if spacing == 1 else spacing
    days, report_days = reports["day"].to_numpy(), reports["report_day"].to_numpy()
    week = (last_day - days) // period
    report_back = np.minimum((report_days.max() - report_days) // period, _WEEKS)
    occurs = np.bincount(report_back) > 0
    back = np.flatnonzero(occurs)[::-1]
    if len(back) < 2:
        return reports
    release, rows = len(back) - np.cumsum(occurs)[report_back], np.flatnonzero((week >= 0) & (week < _WEEKS))
    regions, values = reports["region"].cat, reports[series].to_numpy(float, copy=True)
    shape = len(back), len(regions.categories), int(week[rows].max()) + 1
    cells = np.ravel_multi_index((release[rows], regions.codes.to_numpy()[rows], week[rows]), shape)
    changes = np.bincount(cells, values[rows], int(np.prod(shape))).reshape(shape)
    releases = _Releases(changes.cumsum(axis=0, dtype=float), back)
    restated = _restated(releases)
    if not restated.any():
        return reports

    wanted = np.diff(_rewritten(releases, restated), axis=0, prepend=0)
    scalable = wanted * changes > 0
    scaled = values[rows] * wanted.ravel()[cells] / np.where(scalable, changes, 1).ravel()[cells]
    untouched = (wanted == changes).ravel()[cells]
    values[rows] = np.where(untouched, values[rows], scaled * scalable.ravel()[cells])
    # A cell with no rows to scale gets new ones, spread evenly over the dates of its week.
    new_release, new_region, new_week = new = np.nonzero((wanted != 0) & ~scalable)
    dates, release_days = period // spacing, pd.Series(report_days).groupby(release).max().to_numpy()
    new_days = (last_day - period * new_week)[:, None] - spacing * np.arange(dates)
    added = {
        "region": pd.Categorical.from_codes(np.repeat(new_region, dates), regions.categories),
        "day": np.maximum(new_days.ravel(), days.min()),
        "report_day": np.repeat(release_days[new_release], dates),
        series: np.repeat(wanted[new] / dates, dates),
    }
    return pd.concat(
        [reports[list(added)].assign(**{series: values}), pd.DataFrame(added)], ignore_index=True
    )


def _restated(releases: _Releases) -> Bools:
    """(step, region). Regions that are too small to show it one by one can show it together."""
    own = _stand_out(releases)
    changes = np.diff(releases.totals, axis=0, prepend=0)
    total = changes.sum(axis=1, keepdims=True)
    for step in np.flatnonzero(own.any(axis=1)):
        old = slice(releases.back[step] + _OLD_FROM[0], None)
        total[step + 1, 0, old] -= changes[step + 1, own[step], old].sum(axis=0)
    # It has to show in the rest too, or one large region would speak for all.
    whole, rest = releases.totals.sum(axis=1, keepdims=True), total.cumsum(axis=0)
    together = _stand_out(_Releases(np.concatenate([whole, rest], axis=1), releases.back))
    return np.asarray(own | together.all(axis=1, keepdims=True))


def _stand_out(releases: _Releases) -> Bools:
    """(step, region): whether the old weeks changed much, and far more than in the other steps."""
    gaps = releases.gaps
    moved, cases, usual = np.zeros((3, len(gaps), releases.totals.shape[1], len(_OLD_FROM)))
    for step in range(len(gaps)):
        before, after = releases.step(step)
        change, ages = np.abs(after - before), np.arange(before.shape[1])
        share, is_old = (
            change / (np.maximum(np.abs(before), np.abs(after)) + _FEW),
            ages[:, None] >= _OLD_FROM,
        )
        moved[step], cases[step] = share @ is_old, change @ is_old
        if len(gaps) == 1:
            # With nothing to compare it with: even a delay of months fades about as fast as this with age.
            fading = 2 / (ages + 1) / _TIMES_THE_USUAL * 0.9**ages
            usual[step] = share[:, :2].max(axis=1, initial=0)[:, None] * (fading @ is_old)
    is_large = (moved >= _LEAST_CHANGE) & (cases >= _LEAST_CASES)
    # From three other steps on, the largest is passed over: it may be a second restatement, or the undoing of this.
    rank = 1 if len(gaps) < 4 else max(2, len(gaps) // _RECURS_ONCE_IN)
    for step in np.flatnonzero(is_large.any(axis=(1, 2))).tolist() if len(gaps) > 1 else ():
        # A release after a pause brings the reports of several.
        others = np.delete(moved * np.maximum(gaps[step] / gaps, 1)[:, None, None], step, axis=0)
        usual[step] = np.sort(others, axis=0)[-rank]
    return np.asarray((is_large & (moved > _TIMES_THE_USUAL * usual)).any(axis=2))


def _completeness(releases: _Releases, restated: Bools) -> Floats:
    """(region, age): the usual count over the final one, by a chain ladder on the ordinary steps."""
    regions, weeks = releases.totals.shape[1:]
    ordinary = releases.gaps[~restated.all(axis=1)]
    gap = int(np.bincount(ordinary if len(ordinary) else releases.gaps).argmax())
    sums = np.zeros((2, regions, weeks))
    for step in np.flatnonzero(releases.gaps == gap).tolist():
        counts = np.maximum(releases.step(step), 0)
        sums[..., : counts.shape[2]] += counts * (~restated[step, :, None] | (not len(ordinary)))
    common = np.log((sums[1].sum(axis=0) + 1) / (sums[0].sum(axis=0) + 1))
    if len(ordinary):
        own = np.log((sums[1] + _CASES_BORROWED) / (sums[0] + _CASES_BORROWED * np.exp(-common)))
    else:  # the delay is what the newest weeks gained beyond the restatement, for as long as it fades
        beyond = common - np.median(common[_OLD_FROM[0] : _OLD_FROM[2]])
        gains = np.maximum(np.where(np.abs(beyond) < np.abs(common), beyond, common), 0)
        own = np.tile(np.minimum.accumulate(gains), (regions, 1))
    to_come = np.zeros((regions, weeks + gap))
    for age in range(weeks)[::-1]:
        to_come[:, age] = own[:, age] + to_come[:, age + gap]
    return np.exp(-to_come[:, :weeks])


def _rewritten(releases: _Releases, restated: Bools) -> Floats:
    """The totals, with the usual change in each restated step and the releases before it scaled to match."""
    totals, complete = releases.totals.copy(), _completeness(releases, restated)
    ages = np.arange(totals.shape[2]) - releases.back[:, None]
    for step in np.flatnonzero(restated.any(axis=1))[::-1]:
        rows = np.flatnonzero(restated[step])
        shares = complete[rows][:, np.maximum(ages[: step + 2], 0)].transpose(1, 0, 2)
        usual = totals[step + 1, rows] * shares[:-1] / shares[-1] * (ages[: step + 1, None] >= 0)
        earlier = totals[: step + 1, rows]
        # A week that was blank, or nearly, has no course of its own to scale.
        has_course = earlier[-1] > np.abs(usual[-1]) / _FEW
        scaled = earlier * usual[-1] / np.where(has_course, earlier[-1], 1)
        found = np.where(has_course, scaled, usual).round()
        totals[: step + 1, rows] = np.where(ages[step] >= 0, found, earlier)
    return totals
