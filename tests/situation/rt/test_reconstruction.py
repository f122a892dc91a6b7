import numpy as np
import pandas as pd
import pytest
from helpers import exponential, frame

import kermack
from kermack.data.daily import Daily
from kermack.situation.rt.reconstruction import all_reconstructed, reconstructed
from kermack.situation.rt.serial_interval import SerialInterval


def by_week(daily, last_day="2021-01-09"):
    weeks = np.reshape(daily, (-1, 7)).sum(axis=1)
    return frame(weeks).assign(date=pd.date_range(last_day, periods=len(weeks), freq="7D"))


@pytest.mark.parametrize("rate", [-0.05, 0.08])
def test_steady_growth_is_reconstructed_day_by_day(rate):
    truth = 1e6 * np.exp(rate * np.arange(84))
    flat = np.repeat(truth.reshape(-1, 7).mean(axis=1), 7)
    spans = tuple((start, start + 7) for start in range(0, 84, 7))
    counts = reconstructed(
        Daily(0, flat, np.zeros(84), spans=spans), SerialInterval.from_moments(4.89, 1.48)
    ).counts
    assert counts.reshape(-1, 7).sum(axis=1) == pytest.approx(truth.reshape(-1, 7).sum(axis=1))
    assert counts[42:] == pytest.approx(truth[42:], rel=1e-3)


@pytest.mark.parametrize("disease", ["influenza", "covid-19", "dengue"])
def test_weekly_counts_give_the_rt_of_the_daily_ones(disease):
    daily = np.round(5e4 * np.exp(1.5 * np.sin(np.arange(210) / 30)))
    result = kermack.estimate_rt(by_week(daily), disease=disease)
    expected = kermack.estimate_rt(frame(daily), disease=disease).table
    assert result.table["date"].tolist() == expected["date"].tolist()
    assert result.table["median"][60:].to_numpy() == pytest.approx(expected["median"][60:], rel=0.03)
    assert any("Nash" in str(note) for note in result.notes)


def test_a_forecast_keeps_the_datas_own_weeks():
    result = kermack.forecast(by_week(exponential(0.02, 140), last_day="2021-01-10"), method="seir")
    first = result.quantiles.query("horizon == 1 and output_type_id == 0.5").iloc[0]
    assert first["target_end_date"] == pd.Timestamp("2021-05-30")
    assert first["value"] == pytest.approx(2000 * np.exp(0.02 * np.arange(1, 8)).sum(), rel=0.02)


def test_a_series_is_reconstructed_alike_in_any_company():
    rng, interval, dailies = np.random.default_rng(0), SerialInterval.from_moments(4.89, 1.48), []
    for weeks in (12, 9, 12, 12, 1):
        counts = np.repeat(rng.poisson(rng.uniform(0, 90, weeks)) / 7, 7)
        spans = tuple((start, start + 7) for start in range(0, len(counts), 7))
        dailies.append(Daily(0, counts, counts * rng.random(), spans=spans))
    for daily, together in zip(dailies, all_reconstructed(dailies, interval), strict=True):
        alone = reconstructed(daily, interval)
        assert (together.counts == alone.counts).all()
        assert (together.imported == alone.imported).all()
        assert together.imported.sum() == pytest.approx(daily.imported.sum())
