"""Where one series stands at the origin: what a method starts from."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from kermack.data.daily import Daily, pooled
from kermack.data.incidence import SERIES_NAMES
from kermack.forecasting.observed import Observed
from kermack.forecasting.settings import ForecastSettings
from kermack.situation.blocks import attempted
from kermack.situation.nowcast.unsettled import Unsettled, summed
from kermack.situation.rt.cori import Gamma
from kermack.situation.rt.estimates import Doubts, RegionRt, Subject
from kermack.situation.rt.smooth.estimates import LEAST_DAYS_TO_SMOOTH, smooth_rts
from kermack.situation.rt.windows import cori_rt
from kermack.text.messages import Note

# With nothing to estimate from, Cori's prior (mean 5) would forecast an explosion. This has mean 1, sd 0.25.
_NO_TREND = Gamma(np.array(16.0), np.array(16.0))
_SMOOTHED_DAYS = 182
_SURPRISE_SD = 0.15  # of log R in the last window, around what the weeks before it suggest


@dataclass(frozen=True)
class StartingPoint:
    region: str
    series: str
    daily: Daily
    r: Gamma
    population: float | None
    infections_per_count: float
    past_infections: float
    is_main: bool
    settings: ForecastSettings
    unsettled: Unsettled | None = None


def try_rts(subjects: Mapping[str, Subject], settings: ForecastSettings, series: str) -> dict[str, RegionRt]:
    """By region, without those whose series is too short."""
    if settings.rt_method == "cori":
        return attempted(
            lambda name: cori_rt(
                subjects[name].daily, settings, name, settings.min_cases, subjects[name].doubts
            ),
            subjects,
        )[0]
    recent = {
        name: own._replace(daily=own.daily.since(own.daily.last_day - _SMOOTHED_DAYS))
        for name, own in subjects.items()
        if len(own.daily.counts) >= LEAST_DAYS_TO_SMOOTH
    }
    return dict(
        zip(recent, smooth_rts(list(recent.values()), settings, series, settings.min_cases), strict=True)
    )


def try_rt(
    daily: Daily, settings: ForecastSettings, region: str, series: str, doubts: Doubts
) -> RegionRt | None:
    return try_rts({region: Subject(daily, doubts)}, settings, series).get(region)


def is_sound(rt: RegionRt | None) -> bool:
    return rt is not None and not rt.latest["flags"] and bool(np.isfinite(rt.latest["median"]))


class Pool:
    """The Rt of all regions together, computed when a thin region first needs it."""

    def __init__(self, observed: Observed) -> None:
        self._observed = observed
        self._known: dict[str, RegionRt | None] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[object, ...]:
        return Pool, (self._observed,)

    def rt(self, series: str) -> RegionRt | None:
        with self._lock:
            if series not in self._known:
                dailies, parents = self._observed.dailies(series), self._observed.data.parents
                # Only the regions that no total includes, so that nothing is counted twice.
                tops = [region for region in dailies if parents.get(region) not in dailies]
                total = pooled([dailies[region] for region in tops])
                settings, doubts = self._observed.settings, doubts_of_sum(self._observed, tops, series)
                self._known[series] = try_rt(total, settings, "", series, doubts) if total else None
            return self._known[series]


def doubts_of_sum(observed: Observed, regions: list[str], series: str) -> Doubts:
    """What is doubted in most of the parts is doubted in their sum."""
    doubts = [observed.doubts(region, series) for region in regions]
    days = [own.no_fall_from for own in doubts if own.no_fall_from is not None]
    unsettled = summed([own.unsettled for own in doubts if own.unsettled])
    informed = [own.informed_to for own in doubts if own.informed_to is not None]
    return Doubts(unsettled, *(min(own) if 2 * len(own) > len(doubts) else None for own in (days, informed)))


def _steadied(rt: RegionRt) -> Gamma:
    """The latest R, drawn toward what the weeks before suggest, as far as its own noise warrants.

    One backlog would otherwise be carried forward as explosive growth. Clean data are hardly moved.
    """
    latest = rt.noisy.at(rt.current)
    earlier = slice(-28, -7)
    sound = (rt.columns["flags"][earlier] == 0) & (rt.columns["median"][earlier] > 0)
    if not sound.any():
        return latest
    before = np.log(rt.columns["median"][earlier][sound])
    typical = np.median(before)
    # A steady trend is expected to go on in full, and an unsteady one hardly at all.
    expected = typical**3 / (typical**2 + 4 * before.var() + 1e-12)
    shape = latest.shape + _SURPRISE_SD**-2
    log_r = (latest.shape * np.log(latest.shape / latest.rate) + expected * _SURPRISE_SD**-2) / shape
    return Gamma(shape, special.gammaincinv(shape, 0.5) / np.exp(log_r))


def choose_r(
    series: str, own: RegionRt | None, main: RegionRt | None, pool: Pool, settings: ForecastSettings
) -> tuple[Gamma, list[Note]]:
    """The series' own Rt if it is sound, and otherwise the nearest one that is, with a note."""
    published, name = settings.method == "seir-bayes", SERIES_NAMES[series]

    def latest(rt: RegionRt) -> Gamma:
        return _steadied(rt) if settings.method == "seir" else rt.posterior.at(rt.current)

    if settings.r0:
        return _NO_TREND, []
    if own and is_sound(own):
        r = latest(own)
        seen, used = own.latest["median"], float(r.quantile(0.5))
        note = Note(
            "The reports of {series} are irregular, so the forecast uses an Rt of {used:.2f}, nearer to earlier "
            "weeks, in place of the latest {seen:.2f}.",
            series=name,
            used=used,
            seen=seen,
        )
        return r, [note] if abs(used - seen) > 0.05 * seen else []
    if settings.fallback and not published and main and is_sound(main):
        return latest(main), [
            Note("The {series} give no sound Rt, so they follow this region's main trend.", series=name)
        ]
    together = pool.rt(series) if settings.fallback else None
    if together and is_sound(together):
        # Another place's trend says less about this one than about itself.
        r = latest(together) if published else latest(together).widened(0.15**2)
        return r, [
            Note(
                "The {series} give no sound Rt here, so the Rt of all regions together is used.", series=name
            )
        ]
    if published and own and np.isfinite(own.posterior.shape[-1]):
        return latest(own), [
            Note("The Rt of the {series} is not sound, and the forecast rests on it.", series=name)
        ]
    return _NO_TREND, [
        Note("The {series} give no sound Rt, so no trend is assumed (Rt from about 0.6 to 1.5).", series=name)
    ]
