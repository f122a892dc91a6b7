"""Particle marginal Metropolis–Hastings (Andrieu et al. 2010), which tunes itself while it warms up."""

import hashlib
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from kermack._types import Floats, Progress
from kermack.distributions import generator
from kermack.engines.compiler.jit import LANES
from kermack.engines.simulation import simulate
from kermack.fitting.evidence import replicated
from kermack.fitting.likelihood.filtering import Filter
from kermack.fitting.likelihood.problem import Problem
from kermack.fitting.methods.optimising import minima, negated, spread_at
from kermack.fitting.methods.sampled import LEAST_KEPT, Sampled, Visit, path_rows, stopped_early
from kermack.runtime.executors import SHELF, abandoned, map_anywhere
from kermack.text.errors import InputError
from kermack.text.messages import Note

_FIRST_PARTICLES, MOST_PARTICLES = 256, 8192
_BEST_SCALE = 2.38  # of a random walk's steps, over the root of the dimension
_CHECKS = 8
_TARGET_VARIANCE = 1.5  # of the log likelihood, near the most efficient (Doucet et al. 2015)
_TARGET_ACCEPTANCE = 0.15
_BLOCK = 50
_TUNING_ROUNDS = 4
_LEAP_SHARE, _LEAP_FREEDOM = 0.5, 5
_LEAST_LEAPS = 0.3  # accepted, times the dimension; with fewer, the random walk gives more effective draws
_USUAL_MOVES = 0.4  # at most, as a share of the steps; each brings a path to keep
_RESTARTS = 20


class _Proposal(NamedTuple):
    """A step of a random walk, or else a leap to anywhere in a Student's t that is shaped like the posterior.

    A leap that is accepted gives a nearly independent draw, and the steps serve where the t fits badly.
    """

    middle: Floats
    root: Floats  # of the posterior's covariance
    scale: float  # of a step
    leap_share: float = 0.0

    def draw(self, now: Floats, rng: np.random.Generator) -> tuple[Floats, float]:
        """A point, and the log of how much likelier it is to be proposed than the way back."""
        move = self.root @ rng.standard_normal(len(now))
        if not self.leap_share or rng.uniform() >= self.leap_share:
            return now + self.scale * move, 0.0
        point = self.middle + move / math.sqrt(rng.chisquare(_LEAP_FREEDOM) / _LEAP_FREEDOM)
        distances = (np.linalg.solve(self.root, (np.array([point, now]) - self.middle).T) ** 2).sum(axis=0)
        there, here = -(_LEAP_FREEDOM + len(now)) / 2 * np.log1p(distances / _LEAP_FREEDOM)
        return point, float(there - here)


@dataclass
class _Walker:
    """All that a chain carries from one block of steps to the next, so that a block can run anywhere."""

    visit: Visit
    rng: np.random.Generator
    level: float = -math.inf
    made_with: tuple[int, int] = (0, 0)  # the particles, and the rows of a path

    def advance(
        self, problem: Problem, own: Filter, steps: int, proposal: _Proposal
    ) -> tuple["_Walker", list[Visit], int]:
        """Returns itself, its visits, and how many of them were moves."""
        if self.made_with != (own.particles, len(own.path_times)):
            self.made_with, self.level = (own.particles, len(own.path_times)), -math.inf
            any(self._consider(problem, own, self.visit.free, -math.inf) for _ in range(_RESTARTS))
        visits, moves = [], 0
        for _ in range(steps):
            if abandoned():
                break
            point, bias = proposal.draw(self.visit.free, self.rng)
            moves += self._consider(problem, own, point, self.level + bias + math.log(self.rng.uniform()))
            visits.append(self.visit)
        return self, visits, moves

    def _consider(self, problem: Problem, own: Filter, point: Floats, needed: float) -> bool:
        level = problem.log_prior(point) + own(problem.values(point), int(self.rng.integers(2**62)))
        if level > needed or self.level == -math.inf:
            self.visit, self.level = Visit.of(point, own), level
        return level > needed


