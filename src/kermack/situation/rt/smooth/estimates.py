"""The smooth Rt of many series, in the columns that it shares with Cori's."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from kermack._types import Floats
from kermack.data.daily import Daily
from kermack.distributions import Z_95
from kermack.runtime.grouping import in_groups
from kermack.situation.rt.cori import FEW_CASES, Gamma, Summary
from kermack.situation.rt.estimates import RegionRt, Subject, shared_columns
from kermack.situation.rt.pooling import LogR, pooled_with
from kermack.situation.rt.settings import RtSettings
from kermack.situation.rt.smooth.renewal import delay_weights, fit_renewals
from kermack.text.errors import RegionError

LEAST_DAYS_TO_SMOOTH = 14


def require_enough_to_smooth(daily: Daily) -> None:
    if len(daily.counts) < LEAST_DAYS_TO_SMOOTH:
        raise RegionError(
            "the series is too short: this needs {needed} days, and it has {days}. Give a longer series, or a "
            "later --as-of.",
            needed=LEAST_DAYS_TO_SMOOTH,
            days=len(daily.counts),
        )


def smooth_rts(
    subjects: Sequence[Subject], settings: RtSettings, series: str, few_cases: float = FEW_CASES
) -> list[RegionRt]:
    """By date of infection. The posterior is lognormal, and already allows for irregular reporting."""
    delay = delay_weights(*settings.delay_of(series))
    return in_groups(
        lambda alike: _of_one_length(alike, settings, delay, few_cases),
        subjects,
        lambda own: len(own.daily.counts),
    )


def _of_one_length(
    subjects: list[Subject], settings: RtSettings, delay: Floats, few_cases: float
) -> list[RegionRt]:
    counts = np.array([own.daily.counts for own in subjects])
    imported, count = np.array([own.daily.imported for own in subjects]), counts.shape[1]
    local, has_imports = _smoothed(subjects, settings, delay), np.asarray(imported.any(axis=1))
    # An area's imports can differ.
    areas = {row: own.area.log_r for row, own in enumerate(subjects) if own.area and not has_imports[row]}
    if pooled := list(areas):
        alone = LogR._make(values[pooled] for values in local)
        _, local.centre[pooled], local.sd[pooled] = pooled_with(
            alone, list(areas.values()), settings.cori.interval
        )
    summary = growth = _lognormal(local)
    if has_imports.any():  # the trend is of all cases
        as_local = [
            own._replace(daily=replace(own.daily, imported=np.zeros(count)))
            for own in itertools.compress(subjects, has_imports)
        ]
        growth = {name: values.copy() for name, values in summary.items()}
        for name, values in _lognormal(_smoothed(as_local, settings, delay)).items():
            growth[name][has_imports] = values
    lag = min(int(np.searchsorted(np.cumsum(delay), 0.5)), count - 1)
    current, (too_low, unseen) = np.full(len(subjects), count - 1 - lag), np.zeros((2, *counts.shape), bool)
    for row, (doubts, days) in enumerate(zip((own.doubts for own in subjects), local.days, strict=True)):
        if doubts.are_any:
            current[row] = max(0, current[row] - doubts.partial(days).sum())
            too_low[row], unseen[row] = doubts.too_low(days + lag), doubts.unseen(days + lag)
    flags = {
        "few_cases": _around_report(counts, lag) < few_cases,
        "partial": np.arange(count) > current[:, None],
    }
    columns, flag_names = shared_columns(summary, summary, growth, flags, too_low, unseen, settings)
    shapes, weekly = 1 / local.sd**2 + 0.5, _around_report(counts - imported, lag) / 2
    posteriors = map(Gamma, shapes, (shapes - 1 / 3) / summary["median"])
    rows = (
        dict(zip(("date", *columns), own, strict=True))
        for own in zip(local.days, *columns.values(), strict=True)
    )
    return [
        RegionRt(own, flag_names, posterior, posterior, cases, latest)
        for own, posterior, cases, latest in zip(rows, posteriors, weekly, current.tolist(), strict=True)
    ]


def _smoothed(subjects: list[Subject], settings: RtSettings, delay: Floats) -> LogR:
    """With a row for each."""
    interval, dailies = settings.cori.interval, [own.daily for own in subjects]
    fits = fit_renewals(dailies, interval, delay, unsettled=[own.doubts.unsettled for own in subjects])
    centre, sd = np.array([fit.log_r for fit in fits]), np.array([fit.log_r_sd for fit in fits])
    if settings.is_uncertain:  # to first order, at the same growth rate
        growth = interval.growth_rate(np.exp(centre))
        sd = np.sqrt(
            sd**2 + (growth * settings.si_mean_sd) ** 2 + (growth**2 * interval.sd * settings.si_sd_sd) ** 2
        )
    return LogR(np.array([daily.days for daily in dailies]), centre, sd)


def _lognormal(log_r: LogR) -> Summary:
    _, centre, sd = log_r
    mean = np.exp(centre + sd**2 / 2)
    return {
        "mean": mean,
        "sd": mean * np.sqrt(np.expm1(sd**2)),
        **{name: np.exp(centre + z * sd) for name, z in (("q025", -Z_95), ("median", 0), ("q975", Z_95))},
        "p_above_1": special.ndtr(centre / sd),
    }


def _around_report(counts: Floats, lag: int) -> Floats:
    """The cases within a week of when each day's infections were reported."""
    count = counts.shape[1]
    running, reported_on = np.zeros((len(counts), count + 1)), np.minimum(np.arange(count) + lag, count - 7)
    np.cumsum(counts, axis=1, out=running[:, 1:])
    return np.asarray(
        running.take(reported_on + 7, axis=1) - running.take(np.maximum(reported_on - 7, 0), axis=1)
    )
