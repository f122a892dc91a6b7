"""`Paths`: what `Forecast.paths` gives, and the chances that come from it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from kermack._types import Floats, Ints
from kermack.distributions import EXACT_IN_SINGLE, generator
from kermack.forecasting.observed import Observed
from kermack.forecasting.paths.sums import Block, SummedPaths, quantiles_of
from kermack.text.errors import InputError, require_between, suggestion

_BANDS = {"q025": 0.025, "median": 0.5, "q975": 0.975}
_DECIMALS = 3


@dataclass(frozen=True, eq=False)
class RegionPaths:
    """Equally likely futures of one series in one region. Draw i belongs with draw i of every other region.

    Attributes:
        last: For each draw, the final count of the last 7 days. It varies where reports are late.
        weeks: The weekly counts, as an array of draws by horizons.
    """

    last: Floats
    weeks: Floats

    def chance_of_rise(self, week: int | None = None, factor: float = 1.0) -> float:
        """The chance that a week has more than the last 7 days had.

        Args:
            week: The horizon, from 1. By default it is the last.
            factor: How many times more. With 2, this is the chance that the count more than doubles.
        """
        return float(np.mean(self.weeks[:, self._checked(week) - 1] > factor * self.last))

    def chance_above(self, threshold: float, week: int | None = None) -> float:
        """The chance that a weekly count is above a threshold.

        Args:
            threshold: A count.
            week: The horizon, from 1. By default, passing the threshold in any week is enough.
        """
        counts = self.peak_size if week is None else self.weeks[:, self._checked(week) - 1]
        return float(np.mean(counts > threshold))

    def total(self, first: int = 1, last: int | None = None) -> Floats:
        """For each draw, the total of several weeks.

        Args:
            first: The first horizon to count.
            last: The last horizon to count. By default it is the forecast's last.
        """
        end = self._checked(last)
        require_between("first", first, 1, end)
        return self.weeks[:, first - 1 : end].sum(axis=1)

    @property
    def peak_week(self) -> Ints:
        """For each draw, the horizon of its highest week. The first or the last means that the peak may lie outside."""
        return _highest(self.weeks.T) + 1

    @property
    def peak_size(self) -> Floats:
        """For each draw, the count of its highest week."""
        return self.weeks.max(axis=1)

    def _checked(self, week: int | None) -> int:
        horizons = self.weeks.shape[1]
        require_between("week", horizons if week is None else week, 1, horizons)
        return week or horizons


class Paths:
    """Joint samples of a forecast, over weeks and regions. They have the forecast's quantiles.

    Example:
        ```python
        own = kermack.forecast("cases.csv").paths.of("SP")
        own.chance_of_rise(week=4), own.chance_above(50_000), np.median(own.total())
        ```
    """

    def __init__(self, observed: Observed, by_series: Mapping[str, SummedPaths]) -> None:
        self._calendar, self._ends, self._main = (
            observed.data.calendar,
            observed.timeline.week_ends,
            observed.main,
        )
        self._series, self._parents = by_series, observed.data.parents
        self._asked = {
            series: dict.fromkeys(region for region in observed.data.regions if region in own.regions)
            for series, own in by_series.items()
        }

    def of(self, region: str, series: str | None = None) -> RegionPaths:
        """The paths of one region.

        Args:
            region: As in the `location` column of the quantiles.
            series: "cases", "deaths" or "admissions". By default it is the main series.
        """
        return self.together([region], series)

    def together(self, regions: Iterable[str], series: str | None = None) -> RegionPaths:
        """The paths of the sum of several regions, such as the towns that share a hospital.

        Args:
            regions: As in `of`. None of them may be a part of another.
            series: As in `of`.
        """
        series, wanted = (
            series or self._main,
            dict.fromkeys([regions] if isinstance(regions, str) else regions),
        )
        _require_among([series], self._asked)
        _require_among(wanted or [""], self._asked[series])
        for region in wanted:
            whole = self._parents.get(region)
            while whole is not None and whole not in wanted:
                whole = self._parents.get(whole)
            if whole is not None:
                raise InputError(
                    '"{part}" is a part of "{whole}", and would count twice. Leave one out.',
                    part=region,
                    whole=whole,
                )
        last, weeks = np.zeros(1), np.zeros(1)
        for block in self._series[series].blocks(wanted):
            rows = [region in wanted for region in block.regions]
            last, weeks = last + block.last[rows].sum(axis=0), weeks + block.weeks[rows].sum(axis=0)
        return RegionPaths(last, weeks.T)

    def table(self, threshold: float | None = None) -> pd.DataFrame:
        """The chances for every region, series and week, as in `chances.csv`.

        Args:
            threshold: A weekly count of the main series. With it, `p_above` is the chance that some week up to
                the row's has passed it.
        """
        keys, found = [], []
        for series, asked in self._asked.items():
            rows: dict[str, Floats] = {}
            for block in self._series[series].blocks(asked):
                limit = threshold if threshold is not None and series == self._main else np.nan
                rows |= dict(zip(block.regions, _chances(block, limit), strict=True))
            keys += [(region, series) for region in asked]
            found += [rows[region] for region in asked]
        names = [
            "p_rise",
            "p_peak",
            "p_above",
            *(f"{kind}_{band}" for kind in ("total", "peak") for band in _BANDS),
        ]
        table = pd.DataFrame(np.reshape(found, (-1, len(names))).round(_DECIMALS), columns=names)
        labels = np.array(keys, dtype=object).reshape(-1, 2).repeat(len(self._ends), axis=0)
        horizon = np.tile(np.arange(len(self._ends)), len(keys))
        dates = self._calendar.column(self._ends[horizon])
        front = pd.DataFrame(
            {"region": labels[:, 0], "series": labels[:, 1], "horizon": horizon + 1, "date": dates}
        )
        return front.join(table.drop(columns=["p_above"] if threshold is None else []))


def _require_among(names: Iterable[str], choices: Mapping[str, object]) -> None:
    for name in names:
        if name not in choices:
            raise InputError(
                'there is no forecast of "{name}". {hint}', name=name, hint=suggestion(name, choices)
            )


def _chances(block: Block, threshold: float) -> Floats:
    """(region, horizon, column)."""
    weeks, levels = block.weeks, np.array(list(_BANDS.values()))
    kind = np.float32 if weeks.max() * weeks.shape[1] < EXACT_IN_SINGLE else float
    totals, highest_yet = weeks.astype(kind), weeks.astype(kind)
    for week in range(1, weeks.shape[1]):  # several times quicker than NumPy's `accumulate` along this axis
        totals[:, week] += totals[:, week - 1]
        np.maximum(highest_yet[:, week], highest_yet[:, week - 1], out=highest_yet[:, week])
    chances = [
        (weeks > block.last[:, None]).mean(axis=2),
        (_highest(weeks)[:, None] == np.arange(weeks.shape[1])[:, None]).mean(axis=2),
        np.where(np.isnan(threshold), np.nan, (highest_yet > np.float64(threshold)).mean(axis=2)),
    ]
    return np.dstack([*chances, quantiles_of(totals, levels), quantiles_of(highest_yet, levels)])


def _highest(weeks: Floats) -> Ints:
    """Along the axis before last. Counts are whole, so adding a fraction only decides ties, and at random."""
    return np.argmax(weeks + generator(0, "ties").random(weeks.shape[-2:]), axis=-2)
