import math

import pytest
from helpers import sir

import kermack
from kermack import Model
from kermack.engines.results import cautions


def advised(model, until, **options):
    (note,) = kermack.simulate(model, engine="binomial", until=until, **options).notes
    assert note.is_warning
    return kermack.simulate(model, engine="binomial", until=until, dt=note.values["better"], runs=64)


@pytest.mark.parametrize(("birth", "death"), [(0.2, 0.2), (0.3, 0.33), (0.25, 0.2)])
def test_births_that_outrun_deaths_get_a_step_that_works(birth, death):
    flows = [
        {"name": "birth", "to": "X", "rate": f"{birth} * X"},
        {"name": "death", "from": "X", "rate": death},
    ]
    run = advised(Model(compartments={"X": 50_000}, flows=flows), 20)
    assert run.notes == ()
    assert run.total("X")[:, -1].mean() == pytest.approx(50_000 * math.exp(20 * (birth - death)), rel=0.05)


def test_the_advised_step_follows_an_epidemic():
    model = sir().with_values(S=999_000, I=1000, beta=0.9, gamma=0.3)
    exact = model.simulate(40).total("I")[0]
    assert abs(advised(model, 40).total("I").mean(axis=0) - exact).max() < 0.05 * exact.max()


def test_a_pulse_that_the_step_stretches_is_caught():
    flows = [{"name": "pulse", "from": "X", "rate": "2 * (t % 5 < 0.1)"}]
    run = advised(Model(compartments={"X": 10_000}, flows=flows), 9)
    assert run.total("X")[:, -1].mean() == pytest.approx(10_000 * math.exp(-0.4), rel=0.05)


def test_a_step_that_is_exact_or_short_gets_no_warning():
    decay = Model(compartments={"X": 1000}, flows=[{"name": "death", "from": "X", "rate": 2}])
    assert decay.simulate(10, engine="binomial").notes == ()
    assert sir().simulate(200, engine="binomial", dt=0.1).notes == ()


def test_a_large_stiff_model_is_not_solved_just_to_check_it():
    flows = [
        {"name": "on", "from": "X", "to": "Y", "rate": 1e5},
        {"name": "back", "from": "Y", "to": "X", "rate": 1e5},
    ]
    model = Model(strata={"place": 2000}, compartments={"X": 10, "Y": 0}, flows=flows)
    assert "too large to check" in str(*model.simulate(20, engine="binomial").notes)


MANY_BATCHES = {"engine": "binomial", "until": 40, "runs": 16_000}


def test_the_check_says_the_same_beside_the_runs_as_after_them():
    values = {"S": 999_000, "I": 1000, "beta": 0.9, "gamma": 0.3}
    after, beside = (
        kermack.simulate(sir(), values=values, threads=count, **MANY_BATCHES) for count in (1, 2)
    )
    assert "a step of 1" in str(*after.notes)
    assert list(map(str, beside.notes)) == list(map(str, after.notes))
    assert (beside.total("I") == after.total("I")).all()


def test_the_runs_name_a_faulty_rate_before_the_check_meets_it():
    with pytest.raises(kermack.InputError, match=r'flow "recovery": the rate is -0.1 at t = 0,'):
        kermack.simulate(sir(parameters={"beta": 0.3, "gamma": "t - 0.1"}), threads=2, **MANY_BATCHES)


def test_a_model_is_checked_again_only_if_its_step_its_end_or_its_values_differ(monkeypatch):
    model, check, checks = sir().with_values(beta=0.9, gamma=0.3), cautions.binomial_step, []
    monkeypatch.setattr(cautions, "binomial_step", lambda *given: checks.append(1) or check(*given))

    def notes(**options):
        return list(map(str, kermack.simulate(model, **{"engine": "binomial", "until": 40} | options).notes))

    assert "a step of 1" in (first := notes())[0]
    assert (notes(seed=1, runs=3), notes(check_step=False), len(checks)) == (first, [], 1)
    slow = {"beta": [0.03], "gamma": [0.01]}
    assert (
        notes(draws=slow)
        == notes(values={name: own[0] for name, own in slow.items()})
        == notes(dt=0.01)
        == []
    )
    assert (notes(), len(checks)) == (first, 5)
    notes(until=3)
    assert len(checks) == 6
