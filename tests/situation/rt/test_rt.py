import io

import numpy as np
import pandas as pd
import pytest
from helpers import exponential, frame
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

import kermack
from kermack import InputError
from kermack.diseases import DISEASES
from kermack.situation.rt.cori import Gamma
from kermack.situation.rt.gamma_summary import LEVELS, gamma_summary
from kermack.situation.rt.serial_interval import SerialInterval

COVID = SerialInterval.from_moments(4.89, 1.48)
COLUMNS = ["mean", "sd", "q025", "median", "q975"]


def latest(counts, **settings):
    return kermack.estimate_rt(frame(counts), **settings).table.iloc[-1]


@pytest.mark.parametrize(
    ("reference", "file", "flags"),
    [
        ("flu2009", "classic/flu2009_incidence.csv", "--si-file classic/flu2009_serial_interval.csv"),
        ("sars2003", "classic/sars2003_incidence.csv", "--si-file classic/sars2003_serial_interval.csv"),
        ("mers", "classic/mers_2014_15_incidence.csv", "--si-mean 6.8 --si-sd 4.1"),
        (
            "sao_paulo",
            "brazil_states_covid.csv",
            f"--region SP --window 13 --prior-mean {5.12 * 0.64} --prior-sd {5.12**0.5 * 0.64} --no-repair",
        ),
    ],
)
def test_equals_epiestim(cli, shared, monkeypatch, reference, file, flags):
    monkeypatch.chdir(shared / "data")
    ours = pd.read_csv(io.StringIO(cli("rt", file, *flags.split()).out))
    theirs = pd.read_csv(shared / "reference" / f"rt_{reference}.csv")
    np.testing.assert_allclose(ours[COLUMNS], theirs[COLUMNS], rtol=1e-9)
    days = np.unique(pd.read_csv(file).iloc[:, 0])
    assert ours["date"].tolist() == days[theirs["day"] - 1].tolist()


def test_serial_interval_matches_the_reference():
    expected = [0, 0.000414, 0.026780, 0.149180, 0.265167, 0.252191, 0.164839]
    assert COVID.weights[:7] == pytest.approx(expected, abs=5e-7)


@given(mean=st.floats(1.5, 25), spread=st.floats(0.1, 1), day=st.integers(1, 30))
def test_serial_interval_is_the_expected_triangle(mean, spread, day):
    sd = spread * (mean - 1)
    interval = SerialInterval.from_moments(mean, sd)
    law = stats.gamma(spread**-2, loc=1, scale=sd * spread)
    expected = sum(
        integrate.quad(lambda x: (1 - abs(x - day)) * law.pdf(x), a, a + 1)[0] for a in (day - 1, day)
    )
    assert np.pad(interval.weights, (0, 31))[day] == pytest.approx(expected, abs=1e-7)
    assert (interval.weights.sum(), interval.mean) == pytest.approx((1, mean))


def test_covid_doubles_in_4_7_days_at_r_2():
    assert np.log(2) / COVID.growth_rate(2.0) == pytest.approx(4.7, abs=0.05)


@pytest.mark.parametrize(
    ("rate", "trend", "pace"), [(0.08, "growing", "doubling"), (-0.05, "falling", "halving")]
)
def test_steady_growth_gives_back_its_rate(rate, trend, pace):
    row = latest(exponential(rate, last=1e5))
    assert row["median"] == pytest.approx(
        1 / (COVID.weights @ np.exp(-rate * np.arange(len(COVID.weights)))), rel=1e-4
    )
    assert row["growth_rate"] == pytest.approx(rate, rel=1e-3)
    assert row[f"{pace}_days"] == pytest.approx(np.log(2) / abs(rate), rel=1e-3)
    assert (row["trend"], row["flags"], round(row["p_above_1"])) == (trend, "", rate > 0)


def test_near_one_is_stable_and_has_no_doubling_time():
    row = latest(exponential(0.0005, last=1e6))
    assert row["trend"] == "stable"
    assert row[["doubling_days", "halving_days"]].isna().all()


def test_chance_of_growth_is_the_posterior_tail():
    row = latest([5, 6, 4, 7, 5] * 6)
    law = stats.gamma((row["mean"] / row["sd"]) ** 2, scale=row["sd"] ** 2 / row["mean"])
    assert row["p_above_1"] == pytest.approx(law.sf(1))


def test_flags():
    assert {"mostly_prior", "few_cases"} <= set(latest([1] + [0] * 30)["flags"].split())
    started_midway = kermack.estimate_rt(frame([100] * 30)).table
    assert set(started_midway["flags"][started_midway["median"] > 1.05]) == {"too_early"}
    assert started_midway["flags"].iloc[-1] == ""
    resumed = latest([3] * 20 + [0] * 20 + [30, 25, 31], repair=False)
    assert resumed["median"] > 10
    assert "after_zeros" in resumed["flags"]
    assert resumed["trend"] == "unclear"


