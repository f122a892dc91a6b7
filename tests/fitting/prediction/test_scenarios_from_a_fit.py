"""`compare`, `plan` and `what_if` from a fit's present state. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, frame, sir

import kermack


def test_with_no_change_a_comparison_is_the_prediction(outbreak):
    scenarios = [{"name": "None"}, {"name": "Stop", "set": {"beta": 0}}]
    found = kermack.compare(outbreak.model, {"scenarios": scenarios}, until=60, runs=200, fit=outbreak.fit)
    run, (usual, stopped) = (
        outbreak.fit.predict(60, 200),
        (own for _, own in found.outcomes.groupby("scenario")),
    )
    assert usual["infections"].tolist() == run.total("infection")[:, 41:].sum(axis=1).tolist()
    assert stopped["peak of I"].tolist() == run.total("I")[:, 40].tolist()
    assert "state at 2021-02-11" in str(found.notes[0])


def test_a_plan_needs_a_deeper_cut_from_the_present_than_from_the_start(outbreak):
    keys = outbreak.model.to_dict()
    keys["parameters"] |= {"cut": 0}
    keys["flows"][0]["rate"] = "(1 - cut) * beta * I / N"
    options = {
        "keep": "I <= 400",
        "minimise": {"cut": (0, 1)},
        "until": 80,
        "runs": 100,
        "engine": "binomial",
    }
    afresh = kermack.plan(kermack.Model(**keys), draws=outbreak.fit.draws(200), **options)
    found = kermack.plan(kermack.Model(**keys), fit=outbreak.folder, **options)
    assert afresh.best["cut"] < found.best["cut"] < 0.7


def test_the_commands_take_a_fits_folder(cli, outbreak, tmp_path):
    model, options = (
        outbreak.folder / "model.toml",
        ["--from-fit", outbreak.folder, "--runs", 20, "--out", tmp_path],
    )
    assert cli("compare", model, "--cut", "beta=100%", "--weeks", 1, "--until", 47, *options).status == 0
    means = pd.read_csv(tmp_path / "summary.csv").query("outcome == 'infections'")["mean"].tolist()
    assert means[0] > 100
    assert means[1] == 0
    assert (
        cli(
            "what-if",
            outbreak.folder,
            "--beds",
            50,
            "--admitted",
            "10%",
            "--cut",
            "50%",
            "--days",
            30,
            "--out",
            tmp_path,
        ).status
        == 0
    )
    peaks = pd.read_csv(tmp_path / "summary.csv").query("outcome == 'peak of beds'")["median"].tolist()
    assert peaks[0] > peaks[1] > 10
    assert "later --until" in cli("compare", model, "--cut", "beta=50%", "--until", 30, *options).err
    assert (
        "needs its compartments" in cli("compare", "seir", "--cut", "beta=50%", "--until", 60, *options).err
    )


@pytest.fixture(scope="module")
def steady():
    """100 reports a day from an endless source, in a model that counts in weeks."""
    model = sir(
        time_unit="week",
        compartments={"S": 10**12, "I": 0, "R": 0},
        parameters={"force": "lognormal(median=1400, sigma=0.001)", "gamma": 1},
        flows=[{"name": "infection", "from": "S", "to": "I", "rate": "force / 1e12", "infection": True}],
        observations=[{"column": "cases", "of": "0.5 * infection"}],
    )
    return kermack.fit(model, frame([100] * 59), chains=1, draws=100, warmup=100)  # until Tuesday 2 March


@pytest.mark.parametrize("ward", [{"admitted": 0.2}, {"occupied": 100}])
def test_beds_fill_as_a_queue_does_and_empty_from_next_monday(steady, ward):
    found = kermack.what_if(steady, beds=120, cuts=[1.0], stay=5, days=28, weeks=9, **ward)
    assert "2021-03-08" in str(found.notes[0])
    assert str(found.notes[1]).startswith('20% of "cases" take a bed, for 5 days each, and about 100 beds')
    usual, cut = (own for _, own in found.outcomes.groupby("scenario", sort=False))
    assert_mean(usual["infections"], 28 * 200)
    assert_mean(cut["infections"], 5 * 200)
    last = found.curves.groupby("scenario", sort=False).last()
    assert last["median"].tolist() == pytest.approx([100, 100 * np.exp(-23 / 5)], abs=2)
    assert last["q975"].iloc[0] == pytest.approx(120, abs=4)  # Poisson with a mean of 100


def test_what_if_refuses_what_a_fit_cannot_take(steady):
    for options, message in (
        ({"occupied": 5000}, "more beds"),
        ({"admitted": 0.1, "start": "2021-02-01"}, "after the last report"),
        ({"admitted": 0.1, "underreporting": 3}, "does not apply"),
    ):
        with pytest.raises(kermack.InputError, match=message):
            kermack.what_if(steady, beds=100, **options)


def test_a_comparison_says_when_draws_overrule_the_model_and_does_not_advise_another_step(outbreak):
    def notes(model, **options):
        study = {"scenarios": [{"name": "None"}]}
        found = kermack.compare(model, study, until=60, runs=5, fit=outbreak.fit, **options)
        return [str(note) for note in found.notes if not str(note).startswith("The fit warned")]

    assert any("beta were fitted" in note for note in notes(outbreak.model.with_values(beta=0.1)))
    assert not any(
        "were fitted" in note or "--dt" in note for note in notes(outbreak.model, values={"beta": 1})
    )


def test_a_fitted_walk_can_be_planned_over_but_not_silently_dropped():
    plain = sir(observations=[{"column": "cases", "of": "infection"}])
    walk = {"value": "lognormal(median=0.3, sigma=0.3)", "walk": 0.2, "every": 5, "until": 10}
    model = plain.with_values(beta=walk)
    fit = kermack.fit(model, frame([3, 4, 3, 6, 5, 8, 7, 9, 12, 11]), method="maximum-likelihood", starts=1)
    found = kermack.plan(model, keep="I <= 100", maximise={"beta": (0.01, 0.5)}, until=60, runs=10, fit=fit)
    assert 0.1 < found.best["beta"] < 0.2  # a little over the rate of recovery
    with pytest.raises(kermack.InputError, match="the fit has beta step 1"):
        kermack.compare(plain, {"scenarios": [{"name": "None"}]}, until=60, runs=5, fit=fit)


def test_a_plan_advises_another_step_only_if_the_rates_were_not_fitted_with_this_one(outbreak):
    def advises(**start):
        options = {"keep": "I <= 400", "minimise": {"gamma": (0.15, 1)}, "until": 60, "runs": 20}
        found = kermack.plan(outbreak.model, engine="binomial", **options, **start)
        return any("--dt" in str(note) and "The fit warned" not in str(note) for note in found.notes)

    assert advises(draws=outbreak.fit.draws(40))
    assert not advises(fit=outbreak.fit)
