import numpy as np
import pandas as pd
import pytest
from helpers import exponential, frame, notes, projected, weekly

import kermack
from kermack.forecasting.demo import simulated_surveillance
from kermack.forecasting.members.ensemble.regression import regress
from kermack.forecasting.members.ensemble.signals import Signals
from kermack.forecasting.observed import Observed
from kermack.forecasting.panel import Panel
from kermack.forecasting.settings import ForecastSettings


def weeks(counts, start="2015-01-03", **columns):
    return frame(counts, **columns).assign(date=pd.date_range(start, periods=len(counts), freq="7D"))


def forecast(data, **arguments):
    return kermack.forecast(data, track_record=False, runs=200, **arguments)


@pytest.mark.parametrize("rate", [-0.03, 0.04])
def test_a_steady_trend_goes_on_damped_and_inside_the_range(rate):
    counts = exponential(rate, 84, 1000)
    result, truth = forecast(frame(counts)), 1000 * np.exp(rate * np.arange(1, 29)).reshape(4, 7).sum(axis=1)
    share_of_trend = np.log(weekly(result) / counts[-7:].sum()) / np.log(truth / counts[-7:].sum())
    assert share_of_trend[0] == pytest.approx(1, abs=0.25)
    assert 0 < share_of_trend[-1] < share_of_trend[0]
    assert ((weekly(result, 0.025) < truth) & (truth < weekly(result, 0.975))).all()


def test_the_projection_goes_on_at_the_rate_of_the_data():
    result = kermack.forecast(
        frame(exponential(0.05, 100, 1e4), population=10**11), runs=4000, track_record=False
    )
    assert np.log(projected(result)[27] / projected(result)[0]) / 27 == pytest.approx(0.05, abs=0.005)
    assert projected(result)[0] == pytest.approx(1e4 * np.exp(0.05), rel=0.03)


def test_past_predictions_use_only_their_own_past():
    data = kermack.read(weeks(np.random.default_rng(1).poisson(200 * np.exp(np.sin(np.arange(130) / 8.3)))))

    def predicted(origin):
        panel = Panel.of(Observed(data, origin, ForecastSettings()), "cases")
        return regress(Signals(panel, has_days=False), None, 4).predicted

    early = predicted(data.calendar.day("2016-12-31"))
    assert predicted(None)[:, : early.shape[1]] == pytest.approx(early, rel=1e-9)


def test_rising_cases_lift_the_forecast_of_flat_deaths():
    rising = np.concatenate([np.full(70, 1000), exponential(0.06, 21, 3500)])
    flat, led = (
        weekly(forecast(frame(cases, new_deaths=20)), target="deaths")
        for cases in (np.full(91, 1000), rising)
    )
    assert led[-1] > 1.5 * flat[-1]


def test_other_regions_inform_a_noisy_one():
    own = frame(np.random.default_rng(2).poisson(2, 84))
    fifths = [
        weekly(
            forecast(pd.concat([own, *(frame(exponential(rate, 84), region=f"R{n}") for n in range(12))])),
            location="Town",
        )[-1]
        for rate in (-0.04, 0.04)
    ]
    assert fifths[1] > 1.3 * fifths[0]


def test_a_long_steady_fall_goes_on_whatever_the_other_regions_do():
    rng = np.random.default_rng(4)
    own = rng.poisson(exponential(-0.03, 119, 90))
    others = (frame(rng.poisson(exponential(0.01, 119)), region=f"R{n}") for n in range(6))
    assert weekly(forecast(pd.concat([frame(own), *others])), location="Town")[-1] < 0.75 * own[-7:].sum()


def test_rare_cases_get_the_chance_of_a_case_that_poisson_gives():
    counts = np.random.default_rng(5).poisson(0.3, (60, 80))
    paths = forecast(pd.concat(weeks(own, region=f"R{n}") for n, own in enumerate(counts)), days=7).paths
    chances = [paths.of(f"R{n}").chance_above(0, week=2) for n in range(len(counts))]
    assert np.mean(chances) == pytest.approx(-np.expm1(-0.3), abs=0.05)  # one step between quantile levels


def test_a_season_seen_before_is_expected_again():
    year = 100 + 1500 * np.exp(-(((np.arange(52) - 30) / 3) ** 2))
    seasonal, first_time = (
        np.concatenate([np.tile(year, 4), year[:24]]),
        np.concatenate([np.full(208, 100), year[:24]]),
    )
    assert (
        weekly(forecast(weeks(seasonal.round())))[-1] > 1.5 * weekly(forecast(weeks(first_time.round())))[-1]
    )


def test_a_forecast_made_midweek_counts_the_days_already_reported():
    counts = np.resize([0, 100, 1300, 1400, 1400, 1400, 1400], 87)  # it ends on a Tuesday
    result = forecast(frame(counts), repair=False)
    assert weekly(result)[:2] == pytest.approx([7000, 7000], rel=0.07)
    assert weekly(result, 0.01)[0] > 1400


def test_one_region_alone_is_forecast_as_among_all():
    data = simulated_surveillance()
    alone = forecast(kermack.read(data, regions=["Simulated Valley"]))
    assert (weekly(alone, 0.9) == weekly(forecast(data), 0.9, location="Simulated Valley")).all()


@pytest.mark.parametrize(
    ("data", "most"),
    [
        (frame([0] * 60), 12),
        (frame([0, 1, 0, 0, 2, 0, 0] * 3), 60),
        (weeks([3, 9, 4]), 200),
        (weeks([0, 0, 0]), 15),
        (frame([5] * 7), 900),
    ],
)
def test_tiny_empty_and_short_series_give_sensible_quantiles(data, most):
    values = kermack.forecast(data).quantiles["value"].to_numpy().reshape(4, 23)
    assert (np.diff(values) >= 0).all()
    assert 0 <= values.min() <= values[:, -2].max() <= most


def test_a_population_that_is_used_up_costs_only_the_projection():
    result = forecast(frame([100] * 70, population=5000))
    assert "No projection" in notes(result, "Town")
    assert weekly(result)[0] == pytest.approx(700, rel=0.1)


def test_the_track_record_is_a_backtest_on_what_is_known_at_the_origin():
    data = simulated_surveillance()
    record = kermack.forecast(data, as_of="2024-04-27", runs=10).track_record.set_index(
        ["location", "target"]
    )
    replayed = kermack.backtest(
        data[data["date"] <= "2024-04-27"], start="2024-03-02", end="2024-04-20", members=False
    )
    expected = replayed.scores_by("location").set_index(["location", "target"])
    pd.testing.assert_frame_equal(record, expected[record.columns])


def random_panel(days):
    return Panel([f"r{row}" for row in range(len(days))], days, days.sum(axis=2), np.ones(len(days), bool))


def test_signals_cut_from_later_ones_are_those_worked_out_afresh():
    rng = np.random.default_rng(2)
    days = rng.poisson(rng.lognormal(2, 1, (9, 70, 1)), (9, 70, 7)).astype(float)
    days[2, :11] = days[8, :66] = np.nan
    then = days[:, :64].copy()
    then[4, -3:, 5] += 40
    earlier = random_panel(then).begun()
    cut, fresh = Signals(earlier, True, Signals(random_panel(days), True)), Signals(earlier, True)
    cells = rng.integers(8, size=200), rng.integers(64, size=200)
    for name, values in fresh.named(fresh).items():
        assert cut.named(cut)[name] == pytest.approx(values, abs=1e-12)
        assert cut.named(cut, cells)[name] == pytest.approx(values[cells], abs=1e-12)
