"""The chain binomial for many runs at once. Every array's last axis is lanes, and counts are held as floats.

Each lane takes from its stream exactly what `chain` would, so the two give the same runs.
"""

import math
import sys
from typing import NamedTuple

import numpy as np

from kermack._types import Floats, Ints
from kermack.engines.batch import MAX_COUNT, Batch, Compiled, Exits, epoch_of_step, extras_of, row
from kermack.engines.compiler.codegen import Kernel, compile_outputs
from kermack.engines.compiler.jit import LANES, call, engine, own_zeros, routine
from kermack.engines.compiler.rounding import on_whole_steps
from kermack.engines.random import variates
from kermack.engines.random.deliveries import deliver
from kermack.engines.random.variates_in_lanes import (
    CHANCE,
    DRAWN,
    HAZARD,
    TRIALS,
    Sampler,
    draw_binomials,
    lanes_of,
    stream_of,
)
from kermack.engines.watching import begin_run, must_stop_lanes
from kermack.model.system.assembly import System

# Rows wait until a run has a good stretch of them to write, since memory is slow to take 64 scattered ones.
_ROWS_AT_ONCE = 32
_HELD_WIDTH = LANES + 8  # with a power of two, one lane's numbers would evict each other from the cache
_LARGEST = sys.float_info.max  # LLVM makes a dozen instructions of a comparison with infinity


class Scratch(NamedTuple):
    sampler: Sampler
    leaving: Floats
    upcoming: Ints  # each lane's next breakpoint
    times: Floats
    work: Floats
    state: Floats  # as it was at the start of the step, and then each noisy flow's factor
    counts: Floats
    counted: Floats  # each flow, since the last row
    rates: Floats
    remaining: Floats
    hazard: Floats
    probability: Floats


def workspace(system: System, kernel: Kernel, inversion_below: float = variates.INVERSION_BELOW) -> Scratch:
    size, count = system.size, len(system.transitions.source)
    heights = (
        kernel.work_size,
        size + len(system.noise),
        size,
        system.column_count,
        count,
        count + 1,
        size,
        size,
    )
    tables = (own_zeros((rows, LANES)) for rows in heights)
    return Scratch(
        Sampler.new(inversion_below), own_zeros(LANES), own_zeros(LANES, np.int64), own_zeros(LANES), *tables
    )


def run(batch: Batch) -> bool:
    """False if any run met a fault."""
    system = batch.system
    kernel = compile_outputs(on_whole_steps(system.noisy_rates), in_lanes=True)
    scratch = workspace(system, kernel)
    model = batch.compiled(kernel, batch.whole_people())
    finished = _run(
        model,
        Exits.of(system),
        extras_of(system),
        scratch,
        batch.times,
        batch.dt,
        batch.seed,
        batch.first_run,
        batch.states,
        batch.flows,
        *(
            own_zeros((_ROWS_AT_ONCE * own.shape[2], _HELD_WIDTH), np.int64)
            for own in (batch.states, batch.flows)
        ),
    )
    if not finished:
        batch.flows[:] = 0
    return finished


@engine
def _run(
    model: Compiled,
    exits: Exits,
    extras: bool | None,
    scratch: Scratch,
    times: Floats,
    dt: float,
    seed: int,
    first_run: int,
    states: Ints,
    flows: Ints,
    held_states: Ints,
    held_flows: Ints,
) -> bool:
    for first in range(0, len(states), LANES):
        used = min(LANES, len(states) - first)
        begin_run(model.watch, first)
        _begin(model, scratch, seed, first_run, first, used)
        for output in range(len(times)):
            steps = max(1, math.ceil((times[output] - times[output - 1]) / dt - 1e-9)) if output else 0
            for step in range(steps):
                time = times[output - 1] + step * dt
                length = dt if step < steps - 1 else times[output] - time
                if extras is not None:
                    _draw_noise(model, scratch, first, used, length)
                _find_rates(model, scratch, first, used, time)
                if extras is not None and not _add_totals(model, exits, scratch, length):
                    return False
                if must_stop_lanes(model.watch, time, used) or not _take_exits(model, exits, scratch, length):
                    return False
            place = output % _ROWS_AT_ONCE
            _hold(scratch.counts, held_states, place)
            _hold(scratch.counted, held_flows, place)
            for column in range(flows.shape[2]):
                for lane in range(lanes_of(scratch.sampler)):
                    scratch.counted[column, lane] = 0
            if place == _ROWS_AT_ONCE - 1 or output == len(times) - 1:
                _write(held_states, states, first, used, output - place, place + 1)
                _write(held_flows, flows, first, used, output - place, place + 1)
    return True


