"""The sampler as the particle filter uses it, inverting larger means than `simulate` does."""

import numpy as np
import pytest
from helpers import assert_follows
from scipy import stats

from kermack.engines.compiler.jit import LANES
from kermack.engines.random import variates
from kermack.engines.random.variates_in_lanes import CHANCE, DRAWN, HAZARD, TRIALS, Sampler, draw_binomials

BELOW = 64.0


def started():
    sampler = Sampler.new(BELOW)
    sampler.words[:] = np.random.default_rng(0).integers(2**64, size=4 * LANES, dtype=np.uint64)
    return sampler


def draw(sampler, trials, chances, hazards):
    for row, numbers in ((TRIALS, trials), (CHANCE, chances), (HAZARD, hazards)):
        sampler.rows[row : row + LANES] = numbers
    draw_binomials(sampler)
    return sampler.rows[DRAWN : DRAWN + LANES].astype(int)


@pytest.mark.parametrize("knows_hazard", [False, True])
def test_small_and_large_draws_side_by_side_are_exactly_binomial(knows_hazard):
    cases = [
        (3, 0.5),
        (127, 0.5),
        (129, 0.5),
        (200, 0.8),
        (280, 0.227),
        (8e9, 7.9e-9),
        (1e4, 1e-5),
        (1e6, 0.3),
    ]
    trials, chances = np.tile(np.transpose(cases), LANES // len(cases))
    sampler, hazards = started(), -np.log1p(-chances) * knows_hazard
    drawn = np.array([draw(sampler, trials, chances, hazards) for _ in range(12_000)])
    for place, (n, p) in enumerate(cases):
        assert_follows(drawn[:, place :: len(cases)].ravel(), stats.binom(int(n), p))


def test_each_lane_inverts_as_it_would_alone():
    rng, sampler = np.random.default_rng(1), started()
    alone = sampler.words.reshape(4, LANES).T.copy()
    for _ in range(300):
        chances = np.where(rng.random(LANES) < 0.5, rng.random(LANES), 10 ** rng.uniform(-12, 0, LANES))
        smaller = np.minimum(chances, 1 - chances)
        trials = np.floor(BELOW * rng.random(LANES) ** 3 / smaller)
        drawn = draw(sampler, trials, chances, -np.log1p(-chances) * rng.integers(2, size=LANES))
        counts = [
            variates.by_inversion(*own) if own[1] else 0 for own in zip(alone, trials, smaller, strict=True)
        ]
        assert drawn.tolist() == np.where(chances > 0.5, trials - counts, counts).tolist()


def test_decay_is_exact_to_rounding():
    xs = np.concatenate([np.geomspace(1e-200, 700, 2000), np.linspace(0, 700, 2000)])
    np.testing.assert_allclose([np.subtract(*variates.decay(x)) for x in xs], np.exp(-xs), rtol=1e-15)
