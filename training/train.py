"""Train the pretrained member, and earn the ensemble's weights.

usage: python training/train.py [STEP...] [--seed 0] [--work build/training]

The steps are `lessons`, `held-out`, `weights` and `shipped`, and all run by default. `lessons` makes the examples.
`held-out` trains a copy that sees no COVID-19 in Brazil, no chickenpox, no mpox and nothing after June 2022. `weights`
weighs the members by that copy's scores on those data. `shipped` trains on everything. Examples are kept in the work
folder: empty it after changing an input, a source or the seed.
"""

import argparse
import multiprocessing
import os
import shutil
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import weighing
from examples import Examples
from lessons import kept, lessons, real_examples, simulated_examples
from optimiser import Recipe, trained, untrained
from trials import TRIALS, Attempt, attempts

from kermack.distributions import generator
from kermack.forecasting.members.pretrained import network


@dataclass(frozen=True)
class Schedule:
    """Of one network. It learns from simulated examples alone, if at all, and then from all of them."""

    simulated: Recipe | None
    mixed: Recipe


@dataclass(frozen=True)
class Course:
    hidden: tuple[int, ...]
    horizon_weights: tuple[float, ...]
    schedules: tuple[Schedule, ...]  # of the networks whose quantiles are averaged


# Real waves are learned by heart if they are shown for long, and simulated ones teach their own faults. Networks
# that lean each way do better together than either kind alone.
_SIMULATED_FIRST = Schedule(
    Recipe(22_000, 2e-3, decay=0.08, blur=0.02), Recipe(3500, 1.5e-3, decay=0.3, blur=0.1)
)
_ALL_ALONG = Schedule(None, Recipe(12_000, 2e-3, decay=0.15, blur=0.05))
COURSES = {
    "near": Course(
        (192, 128),
        (1, 1, 1, 1, 0.3, 0.2, 0.15, 0.15, 0.1, 0.1, 0.1, 0.1),
        (_SIMULATED_FIRST,) * 2 + (_ALL_ALONG,) * 2,
    ),
    "season": Course((64, 32), (1,), (Schedule(None, Recipe(3500, 3e-3, decay=0.35, blur=0.05)),) * 6),
}
HELD_OUT = "held-out"
_WORKERS = 2  # each holds all the examples, which take 3 GB


def _workers() -> ProcessPoolExecutor:
    """New processes, in which matrix products keep to one thread, since the work is already spread over the cores."""
    os.environ["OMP_NUM_THREADS"] = "1"
    return ProcessPoolExecutor(_WORKERS, multiprocessing.get_context("spawn"))


def make_lessons(seed: int, work: Path) -> None:
    with _workers() as pool:
        list(pool.map(_make, lessons(seed, work)))


def _make(lesson: Callable[[], object]) -> None:
    lesson()


def train(folder: Path, is_held_out: bool, seed: int, work: Path) -> None:
    folder.mkdir(exist_ok=True)
    for kind, course in COURSES.items():
        with _workers() as pool:
            networks = pool.map(
                partial(_one_network, kind, is_held_out, seed, work), range(len(course.schedules))
            )
            network.save(list(networks), folder / f"{kind}.npz")
        print(f"Wrote {folder / kind}.npz", flush=True)


def _one_network(kind: str, is_held_out: bool, seed: int, work: Path, number: int) -> network.Network:
    course, simulated = COURSES[kind], simulated_examples(kind, seed, work)
    schedule, weights = course.schedules[number], course.horizon_weights
    rng = generator(seed, kind, str(number), "simulated")
    own = untrained(simulated[0].inputs.shape[1], course.hidden, len(weights), rng)
    if recipe := schedule.simulated:  # the held-out copy and the shipped one have this part in common
        path = work / f"network-{kind}-{number}.pkl"
        own = kept(path, lambda: trained(own, Examples.joined(simulated), recipe, weights, rng))
    mixed = Examples.joined([real_examples(kind, is_held_out, seed, work), *simulated])
    return trained(own, mixed, schedule.mixed, weights, generator(seed, kind, str(number)))


def attempts_by_trial(work: Path) -> dict[str, list[Attempt]]:
    found: dict[str, list[Attempt]] = {}
    for trial in TRIALS:
        for own in kept(work / f"trial-{trial.name}-{trial.region}.pkl", lambda t=trial: list(attempts(t))):
            found.setdefault(f"{trial.name}, {own.history.series}", []).append(own)
    return found


def earn_weights(work: Path) -> None:
    tables = {name: weighing.table_of(own, work / HELD_OUT) for name, own in attempts_by_trial(work).items()}
    weighing.write_weights(tables, network.WEIGHTS / "members.json")
    shutil.copy(network.WEIGHTS / "members.json", work / HELD_OUT)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("steps", nargs="*")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--work", type=Path, default=Path("build/training"))
    given = parser.parse_args()
    steps = {
        "lessons": lambda: make_lessons(given.seed, given.work),
        HELD_OUT: lambda: train(given.work / HELD_OUT, True, given.seed, given.work),
        "weights": lambda: earn_weights(given.work),
        "shipped": lambda: train(network.WEIGHTS, False, given.seed, given.work),
    }
    if unknown := set(given.steps) - set(steps):
        parser.error(f"there is no step {unknown.pop()}")
    given.work.mkdir(parents=True, exist_ok=True)
    for step in given.steps or steps:
        steps[step]()


if __name__ == "__main__":
    main()
