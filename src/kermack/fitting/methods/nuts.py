"""NUTS by nutpie, in coordinates that the curvature at the mode makes nearly round."""

import time
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kermack._types import Floats, Progress
from kermack.distributions import derive_seed, generator
from kermack.fitting.likelihood.problem import Problem
from kermack.fitting.methods.nutpie_chain import Chain, Sampler
from kermack.fitting.methods.optimising import minima, negated, rivals
from kermack.fitting.methods.pooling import frame_at
from kermack.fitting.methods.rounded import Frame
from kermack.fitting.methods.sampled import LEAST_KEPT, Sampled, stopped_early
from kermack.fitting.methods.straightening import reshaped
from kermack.fitting.mixing import mixing
from kermack.runtime.executors import CLUSTER, SHELF, abandoned, map_anywhere
from kermack.text.messages import Note

_GLANCE_SECONDS = 0.003
_START_SPREAD = 2.0  # chains start further apart than the posterior is wide, so that R-hat means something
_FIRST_ACCEPT = 0.8
# Each further try: the share of divergent draws that calls for it, and the acceptance that it aims at.
_RETRIES = ((0.001, 0.95), (0.005, 0.99))
_LONG_CHAIN, _SLOW_RHAT = (
    1000,
    1.007,
)  # under the usual limit of 1.01, which derived quantities have to meet too
_MANY_AT_DEPTH = 0.1


class Tuning(NamedTuple):
    target_accept: float | None = None  # by default it is raised after divergences
    max_tree_depth: int = 10


@dataclass(frozen=True)
class _Chains:
    """Each chain has a sampler and a seed of its own, so it draws the same wherever it runs."""

    problem: Problem
    frame: Frame
    least_cost: float
    draws: int
    warmup: int
    seed: int
    target_accept: float
    max_tree_depth: int

    def key(self) -> object:
        settings = self.draws, self.warmup, self.seed, self.target_accept, self.max_tree_depth
        return self.problem.key(), [own.tobytes() for own in (*self.frame[:-1], *self.frame.bend)], settings

    def start(self, chain: int) -> Sampler:
        settings = {"num_draws": self.draws, "num_tune": self.warmup, "target_accept": self.target_accept}
        seed = derive_seed(self.seed, "nuts", str(chain))
        return Sampler(
            self.problem.density(),
            self.frame,
            self._first_point,
            seed,
            maxdepth=self.max_tree_depth,
            **settings,
        )

    def run(self, chain: int) -> Chain:
        sampler = self.start(chain)
        while sampler.is_running and not abandoned():
            time.sleep(_GLANCE_SECONDS)
        return sampler.finish()

    def _first_point(self, seed: int) -> Floats:
        rng, cost, size = np.random.default_rng(seed), negated(self.problem.density()), len(self.frame.mode)
        points = (rng.standard_normal(size) * _START_SPREAD * 0.7**shrunk for shrunk in range(40))
        return next(
            (z for z in points if cost(self.frame.free(z))[0] < self.least_cost + 10 * size + 20),
            np.zeros(size),
        )


def sample(
    problem: Problem,
    chains: int,
    draws: int,
    warmup: int,
    starts: int,
    seed: int,
    threads: int,
    progress: Progress | None,
    tuning: Tuning = Tuning(),  # noqa: B008
) -> Sampled:
    cost = negated(problem.density(rtol=1e-8))
    found = minima(problem, negated(problem.density()), starts, seed)
    frame, accept = frame_at(problem, cost, found[0][1]), tuning.target_accept or _FIRST_ACCEPT
    job = _Chains(problem, frame, cost(frame.mode)[0], draws, warmup, seed, accept, tuning.max_tree_depth)
    began, notes = time.perf_counter(), []
    drawn = _run(job, chains, threads, progress)
    is_whole = drawn.diverging.shape == (chains, draws)
    for share, accept in _RETRIES if tuning.target_accept is None else ():
        if not is_whole or drawn.diverging.mean() <= share:
            break
        notes = [
            Note(
                "Draws diverged, so the sampler was tuned again, with --target-accept {accept}.",
                accept=accept,
            )
        ]
        z = drawn.z.reshape(-1, len(frame.mode))
        again = replace(job, frame=reshaped(job.frame, frame.root, z), target_accept=accept)
        job, drawn, is_whole = _unless_stopped(again, chains, threads, progress) or (job, drawn, False)
    notes = notes if job.target_accept == accept or is_whole else []
    if notes and is_whole and _mixes_slowly(job.frame.free(drawn.z)):
        more = _unless_stopped(replace(job, seed=derive_seed(seed, "more")), chains, threads, progress)
        is_whole = more is not None
        if more:
            drawn = _every_second(drawn, more[1])
            notes.append(
                Note("The chains mixed slowly, so they were run twice, and every second draw was kept.")
            )
    seconds = time.perf_counter() - began
    result = Sampled.of_ode(problem, job.frame.free(drawn.z), generator(seed, "predictive"))
    result.diverging, result.statistics["sampling_seconds"] = drawn.diverging, seconds
    result.notes += notes
    result.warnings += [*rivals(found, frame.root), *([] if is_whole else [stopped_early(result)])]
    if drawn.at_depth.mean() > _MANY_AT_DEPTH:
        result.notes.append(
            Note(
                "{share:.0%} of the draws reached the largest tree, which slows the chains. Try --max-tree-depth {depth}.",
                share=drawn.at_depth.mean(),
                depth=job.max_tree_depth + 2,
            )
        )
    return result


