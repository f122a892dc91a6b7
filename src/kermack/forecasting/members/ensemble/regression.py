"""Regression of the coming change on the signals, pooled over regions.

The coefficients start from a prior that was fitted once to several epidemics, and move as this file's own
history accumulates. They are worked out for every past week from what was known by then, which gives
the method's own past errors.
"""

import json
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any

import numpy as np

from kermack._types import Floats, Ints
from kermack.forecasting.members.ensemble.signals import Signals, fading

PRIOR_HORIZONS = 4
TRAINING_WEEKS = 160
_PRIOR_SD = 0.15  # of a coefficient at one week ahead
_MEMORY = 0.98
_SHARED_ERROR = 0.5  # the variance of the error that a week's regions share, over that of their own
_SETTLING_WEEKS = 4  # the filter's growth means little before it has seen this many
_DRIFT_VARIANCE, _DRIFT_POWER = (
    0.02,
    1.5,
)  # of an error beyond the reports' noise, as it grows with the horizon
_STEP_KEPT = 0.5
_MOST_TEACHERS = (
    300  # regions share so much of their error that more would not pin the coefficients down further
)
_TINY = 1e-12


@cache
def prior() -> dict[str, Any]:
    """Written by benchmarks/fit_forecast_prior.py."""
    return dict(
        json.loads(
            (resources.files("kermack.forecasting.members.ensemble") / "prior.json").read_text("utf-8")
        )
    )


@dataclass(frozen=True)
class Regression:
    """All are in log(1 + count). The past is that of the last `TRAINING_WEEKS`, in the regions that teach."""

    latest: Floats  # (region, horizon), for every region
    teachers: Ints
    predicted: Floats  # (teacher, week, horizon)
    outcome: Floats  # the same, and NaN where it is not known yet


def regress(signals: Signals, leader: Signals | None, horizons: int) -> Regression:
    trends, teachers = signals.trends, _teachers(signals)
    recent, table = np.s_[teachers, -TRAINING_WEEKS:], prior()["led" if leader else "alone"]
    # The signals are wanted only in the teachers' recent weeks, and in every region's last.
    is_wanted = np.zeros(trends.level.shape, bool)
    is_wanted[recent] = is_wanted[:, -1] = True
    cells = np.nonzero(is_wanted)
    named = signals.named(leader, cells) | {"season": np.zeros(len(cells[0]))}
    values, place = (
        np.stack([named[name] for name in table], axis=-1),
        np.cumsum(is_wanted).reshape(is_wanted.shape) - 1,
    )
    x, now = values[place[recent]], values[place[:, -1]]
    level, reported = trends.level[recent], np.log1p(signals.panel.reported[recent])
    settled = (np.cumsum(np.isfinite(trends.level[teachers]), axis=1) >= _SETTLING_WEEKS)[:, -TRAINING_WEEKS:]
    variance, season = (trends.noise + trends.poisson)[recent], list(table).index("season")
    latest, predicted, outcomes = [], [], []
    for horizon in range(1, horizons + 1):
        usual, start = signals.season(horizon, cells), _coefficients(np.array(list(table.values())), horizon)
        x[..., season], now[:, season] = usual[place[recent]], usual[place[:, -1]]
        expected = level + x @ start
        outcome = np.pad(reported, ((0, 0), (0, horizon)), constant_values=np.nan)[:, horizon:]
        outcome = np.where(settled, outcome, np.nan)
        shifts = _shifts(x, outcome - expected, variance + _DRIFT_VARIANCE * horizon**_DRIFT_POWER, horizon)
        latest.append(trends.level[:, -1] + now @ (start + shifts[-1]))
        predicted.append(expected + np.einsum("rwk,wk->rw", x, shifts))
        outcomes.append(outcome)
    return Regression(
        np.column_stack(latest), teachers, np.stack(predicted, axis=-1), np.stack(outcomes, axis=-1)
    )


def _teachers(signals: Signals) -> Ints:
    """The regions that are not totals, or a few hundred of them from the smallest to the largest."""
    parts = np.flatnonzero(signals.panel.is_part)
    if len(parts) <= _MOST_TEACHERS:
        return parts
    by_size = parts[np.argsort(np.nansum(signals.panel.reported[parts], axis=1), kind="stable")]
    return by_size[np.linspace(0, len(parts) - 1, _MOST_TEACHERS).round().astype(int)]


def _coefficients(table: Floats, horizon: int) -> Floats:
    """Past the table's last horizon, its last step goes on and dies away."""
    beyond = max(0, horizon - PRIOR_HORIZONS)
    return np.asarray(
        table[:, horizon - beyond - 1] + (table[:, -1] - table[:, -2]) * (1 - _STEP_KEPT**beyond)
    )


def _shifts(x: Floats, error: Floats, variance: Floats, horizon: int) -> Floats:
    """(week, signal): ridge estimates of how the coefficients differ from the prior, from outcomes known by each week."""
    # Student's t weights tame backlogs. Forecasts that overlap in time count as fewer.
    weight = np.nan_to_num(1 / (variance + error**2 / 2)) / horizon
    error = np.nan_to_num(error)
    total = weight.sum(axis=0) + _TINY
    regions = total**2 / ((weight**2).sum(axis=0) + _TINY)
    # Taking out this share of each week's mean is generalised least squares for an error that regions share.
    share = 1 - 1 / np.sqrt(1 + _SHARED_ERROR * np.maximum(regions - 1, 0))
    both = np.concatenate([x, error[..., None]], axis=-1)
    both -= (share / total)[:, None] * np.einsum("rw,rwk->wk", weight, both)
    products = (both * weight[..., None]).transpose(1, 2, 0) @ both.transpose(1, 0, 2)
    known = np.tensordot(fading(len(products), _MEMORY, horizon), products, 1)
    precision = known[:, :-1, :-1] + np.eye(x.shape[-1]) / (_PRIOR_SD**2 * horizon)
    return np.linalg.solve(precision, known[:, :-1, -1:])[..., 0].astype(float)
