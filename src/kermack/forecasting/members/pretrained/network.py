"""A multilayer perceptron whose outputs are quantiles, and the files that hold its weights."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy import special

from kermack._types import Bools, Floats
from kermack.forecasting.timeline import LEVELS

WEIGHTS = Path(__file__).with_name("weights")
# A quantile is a broken line in the level's normal score. It bends at the median and at the ends of the 50% and
# 90% ranges, and each of its six slopes is positive, so quantiles never cross.
_BENDS = np.array([0.0, 0.674, 1.645, np.inf])
_SCORES = special.ndtri(LEVELS)
_RISES = np.clip(np.abs(_SCORES) - _BENDS[:-1, None], 0, np.diff(_BENDS)[:, None])
SEGMENTS = np.concatenate([_RISES * (_SCORES > 0), -_RISES * (_SCORES < 0)])  # (slope, level)
OUTPUTS = 1 + len(SEGMENTS)  # for each horizon: the median and the slopes
_ROWS_AT_ONCE = 512  # whose layers stay in the processor's cache


@dataclass(frozen=True)
class Network:
    layers: Sequence[tuple[Floats, Floats]]  # weights and biases

    def activations(self, inputs: Floats) -> list[Floats]:
        """The inputs, each hidden layer, and the outputs."""
        found = [inputs]
        for weights, biases in self.layers[:-1]:
            sums = found[-1] @ weights
            sums += biases
            found.append(np.maximum(sums, 0, out=sums))
        weights, biases = self.layers[-1]
        return [*found, found[-1] @ weights + biases]

    def cut_to(self, inputs: Bools, horizons: int | None) -> "Network":
        """With only these inputs, where the others are zero, and the outputs for the first horizons."""
        layers, outputs = list(self.layers), slice(horizons and horizons * OUTPUTS)
        layers[0] = layers[0][0][inputs], layers[0][1]
        layers[-1] = np.ascontiguousarray(layers[-1][0][:, outputs]), layers[-1][1][outputs]
        return Network(layers)


def quantiles_of(networks: Sequence[Network], inputs: Floats, horizons: int | None = None) -> Floats:
    """(row, horizon, level): the mean over the networks of the change in log(1 + count)."""
    found, is_used = [], np.asarray(inputs.any(axis=0))
    networks = [own.cut_to(is_used, horizons) for own in networks]
    for start in range(0, len(inputs), _ROWS_AT_ONCE):
        rows = inputs[start : start + _ROWS_AT_ONCE].compress(is_used, axis=1)
        outputs = np.array([own.activations(rows)[-1].reshape(len(rows), -1, OUTPUTS) for own in networks])
        # ln(1 + eˣ), several times as fast as `logaddexp`
        slopes = (np.maximum(outputs, 0) + np.log1p(np.exp(-np.abs(outputs)))).mean(axis=0)[..., 1:]
        found.append(outputs[..., :1].mean(axis=0) + np.tensordot(slopes, SEGMENTS, 1))
    return np.concatenate(found)


def save(networks: Sequence[Network], path: Path) -> None:
    """Each array is stacked over the networks. Half precision changes a forecast by under a thousandth."""
    arrays = [
        np.array([own.layers[layer][part] for own in networks], dtype=np.float16)
        for layer in range(len(networks[0].layers))
        for part in (0, 1)
    ]
    np.savez(path, *arrays)


@cache
def load(path: Path) -> list[Network]:
    with np.load(path) as file:
        arrays = [file[f"arr_{index}"].astype(float) for index in range(len(file.files))]
    return [Network(list(zip(own[::2], own[1::2], strict=True))) for own in zip(*arrays, strict=True)]