def _mixes_slowly(free: Floats) -> bool:
    """Shorter chains are not expected to reach such an R-hat, so they are left as they are."""
    each = np.moveaxis(free, 2, 0)
    return free.shape[1] >= _LONG_CHAIN and any(mixing(own)[1] > _SLOW_RHAT for own in each)


def _every_second(first: Chain, second: Chain) -> Chain:
    """Of two tries, end to end. R-hat splits each chain in the middle, so it still compares independent chains."""
    return Chain(*(np.concatenate(parts, axis=1)[:, ::2] for parts in zip(first, second, strict=True)))


def _unless_stopped(
    job: _Chains, chains: int, threads: int, progress: Progress | None
) -> tuple[_Chains, Chain, bool] | None:
    """A further try counts only if it finishes, since there is a whole one already."""
    with suppress(KeyboardInterrupt):
        drawn = _run(job, chains, threads, progress)
        if drawn.diverging.shape == (chains, job.draws):
            return job, drawn, True
    return None


def _run(job: _Chains, chains: int, threads: int, progress: Progress | None) -> Chain:
    """The chains side by side. After Ctrl-C, those that got far enough, cut to one length."""
    drawn = (
        map_anywhere(job.run, range(chains), progress=progress, key=job.key)
        if CLUSTER.get() and chains > 1
        else _run_here(job, chains, threads, progress)
    )
    longest = max((len(own.z) for own in drawn), default=0)
    kept = [own for own in drawn if len(own.z) >= max(min(LEAST_KEPT, job.draws), longest / 2)]
    if not kept:
        raise KeyboardInterrupt
    shortest = min(len(own.z) for own in kept)
    return Chain(*(np.array([part[:shortest] for part in parts]) for parts in zip(*kept, strict=True)))


def _run_here(job: _Chains, chains: int, threads: int, progress: Progress | None) -> list[Chain]:
    """Ctrl-C stops the chains, and keeps what they have. Those that finish are kept for resuming."""
    shelf, length = SHELF.get(), job.draws + job.warmup
    key = job.key() if shelf else None
    finished = {chain: kept[0] for chain in range(chains) if shelf and (kept := shelf.load((key, chain)))}
    waiting = [chain for chain in range(chains) if chain not in finished]
    running: dict[int, Sampler] = {}
    try:
        while waiting or running:
            ended = [chain for chain, sampler in running.items() if not sampler.is_running]
            while waiting and len(running) - len(ended) < threads:
                running[waiting[0]] = job.start(waiting[0])
                waiting.pop(0)
            for chain in ended:
                finished[chain] = running[chain].finish()
                del running[chain]
                if shelf:
                    shelf.keep((key, chain), [finished[chain]])
            time.sleep(_GLANCE_SECONDS)
            if abandoned():
                raise KeyboardInterrupt
            if progress:
                progress(
                    len(finished) * length + sum(own.made for own in running.values()),
                    chains * length,
                )
    except KeyboardInterrupt:
        finished |= {chain: own.finish() for chain, own in running.items() if chain not in finished}
    except BaseException:  # or they would go on in nutpie's threads, on memory that Python is about to free
        for sampler in running.values():
            with suppress(Exception):  # the one that failed cannot be cancelled
                sampler.cancel()
        raise
    return [finished[chain] for chain in sorted(finished)]
