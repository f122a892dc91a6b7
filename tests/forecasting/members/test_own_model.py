"""A user's model beside the default. The counts are simulated from that model."""

import numpy as np
import pandas as pd
import pytest
from helpers import frame, sir
from scipy import stats

import kermack

MODEL = sir(
    compartments={"S": "population - 50", "I": 50, "R": 0},
    parameters={"population": 1000, "beta": "lognormal(median=0.3, sigma=0.5)", "gamma": 0.1},
    observations=[{"column": "cases", "of": "infection"}],
)


@pytest.fixture(scope="module")
def means():
    return kermack.simulate(MODEL, until=84, values={"population": 10**5, "beta": 0.24}).total("infection")[
        0, 1:
    ]


@pytest.fixture(scope="module")
def town(means):
    return frame(np.random.default_rng(0).poisson(means), population=10**5)


def test_the_true_model_foresees_the_peak_and_nothing_after_the_origin_matters(town, means):
    options = {"as_of": "2021-02-16", "track_record": False, "model": MODEL, "days": 7}  # a Tuesday
    found = kermack.forecast(town, **options).model_quantiles
    bands = found.pivot(index="horizon", columns="output_type_id", values="value")
    weeks = means[42:70].reshape(4, 7).sum(axis=1)
    assert bands[0.5].tolist() == pytest.approx(weeks, rel=0.04)
    low, high = stats.poisson(weeks[-1]).interval(0.95)
    assert 0.8 * (high - low) < bands[0.975][4] - bands[0.025][4] < 2 * (high - low)
    changed = town.assign(new_cases=town["new_cases"].where(town["date"] <= "2021-02-16", 0))
    assert kermack.forecast(changed, **options).model_quantiles.equals(found)


def test_the_rest_of_the_first_week_has_its_weekdays_pattern(means):
    counts = np.round(means * np.resize([0.3, 0.5, 1.3, 1.3, 1.3, 1.3, 1], len(means)))
    town = frame(counts, population=10**5)
    found = kermack.forecast(
        town, as_of="2021-02-08", track_record=False, model=MODEL, days=7
    ).model_quantiles
    assert found.query("output_type_id == 0.5")["value"].iloc[0] == pytest.approx(
        counts[35:42].sum(), rel=0.05
    )


def test_the_commands_score_it_beside_the_default_and_repeat_it(town, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    MODEL.save("own.toml")
    town.to_csv("town.csv", index=False)
    done = cli(
        "backtest",
        "town.csv",
        "--from",
        "2021-01-16",
        "--to",
        "2021-02-13",
        "--no-members",
        "--model",
        "own.toml",
    )
    assert "no forecast in 1 of its fits" in done.err
    scores = pd.read_csv("backtest/scores.csv").query("by == 'all'").set_index("method")
    assert scores["forecasts"]["model"] == scores["forecasts"]["ensemble"] - 4
    assert scores["wis"]["model"] < scores["wis"]["ensemble"] / 3
    assert (
        "your model's error was 0."
        in cli("forecast", "town.csv", "--as-of", "2021-02-06", "--model", "own.toml").err
    )
    assert pd.read_csv("out/model_scores.csv")["method"].tolist() == ["ensemble", "model"]
    assert cli("repeat", "out/run.json", "--out", "again").status == 0
    assert pd.read_csv("again/model_forecast.csv").equals(pd.read_csv("out/model_forecast.csv"))


@pytest.mark.parametrize(
    "observations", [[], [{"column": "cases", "of": "I"}], [{"column": "beds", "of": "infection"}]]
)
def test_a_model_that_gives_no_new_counts_is_refused(town, observations):
    with pytest.raises(kermack.InputError, match="has to be of a flow"):
        kermack.forecast(
            town, model=kermack.Model(**MODEL.to_dict() | {"observations": observations}), track_record=False
        )


def test_late_reports_widen_its_ranges_and_none_after_the_origin_is_used(means):
    rng, delays = np.random.default_rng(1), stats.nbinom(2, 0.3).pmf(np.arange(20))
    rows = [frame(rng.poisson(means * share), population=10**5) for share in delays]
    late = pd.concat(own.assign(report_date=own["date"] + pd.Timedelta(days=d)) for d, own in enumerate(rows))
    options = {"as_of": "2021-02-13", "track_record": False, "model": MODEL, "days": 7}
    found = kermack.forecast(late, **options).model_quantiles
    assert kermack.forecast(late[late["report_date"] <= "2021-02-13"], **options).model_quantiles.equals(
        found
    )
    ahead = found.query("horizon == 1").set_index("output_type_id")["value"]
    now = kermack.nowcast(late, as_of="2021-02-13").table.sort_values("date").iloc[-1]
    assert ahead[0.975] / ahead[0.025] > 0.95 * now["q975"] / now["q025"]
    assert ahead[0.025] < means[42:49].sum() < ahead[0.975]
    # An error in the last week's change grows with the horizon, as the chance in so large a count does not.
    last = found.query("horizon == 4").set_index("output_type_id")["value"]
    assert np.log(last[0.975] / last[0.025]) > 1.3 * np.log(now["q975"] / now["q025"])
