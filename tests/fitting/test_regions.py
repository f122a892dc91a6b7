"""Many regions and strata in one fit. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
from helpers import frame, sir
from scipy import stats

import kermack
from kermack.fitting.arviz_versions import arviz
from kermack.fitting.likelihood.problem import Problem
from kermack.fitting.likelihood.records import load_records
from kermack.fitting.regions import for_the_data

SIZES = {"North": 20_000, "South": 50_000, "East": 9000, "West": 30_000}
BETAS = {"North": 0.35, "South": 0.45, "East": 0.3, "West": 0.4}
SEEDS = {"North": 20, "South": 5, "East": 30, "West": 10}
ONE = sir(
    compartments={"S": "population - seeds", "I": "seeds", "R": 0},
    parameters={"population": 1000, "seeds": 10, "beta": 0.3, "gamma": 0.15},
    observations=[{"column": "cases", "of": "infection"}],
)
POOLED = ONE.with_values(
    beta={"value": "lognormal(median=0.3, sigma=0.5)", "by": "region", "spread": "halfnormal(sd=0.3)"},
    seeds={"value": "lognormal(median=10, sigma=1)", "by": "region"},
    gamma="lognormal(median=0.2, sigma=0.4)",
)


def truth_of(region):
    return {"population": SIZES[region], "beta": BETAS[region], "seeds": SEEDS[region]}


@pytest.fixture(scope="module")
def towns():
    rng, means = (
        np.random.default_rng(0),
        {
            own: kermack.simulate(ONE, until=50, values=truth_of(own)).total("infection")[0, 1:]
            for own in SIZES
        },
    )
    return pd.concat(frame(rng.poisson(means[own]), region=own, population=SIZES[own]) for own in SIZES)


def problem_of(model, data):
    whole, _ = for_the_data(model, data, {})
    return Problem(whole, load_records(whole, data, {}, None, None, 1))


def assert_gradient(problem):
    density = problem.density(rtol=1e-11)
    point = problem.free_at(np.random.default_rng(0).uniform(0.3, 0.7, len(problem.names)))
    slopes = [
        (density(point + step)[0] - density(point - step)[0]) / 2e-5 for step in 1e-5 * np.eye(len(point))
    ]
    assert density(point)[1] == pytest.approx(slopes, rel=1e-5, abs=1e-4)


def test_regions_share_their_sensitivities_and_still_give_their_own_likelihoods(towns):
    problem = problem_of(POOLED, towns)
    assert (len(problem.names), problem.directions.number) == (11, 3)
    assert_gradient(problem)
    point = problem.free_at(np.linspace(0.2, 0.8, 11))
    values = dict(zip(problem.names, problem.values(point), strict=True))
    apart = 0
    for region, size in SIZES.items():
        beta = values["beta"] * np.exp(values["beta spread"] * values[f"beta offset[{region}]"])
        own = {
            "population": size,
            "beta": beta,
            "seeds": values[f"seeds[{region}]"],
            "gamma": values["gamma"],
        }
        apart += kermack.log_likelihood(ONE, towns, own, regions=region)
    assert problem.density(1e-10, 0.0)(point)[0] == pytest.approx(apart, rel=1e-7)


@pytest.fixture(scope="module")
def fit(towns):
    return kermack.fit(POOLED, towns, aggregate=5, chains=2, draws=200, warmup=200, starts=2)


def test_a_plan_gives_all_the_levels_of_a_pooled_parameter_one_value(fit):
    options = {"until": 70, "runs": 20, "fit": fit}
    best = kermack.plan(POOLED, keep="sum(I) <= 13000", maximise={"beta": (0.05, 5)}, **options).best["beta"]
    scenarios = [{"name": str(share), "set": {"beta": share * best}} for share in (0.9, 1.2)]
    outcomes = kermack.compare(POOLED, {"scenarios": scenarios}, **options).outcomes
    lower, higher = outcomes.groupby("scenario")["peak of I"].median()[["0.9", "1.2"]]
    assert lower < 13000 < higher


def test_shared_separate_and_pooled_values_are_recovered_and_saved(fit, cli, tmp_path):
    table = fit.summary.set_index("parameter")
    truth = pd.Series(
        {f"{name}[{own}]": truth_of(own)[name] for name in ("beta", "seeds") for own in SIZES}
        | {"gamma": 0.15}
    )
    assert ((table["mean"] - truth).dropna().abs() < 4 * table["sd"][truth.index].sort_index()).all()
    assert (table["sd"][truth.index] < 0.15 * truth).all()
    kermack.save(fit, tmp_path)
    assert cli("predict", tmp_path, "--until", 55, "--runs", 5, "--out", tmp_path / "runs.csv").status == 0
    last = pd.read_csv(tmp_path / "runs.csv").query("time == 55")
    assert last[["S[East]", "I[East]", "R[East]"]].sum(axis=1).tolist() == pytest.approx([9000] * 5)
    assert last["reported_cases[East]"].notna().all()


def test_pooling_matches_the_exact_posterior_of_normal_means():
    """Given the spread τ, the regions' means are jointly normal, so one integral gives the posterior of τ."""
    means, sd = np.array([47.0, 52, 49, 55, 50.5]), 2.0
    data = pd.DataFrame(
        [(f"Town {n}", day, own + shift) for n, own in enumerate(means) for day, shift in ((1, -1), (2, 1))],
        columns=["region", "day", "level"],
    )
    model = kermack.Model(
        compartments={"X": 1},
        parameters={"m": {"value": "normal(mean=50, sd=5)", "by": "region", "spread": "halfnormal(sd=4)"}},
        flows=[{"name": "loss", "from": "X", "rate": 0}],
        observations=[{"column": "level", "of": "m * X", "family": "normal", "sd": sd}],
    )
    draws = (
        kermack.fit(model, data, chains=2, draws=1500, starts=1)
        .inference_data.posterior["m spread"]
        .to_numpy()
    )
    grid = np.arange(0.01, 20, 0.02)
    laws = (stats.multivariate_normal([50] * 5, 25 + (tau**2 + sd**2 / 2) * np.eye(5)) for tau in grid)
    weights = stats.halfnorm(scale=4).pdf(grid) * [law.pdf(means) for law in laws]
    for power in (1, 2):
        error = arviz.mcse(draws**power, method="mean").item()
        assert (draws**power).mean() == pytest.approx(np.average(grid**power, weights=weights), abs=4 * error)


