"""The table of Rt, by region and date."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from kermack.data.calendar import Calendar
from kermack.runtime.executors import map_tasks
from kermack.situation.rt.estimates import RegionRt, Subject
from kermack.situation.rt.settings import RtSettings
from kermack.situation.rt.trend import TRENDS
from kermack.situation.rt.windows import Windows

_BLOCK = 40_000


def rt_table(estimates: Mapping[str, RegionRt], calendar: Calendar, settings: RtSettings) -> pd.DataFrame:
    if not estimates:
        return pd.DataFrame(columns=["region", "date", "mean", "sd", "q025", "median", "q975"])
    lengths = {region: len(own.columns["date"]) for region, own in estimates.items()}
    parts = [own.columns for own in estimates.values()]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return _table(columns, next(iter(estimates.values())).flag_names, lengths, calendar, settings)


def cori_table(
    series: Mapping[str, Subject], calendar: Calendar, settings: RtSettings, threads: int | None
) -> pd.DataFrame:
    """The same as `rt_table`, from blocks of regions. In long arrays NumPy is quicker, and lets other threads run."""
    lengths = {region: len(daily.counts) - settings.window for region, (daily, *_) in series.items()}
    parts, starts = list(series.values()), np.cumsum([0, *lengths.values()])
    size = max(1, _BLOCK // max(lengths.values()))
    like = Windows.of(parts[:1], settings.cori).described(settings)
    columns = {name: np.empty(starts[-1], own.dtype) for name, own in like.columns.items()}

    def fill(first: int) -> None:
        block = Windows.of(parts[first : first + size], settings.cori).described(settings)
        for name, own in block.columns.items():
            columns[name][starts[first] : starts[first] + len(own)] = own

    map_tasks(fill, range(0, len(parts), size), threads)
    return _table(columns, like.flag_names, lengths, calendar, settings)


def _table(
    plain: Mapping[str, np.ndarray],
    flag_names: tuple[str, ...],
    lengths: Mapping[str, int],
    calendar: Calendar,
    settings: RtSettings,
) -> pd.DataFrame:
    regions = pd.Categorical(list(lengths), pd.Index(list(lengths))).repeat(list(lengths.values()))
    columns: dict[str, Any] = {"region": regions, **plain}
    for name, names in (("trend", TRENDS), ("flags", flag_names)):
        columns[name] = pd.Categorical.from_codes(plain[name], pd.Index(names), validate=False)
    columns["date"] = calendar.column(columns["date"])
    label = pd.Categorical.from_codes(np.zeros(len(regions), np.int8), pd.Index([settings.interval_label]))
    last = {"serial_interval": label, "p_growing": columns.pop("p_growing")}
    return pd.DataFrame(columns | last, copy=False)
