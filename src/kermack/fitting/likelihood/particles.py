"""The bootstrap particle filter (Gordon et al. 1993) in compiled code, on the chain binomial's lanes.

Particles lie in blocks of `LANES`. Each is a column of its block: its state, its flows' running totals, the totals
at the start of each observed interval ("marks"), and the number of its ancestor in the last row of history.
"""

import math
from typing import NamedTuple

import numpy as np

from kermack._types import Floats, Ints
from kermack.engines.batch import Compiled, Exits, row
from kermack.engines.binomial.chain_in_lanes import Scratch, step_lanes
from kermack.engines.compiler.jit import LANES, call, engine, routine
from kermack.engines.random import variates
from kermack.engines.random.deliveries import Deliveries, deliver, takes_too_many
from kermack.engines.random.variates_in_lanes import lanes_of, stream_of
from kermack.engines.watching import must_stop
from kermack.fitting.likelihood import densities

HASH_SLOTS = 2048
_HASH_FACTOR = 1009.618  # sends neighbouring counts, times any usual share, to different slots
_LARGEST_HASHED = 1e15
_LANE_BITS = LANES.bit_length() - 1
_STEPS_SLACK, _TIME_SLACK = 1e-9, 1e-12


class Data(NamedTuple):
    prepare: int
    evaluate: int
    work: Floats  # a row for each particle, or one for all
    times: Floats  # where the filter stops
    kept: Ints  # for each time, its row of history, or −1
    begins: np.ndarray  # (time, series): whether an interval starts there
    reads: Ints  # (series, entry, row of its mark or −1) for whatever a series reads, in order of series
    first_read: Ints
    series: Ints  # for each record
    family: Ints
    at: Ints
    value: Floats
    trials: Floats


class Events(NamedTuple):
    prepare: int
    evaluate: int
    work: Floats
    state: Floats
    shares: Floats
    table: Ints  # that of each event's `Deliveries`, end to end
    begin: Ints  # event e has the shares, and the rows of the table, from begin[e] to begin[e + 1]
    at: Ints  # for each occurrence, its position in `times`
    which: Ints


class Weighing(NamedTuple):
    """Counts are whole, so few particles differ in what they predict. Each distinct prediction is weighed once."""

    work: Floats
    vector: Floats
    numbers: Floats
    slots: Ints  # by hash, the last distinct prediction that had it
    kind: Ints  # each particle's distinct prediction
    firsts: Floats
    seconds: Floats
    levels: Floats


class Cloud(NamedTuple):
    tables: Floats  # (2, block, row, lane): the particles, and room to resample them into
    side: Ints  # one number: which of the two is in use
    stream: variates.Stream
    weights: Floats  # with a mean of 1
    parents: Ints  # at the last resampling
    columns: Ints  # for one block, where each parent begins in the flat table
    history: Floats  # (kept time, block, row, lane)
    path: Floats  # (kept time, state and running totals): that of one particle, drawn at the end
    pointwise: Floats  # for each record, given the earlier ones
    effective: Floats  # the effective number of particles after each record
    predicted: Floats  # (record, 2): from one particle, before it has seen the record
    resample_below: float  # as a share of the particles


