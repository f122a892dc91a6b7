"""Walls, divergences, stiffness and interruptions. The data are simulated."""

import numpy as np
import pytest
from helpers import frame, sir
from scipy import stats

import kermack
from kermack.fitting.arviz_versions import arviz
from kermack.fitting.likelihood.problem import Problem
from kermack.fitting.likelihood.records import load_records
from kermack.fitting.methods import nuts
from kermack.fitting.methods.rounded import Frame, Rounded, value_and_slopes
from kermack.fitting.methods.straightening import reshaped

CASES = [{"column": "cases", "of": "infection"}]
DATA = frame([3, 4, 3, 6, 7, 6, 9, 12])


def problem_of(model):
    return Problem(model, load_records(model, DATA, {}, None, None, 1))


def test_a_normal_prior_on_a_rate_gives_the_cut_posterior_with_no_divergence():
    model = kermack.Model(
        compartments={"X": 0},
        parameters={"rate": "normal(mean=0, sd=1)"},
        flows=[{"name": "arrival", "to": "X", "rate": "rate"}],
        observations=[{"column": "cases", "of": "arrival"}],
    )
    fit = kermack.fit(model, frame([0, 0]), chains=2, draws=1500)
    draws, exact = fit.inference_data.posterior["rate"].to_numpy(), stats.truncnorm(2, np.inf, loc=-2)
    assert draws.mean() == pytest.approx(exact.mean(), abs=4 * arviz.mcse(draws, method="mean").item())
    assert fit.inference_data.sample_stats["diverging"].mean() <= 0.001
    assert "cut off at zero" in str(fit.notes)


@pytest.mark.parametrize(
    ("beta", "supports"),
    [
        ("a * b", [(-np.inf, np.inf)] * 2),  # two wrong signs make a right one
        ("a * gamma + exp(b) * 0", [(0, np.inf), (-np.inf, np.inf)]),
        ("exp(a) + b", [(-np.inf, np.inf)] * 2),
        ("a * (1 - a) * exp(b)", [(0, 1), (-np.inf, np.inf)]),
    ],
)
def test_only_priors_that_meet_a_wall_are_cut(beta, supports):
    priors = dict.fromkeys("ab", "normal(mean=0.5, sd=1)")
    problem = problem_of(sir(parameters=priors | {"beta": beta, "gamma": 0.1}, observations=CASES))
    assert [problem.priors[name].support for name in "ab"] == supports


@pytest.mark.parametrize(("target", "tried"), [(None, [0.8, 0.95, 0.99]), (0.9, [0.9])])
def test_divergences_bring_shorter_steps_unless_those_were_set(monkeypatch, target, tried):
    """This wall lies across two unknowns, so no prior can be cut at it, and every try diverges."""
    priors = dict.fromkeys("ab", "normal(mean=0.1, sd=0.1)")
    model = sir(parameters=priors | {"beta": 0.25, "gamma": "a - b + 0.01"}, observations=CASES)
    seen, start = [], nuts.Sampler
    monkeypatch.setattr(nuts, "Sampler", lambda *given, **own: seen.append(own) or start(*given, **own))
    fit = kermack.fit(model, DATA, chains=1, draws=100, warmup=100, target_accept=target, max_tree_depth=6)
    assert [(own["target_accept"], own["maxdepth"]) for own in seen] == [(own, 6) for own in tried]
    assert ("tuned again" in str(fit.notes)) == (target is None)
    assert "Draws diverged" in str(fit.warnings)


@pytest.mark.parametrize(("rhat", "tries"), [(1.011, 4), (1.003, 3)])
def test_chains_that_were_tuned_again_and_mix_slowly_are_run_twice(monkeypatch, rhat, tries):
    priors = dict.fromkeys("ab", "normal(mean=0.1, sd=0.1)")
    model = sir(parameters=priors | {"beta": 0.25, "gamma": "a - b + 0.01"}, observations=CASES)
    made, start = [], nuts.Sampler
    monkeypatch.setattr(nuts, "Sampler", lambda *given, **own: made.append(given[3]) or start(*given, **own))
    monkeypatch.setattr(nuts, "mixing", lambda _: (800, rhat))
    fit = kermack.fit(model, DATA, chains=1, warmup=100, max_tree_depth=4)
    assert (len(made), len(set(made))) == (tries, tries - 2)  # the second run has a seed of its own
    assert ("run twice" in str(fit.notes)) == (tries == 4)
    assert fit.inference_data.posterior["a"].shape == (1, 1000)