@routine
def _hold(counts: Floats, held: Ints, place: int) -> None:
    for entry in range(len(counts)):
        for lane in range(counts.shape[1]):
            held[place * len(counts) + entry, lane] = counts[entry, lane]


@routine
def _write(held: Ints, table: Ints, first: int, used: int, output: int, rows: int) -> None:
    for lane in range(used):
        stretch = table[first + lane, output:].flat
        for index in range(rows * table.shape[2]):
            stretch[index] = held[index, lane]


@routine
def _begin(model: Compiled, scratch: Scratch, seed: int, first_run: int, first: int, used: int) -> None:
    """Lanes that are left over repeat the last run."""
    for lane in range(lanes_of(scratch.sampler)):
        run = first + min(lane, used - 1)
        variates.start_stream(stream_of(scratch.sampler, lane), seed, first_run + run)
        scratch.upcoming[lane] = -1
        for index in range(len(scratch.work)):
            scratch.work[index, lane] = row(model.work, run)[index]
        for entry in range(len(scratch.counts)):
            scratch.counts[entry, lane] = row(model.initial, run)[entry]


@routine
def _draw_noise(model: Compiled, scratch: Scratch, first: int, used: int, dt: float) -> None:
    for place in range(model.noise.shape[1]):
        for lane in range(lanes_of(scratch.sampler)):
            variance = row(model.noise, first + min(lane, used - 1))[place]
            factor = variates.gamma_noise(stream_of(scratch.sampler, lane), variance, dt)
            scratch.state[len(scratch.counts) + place, lane] = factor


@routine
def _find_rates(model: Compiled, scratch: Scratch, first: int, used: int, time: float) -> None:
    for entry in range(len(scratch.counts)):
        for lane in range(lanes_of(scratch.sampler)):
            scratch.state[entry, lane] = scratch.counts[entry, lane]
    if model.breakpoints.shape[1] > 1 or scratch.upcoming[0] < 0:
        changed = False
        for lane in range(lanes_of(scratch.sampler)):
            own = row(model.breakpoints, first + min(lane, used - 1))
            scratch.upcoming[lane], epoch = epoch_of_step(own, time, scratch.upcoming[lane])
            scratch.times[lane] = epoch if epoch >= 0 else scratch.work[0, lane]
            changed |= epoch >= 0
        if changed:
            call(model.prepare, scratch.times, scratch.work, scratch.state, scratch.rates)
    for lane in range(lanes_of(scratch.sampler)):
        scratch.times[lane] = time
    call(model.evaluate, scratch.times, scratch.work, scratch.state, scratch.rates)


@routine
def step_lanes(model: Compiled, exits: Exits, scratch: Scratch, dt: float) -> bool:
    """One step from `state` at `rates`. Returns whether it met no fault."""
    return _add_totals(model, exits, scratch, dt) and _take_exits(model, exits, scratch, dt)