@engine
def advance(
    model: Compiled,
    exits: Exits,
    scratch: Scratch,
    data: Data,
    events: Events,
    weighing: Weighing,
    cloud: Cloud,
    dt: float,
    seed: int,
    first: int,
    end: int,
) -> float:
    """The log likelihood of the records at `times[first:end]`, given the earlier ones. It is −∞ after a fault."""
    size, width = len(scratch.counts), len(weighing.vector)
    if first == 0:
        _begin(model, scratch, cloud, seed)
    _load(model.work, scratch.work, 0)
    total, record, occurrence = 0.0, _count_below(data.at, first), _count_below(events.at, first)
    for index in range(first, end):
        table, due = cloud.tables[cloud.side[0]], occurrence
        while due < len(events.at) and events.at[due] == index:
            due += 1
        for block in range(len(table)):
            own = _on_block(scratch, table[block, :size], table[block, size:width])
            if len(model.work) > 1:
                _load(model.work, scratch.work, block)
            if index and not _move(model, exits, own, block, data.times[index - 1], data.times[index], dt):
                return -np.inf
            for event in range(occurrence, due):
                if not _happen(events, events.which[event], data.times[index], own, block):
                    return -np.inf
        occurrence, is_thin = due, False
        while record < len(data.at) and data.at[record] == index:
            cloud.pointwise[record] = _weigh(data, weighing, cloud, scratch, record)
            if not cloud.pointwise[record] > -np.inf:
                return -np.inf
            is_thin = cloud.effective[record] < cloud.resample_below * len(cloud.weights)
            total, record = total + cloud.pointwise[record], record + 1
        _mark(data, table, index, lanes_of(scratch.sampler))
        if data.kept[index] >= 0:
            _remember(table, cloud.history[data.kept[index]])
        if index == len(data.times) - 1 and len(cloud.path):
            _trace(cloud)
        if is_thin:
            _resample(cloud)
    return total


@routine
def _count_below(ordered: Ints, limit: int) -> int:
    count = 0
    while count < len(ordered) and ordered[count] < limit:
        count += 1
    return count


@routine
def _on_block(own: Scratch, counts: Floats, counted: Floats) -> Scratch:
    return Scratch(
        own.sampler,
        own.leaving,
        own.upcoming,
        own.times,
        own.work,
        own.state,
        counts,
        counted,
        own.rates,
        own.remaining,
        own.hazard,
        own.probability,
    )


@routine
def _begin(model: Compiled, scratch: Scratch, cloud: Cloud, seed: int) -> None:
    variates.start_stream(cloud.stream, seed, LANES)
    for lane in range(lanes_of(scratch.sampler)):
        variates.start_stream(stream_of(scratch.sampler, lane), seed, lane)
    cloud.side[0], table = 0, cloud.tables[0]
    for block in range(len(table)):
        for entry in range(table.shape[1]):
            for lane in range(table.shape[2]):
                is_state = entry < model.initial.shape[1]
                table[block, entry, lane] = (
                    row(model.initial, block * LANES + lane)[entry] if is_state else 0.0
                )
    for i in range(len(cloud.weights)):
        cloud.weights[i] = 1.0


@routine
def _load(rows: Floats, work: Floats, block: int) -> None:
    """A kernel's values, into its lanes. It is then prepared for no time."""
    for index in range(len(work)):
        for lane in range(work.shape[1]):
            work[index, lane] = row(rows, block * LANES + lane)[index] if index else np.nan


@routine
def _epoch(breakpoints: Floats, time: float) -> float:
    """What to prepare a step for: the breakpoint that it starts on, or else one time for all of its stretch."""
    slack, low, high = _TIME_SLACK * time, 0, len(breakpoints) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if breakpoints[middle] <= time + slack else (low, middle)
    last = max(0.0, breakpoints[low - 1]) if low else 0.0
    return float(last if last >= time - slack else (last + min(breakpoints[low], last + 1)) / 2)


@routine
def _move(
    model: Compiled, exits: Exits, scratch: Scratch, block: int, begin: float, end: float, dt: float
) -> bool:
    steps, lanes = max(1, math.ceil((end - begin) / dt - _STEPS_SLACK)), lanes_of(scratch.sampler)
    for step in range(steps):
        time = begin + step * dt
        # A last step that is whole but for rounding keeps the chances of leaving that the others found.
        length = dt if end - time > dt * (1 - _STEPS_SLACK) else end - time
        for place in range(model.noise.shape[1]):
            for lane in range(lanes):
                variance = row(model.noise, block * LANES + lane)[place]
                factor = variates.gamma_noise(stream_of(scratch.sampler, lane), variance, length)
                scratch.state[len(scratch.counts) + place, lane] = factor
        for entry in range(len(scratch.counts)):
            for lane in range(lanes):
                scratch.state[entry, lane] = scratch.counts[entry, lane]
        epoch, are_apart = _epoch(model.breakpoints[0], time), len(model.breakpoints) > 1
        if are_apart or epoch != scratch.work[0, 0]:
            for lane in range(lanes):
                own = row(model.breakpoints, block * LANES + lane)
                scratch.times[lane] = _epoch(own, time) if are_apart else epoch
            call(model.prepare, scratch.times, scratch.work, scratch.state, scratch.rates)
        for lane in range(lanes):
            scratch.times[lane] = time
        call(model.evaluate, scratch.times, scratch.work, scratch.state, scratch.rates)
        if must_stop(model.watch, time) or not step_lanes(model, exits, scratch, length):
            return False
    return True


