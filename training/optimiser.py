"""Training one network on the pinball loss, by AdamW (Loshchilov and Hutter 2019) with a cosine schedule."""

import copy
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from examples import Examples

from kermack.forecasting.members.pretrained.network import OUTPUTS, SEGMENTS, Network
from kermack.forecasting.timeline import LEVELS

_BATCH = 512
_NOISES = 4096  # drawn once, since drawing would take as long as the rest of a step
_WARM_UP = 200  # steps
_MOMENTUM, _SQUARE_MEMORY, _EPSILON = 0.9, 0.99, 1e-8
_TINY = 1e-20  # keeps an idle unit's momentum from becoming subnormal, which is slow
_FIRST_SLOPE = -0.7  # before the softplus, which gives an sd of 0.4
_LEVELS, _SEGMENTS = LEVELS.astype(np.float32), SEGMENTS.astype(np.float32)


@dataclass(frozen=True)
class Recipe:
    steps: int
    rate: float
    decay: float
    blur: float  # the sd of the noise that is added to the inputs


def trained(
    start: Network,
    examples: Examples,
    recipe: Recipe,
    horizon_weights: Sequence[float],
    rng: np.random.Generator,
) -> Network:
    network = copy.deepcopy(start)
    parameters = [array for layer in network.layers for array in layer]
    means, squares = ([np.zeros_like(array) for array in parameters] for _ in range(2))
    # Examples are drawn in proportion to their weights, which wastes no time on those that count for little.
    chances = np.cumsum(examples.weight, dtype=float) / examples.weight.sum(dtype=float)
    noise = (recipe.blur * rng.normal(size=(_NOISES, examples.inputs.shape[1]))).astype(np.float32)
    for step in range(1, recipe.steps + 1):
        rows = np.searchsorted(chances[:-1], np.sort(rng.random(_BATCH)))
        rate = float(recipe.rate * min(step / _WARM_UP, (1 + np.cos(np.pi * step / recipe.steps)) / 2))
        batch = examples.where(rows)
        inputs = batch.inputs.astype(np.float32)
        # A real epidemic's exact curve identifies it, and the network would learn what followed by heart.
        inputs += noise[rng.integers(_NOISES - _BATCH) :][:_BATCH] * (inputs != 0)
        slopes = gradients(network, replace(batch, inputs=inputs), np.float32(horizon_weights))
        for array, slope, mean, square in zip(parameters, slopes, means, squares, strict=True):
            mean += (1 - _MOMENTUM) * (slope + _TINY - mean)
            square += (1 - _SQUARE_MEMORY) * (slope * slope + _EPSILON**2 - square)
            if array.ndim > 1:
                array *= 1 - rate * recipe.decay
            array -= rate * mean / np.sqrt(square)
    return network


def untrained(inputs: int, hidden: Sequence[int], horizons: int, rng: np.random.Generator) -> Network:
    sizes = [inputs, *hidden, horizons * OUTPUTS]
    layers = [
        (rng.normal(0, before**-0.5, (before, after)).astype(np.float32), np.zeros(after, np.float32))
        for before, after in itertools.pairwise(sizes)
    ]
    layers[-1][0][:] = 0
    layers[-1][1].reshape(-1, OUTPUTS)[:, 1:] = _FIRST_SLOPE
    return Network(layers)


def gradients(network: Network, batch: Examples, horizon_weights: np.ndarray) -> list[np.ndarray]:
    """Of the mean weighted pinball loss, for each layer's weights and then its biases."""
    *hidden, outputs = network.activations(batch.inputs)
    outputs, outcome = outputs.reshape(-1, OUTPUTS), batch.outcome.reshape(-1, 1)
    growth = np.exp(np.minimum(outputs[:, 1:], 30))
    base = batch.base.repeat(len(horizon_weights))[:, None]
    quantiles = base + outputs[:, :1] + np.log1p(growth) @ _SEGMENTS
    pull = (quantiles > outcome) - _LEVELS
    pull *= (quantiles > 0) | (
        outcome > 0
    )  # a quantile below zero is given as zero, which is then exactly right
    back = np.column_stack([pull.sum(axis=1), pull @ _SEGMENTS.T * growth / (1 + growth)])
    back *= (np.isfinite(batch.outcome) * horizon_weights).reshape(-1, 1) / (len(batch.base) * len(LEVELS))
    back, found = back.reshape(len(batch.base), -1), []
    for depth in reversed(range(len(hidden))):
        found = [hidden[depth].T @ back, back.sum(axis=0), *found]
        if depth:
            back = back @ network.layers[depth][0].T * (hidden[depth] > 0)
    return found
