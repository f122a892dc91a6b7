import math

import numpy as np
import pytest
from helpers import sir

import kermack
from kermack.engines.batch import Batch
from kermack.engines.binomial import chain_in_lanes
from kermack.engines.random import variates
from kermack.model.catalogue import catalogue

WHOLE = [name for name in catalogue() if name not in ("child-adult", "two-strains", "ageing-sir")]
DRAWN_TIMES = sir(
    compartments={"S": 10**7, "I": 3, "R": 0},
    parameters={
        "beta": "uniform(low=0.2, high=3)",
        "gamma": "1.5 + sin(t)",
        "day": "uniform(low=0, high=30)",
    },
    interventions=[
        {"start": "day", "end": "day + 5", "set": {"beta": 0}},
        {"when": "I > 5000", "set": {"gamma": 9}},
    ],
)
# Functions of time whose arguments are shared by all runs, by some neighbours, and by none.
WAVES = sir(
    parameters={
        "beta": "0.4 * exp(-floor(fading) * t / 90) * (1 + t) ** power * (1 + cos(t + phase) / 2)",
        "gamma": "0.1 * log(3 + sin(t))",
        "fading": "uniform(low=0, high=2)",
        "power": "floor(fading) / 10",
        "phase": "uniform(low=0, high=6)",
    }
)


@pytest.mark.parametrize("model", [*WHOLE, DRAWN_TIMES, WAVES], ids=str)
def test_lanes_give_the_very_runs_that_one_at_a_time_does(model, monkeypatch):
    finished, in_lanes = [], chain_in_lanes.run
    monkeypatch.setattr(chain_in_lanes, "run", lambda batch: finished.append(in_lanes(batch)) or finished[-1])
    options = {"engine": "binomial", "until": 90.3, "dt": 0.5, "runs": 100, "check_step": False}
    together = kermack.simulate(model, **options).to_frame()
    assert finished
    assert all(finished)
    monkeypatch.setattr(Batch, "suits_lanes", lambda _: False)
    assert together.equals(kermack.simulate(model, **options).to_frame())


def test_a_fault_in_a_lane_is_named():
    with pytest.raises(kermack.InputError, match=r'flow "recovery".* at t = 11,'):
        kermack.simulate(
            sir(parameters={"beta": 0.3, "gamma": "0.105 - t / 100"}), engine="binomial", until=20, runs=70
        )


def test_the_chance_of_leaving_is_exact_to_rounding():
    hazards = np.concatenate([[0, 1e300], np.geomspace(1e-200, 50, 3000), np.linspace(0, 45, 3000)])
    np.testing.assert_allclose(
        [variates.chance_of_leaving(own) for own in hazards], -np.expm1(-hazards), rtol=2e-15
    )


def test_the_squeeze_never_contradicts_the_full_test():
    rng, verdicts = np.random.default_rng(0), []
    for p, mean, u, share in zip(
        rng.uniform(1e-6, 0.5, 20_000), 10 ** rng.uniform(1, 7, 20_000), *rng.random((2, 20_000)), strict=True
    ):
        n = np.ceil(mean / p)
        k = variates.propose(n, p, u, 0.5)[0]
        for v in (share, 1 - 0.1 * share):
            height, verdict = variates.squeeze(n, p, u, v, k)
            if 0 <= k <= n and verdict != variates.UNDECIDED:
                verdicts.append(verdict)
                assert variates.is_under_mass(n, p, k, height) == (verdict == variates.ACCEPTED)
    assert min(verdicts.count(variates.ACCEPTED), verdicts.count(variates.REJECTED)) > 3000


def test_the_squeeze_leaves_a_band_around_the_exact_mass():
    """Just under the mass it must not reject, nor accept just over it. Small means try its bounds hardest."""
    rng, settled = np.random.default_rng(1), 0
    for p, mean, score in zip(
        rng.uniform(1e-6, 0.5, 10_000),
        10 ** rng.uniform(1, 4, 10_000),
        rng.uniform(-6, 6, 10_000),
        strict=True,
    ):
        n = np.ceil(mean / p)
        k = np.clip(np.round(n * p + score * np.sqrt(mean)), 0, n)
        mode = np.floor((n + 1) * p)
        ratio = np.exp(
            math.lgamma(mode + 1)
            + math.lgamma(n - mode + 1)
            - math.lgamma(k + 1)
            - math.lgamma(n - k + 1)
            + (k - mode) * math.log(p / (1 - p))
        )
        v = ratio / variates.squeeze(n, p, 0.3, 1.0, k)[0]
        assert variates.squeeze(n, p, 0.3, v * (1 - 1e-5), k)[1] != variates.REJECTED
        assert variates.squeeze(n, p, 0.3, v * (1 + 1e-5), k)[1] != variates.ACCEPTED
        settled += variates.squeeze(n, p, 0.3, v * 1.05, k)[1] == variates.REJECTED
    assert settled > 2000
