"""`simulate`: one entry point for every engine."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from kermack._types import Floats, Progress
from kermack.distributions import derive_seed, uniforms
from kermack.engines.batch import Batch, Findings
from kermack.engines.choices import ENGINES
from kermack.engines.compiler.jit import LANES
from kermack.engines.gillespie.direct_in_lanes import fits_lanes
from kermack.engines.ode.solving import LEAST_FOR_LANES
from kermack.engines.results import cautions
from kermack.engines.results.result import Simulation
from kermack.engines.starts.present import Present
from kermack.engines.watching import watched
from kermack.model.language.dependencies import mentions
from kermack.model.language.schema import DAYS_PER_UNIT
from kermack.model.loading import ModelLike, load_model
from kermack.model.model import Model, Moment, system_of, time_in, with_unadjusted
from kermack.model.system.assembly import System, Values
from kermack.runtime.executors import available_threads
from kermack.text.errors import InputError, require_between, suggestion
from kermack.text.messages import Note

MAX_OUTPUT_VALUES = 250_000_000
MAX_STEPS = 100_000_000
_MOST_BATCHES = 1000
DEFAULT_RTOL = 1e-9
_UPDATES_PER_BATCH = 1_000_000  # enough to outweigh the cost of starting an engine

_Check = Callable[[Floats | None], list[Note]]  # of a watch, if it is run under one
# A model's step and end at its last check, with the warnings. A check takes far longer than a run with another seed.
_LAST_CHECKS = WeakKeyDictionary[System, tuple[tuple[float, float], list[Note]]]()


def simulate(
    model: ModelLike,
    *,
    until: Moment | None = None,
    engine: str = "ode",
    runs: int = 1,
    dt: float | None = None,
    every: float | None = None,
    rtol: float | None = None,
    values: Mapping[str, Any] | None = None,
    draws: Mapping[str, Any] | None = None,
    check_step: bool = True,
    first_run: int = 0,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
    times: Sequence[Moment] | np.ndarray | None = None,
    present: Present | None = None,
) -> Simulation:
    """Run a model from t = 0, and record its compartments, flows, events and outputs.

    Parameters that are distributions are drawn for each run. A run depends only on the seed and on its own
    number, so neither `threads` nor asking for more runs changes it.

    Args:
        model: A `Model`, the path of a model file, or a name from the catalogue.
        until: The last time, in the model's unit, or a date if the model has a `start`.
        engine: "ode", "map", "binomial" or "gillespie".
        runs: How many runs to make. If it is left at 1, `draws` give one run for each of their numbers.
        dt: The step of the map and the binomial, and the time between Gillespie's draws of gamma noise: 1 by
            default. For the ODE, the longest step.
        every: The time between rows: 1 by default, or the binomial's step if that is longer.
        rtol: The ODE's relative tolerance, 1e-9 by default.
        values: Replacements for parameters or initial values, as in `Model.with_values`. They win over `draws`.
        draws: For some parameters or initial values, one number for each run. A data frame will do.
        check_step: Whether to warn if the binomial's step shifts R0, or takes its mean away from the ODE.
        first_run: The number of the first run, for making a large set of runs in parts.
        seed: Fixes the random numbers.
        threads: How many threads to use. By default, one for each core.
        progress: Called now and then with the work done and the work in all, also within one long run.
        times: The times or dates of the rows, in increasing order, in place of `until` and `every`.
        present: A time and each run's state then, to go on from in place of t = 0. The rows begin there. It is
            how `Fit.predict`, `compare` and `plan` start from a fit, and those are the ways to use it.

    Returns:
        The runs, with notes on anything that may make them mislead.

    Example:
        >>> simulate("sir", until=10).times[-1].item()
        10.0
    """
    if engine not in ENGINES:
        raise InputError('there is no engine "{name}". {hint}', name=engine, hint=suggestion(engine, ENGINES))
    chosen, rtol = ENGINES[engine], DEFAULT_RTOL if rtol is None else rtol
    runs = runs_for(draws, None if runs == 1 else runs)
    require_between("runs", runs, 1, 100_000_000)
    require_between("first_run", first_run, 0, 2**40)
    require_between("rtol", rtol, 1e-13, 1)
    per_run = draws_left(draws, values)
    loaded = ready_for(load_model(model).with_values(values), per_run, runs)
    system = system_of(loaded)
    step = _step(dt, chosen.stepped or (chosen.whole_people and bool(system.noise)))
    if every is None and times is None:
        every = max(1.0, step) if engine == "binomial" else 1.0
    rows = _rows(loaded, until, every, times, step, runs * (system.size + system.column_count))
    if present is not None:
        rows = np.append(present.time, rows[rows > present.time * (1 + 1e-12)])
    grid = np.union1d([0.0], rows) if present is None else rows
    kind = np.int64 if chosen.whole_people else np.float64
    everything = Batch(
        system=system,
        values=draw_values(system, runs, seed, per_run, first_run),
        times=grid,
        dt=step,
        rtol=float(rtol),
        days_per_unit=DAYS_PER_UNIT[loaded.time_unit],
        seed=derive_seed(seed, "engine"),
        first_run=first_run,
        runs_in_all=runs,
        states=np.zeros((runs, len(grid), system.size), kind),
        flows=np.zeros((runs, len(grid), system.column_count), kind),
        switches={trigger.name: np.zeros((runs, len(grid))) for trigger in system.triggers},
        resumed=None if present is None else _resumed(present, chosen.whole_people),
    )
    if engine == "binomial" and check_step:
        found, warnings = _run_with_step_check(everything, per_run, threads, progress)
    else:
        found, warnings = _run_in_batches(everything, engine, threads, progress)
    notes = [*loaded.notes, *cautions.notes_on(everything, engine, found), *warnings]
    return Simulation(
        loaded, engine, everything if rows[0] == grid[0] else _without_start(everything), tuple(notes)
    )


def _resumed(present: Present, whole_people: bool) -> Floats:
    states = np.maximum(present.states, 0.0)  # a solver can leave an empty compartment just under zero
    return np.asarray(np.round(states) if whole_people else states, float)


def runs_for(draws: Mapping[str, Any] | None, runs: int | None) -> int:
    """The runs that were asked for, or else one for each draw."""
    if runs is not None:
        return runs
    return next((int(np.size(draws[name])) for name in draws), 1) if draws is not None else 1


def draws_left(draws: Mapping[str, Any] | None, values: Mapping[str, Any] | None) -> dict[str, Floats]:
    """The draws that `values` does not replace. A value such as "0.6 * beta" builds on the draws, and keeps them."""
    replaced = [name for name, value in (values or {}).items() if not mentions(value, name)]
    left = {}
    for name in draws if draws is not None else ():
        is_part = any(
            name.startswith((f"{own}[", f"{own} step ", f"{own} offset"))
            or name in (f"{own} walk", f"{own} spread")
            for own in replaced
        )
        if name in replaced or is_part or draws is None:
            continue
        try:
            left[name] = np.asarray(draws[name], dtype=float)
        except (TypeError, ValueError):
            raise InputError('the draws of "{name}" have to be numbers.', name=name) from None
    return left


def _run_with_step_check(
    batch: Batch, per_run: Mapping[str, Floats], threads: int | None, progress: Progress | None
) -> tuple[Findings, list[Note]]:
    """The binomial. A verdict is kept only for the model's own values."""
    longest = float(f"{min(batch.dt, np.diff(batch.times).max(initial=0.0) or batch.dt):.9g}")
    checked, warnings = _LAST_CHECKS.get(batch.system, (None, []))
    if not per_run and checked == (longest, batch.until):
        return _run_in_batches(batch, "binomial", threads, progress)[0], warnings
    typical = {name: np.median(numbers, keepdims=True) for name, numbers in per_run.items()}
    values = {**batch.system.typical, **typical}
    check = partial(cautions.binomial_step, batch.system, values, longest, batch.until, batch.days_per_unit)
    found, warnings = _run_in_batches(batch, "binomial", threads, progress, check)
    if not per_run:
        _LAST_CHECKS[batch.system] = (longest, batch.until), warnings
    return found, warnings