def ages():
    return sir(
        strata={"age": ["young", "old"]},
        compartments={"S": [600, 400], "I": 5, "R": 0},
        parameters={
            "beta": {"value": "lognormal(median=0.2, sigma=0.3)", "by": "age"},
            "gamma": 0.1,
            "contacts": [[2, 0.5], [0.75, 1]],
        },
        flows=[
            {"name": "infection", "from": "S", "to": "I", "rate": "beta * contacts @ (I / N)"},
            {"name": "recovery", "from": "I", "to": "R", "rate": "gamma"},
        ],
        observations=[{"column": "cases", "of": "infection", "by": "age"}],
    )


def test_levels_that_meet_are_matched_by_their_labels():
    counts = {"old": [1, 2, 2, 4], "young": [3, 4, 7, 9]}
    data = pd.concat(frame(own, region=level) for level, own in counts.items())
    run = kermack.simulate(ages(), until=4, values={"beta": [0.25, 0.15]})["infection"].isel(run=0)
    exact = sum(stats.poisson(run.sel(age=level)[1:]).logpmf(own).sum() for level, own in counts.items())
    by_age = data.rename(columns={"region": "group"})
    found = kermack.log_likelihood(ages(), by_age, {"beta": [0.25, 0.15]}, region_column="group")
    assert found == pytest.approx(exact, rel=1e-7)
    problem = problem_of(ages(), data)
    assert problem.directions.number == 2
    assert_gradient(problem)
    assert 'no data for "young"' in str(problem_of(ages(), frame([1, 2], region="old")).records.notes)


def test_what_cannot_be_matched_says_why(towns):
    with pytest.raises(kermack.InputError, match="model's levels"):
        kermack.fit(ages(), towns)
    with pytest.raises(kermack.InputError, match='by = "region"'):
        kermack.fit(ONE.with_values(beta="lognormal(median=0.3, sigma=1)"), towns)
    keys = POOLED.to_dict()
    keys["flows"][0]["rate"] = "beta * sum(I) / N"
    with pytest.raises(kermack.InputError, match="all regions together"):
        kermack.fit(kermack.Model(**keys), towns)


def test_the_likelihood_takes_each_regions_values(towns):
    apart = sum(kermack.log_likelihood(ONE, towns, truth_of(own), regions=own) for own in SIZES)
    values = {"gamma": 0.15} | {f"seeds[{own}]": SEEDS[own] for own in SIZES}
    offsets = {f"beta offset[{own}]": np.log(BETAS[own] / 0.4) / 0.2 for own in SIZES}
    for betas in ({"beta": pd.Series(BETAS)}, {"beta": 0.4, "beta spread": 0.2, **offsets}):
        assert kermack.log_likelihood(POOLED, towns, values | betas) == pytest.approx(apart, rel=1e-6)


@pytest.mark.parametrize("method", ["least-squares", "maximum-likelihood", "if2"])
def test_a_method_without_priors_cannot_pool(towns, method):
    with pytest.raises(kermack.InputError, match="needs --method nuts or particle"):
        kermack.fit(POOLED, towns, method=method)


def test_the_command_keeps_the_regions_when_it_sets_all_that_goes_by_them(towns, cli, tmp_path):
    POOLED.save(tmp_path / "towns.toml")
    towns.to_csv(tmp_path / "towns.csv", index=False)
    options = ["--method", "maximum-likelihood", "--starts", 1, "--out", tmp_path]
    for name, values in (("beta", BETAS), ("seeds", SEEDS)):
        options += ["--set", f"{name}={[values[own] for own in sorted(values)]}"]
    done = cli("fit", tmp_path / "towns.toml", tmp_path / "towns.csv", *options)
    assert done.status == 0, done.err
    gamma = pd.read_csv(tmp_path / "summary.csv").set_index("parameter").loc["gamma"]
    assert gamma["median"] == pytest.approx(0.15, abs=4 * gamma["sd"])
    assert gamma["sd"] < 0.001
