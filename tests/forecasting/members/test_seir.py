import functools

import numpy as np
import pandas as pd
import pytest
from helpers import exponential, frame, notes, projected, weekly
from scipy import stats

import kermack
from kermack.forecasting.members.seir_steps import seir_steps
from kermack.forecasting.run import workings_of

HUGE = 10**11  # no depletion to speak of


forecast = functools.partial(kermack.forecast, method="seir")


@pytest.mark.parametrize("disease", ["covid-19", "influenza", "ebola"])
@pytest.mark.parametrize("rate", [-0.04, 0.0, 0.03, 0.1])
def test_round_trip_goes_on_at_the_same_rate_with_no_jump(rate, disease):
    result = forecast(frame(exponential(rate, 140, 1e4), population=HUGE), disease=disease, runs=4000)
    assert result.rt["growth_rate"].iloc[-1] == pytest.approx(rate, abs=3e-4)
    truth = 1e4 * np.exp(rate * np.arange(1, 29))
    # Four standard errors of a median: 4 · 1.25 · sd / √runs, with the sd read from the quartiles.
    error = (
        5
        * np.log(projected(result, level="q75") / projected(result, level="q25"))[:28]
        / 1.35
        / np.sqrt(4000)
    )
    assert (np.abs(np.log(projected(result)[:28] / truth)) < error + 3e-4 * np.arange(1, 29)).all()
    assert weekly(result) == pytest.approx(truth.reshape(4, 7).sum(axis=1), rel=error[-1] + 0.01)


def test_round_trip_on_noisy_reports_with_weekend_dips():
    rng = np.random.default_rng(6)
    week = np.resize([0.4, 0.8, 1.3, 1.3, 1.2, 1.2, 0.8], 98)
    counts = rng.poisson(exponential(0.04, 98, 3000) * week * rng.gamma(50, 1 / 50, 98))
    for origin in (70, 66):  # a Saturday and a Tuesday
        result = forecast(frame(counts[:origin], population=HUGE))
        first = origin // 7 * 7
        truth = counts[first : first + 28].reshape(4, 7).sum(axis=1)
        assert ((weekly(result, 0.025) < truth) & (truth < weekly(result, 0.975))).all()
        assert weekly(result)[0] == pytest.approx(truth[0], rel=0.15)


def test_rt_is_not_r0_so_past_depletion_does_not_slow_the_start():
    counts = np.concatenate([np.full(100, 50_000), exponential(0.05, 60, 500)])
    result = forecast(frame(counts, population=10**7), runs=4000)
    assert projected(result, "S")[0] == pytest.approx(10**7 - counts.sum(), rel=1e-3)
    assert np.log(projected(result)[14] / projected(result)[0]) / 14 == pytest.approx(0.05, abs=0.003)


def test_the_start_holds_current_cases_for_their_true_mean_stay():
    data = frame([10_000] * 100, population=HUGE)
    result = forecast(data, incubation=(2, 2), infectious=(2.2, 2.2), underreporting=3)
    assert projected(result, "E")[0] == pytest.approx(30_000 * 2, rel=0.01)
    assert projected(result, "I")[0] == pytest.approx(30_000 * 2.2, rel=0.01)
    assert projected(result, "R")[0] == pytest.approx(30_000 * (101 - 2.2), rel=0.01)
    assert projected(result)[0] == pytest.approx(10_000, rel=0.01)


def test_a_fall_too_fast_for_the_model_is_named():
    assert "falling faster" in notes(forecast(frame(exponential(-0.15, 40, 500))), "Town")
    assert "falling faster" not in notes(forecast(frame(exponential(-0.03, 40, 500))), "Town")


def test_growth_in_a_population_rises_to_a_peak():
    result = forecast(
        frame(exponential(0.08, 100, 5000), population=10**7), incubation=(5, 5), infectious=(9, 9)
    )
    assert workings_of(result).regions["Town"].rising == 1
    assert 0 < projected(result).argmax() < 179


def test_without_a_population_nothing_is_depleted_and_the_projection_stops_early():
    counts = exponential(0.05, 100, 1e4)
    result = forecast(frame(counts), runs=4000)
    assert "population is unknown" in notes(result, "Town")
    assert set(result.projection["variable"]) == {"E", "I", "R", "new_cases"}
    assert np.log(projected(result)[28] / projected(result)[0]) / 28 == pytest.approx(0.05, abs=0.001)
    assert np.nansum(projected(result)) == pytest.approx(
        5 * counts.sum(), rel=0.06
    )  # to within a day's growth
    assert result.projection["q975"].max() < 6 * counts.sum()


def test_seir_bayes_is_the_published_method():
    counts, runs, rng = exponential(0.06, 40, 30), 20_000, np.random.default_rng(7)
    result = forecast(
        frame(counts),
        method="seir-bayes",
        initial={"S": 99_400, "E": 300, "I": 200, "R": 100},
        underreporting=2,
        runs=runs,
        days=60,
    )
    w = workings_of(result).settings.cori.interval.weights
    pressure = sum(
        w[lag] * counts[day - lag] for day in range(27, 40) for lag in range(1, min(day + 1, len(w)))
    )
    r0 = rng.gamma(5.12 + counts[-13:].sum(), 1 / (1 / 0.64 + pressure), runs)
    incubation, infectious = (
        np.exp(rng.normal(np.log(low * high) / 2, np.log(high / low) / 3.92, runs))
        for low, high in ((4.1, 7), (10, 14))
    )
    s, e, i, r = (np.full(runs, count) for count in (98_800, 600, 400, 200))
    for _ in range(60):
        infected = rng.binomial(s, 1 - np.exp(-r0 / infectious * i / 100_000))
        onset, removed = (
            rng.binomial(e, 1 - np.exp(-1 / incubation)),
            rng.binomial(i, 1 - np.exp(-1 / infectious)),
        )
        s, e, i, r = s - infected, e + infected - onset, i + onset - removed, r + removed
    for name, expected in zip("SEIR", (s, e, i, r), strict=True):
        for column, level in (("q025", 0.025), ("median", 0.5), ("q975", 0.975)):
            rank = stats.percentileofscore(expected, projected(result, name, column)[-1]) / 100
            assert rank == pytest.approx(level, abs=4 * np.sqrt(2 * level * (1 - level) / runs))