def _run_in_batches(
    everything: Batch,
    engine: str,
    threads: int | None,
    progress: Progress | None,
    check: _Check | None = None,
) -> tuple[Findings, list[Note]]:
    """With more batches than threads, the check takes a turn among them. Otherwise it comes after them."""
    at_once, found, warnings = threads or available_threads(), {}, []
    size = _runs_per_batch(everything, engine, at_once)

    def run(first: int, end: int, watch: Floats) -> None:
        found[first] = ENGINES[engine].run(replace(everything.part(first, end), watch=watch))

    runs = len(everything.states)
    is_beside = 1 < at_once < math.ceil(runs / size)
    firsts = _firsts_around_check(runs, size, at_once) if check and is_beside else range(0, runs, size)
    tasks: list[Callable[[Floats], None]] = [
        partial(run, *own) for own in itertools.pairwise([*firsts, runs])
    ]
    if check and is_beside:  # not before a batch has finished, so that the runs name a faulty rate
        tasks.insert(at_once, lambda watch: warnings.extend(check(watch)))
    watched(lambda index, watch: tasks[index](watch), len(tasks), threads, progress, everything.until)
    if check and not is_beside:
        warnings = check(None)
    return Findings.merged([found[first] for first in sorted(found)]), warnings


def _firsts_around_check(runs: int, size: int, threads: int) -> list[int]:
    """The first run of each batch. A thread that ended one during the check would wait for the GIL.

    So the thread that will check begins with a short batch, and the others with long ones. Short ones then even
    out the end.
    """
    short = min(size, -(-size // (4 * LANES)) * LANES)
    long = max(short, min(2 * size, runs // threads // LANES * LANES))
    firsts = [0, *range(short, short + (threads - 1) * long + 1, long)]
    return [first for first in (*firsts, *range(firsts[-1] + short, runs, short)) if first < runs]


def _without_start(batch: Batch) -> Batch:
    """The first row that is left counts the flows and events from t = 0 on."""
    batch.flows[:, 1] += batch.flows[:, 0]
    switches = {name: switch[:, 1:] for name, switch in batch.switches.items()}
    return replace(
        batch, times=batch.times[1:], states=batch.states[:, 1:], flows=batch.flows[:, 1:], switches=switches
    )


def draw_values(
    system: System, runs: int, seed: int, per_run: Mapping[str, Floats], first_run: int = 0
) -> Values:
    """Each parameter has a stream of its own, so changing one leaves the draws of the others alone."""
    drawn = {
        name: given.distribution.quantile(uniforms(runs, seed, "parameter", name, first=first_run))
        for name, given in system.given.items()
        if given.distribution and name not in per_run
    }
    return {**system.typical, **drawn, **per_run}


def ready_for(model: Model, per_run: Mapping[str, Floats], runs: int) -> Model:
    """A name can take a number for each run only if it is a plain number in the model."""
    for name, numbers in per_run.items():
        if numbers.shape != (runs,) or not np.isfinite(numbers).all():
            raise InputError(
                '"{name}" needs one finite number for each of the {runs} runs.', name=name, runs=runs
            )
    given = system_of(model).given
    return with_unadjusted(
        model,
        {name: numbers[0] for name, numbers in per_run.items() if name not in given or given[name].node.axes},
    )


def _step(dt: float | None, stepped: bool) -> float:
    if dt is None:
        dt = 1.0 if stepped else 1e12
    require_between("dt", dt, 1e-12, 1e12)
    return float(dt)


def _rows(
    model: Model,
    until: Moment | None,
    every: float | None,
    times: Sequence[Moment] | np.ndarray | None,
    step: float,
    values_per_time: int,
) -> Floats:
    listed = None if times is None else _listed_times(model, times)
    if listed is None and until is not None:
        end = time_in(model, until)
    elif listed is not None and every is None and (until is None or time_in(model, until) >= listed[-1]):
        end = listed[-1]
    else:
        raise InputError(
            'give "until", the last time, or else "times" without "every", for a row at each of them.'
        )
    require_between("until", end, 0, 1e12)
    if end / step > MAX_STEPS:
        raise InputError("a run can take at most {limit} steps. Give a larger --dt.", limit=MAX_STEPS)
    if every is not None:
        require_between("every", every, 1e-12, 1e12)
    count = len(listed) if listed is not None else math.ceil(end / (every or 1.0) - 1e-9) + 1
    if count * values_per_time > MAX_OUTPUT_VALUES:
        raise InputError(
            "the result would hold {count} numbers, and the limit is {limit}. Ask for fewer --runs, record "
            "less often with --every, or keep only --quantiles.",
            count=count * values_per_time,
            limit=MAX_OUTPUT_VALUES,
        )
    return (
        listed
        if listed is not None
        else np.append(np.round(np.arange(count - 1) * float(every or 1), 12), end)
    )


def _listed_times(model: Model, times: Sequence[Moment] | np.ndarray) -> Floats:
    listed = np.array([time_in(model, time) for time in times] if np.ndim(times) == 1 else [])  # type: ignore[arg-type]
    if not len(listed) or not listed[0] >= 0 or not (np.diff(listed) > 0).all():
        raise InputError(
            '"times" has to be a list of increasing times or dates, none of them before the start.'
        )
    return listed


def _runs_per_batch(batch: Batch, engine: str, threads: int) -> int:
    system = batch.system
    width = max(len(system.transitions.source), sum(array[0].size for array in batch.values.values()) // 100)
    steps = max(len(batch.times), batch.times[-1] / batch.dt, 100)
    if engine == "gillespie":
        steps = max(steps, system.initial_state(batch.part(0, 1).values).sum() / 4)
    size = max(1, int(_UPDATES_PER_BATCH / (width * steps)), len(batch.states) // _MOST_BATCHES)
    fits = {"ode": len(batch.states) >= LEAST_FOR_LANES, "binomial": True, "gillespie": fits_lanes(system)}
    has_lanes = fits.get(engine, False) and batch.suits_lanes()
    # A full set of lanes costs about as much as eight runs alone, so with enough threads those finish sooner.
    is_quicker = size >= LANES // 4 or len(batch.states) > 8 * threads
    return -(-size // LANES) * LANES if has_lanes and is_quicker else size
