from dataclasses import replace

import numpy as np
import pytest
from examples import Examples, examples, moments_of, stacked
from guises import disguised
from optimiser import gradients
from reshaping import reshaped
from worlds import curves
from worlds.chance import wandering

from kermack.forecasting.evaluation.scoring import wis
from kermack.forecasting.members.pretrained import near, network
from kermack.forecasting.members.pretrained.season import season_inputs


@pytest.fixture(scope="module")
def moments():
    rng = np.random.default_rng(0)
    shapes = (curves.waves, curves.meanders, curves.outbreak, curves.endemic)
    worlds = [world for shape in shapes for world in curves.worlds(shape, 2, rng)]
    return [disguised(own, reshaped, rng) for world in worlds for own in moments_of(world, 4, rng)]


def test_training_shows_the_networks_what_a_forecast_would(moments):
    histories, horizons = [own.history for own in moments], np.array([5, 40])
    assert {(own.days is None, own.leader is None) for own in histories} >= {(True, True), (False, False)}
    for inputs in (near.count_inputs, lambda own: season_inputs(own, horizons)[0]):
        alone = np.concatenate([inputs(own) for own in histories])
        # Stacks are in single precision, and examples are stored in half, whose steps are 0.001 near 1.
        np.testing.assert_allclose(inputs(stacked(histories)), alone, atol=1e-3)


def test_each_example_keeps_its_own_outcome(moments):
    numbered = [
        replace(own, outcome=own.history.totals[:, [-1] * 70], day=n) for n, own in enumerate(moments)
    ]
    made = examples(numbered, "near", 3, np.random.default_rng(0))
    days = made.last_day - 7 * near.HORIZONS
    assert set(np.bincount(days)) <= {1, 2, 3}
    for day, base, outcome in zip(days, made.base, made.outcome[:, 0], strict=True):
        own = moments[day].history
        assert np.nanmin(np.abs(own.level - base) + np.abs(own.logs[:, -1] - outcome)) < 1e-4


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_wandering_curve_has_variance_one(order):
    last = wandering(np.random.default_rng(order), 4000, 20, 15, order)[:, -1]
    assert last.var() == pytest.approx(1, abs=4 * np.sqrt(2 / len(last)))


def test_the_trainers_gradients_are_those_of_the_pinball_loss():
    rng = np.random.default_rng(0)
    own = network.Network(
        [(rng.normal(0, 0.3, shape), rng.normal(0, 0.3, shape[1])) for shape in [(3, 5), (5, 14)]]
    )
    inputs = rng.normal(size=(40, 3)).astype(np.float32)
    batch = Examples(inputs, np.full(40, 5.0), rng.normal(5, 1, (40, 2)), np.zeros(40), np.ones(40))

    def loss():
        return (wis(5 + network.quantiles_of([own], inputs), batch.outcome) / 2 @ [1, 0.3]).mean()

    found = gradients(own, batch, np.array([1, 0.3]))
    for array, slope in zip((array for layer in own.layers for array in layer), found, strict=True):
        before, step = loss(), rng.normal(0, 1e-7, array.shape)
        array += step
        assert loss() - before == pytest.approx((slope * step).sum(), rel=1e-3, abs=0)
