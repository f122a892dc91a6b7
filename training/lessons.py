"""The examples that each network learns from: how many of every kind, and their weights. They are kept on disk."""

import itertools
import pickle
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from examples import Examples, examples, moments_of
from guises import disguised
from reshaping import reshaped, tilted
from sources import Source, sources
from worlds import chain, curves
from worlds.weekly_reports import World

from kermack.data.calendar import Calendar
from kermack.distributions import generator

JUNE_2022 = Calendar().day("2022-06-25")
_WORLDS_IN_LESSON = 1000
# For each network: the moments for each unit of a real source's share, and how their waves are changed.
_REAL = {"near": (160, reshaped), "season": (50, tilted)}
_REAL_ROWS, _SIMULATED_ROWS = 8, 4
_ONE_MOMENT_IN = {"near": 1, "season": 8}  # of those that are simulated
_MOMENTS_AT_ONCE = 2048


@dataclass(frozen=True)
class Simulation:
    name: str
    worlds: Callable[[int, np.random.Generator], Iterator[World]]
    lessons: int
    moments: int  # of each world
    near: float  # its weight, where the real sources together have 1
    season: float


SIMULATIONS = (
    Simulation("chain", chain.worlds, 4, 36, 0.8, 0.5),
    Simulation("waves", partial(curves.worlds, curves.waves), 8, 24, 0.8, 0),
    Simulation("meanders", partial(curves.worlds, curves.meanders), 3, 24, 0.45, 0.05),
    Simulation("outbreak", partial(curves.worlds, curves.outbreak), 3, 12, 0.25, 0),
    Simulation("endemic", partial(curves.worlds, curves.endemic), 1, 24, 0.15, 0.03),
)


def kept(path: Path, make: Callable[[], object]):
    if not path.exists():
        unfinished = path.with_suffix(".part")
        unfinished.write_bytes(pickle.dumps(make()))
        unfinished.replace(path)
    return pickle.loads(path.read_bytes())


def simulated_lesson(simulation: Simulation, number: int, seed: int, work: Path) -> dict[str, Examples]:
    def make() -> dict[str, Examples]:
        rng = generator(seed, simulation.name, str(number))
        found = {kind: [] for kind in _ONE_MOMENT_IN if getattr(simulation, kind)}
        worlds = simulation.worlds(_WORLDS_IN_LESSON, rng)
        moments = (own for world in worlds for own in moments_of(world, simulation.moments, rng))
        while some := [disguised(own, None, rng) for own in itertools.islice(moments, _MOMENTS_AT_ONCE)]:
            for kind, parts in found.items():
                parts.append(examples(some[:: _ONE_MOMENT_IN[kind]], kind, _SIMULATED_ROWS, rng))
        return {kind: Examples.joined(parts) for kind, parts in found.items()}

    return kept(work / f"{simulation.name}-{number}.pkl", make)


def real_lesson(source: Source, seed: int, work: Path) -> dict[str, Examples]:
    def make() -> dict[str, Examples]:
        moments = (
            kept(work / f"moments-{source.name}.pkl", source.moments) if source.is_slow else source.moments()
        )
        found = {}
        for kind, (count, change) in _REAL.items():
            if share := getattr(source, kind):
                rng = generator(seed, source.name, kind)
                order = np.resize(rng.permutation(len(moments)), round(share * count))
                shown = (disguised(moments[index], change, rng) for index in order)
                found[kind] = _weighing(examples(shown, kind, _REAL_ROWS, rng), share)
        return found

    return kept(work / f"{source.name}.pkl", make)


def lessons(seed: int, work: Path) -> list[Callable[[], object]]:
    """Each of these makes one lesson and keeps it, and they can run side by side."""
    simulated = [
        partial(simulated_lesson, own, number, seed, work)
        for own in SIMULATIONS
        for number in range(own.lessons)
    ]
    return [*(partial(real_lesson, source, seed, work) for source in sources()), *simulated]


def real_examples(kind: str, is_held_out: bool, seed: int, work: Path) -> Examples:
    """Every source was already cut at `LAST_DAY` as it was read."""
    shown = [own for own in sources() if getattr(own, kind) and not (is_held_out and own.is_held_out)]
    real = Examples.joined([real_lesson(own, seed, work)[kind] for own in shown])
    return _weighing(real.where(real.last_day <= JUNE_2022) if is_held_out else real, 1)


def simulated_examples(kind: str, seed: int, work: Path) -> list[Examples]:
    return [
        _weighing(simulated_lesson(own, number, seed, work)[kind], getattr(own, kind) / own.lessons)
        for own in SIMULATIONS
        for number in range(own.lessons)
        if getattr(own, kind)
    ]


def _weighing(own: Examples, total: float) -> Examples:
    return replace(own, weight=own.weight * (total / own.weight.sum()))