@routine
def _happen(events: Events, event: int, time: float, scratch: Scratch, block: int) -> bool:
    """Whether its shares are valid."""
    first, end, state = events.begin[event], events.begin[event + 1], events.state
    deliveries, shares = Deliveries(events.table[first:end]), events.shares[first:end]
    for lane in range(lanes_of(scratch.sampler)):
        work, stream = row(events.work, block * LANES + lane), stream_of(scratch.sampler, lane)
        for entry in range(len(state)):
            state[entry] = scratch.counts[entry, lane]
        call(events.prepare, time, work, state, events.shares)
        call(events.evaluate, time, work, state, events.shares)
        counts, counted = scratch.counts[:, lane], scratch.counted[:, lane]
        if takes_too_many(deliveries, shares):
            return False
        if deliver(deliveries, stream, shares, 1.0, state, counts, counted) >= 0:
            return False
    return True


@routine
def _mark(data: Data, table: Floats, index: int, lanes: int) -> None:
    for read in range(len(data.reads)):
        entry, mark = data.reads[read, 1], data.reads[read, 2]
        for block in range(len(table) if mark >= 0 and data.begins[index, data.reads[read, 0]] else 0):
            for lane in range(lanes):
                table[block, mark, lane] = table[block, entry, lane]


@routine
def _weigh(data: Data, own: Weighing, cloud: Cloud, scratch: Scratch, record: int) -> float:
    """Multiplies the weights by the record's likelihood, and returns the log of their mean before rescaling."""
    weights, count = cloud.weights, len(cloud.weights)
    distinct = _predict(data, own, cloud, scratch, record)
    shown = own.kind[_by_weight(cloud)]
    cloud.predicted[record, 0], cloud.predicted[record, 1] = own.firsts[shown], own.seconds[shown]
    highest = _log_likelihoods(data, own, record, distinct)
    for kind in range(distinct):
        own.levels[kind] = math.exp(own.levels[kind] - highest)
    total, squares = 0.0, 0.0
    for i in range(count):
        weight = weights[i] = weights[i] * own.levels[np.uint64(own.kind[i])]
        total, squares = total + weight, squares + weight * weight
    scale = count / total
    for i in range(count):
        weights[i] *= scale
    cloud.effective[record] = total * total / squares
    return highest + math.log(total / count) if scale < np.inf else -np.inf


@routine
def _predict(data: Data, own: Weighing, cloud: Cloud, scratch: Scratch, record: int) -> int:
    """Sorts the particles by the two numbers that they give the record. Returns how many kinds there are."""
    table, series, time = cloud.tables[cloud.side[0]], data.series[record], data.times[data.at[record]]
    lanes, distinct = lanes_of(scratch.sampler), 0
    for block in range(len(table)):
        for read in range(data.first_read[series], data.first_read[series + 1]):
            entry, mark = data.reads[read, 1], data.reads[read, 2]
            for lane in range(lanes):
                own.vector[entry, lane] = table[block, entry, lane]
            for lane in range(lanes if mark >= 0 else 0):
                own.vector[entry, lane] -= table[block, mark, lane]
        if block == 0 or len(data.work) > 1:
            _load(data.work, own.work, block)
            for lane in range(lanes):
                scratch.times[lane] = time * (1 - _TIME_SLACK)
            call(data.prepare, scratch.times, own.work, own.vector, own.numbers)
            for lane in range(lanes):
                scratch.times[lane] = time
        call(data.evaluate, scratch.times, own.work, own.vector, own.numbers)
        for lane in range(min(lanes, len(cloud.weights) - block * LANES)):
            first, second = own.numbers[2 * series, lane], own.numbers[2 * series + 1, lane]
            slot = int(first * _HASH_FACTOR) & (HASH_SLOTS - 1) if abs(first) < _LARGEST_HASHED else 0
            kind = own.slots[slot]
            if kind >= distinct or own.firsts[kind] != first or own.seconds[kind] != second:
                kind, distinct = distinct, distinct + 1
                own.slots[slot], own.firsts[kind], own.seconds[kind] = kind, first, second
            own.kind[block * LANES + lane] = kind
    return distinct