def test_a_stiff_model_has_the_gradient_of_its_slow_limit():
    priors = {"beta": "lognormal(median=0.3, sigma=0.3)", "gamma": "lognormal(median=0.1, sigma=0.3)"}
    slow = sir(parameters=priors, observations=CASES)
    keys = slow.to_dict()
    keys["compartments"] |= {"E": 0}
    keys["flows"] += [{"name": "onset", "from": "E", "to": "I", "rate": 1e7}]
    keys["flows"][0]["to"] = "E"
    point = np.log([0.35, 0.08])
    (value, gradient), limit = (problem_of(own).density(1e-8)(point) for own in (kermack.Model(**keys), slow))
    assert [value, *gradient] == pytest.approx([limit[0], *limit[1]], rel=1e-4)


@pytest.mark.parametrize(("method", "stop"), [("nuts", 0.7), ("particle", 0.7), ("if2", 0.5)])
def test_an_interrupted_fit_goes_on_to_the_same_draws(method, stop):
    model = sir(observations=CASES).with_values(beta="lognormal(median=0.3, sigma=0.3)")
    options = {"method": method, "chains": 3, "draws": 150, "warmup": 50, "particles": 64, "threads": 1}
    options |= {"starts": 2, "iterations": 5, "target_accept": 0.9 if method == "nuts" else None}

    def interrupt(done, total):
        if done >= stop * total:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), kermack.resumable():
        kermack.fit(model, DATA, progress=interrupt, **options)
        raise KeyboardInterrupt  # a sampler has returned what it had
    with kermack.resumable() as resumed:
        again = kermack.fit(model, DATA, **options)
    assert resumed.parts > 0
    assert again.draws(50)["beta"].tolist() == kermack.fit(model, DATA, **options).draws(50)["beta"].tolist()


def test_a_curved_sheet_is_straightened_with_no_change_of_volume_and_the_right_gradient():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(1500, 3))
    z[:, 1] += 6 * z[:, 0] * z[:, 2] + 3 * z[:, 2] ** 2
    priors = {"beta": "lognormal(median=0.3, sigma=1)", "gamma": "lognormal(median=0.1, sigma=1)"}
    problem = problem_of(sir(parameters=priors, observations=CASES).with_values(I="gamma(shape=10, scale=1)"))
    first = Frame.plain(problem.free_at(np.full(3, 0.5)), np.diag([0.1, 0.01, 0.1]))
    bent = reshaped(first, first.root, z)
    drawn = (bent.free(rng.normal(size=(4000, 3))) - first.mode) / np.diag(first.root)
    assert np.std(drawn[:, 1] - 6 * drawn[:, 0] * drawn[:, 2] - 3 * drawn[:, 2] ** 2) == pytest.approx(
        1, rel=0.15
    )
    density, steps = problem.density(1e-11), 1e-5 * np.eye(3)
    own = Rounded.of(density, bent)
    for point in rng.normal(size=(3, 3)):
        stretch = (bent.bend.apply(point + steps) - bent.bend.apply(point - steps)) / 2e-5
        assert np.linalg.det(stretch) == pytest.approx(1)
        slopes = [
            (density(bent.free(point + step))[0] - density(bent.free(point - step))[0]) / 2e-5
            for step in steps
        ]
        value, gradient = value_and_slopes(own, point)
        assert [value, *gradient] == pytest.approx([density(bent.free(point))[0], *slopes], rel=1e-5)


def test_long_steps_are_taken_only_where_a_rate_cannot_hide_a_bump():
    def longest(beta):
        parameters = {"b": "lognormal(median=0.3, sigma=1)", "beta": beta, "gamma": 0.1}
        return problem_of(sir(parameters=parameters, observations=CASES)).density().target.longest_step

    assert [longest("b * exp(-t / 9)"), longest("b * exp(-(t - 4) ** 2)"), longest("b * t * exp(-t)")] == [
        8,
        1,
        1,
    ]
