import numpy as np
import pandas as pd
import pytest
from helpers import frame

import kermack
from kermack.forecasting.evaluation import track_record
from kermack.forecasting.methods import PanelMethods
from kermack.forecasting.observed import Observed
from kermack.forecasting.settings import ForecastSettings


@pytest.mark.parametrize(("days", "origin"), [(140, None), (143, None), (140, "2021-05-12"), (45, None)])
def test_a_large_files_shortcut_gives_what_full_replays_give(days, origin, monkeypatch):
    counts = (
        np.random.default_rng(0).poisson(60 * np.exp(np.sin(np.arange(days) / 20)), (8, days)).astype(float)
    )
    counts[0, -20] = -400  # each repair of these uses what came after some origins
    counts[1, -24:-18] = [0, 0, 0, 0, 0, 500]
    counts[2, -30] = 5000
    counts[3, -17:-13] = np.nan
    counts[4, :-25] = np.nan
    counts[5, -3:] = 0
    tables = (frame(own, region=f"R{n}", new_deaths=np.maximum(own, 0) // 9) for n, own in enumerate(counts))
    data = kermack.read(pd.concat(tables))
    methods = PanelMethods(Observed(data, origin and data.calendar.day(origin), ForecastSettings()))
    full = track_record.tracked(data, methods, 1)
    monkeypatch.setattr(track_record, "_MANY_REGIONS", 5)
    monkeypatch.setattr(track_record, "replay", None)
    pd.testing.assert_frame_equal(track_record.tracked(data, methods, 1), full)


def test_a_large_file_with_report_dates_has_the_latest_four_origins_of_every_region(monkeypatch):
    rng = np.random.default_rng(1)
    reports = pd.concat(
        frame(rng.poisson(mean, 112), region=name).assign(
            report_date=lambda own, lag=lag: own["date"] + pd.Timedelta(days=lag)
        )
        for name in "AB"
        for lag, mean in ((0, 30), (5, 10))
    )
    data = kermack.read(reports[reports["report_date"] <= reports["date"].max()])
    methods = PanelMethods(Observed(data, None, ForecastSettings(method="no-trend")))
    full = track_record.tracked(data, methods, 1)
    monkeypatch.setattr(track_record, "_FULL_REPLAYS", 1)
    latest = full[full["origin"] >= np.unique(full["origin"])[-4]].reset_index(drop=True)
    assert (full["origin"].nunique(), set(latest["location"])) == (8, {"A", "B"})
    pd.testing.assert_frame_equal(track_record.tracked(data, methods, 1), latest)