@dataclass
class _Chains:
    """They go block by block. Finished blocks are kept, and the same fit replays them after an interruption."""

    problem: Problem
    walkers: list[_Walker]
    proposal: _Proposal
    particles: int
    dt: float
    threads: int
    report: Callable[[int], None]
    job: str
    path_rows: int = 0
    done: int = 0

    def advance(self, steps: int, visited: list[list[Visit]]) -> float:
        """Returns the share of the steps that were moves."""
        shelf, key = SHELF.get(), (self.job, self.done, steps)
        blocks = shelf.load(key) if shelf else None
        if blocks is None:
            block = partial(
                _block, self.problem, self.particles, self.dt, self.path_rows, steps, self.proposal
            )
            blocks = map_anywhere(block, self.walkers, self.threads)
            if shelf and not abandoned():
                shelf.keep(key, blocks)
        for chain, (walker, visits, _) in enumerate(blocks):
            self.walkers[chain] = walker
            visited[chain] += visits
        self.done += steps
        self.report(self.done)
        return sum(moves for _, _, moves in blocks) / max(1, steps * len(blocks))

    def warm_up(self, steps: int, tunes_particles: bool, rng: np.random.Generator) -> float:
        """Tunes the proposal. Returns the log likelihood's variance in the middle of the posterior."""
        visited: list[list[Visit]] = [[] for _ in self.walkers]
        for length in map(len, np.array_split(range(steps), _TUNING_ROUNDS)):
            _, root, scale, _ = self.proposal
            for first in range(0, length, _BLOCK):
                scale *= math.exp(
                    2 * (self.advance(min(_BLOCK, length - first), visited) - _TARGET_ACCEPTANCE)
                )
                self.proposal = self.proposal._replace(scale=scale)
            recent = np.array([visit.free for own in visited for visit in own[self.done // 2 :]])
            covariance = 0.9 * np.atleast_2d(np.cov(recent.T)) + 0.1 * root @ root.T
            middle = recent.mean(axis=0)
            self.proposal = _Proposal(middle, np.linalg.cholesky(covariance).astype(float), scale)
            variance = _variance(self.problem, middle, self.particles, self.dt, rng)
            if tunes_particles:
                wanted = self.particles * np.clip(variance / _TARGET_VARIANCE, 0.5, 4)
                wanted = min(math.ceil(wanted / LANES) * LANES, MOST_PARTICLES)
                self.particles, variance = wanted, variance * self.particles / wanted
        return variance

    def try_leaps(self) -> None:
        """A last block of the warm-up shows whether they are worth their share."""
        self.proposal = self.proposal._replace(leap_share=1.0)
        accepted = self.advance(_BLOCK, [[] for _ in self.walkers])
        are_useful = accepted * len(self.proposal.middle) >= _LEAST_LEAPS
        self.proposal = self.proposal._replace(leap_share=_LEAP_SHARE if are_useful else 0.0)


def _block(
    problem: Problem, particles: int, dt: float, rows: int, steps: int, proposal: _Proposal, walker: _Walker
) -> tuple[_Walker, list[Visit], int]:
    return walker.advance(problem, Filter(problem, particles, dt, rows), steps, proposal)


def sample(
    problem: Problem,
    chains: int,
    draws: int,
    warmup: int,
    particles: int | None,
    dt: float,
    seed: int,
    threads: int,
    progress: Progress | None,
) -> Sampled:
    simulate(problem.model, engine="binomial", until=0, check_step=False)  # which refuses fractions of people
    rng, (centre, root) = generator(seed, "particles"), _first_guess(problem, seed)
    starts = (
        Visit(centre + root @ rng.standard_normal(len(centre)), *np.zeros((3, 0))) for _ in range(chains)
    )
    own = _Chains(
        problem,
        [_Walker(start, generator(seed, "chain", str(n))) for n, start in enumerate(starts)],
        _Proposal(centre, root, _BEST_SCALE / math.sqrt(len(centre))),
        particles or _FIRST_PARTICLES,
        dt,
        threads,
        lambda done: progress(done, warmup + _BLOCK + draws) if progress else None,
        hashlib.sha256(
            repr((problem.key(), chains, draws, warmup, particles, dt, seed)).encode()
        ).hexdigest(),
    )
    variance = own.warm_up(warmup, not particles, rng)
    own.try_leaps()
    own.path_rows = path_rows(problem, math.ceil(_USUAL_MOVES * chains * draws))
    visited, acceptance = _draw(own, draws)
    result = Sampled.of_filter(
        problem, visited, Filter(problem, own.particles, dt, own.path_rows).path_times, dt, rng
    )
    result.statistics |= {"particles": own.particles, "acceptance": acceptance}
    checked = replicated(
        problem, problem.values(own.proposal.middle), own.particles, dt, seed, _CHECKS, threads
    )
    result.effective = checked.table["ess"].to_numpy() / own.particles
    if variance > 4 * _TARGET_VARIANCE:
        result.warnings.append(
            Note(
                "The likelihood is noisy with {count} particles, so the chains may stick. Give more --particles.",
                count=own.particles,
            )
        )
    result.warnings += [stopped_early(result)] if len(visited[0]) < draws else []
    return result


def _first_guess(problem: Problem, seed: int) -> tuple[Floats, Floats]:
    """The ODE's mode and the spread there, where it has one."""
    with suppress(InputError):
        cost = negated(problem.density(as_guess=True))
        centre = minima(problem, cost, 4, seed)[0][1]
        return centre, spread_at(cost, centre, problem.prior_sd)
    return problem.free_at(np.full(len(problem.names), 0.5)), 0.3 * np.diag(problem.prior_sd)


def _draw(own: _Chains, draws: int) -> tuple[list[list[Visit]], float]:
    """The visits and the share of moves. Ctrl-C keeps what there is."""
    visited: list[list[Visit]] = [[] for _ in own.walkers]
    own.advance(0, visited)  # which takes up the last number of particles
    if any(walker.level == -math.inf for walker in own.walkers):
        raise InputError(
            "no particle can follow these data. Use a family with more spread, wider priors, or more --particles."
        )
    rates = []
    with suppress(KeyboardInterrupt):
        for first in range(0, draws, _BLOCK):
            rates.append(own.advance(min(_BLOCK, draws - first), visited))
    kept = min(map(len, visited))
    if kept < min(LEAST_KEPT, draws):
        raise KeyboardInterrupt
    return [chain[:kept] for chain in visited], float(np.mean(rates or [0]))


def _variance(problem: Problem, point: Floats, particles: int, dt: float, rng: np.random.Generator) -> float:
    own, values = Filter(problem, particles, dt), problem.values(point)
    estimates = np.array([own(values, int(seed)) for seed in rng.integers(2**62, size=40)])
    return float(estimates.var(ddof=1)) if np.isfinite(estimates).all() else math.inf
