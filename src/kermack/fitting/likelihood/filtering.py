"""The particle filter of a model and its data: what the compiled code needs, for given values of the unknowns."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from typing import Any

import numpy as np

from kermack._types import Floats, Ints
from kermack.engines import watching
from kermack.engines.batch import Compiled, Exits
from kermack.engines.binomial import chain_in_lanes
from kermack.engines.compiler.codegen import compile_outputs
from kermack.engines.compiler.jit import LANES, own_zeros, specialised
from kermack.engines.compiler.rounding import on_whole_steps
from kermack.engines.random import variates
from kermack.engines.random.deliveries import Deliveries
from kermack.fitting.likelihood.particles import HASH_SLOTS, Cloud, Data, Events, Weighing, advance
from kermack.fitting.likelihood.problem import Problem
from kermack.model.language import graph
from kermack.model.language.graph import Node
from kermack.model.system.assembly import System, Values
from kermack.runtime.executors import abandoned
from kermack.text.errors import InputError

ALWAYS = 2.0  # as `resample_below`
_LONG_WORK = 20_000_000  # particles × steps × transitions that take long enough to need watching
# In lanes, inversion is quicker than rejection up to about this mean. `simulate` stops at 10, which suits one run
# at a time, since it has to give the same runs either way.
_INVERSION_BELOW = 64.0
_MOST_WHOLE_TIMES = 5000
_MOST_IN_HISTORY = 20_000_000
_MOST_IN_CLOUD = 200_000_000


def stops(problem: Problem, dt: float) -> Floats:
    """The times of the data, and the whole times between them on which a step ends anyway."""
    known = problem.times
    whole = np.arange(1.0, known[-1] if known[-1] <= _MOST_WHOLE_TIMES else 0)
    after = np.searchsorted(known, whole)
    steps = (whole - known[after - 1]) / dt
    is_apart = np.minimum(whole - known[after - 1], known[after] - whole) > 1e-9
    return np.union1d(known, whole[is_apart & (np.abs(steps - np.round(steps)) < 1e-9)])


class Filter:
    """A new one for each thread.

    It resamples when the effective share of particles falls under `resample_below`. With `path_rows`, each pass
    leaves in `cloud.path` one draw of the hidden states, at up to that many `path_times`.
    """

    def __init__(
        self, problem: Problem, particles: int, dt: float, path_rows: int = 0, resample_below: float = 0.5
    ) -> None:
        self._problem, self._dt, self.particles = problem, float(dt), particles
        system, moves = problem.system, [event.moves for event in problem.system.events]
        self._rates = compile_outputs(on_whole_steps(system.noisy_rates), in_lanes=True)
        self._observe = compile_outputs(problem.observed, in_lanes=True)
        self._shares = compile_outputs(tuple(rate for own in moves for rate in own.rates))
        self._workspace = Exits.of(system), chain_in_lanes.workspace(system, self._rates, _INVERSION_BELOW)
        self._deliveries = Deliveries.joined(moves).table
        self._event_begin = np.cumsum([0, *(len(own.source) for own in moves)])
        self._reads, self._stops = _reads(system), stops(problem, dt)
        self._constants: dict[str, Any] = {}
        self._is_constant = {
            part: not graph.given_names(nodes) & set(problem.names) for part, nodes in _parts(system).items()
        }
        self._compiled: Callable[..., float] | None = None
        self._allocate(path_rows, resample_below)

    def _allocate(self, path_rows: int, resample_below: float) -> None:
        system, count, particles = self._problem.system, len(self._problem.family), self.particles
        width, blocks = system.size + system.column_count, math.ceil(particles / LANES)
        table = (blocks, width + int((self._reads[:, 2] >= 0).sum()) + 1, LANES)
        if math.prod(table) > _MOST_IN_CLOUD:
            raise InputError(
                "so many particles of this model would not fit in memory. Give fewer --particles."
            )
        rows = min(path_rows, len(self._stops), max(2, _MOST_IN_HISTORY // math.prod(table)))
        self.path_times = self._stops[np.linspace(0, len(self._stops) - 1, rows).round().astype(int)]
        self.cloud = Cloud(
            own_zeros((2, *table)),
            own_zeros(1, np.int64),
            variates.new_stream(),
            own_zeros(particles),
            own_zeros(blocks * LANES + 1, np.int64),
            own_zeros(LANES, np.int64),
            np.zeros((rows, *table)),
            np.zeros((rows, width)),
            own_zeros(count),
            own_zeros(count),
            own_zeros((count, 2)),
            resample_below,
        )
        self._weighing = Weighing(
            own_zeros((self._observe.work_size, LANES)),
            own_zeros((width, LANES)),
            own_zeros((len(self._problem.observed), LANES)),
            own_zeros(HASH_SLOTS, np.int64),
            own_zeros(particles, np.int64),
            own_zeros(particles),
            own_zeros(particles),
            own_zeros(particles),
        )

    def __call__(self, values: Floats, seed: int) -> float:
        """The log of an unbiased estimate of the likelihood. Initial values are rounded to whole people."""
        return self.stretch(values[None], seed, 0, None)

    def legs(self) -> list[tuple[int, int]]:
        """For `stretch`, where no event has an unknown time: from the start, and from each record to the next."""
        times, _ = self._schedule(self._problem.system.typical)
        ends = (np.unique(np.searchsorted(times, self._problem.records.time)) + 1).tolist()
        return list(zip([0, *ends], ends, strict=False))

    def stretch(self, values: Floats, seed: int, first: int, end: int | None) -> float:
        """Go on from one stop to another. `values` has a row for each particle, or one for all."""
        problem = self._problem
        given = {**problem.system.typical, **dict(zip(problem.names, values.T, strict=True))}
        try:
            model = self._model(given, first)
            data, events = self._kept("schedule", lambda: self._timed(given))
        except InputError:
            return -math.inf
        data = data._replace(work=self._observe.work(given))
        events = events._replace(work=self._shares.work(given)) if len(events.at) else events
        end = len(data.times) if end is None else end
        others = *self._workspace, data, events, self._weighing, self.cloud, self._dt, seed, first, end
        compiled = self._compiled = self._compiled or specialised(advance, (model, *others))
        if abandoned():
            raise CancelledError
        span = data.times[-1 if end is None else end - 1] - data.times[max(first - 1, 0)]
        if self.particles * span / self._dt * len(model.source) < _LONG_WORK:
            return compiled(model, *others)
        return watching.watched(lambda _, watch: compiled(model._replace(watch=watch), *others))[0]

    def _kept(self, part: str, make: Callable[[], Any]) -> Any:
        """What depends on no unknown is worked out once, since Python's share of a pass holds up the other threads."""
        if not self._is_constant[part] or part not in self._constants:
            self._constants[part] = make()
        return self._constants[part]

    def _model(self, given: Values, first: int) -> Compiled:
        system, transitions = self._problem.system, self._problem.system.transitions
        return Compiled(
            self._rates.prepare,
            self._rates.evaluate,
            transitions.source,
            transitions.target,
            transitions.column,
            self._rates.work(given),
            self._kept("breakpoints", lambda: np.ascontiguousarray(system.breakpoint_times(given))),
            np.zeros((1, system.size))
            if first
            else self._kept("initial", lambda: np.ascontiguousarray(np.round(system.initial_state(given)))),
            self._kept("noise", lambda: system.noise_variances(given)),
            watching.new_watch(),
        )

    def _schedule(self, given: Values) -> tuple[Floats, Floats]:
        """The times to stop at, with those of the events among them, and (occurrence, 2): its time and its event."""
        known = self._stops
        due = np.array(self._problem.system.event_times(given, known[-1] * (1 + 1e-11))).reshape(-1, 2)
        nearest = known[np.minimum(np.searchsorted(known, due[:, 0] * (1 - 1e-11)), len(known) - 1)]
        due[:, 0] = np.where(np.isclose(nearest, due[:, 0], rtol=1e-11, atol=0), nearest, due[:, 0])
        return np.union1d(known, due[:, 0]), due

    def _timed(self, given: Values) -> tuple[Data, Events]:
        """Each still lacks its `work`."""
        problem, records, (times, due) = self._problem, self._problem.records, self._schedule(given)
        series, no_work = len(problem.system.observations), np.zeros((1, 1))
        begins, kept = np.zeros((len(times), series), np.bool_), np.full(len(times), -1, np.int64)
        begins[np.searchsorted(times, records.start), records.series] = True
        kept[np.searchsorted(times, self.path_times)] = np.arange(len(self.path_times))
        firsts = np.searchsorted(self._reads[:, 0], np.arange(series + 1)).astype(np.int64)
        data = Data(
            prepare=self._observe.prepare,
            evaluate=self._observe.evaluate,
            work=no_work,
            times=times,
            kept=kept,
            begins=begins,
            reads=self._reads,
            first_read=firsts,
            series=records.series,
            family=problem.family,
            at=np.searchsorted(times, records.time),
            value=records.value,
            trials=records.trials,
        )
        return data, Events(
            *(self._shares.prepare, self._shares.evaluate, no_work),
            *(np.zeros(problem.system.size), np.zeros(len(self._deliveries))),
            *(self._deliveries, self._event_begin, np.searchsorted(times, due[:, 0])),
            due[:, 1].astype(np.int64),
        )


def _parts(system: System) -> dict[str, Iterable[Node]]:
    return {
        "breakpoints": system.breakpoints,
        "initial": system.initial.values(),
        "noise": system.noise.values(),
        "schedule": [node for event in system.events for node in event.schedule],
    }


def _reads(system: System) -> Ints:
    """As in `Data`. A flow is read as its running total less its mark."""
    found, mark = [], system.size + system.column_count
    for series, own in enumerate(system.observations):
        nodes = (node for node in graph.ordered([own.first, own.second]) if node.op == "state")
        for entry in sorted({node.data + place for node in nodes for place in range(graph.size(node.axes))}):
            found.append((series, entry, mark if entry >= system.size else -1))
            mark += entry >= system.size
    return np.array(found, np.int64).reshape(-1, 3)