def test_seir_bayes_takes_r0_as_an_interval():
    result = forecast(
        frame([50] * 30, population=10**9),
        method="seir-bayes",
        r0=(2, 3),
        infectious=(10, 10),
        initial={"I": 10**6},
        runs=20_000,
        days=7,
    )
    assert projected(result, "E", "q025")[0] == pytest.approx(2e5, rel=0.01)
    assert projected(result, "E", "q975")[0] == pytest.approx(3e5, rel=0.01)


@pytest.mark.parametrize("method", ["seir", "seir-bayes"])
def test_a_thin_region_takes_the_rt_of_all_and_a_total_is_not_added_to_its_parts(method):
    big, thin = exponential(0.07, 56), np.resize([0, 1, 0, 0, 1, 0, 0], 56)
    parts = [frame(big, region="Big"), frame(thin, region="Thin")]
    result = forecast(pd.concat(parts), method=method)
    assert "Rt of all regions" in notes(result, "Thin")
    assert "Rt of all regions" not in notes(result, "Big")
    with_total = pd.concat([*parts, frame(big + thin, region="TOTAL")])
    alone = forecast(kermack.read(with_total, regions=["Thin"]), method=method)
    assert (weekly(alone, 0.9) == weekly(result, 0.9, location="Thin")).all()
    assert "Rt of all regions" not in notes(forecast(pd.concat(parts), method=method, fallback=False), "Thin")


def test_a_lone_thin_series_does_not_explode_on_the_prior():
    result = forecast(frame([1, 1] + [0] * 40, population=50_000))
    assert result.rt["mean"].iloc[-1] > 4
    assert weekly(result, 0.975).max() < 20


def test_the_forecasts_own_steps_are_the_general_engines_draw_for_draw():
    rng, runs = np.random.default_rng(3), 100
    draws = {
        name: np.floor(10 ** rng.uniform(-1, most, runs))
        for name, most in zip("SEIR", (9, 4, 4, 5), strict=True)
    }
    draws |= {name: rng.uniform(0, 1.5, runs) for name in ("beta", "alpha", "gamma")}
    model = kermack.load_model("seir").with_values(alpha=1, beta=1, gamma=1)
    general = kermack.simulate(
        model, engine="binomial", until=60, runs=runs, draws=draws, check_step=False, seed=5
    )
    state, rates = np.hsplit(np.column_stack(list(draws.values())), [4])
    for name, own in zip([*"SEIR", "onset"], seir_steps(state.copy(), rates.copy(), 60, 5), strict=True):
        assert (general.total(name)[:, 1:] == own.T).all()


def test_runs_that_all_die_out_are_the_general_engines_too():
    model = kermack.load_model("seir").with_values(S=1000, E=5, I=5, R=0, alpha=0.5, beta=0.1, gamma=0.5)
    general = kermack.simulate(model, engine="binomial", until=80, runs=70, check_step=False, seed=5)
    found = seir_steps(np.tile([1000.0, 5, 5, 0], (70, 1)), np.tile([0.1, 0.5, 0.5], (70, 1)), 80, 5)
    assert not found[1:3, 60].any()
    for name, own in zip([*"SEIR", "onset"], found, strict=True):
        assert (general.total(name)[:, 1:] == own.T).all()


def test_a_projections_quicker_draws_have_the_distribution_of_the_general_engines():
    state, rates = np.tile([5000.0, 90, 70, 0], (4000, 1)), np.tile([0.4, 0.3, 0.25], (4000, 1))
    plain, quick = seir_steps(state, rates, 30, 1), seir_steps(state, rates, 30, 2, inversion_below=48.0)
    assert (quick[:4].sum(axis=0) == 5160).all()
    for day in (0, 9, 29):
        for one, other in zip(plain[:, day], quick[:, day], strict=True):
            assert stats.ks_2samp(one, other).pvalue > 1e-3


def test_a_run_that_is_ended_at_a_limit_is_the_whole_run_until_then():
    rng = np.random.default_rng(4)
    state = np.tile([1e9, 6, 4, 50], (150, 1))
    rates = np.column_stack([np.sort(rng.uniform(0, 0.6, 150)), np.full((150, 2), 0.25)])
    whole, ended = seir_steps(state, rates, 120, 1), seir_steps(state, rates, 120, 1, most_onsets=300)
    is_over = whole[4].cumsum(axis=0) > 300
    was_over = np.vstack([np.zeros(150, bool), is_over[:-1]])
    assert 20 < is_over[-1].sum() < 130
    assert (ended[:, ~was_over] == whole[:, ~was_over]).all()
    assert not ended[[1, 2, 4]][:, was_over].any()
    assert (ended[:4].sum(axis=0) == state[0].sum()).all()
