"""What is done for many places at once gives what each gets alone, whatever the threads and processes."""

import sys

import numpy as np
import pandas as pd
import pytest

import kermack
from kermack.forecasting.evaluation import track_record
from kermack.report.bulletin import packing, place_view
from kermack.report.bulletin.place_view import Views
from kermack.runtime import forking
from kermack.text.languages import Language


def ragged(places=30):
    """Of all lengths and sizes. Some end early, and some have no population."""
    rng, tables = np.random.default_rng(0), []
    for place in range(places):
        days, silent = [8, 16, 40, 70, 200, 1300][place % 6], [0, 0, 0, 3, 20][place % 5]
        wave = np.exp(np.sin(np.arange(days) / 30 + rng.uniform(0, 6)))
        table = {
            "region": f"Place {place}",
            "date": pd.date_range(end=pd.Timestamp("2024-05-01") - pd.Timedelta(days=silent), periods=days),
            "cases": rng.poisson(rng.lognormal(2, 2) * wave),
            "population": 1e7 if place % 4 else np.nan,
        }
        tables.append(pd.DataFrame(table))
    return pd.concat(tables)


def test_a_places_charts_are_the_same_in_any_company(monkeypatch):
    result = kermack.forecast(ragged(), runs=64, weeks=10, track_record=False)

    def charts():
        return [
            (
                own.weekly_chart("cases"),
                own.weekly_chart("cases", None),
                own.season_chart(),
                own.rt_chart(),
                own.projection_charts() if own.has_projection else None,
            )
            for own in Views(result, Language("en")).places.values()
            if own.has_forecast
        ]

    together = charts()
    monkeypatch.setattr(place_view, "PLACES_AT_ONCE", 1)
    assert charts() == together
    assert all(sum(map(bool, kind)) >= 3 for kind in zip(*together, strict=True))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux copies the process")
def test_the_files_are_the_same_with_one_thread_and_with_a_second_process(cli, tmp_path, monkeypatch):
    ragged().to_csv(tmp_path / "cases.csv", index=False)
    monkeypatch.setattr(track_record, "_MANY_REGIONS", 5)
    for module in (place_view, packing):
        monkeypatch.setattr(module, "PLACES_AT_ONCE", 3)
    for module in (forking, track_record):
        monkeypatch.setattr(module, "available_threads", lambda: 2)
    begin, copies = forking._begin_copy, []
    monkeypatch.setattr(forking, "_begin_copy", lambda *given: copies.append(1) or begin(*given))
    for folder, options in (("one", ["--threads", 1]), ("two", [])):
        ran = cli("forecast", tmp_path / "cases.csv", "--runs", 64, "--out", tmp_path / folder, *options)
        assert (ran.status, len(copies)) == (0, folder == "two")
    one, two = (
        {own.name: own.read_bytes() for own in (tmp_path / name).iterdir()} for name in ("one", "two")
    )
    assert one == two
    assert b"Tried on the last 8 weeks" in one["report.html"]
