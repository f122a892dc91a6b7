"""The three things that a nowcast can rest on: report dates, a delay that the user gives, or the publisher's own."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from kermack._types import Floats
from kermack.data.incidence import Incidence
from kermack.data.places import brazil
from kermack.distributions import Z_95, generator
from kermack.situation.nowcast.borrowing import Pending, assumed_prior, nowcast_regions
from kermack.situation.nowcast.design import Part
from kermack.situation.nowcast.fitting import Prior
from kermack.situation.nowcast.triangle import LEAST_WEEKS, LONGEST_LAG, WEEK, Triangle, weekly_triangle
from kermack.situation.nowcast.unsettled import Unsettled
from kermack.text.errors import require_between

_DRAWS, _DRAWS_IF_MANY, _MANY_REGIONS = 2000, 200, 100
_GIVEN_DELAY_SD = 0.15  # as a share of how unsure the lags are with no delay given
_SURE = 1e-4  # no hazard is nearer than this to 0 or 1
_EVEN_CASES = 3.0  # for each day of the week, until the file shows on which days its late cases fall
_PUBLISHED_ERROR_KEPT = 0.8  # the assumed correlation between neighbouring weeks of a publisher's nowcast
_PUBLISHED_SD = 0.4  # assumed for the log of what is missing, where the publisher gives no range
_LONGEST_PUBLISHED = 26


def require_delay(flag: str, delay: tuple[float, float] | None) -> None:
    for days in delay or ():
        require_between(flag, days, 0, 60)


def from_reports(
    data: Incidence,
    reports: pd.DataFrame,
    series: str,
    days: tuple[int, int],
    log: bool,
    seed: int,
    threads: int | None,
) -> tuple[dict[str, Unsettled], Triangle]:
    """`days` are the last date and the origin."""
    triangle = weekly_triangle(reports, series, *days, data.spacing, log)
    return _nowcast(data, triangle, assumed_prior(triangle), series, days[0], seed, threads), triangle


def from_delay(
    data: Incidence,
    series: str,
    delay: tuple[float, float],
    days: tuple[int, int],
    seed: int,
    threads: int | None,
) -> dict[str, Unsettled]:
    """The counts are one release of a triangle whose lags follow the delay, give or take the usual drift."""
    from kermack.situation.rt.smooth.renewal import delay_weights  # which loads the compiler

    last_day, origin = days
    period = WEEK if data.spacing == 1 else data.spacing
    waited = origin - last_day + np.arange(period)[::-1, None] + period * np.arange(LONGEST_LAG)
    arrived = np.cumsum(delay_weights(*delay)).take(waited, mode="clip")  # (day of the week, lag)
    lags = max(2, 1 + int((arrived.min(axis=0) < 1 - _SURE).sum()))
    by_lag = np.diff(arrived[:, : lags - 1], axis=1, prepend=0, append=1)
    shares = by_lag.mean(axis=0)
    hazard = np.clip(shares / (np.cumsum(shares[::-1])[::-1] + 1e-12), _SURE, 1 - _SURE)[:-1]

    rows = data.table[["region", series]].fillna({series: 0})
    release = rows.assign(day=data.calendar.days(data.table["date"]), report_day=last_day)
    triangle = weekly_triangle(release, series, last_day, last_day, data.spacing, True, lags)
    if triangle.by_day is not None:
        triangle = replace(
            triangle, by_day=np.repeat(1000 * by_lag[:, None], triangle.weeks, axis=1), is_typical=True
        )
    prior = assumed_prior(triangle)
    sd = prior.sd * np.where(np.arange(len(Part)) == Part.LAG, _GIVEN_DELAY_SD, 1)
    prior = replace(prior, hazard=prior.hazard + special.logit(hazard), sd=sd)
    return _nowcast(data, triangle, prior, series, last_day, seed, threads)


def from_publisher(
    data: Incidence, published: pd.DataFrame, last_day: int, seed: int
) -> dict[str, Unsettled]:
    """What is missing is lognormal on each side of the estimate, out to the publisher's range."""
    table = data.table.assign(day=data.calendar.days(data.table["date"]))[["region", "day", "cases"]]
    joined = table.merge(published, "left", ["region", "day"])
    joined["back"] = (last_day - joined["day"]) // data.spacing
    joined = joined[joined["back"] < _LONGEST_PUBLISHED]
    open_weeks = joined.loc[joined["estimate"] > joined["cases"].fillna(0) + 0.5, "back"]
    if open_weeks.empty:
        return {}
    weeks = min(max(LEAST_WEEKS, int(open_weeks.max()) + 1), int(joined["back"].max()) + 1)
    since = np.abs(np.subtract.outer(np.arange(weeks), np.arange(weeks)))
    root, found = np.linalg.cholesky(_PUBLISHED_ERROR_KEPT**since), {}
    for region, rows in joined.groupby("region", observed=True):
        own = rows.set_index("back").reindex(range(weeks)[::-1])
        reported = own["cases"].fillna(0).to_numpy()
        low, missing, high = (
            np.maximum(own[name].to_numpy(float) - reported, 0) + 0.5 for name in ("low", "estimate", "high")
        )
        below, above = np.log(missing / low) / Z_95, np.log(high / missing) / Z_95
        either = np.nan_to_num(np.fmax(below, above), nan=_PUBLISHED_SD)
        half = generator(seed, "nowcast", str(region)).standard_normal((_draws(data) // 2, weeks)) @ root.T
        scores = np.concatenate([half, -half])
        sd = np.where(
            scores < 0,
            np.where(np.isnan(below), either, below),
            np.where(np.isnan(above), np.minimum(either, _PUBLISHED_SD), above),
        )
        added = np.nan_to_num(np.maximum(missing * np.exp(scores * np.maximum(sd, 0)) - 0.5, 0))
        found[str(region)] = Unsettled(last_day, data.spacing, reported, reported + added)
    return found


def _draws(data: Incidence) -> int:
    return _DRAWS if data.table["region"].nunique() <= _MANY_REGIONS else _DRAWS_IF_MANY


def _nowcast(
    data: Incidence,
    triangle: Triangle,
    prior: Prior,
    series: str,
    last_day: int,
    seed: int,
    threads: int | None,
) -> dict[str, Unsettled]:
    regions = data.table["region"]
    rows = np.unique(regions.cat.codes[data.table[series].notna()])
    if not len(rows):
        return {}
    names, triangle = [str(name) for name in regions.cat.categories[rows]], triangle.only(rows)
    with_states, all_names, parents = _under_states(triangle, names, data)
    pending = nowcast_regions(with_states, all_names, parents, prior, _draws(data), seed, series, threads)
    # Rescaling a restated week's days leaves rounding errors in its sum.
    reported = triangle.counts[:, triangle.open_weeks].sum(axis=2).round(8)
    shares, period = _day_shares(triangle, pending), WEEK if data.spacing == 1 else data.spacing
    return {
        name: Unsettled(
            last_day,
            period,
            reported[row],
            reported[row] + pending.draws[row],
            None if shares is None else shares[row],
        )
        for row, name in enumerate(names)
    }


def _under_states(
    triangle: Triangle, names: list[str], data: Incidence
) -> tuple[Triangle, list[str], dict[str, str]]:
    """Towns of several of Brazil's states borrow from their own state, even if the file has no row for it."""
    towns: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        is_code = name.isdecimal() and len(name) in (6, 7) and name in data.names
        if is_code and name not in data.parents and brazil.state_coded(name[:2]):
            towns.setdefault(f"the towns of state {name[:2]}", []).append(row)
    states = {state: rows for state, rows in towns.items() if 1 < len(rows) < len(names)}
    above = {names[row]: state for state, rows in states.items() for row in rows}
    return triangle.with_sums(states.values()), [*names, *states], {**data.parents, **above}


def _day_shares(triangle: Triangle, pending: Pending) -> Floats | None:
    """(region, week, day): late cases fall on the days that they did before, tilted by each week's own growth."""
    if triangle.by_day is None:
        return None
    weeks, position = triangle.open_weeks, (np.arange(WEEK) - WEEK // 2) / WEEK
    past_growth = 0 if triangle.is_typical else pending.common_growth
    steady = np.maximum(triangle.by_day, 0) * np.exp(-position[:, None] * past_growth)[..., None]
    from_lag = np.cumsum(steady.sum(axis=1)[:, ::-1], axis=1)[:, ::-1]
    late = from_lag.T.take(pending.ages + 1, axis=0, mode="clip") + _EVEN_CASES
    covered = np.arange(WEEK) >= np.round(WEEK * (1 - triangle.exposure[weeks, None]))
    shares = late * covered * np.exp(pending.growth[..., None] * position)
    return np.asarray(shares / shares.sum(axis=2, keepdims=True))