@routine
def _log_likelihoods(data: Data, own: Weighing, record: int, distinct: int) -> float:
    """Of each kind of particle. Returns the highest."""
    family, y, highest = data.family[record], data.value[record], -np.inf
    last, constant = np.nan, np.nan
    for kind in range(distinct):
        first, second = own.firsts[kind], own.seconds[kind]
        if family <= densities.NEGATIVE_BINOMIAL:
            if second != last:
                last, constant = second, densities.count_constant(family, y, second)
            level = constant + densities.count_kernel(family, y, first, second)
        else:
            level = densities.log_likelihood(family, y, data.trials[record], first, second)[0]
        own.levels[kind] = level if level > -np.inf else -np.inf
        highest = max(highest, own.levels[kind])
    return highest


@routine
def _by_weight(cloud: Cloud) -> int:
    chosen, left = 0, variates.uniform(cloud.stream) * len(cloud.weights) - cloud.weights[0]
    while left > 0 and chosen < len(cloud.weights) - 1:
        chosen += 1
        left -= cloud.weights[chosen]
    return chosen


@routine
def _resample(cloud: Cloud) -> None:
    """Systematic resampling. Each parent signs the first place of its children, which avoids a branch."""
    weights, parents, columns, count = cloud.weights, cloud.parents, cloud.columns, len(cloud.weights)
    for i in range(len(parents)):
        parents[i] = 0
    reached, latest = variates.uniform(cloud.stream), 0
    for i in range(count):
        parents[min(int(reached), count)] = i
        reached, weights[i] = reached + weights[i], 1.0
    parents[count] = 0
    for i in range(len(parents)):
        latest = parents[i] = max(latest, parents[i])
    old, new = cloud.tables[cloud.side[0]].flat, cloud.tables[1 - cloud.side[0]]
    other_rows = np.uint32(
        (new.shape[1] - 1) * LANES
    )  # AVX2 cannot multiply wider integers in one instruction
    for block in range(len(new)):
        for lane in range(LANES):
            parent = parents[block * LANES + lane]
            columns[lane] = parent + np.int64(np.uint32(parent >> _LANE_BITS) * other_rows)
        for entry in range(new.shape[1]):
            for lane in range(LANES):
                new[block, entry, lane] = old[np.uint64(columns[lane] + entry * LANES)]
    cloud.side[0] = 1 - cloud.side[0]


@routine
def _remember(table: Floats, kept: Floats) -> None:
    for block in range(len(table)):
        for entry in range(table.shape[1]):
            for lane in range(table.shape[2]):
                kept[block, entry, lane] = table[block, entry, lane]
        for lane in range(table.shape[2]):
            table[block, -1, lane] = block * LANES + lane


@routine
def _trace(cloud: Cloud) -> None:
    """A particle drawn by weight, with its ancestors, is a draw of the whole path (Andrieu et al. 2010)."""
    particle = _by_weight(cloud)
    for time in range(len(cloud.path) - 1, -1, -1):
        block, lane = particle // LANES, particle % LANES
        for entry in range(cloud.path.shape[1]):
            cloud.path[time, entry] = cloud.history[time, block, entry, lane]
        particle = int(cloud.history[time, block, -1, lane])