def test_uncertain_interval_matches_the_mixture_by_quadrature():
    counts = exponential(0.08, last=300)
    row = latest(counts, si_mean=5, si_sd=2, si_mean_sd=1)
    means = stats.truncnorm(-3, 3, 5, 1).ppf((np.arange(60) + 0.5) / 60)
    parts = pd.DataFrame([latest(counts, si_mean=mean, si_sd=2)[["mean", "sd"]] for mean in means]).astype(
        float
    )
    laws = stats.gamma((parts["mean"] / parts["sd"]) ** 2, scale=parts["sd"] ** 2 / parts["mean"])
    assert row["mean"] == pytest.approx(parts["mean"].mean(), rel=1e-3)
    assert row["sd"] == pytest.approx(
        np.sqrt((parts["sd"] ** 2).mean() + parts["mean"].var(ddof=0)), rel=0.02
    )
    # The standard error of a 2.5% quantile from 4,096 draws is 0.042 sd.
    for name, level in (("q025", 0.025), ("q975", 0.975)):
        exact = optimize.brentq(lambda r, level=level: laws.cdf(r).mean() - level, 0.5, 4)
        assert row[name] == pytest.approx(exact, abs=4 * 0.042 * row["sd"])


def test_the_noisy_interval_covers_where_the_poisson_one_does_not():
    rng = np.random.default_rng(5)
    towns = [frame(rng.poisson(3000 * rng.gamma(10, 0.1, 90)), region=f"Town {n}") for n in range(300)]
    rows = kermack.estimate_rt(pd.concat(towns)).latest()
    assert ((rows["q025"] < 1) & (rows["q975"] > 1)).mean() < 0.2
    # The noise is itself estimated, from about eight weeks, so coverage is a little under 95%.
    assert 0.86 < ((rows["noisy_q025"] < 1) & (rows["noisy_q975"] > 1)).mean() < 0.99


@pytest.mark.parametrize("disease", DISEASES)
def test_a_preset_sets_the_interval_alone_and_names_its_source(disease):
    preset, data = DISEASES[disease], frame(exponential(0.03))
    result = kermack.estimate_rt(data, disease=disease)
    given_directly = kermack.estimate_rt(data, si_mean=preset.si_mean, si_sd=preset.si_sd)
    assert result.table[COLUMNS].equals(given_directly.table[COLUMNS])
    assert set(result.table["serial_interval"]) == {disease}
    assert any(str(preset.si_source) in str(note) for note in result.notes)


def test_one_short_region_does_not_stop_the_others():
    result = kermack.estimate_rt(pd.concat([frame([9] * 30), frame([9] * 3, region="New")]))
    assert set(result.table["region"]) == {"Town"}
    assert "too short" in str(result.skipped["New"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"si_mean": 4}, "both --si-mean and --si-sd"),
        ({"si_mean": 1, "si_sd": 1}, "from 1.001"),
        ({"si_table": [0.5, 0.5]}, "day 0"),
        ({"si_table": [0, 0.5, 0.2]}, "add up to 0.7"),
        ({"window": 0}, "--window"),
        ({"window": 40}, "needs 41 days"),
        ({"disease": "measels"}, 'Did you mean "measles"'),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        latest([9] * 30, **settings)


def test_the_summary_of_many_gammas_is_scipys_and_the_same_in_any_order():
    rng = np.random.default_rng(0)
    shapes = np.concatenate([[np.nan, 1.0], 10 ** rng.uniform(-2, 6, 20_000), np.linspace(0.5, 2, 999)])
    rates = shapes * np.exp(rng.normal(0, rng.choice([0.03, 0.3, 3], len(shapes))))
    found, law = gamma_summary(shapes, rates), stats.gamma(shapes, scale=1 / rates)
    for name, level in LEVELS.items():
        np.testing.assert_allclose(found[name], law.ppf(level), rtol=1e-10)
    np.testing.assert_allclose([found["mean"], found["sd"]], [law.mean(), law.std()], rtol=1e-14)
    np.testing.assert_allclose(found["p_above_1"], law.sf(1), rtol=1e-8)
    order = rng.permutation(len(shapes))
    np.testing.assert_array_equal(
        gamma_summary(shapes[order], rates[order])["p_above_1"], found["p_above_1"][order]
    )


def test_the_growth_rate_solves_its_equation_and_stops_at_the_edges():
    rates = np.random.default_rng(1).uniform(-2, 2, (20, 50)) ** 3 / 4
    r = 1 / (np.exp(-rates[..., None] * np.arange(len(COVID.weights))) @ COVID.weights)
    np.testing.assert_allclose(COVID.growth_rate(r.T), rates.T, atol=1e-5)
    np.testing.assert_array_equal(COVID.growth_rate(np.array([0, np.nan, np.inf])), [-3, np.nan, 3])


def test_quantiles_at_normal_scores_are_scipys():
    shapes, scores = np.geomspace(0.05, 1e9, 80)[:, None], np.random.default_rng(0).normal(0, 2, (80, 100))
    gamma = Gamma(shapes, shapes / 3)
    assert gamma.at_scores(scores) == pytest.approx(gamma.quantile(special.ndtr(scores)), rel=1e-6, abs=0)