@routine
def _add_totals(model: Compiled, exits: Exits, scratch: Scratch, dt: float) -> bool:
    rates, draw = scratch.rates, scratch.sampler.rows
    for position in range(exits.begin[0]):
        birth = exits.order[position]
        for lane in range(lanes_of(scratch.sampler)):
            if not 0 <= rates[birth, lane] * dt <= MAX_COUNT - scratch.counts[model.target[birth], lane]:
                return False
            draw[DRAWN + lane] = variates.poisson(stream_of(scratch.sampler, lane), rates[birth, lane] * dt)
        _arrive(model, scratch, birth)
    for lane in range(lanes_of(scratch.sampler) if len(exits.deliveries.table) else 0):
        stream, present = stream_of(scratch.sampler, lane), scratch.state[:, lane]
        counts, counted = scratch.counts[:, lane], scratch.counted[:, lane]
        if deliver(exits.deliveries, stream, rates[:, lane], dt, present, counts, counted) >= 0:
            return False
    return True


@routine
def _take_exits(model: Compiled, exits: Exits, scratch: Scratch, dt: float) -> bool:
    rates, draw = scratch.rates, scratch.sampler.rows
    for entry in range(len(scratch.counts)):
        first, end = exits.begin[entry], exits.begin[entry + 1]
        if first < end and not _add_up_exits(exits, scratch, entry, dt):
            return False
        # Those who leave, and then those of them who take each exit but the last.
        for position in range(first - 1, end - 1 if first < end else -1):
            if position < first:
                for lane in range(lanes_of(scratch.sampler)):
                    draw[TRIALS + lane], draw[CHANCE + lane], draw[HAZARD + lane] = (
                        scratch.state[entry, lane],
                        scratch.probability[entry, lane],
                        scratch.hazard[entry, lane],
                    )
            else:
                transition = exits.order[position]
                for lane in range(lanes_of(scratch.sampler)):
                    draw[TRIALS + lane], draw[HAZARD + lane] = scratch.leaving[lane], 0.0
                    draw[CHANCE + lane] = rates[transition, lane] / scratch.remaining[position, lane]
            draw_binomials(scratch.sampler)
            if position < first:
                for lane in range(lanes_of(scratch.sampler)):
                    scratch.leaving[lane] = draw[DRAWN + lane]
                    scratch.counts[entry, lane] -= draw[DRAWN + lane]
            else:
                _arrive(model, scratch, exits.order[position])
                for lane in range(lanes_of(scratch.sampler)):
                    scratch.leaving[lane] -= draw[DRAWN + lane]
        if first < end:
            for lane in range(lanes_of(scratch.sampler) if first < end - 1 else 0):
                draw[DRAWN + lane] = scratch.leaving[lane]
            _arrive(model, scratch, exits.order[end - 1])
    return True


@routine
def _add_up_exits(exits: Exits, scratch: Scratch, entry: int, dt: float) -> bool:
    first, end, is_bad, has_changed = exits.begin[entry], exits.begin[entry + 1], False, False
    later = len(scratch.remaining) - 1  # a row that stays at 0
    for position in range(end - 1, first - 1, -1):
        transition, has_changed = exits.order[position], False
        for lane in range(lanes_of(scratch.sampler)):
            rate = scratch.rates[transition, lane]
            total = scratch.remaining[later, lane] + rate
            is_bad |= (scratch.state[entry, lane] > 0) & ~((rate >= 0) & (rate <= _LARGEST))
            has_changed |= scratch.hazard[entry, lane] != total * dt
            scratch.remaining[position, lane] = total
        later = position
    for lane in range(lanes_of(scratch.sampler) if has_changed else 0):
        scratch.hazard[entry, lane] = hazard = scratch.remaining[first, lane] * dt
        scratch.probability[entry, lane] = variates.chance_of_leaving(hazard)
    return not is_bad


@routine
def _arrive(model: Compiled, scratch: Scratch, transition: int) -> None:
    target, column = model.target[transition], model.column[transition]
    for lane in range(lanes_of(scratch.sampler) if target >= 0 else 0):
        scratch.counts[target, lane] += scratch.sampler.rows[DRAWN + lane]
    for lane in range(lanes_of(scratch.sampler) if column >= 0 else 0):
        scratch.counted[column, lane] += scratch.sampler.rows[DRAWN + lane]
