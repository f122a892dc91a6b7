"""Whether the chain binomial's step changes the answer, and which step would not."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from kermack._types import Floats
from kermack.engines.batch import Batch
from kermack.engines.choices import CHAIN_MEAN, ENGINES, Choice
from kermack.engines.compiler.interpreting import without_compiling
from kermack.engines.watching import watched
from kermack.model.language.evaluation import Evaluator
from kermack.model.system.assembly import System, Values
from kermack.text.errors import InputError
from kermack.text.messages import Message, Note

_TOLERATED = 0.05  # of R0, or of a compartment
_ADVISED = 0.03  # of a compartment, which leaves room for chance
_TOLERATED_DELAY = (
    0.02  # of the time since the start: a steep curve that is so little late is no cause to warn
)
_LEAST_SCALE = 0.5  # of its peak: an error is a share of a compartment's size, or of this where that is more
_FEW_PEOPLE, _FEW_SHARE = 5.0, 0.005  # an error under both, the second of everyone, is lost in chance
_ROWS = 200
_MOST_UPDATES = 50_000_000  # steps × transitions in a trial of a smaller step: about a second
_MOST_VALUES = 5_000_000
_MAX_CHECKED_STATES = 2000
_RTOL = 1e-6


class _Gap(NamedTuple):
    share: float
    name: str = ""
    time: float = 0.0
    stepped: float = 0.0
    exact: float = 0.0


def binomial_step(
    system: System,
    values: Values,
    dt: float,
    until: float = 0.0,
    days_per_unit: float = 1.0,
    watch: Floats | None = None,
) -> list[Note]:
    """Warnings if the step shifts R0, or takes the chain's mean away from the ODE before `until`.

    A caller that is already `watched` gives its `watch`.
    """
    if watch is None:
        return watched(lambda _, own: binomial_step(system, values, dt, until, days_per_unit, own))[0]
    notes = []
    is_too_large = system.size > _MAX_CHECKED_STATES and system.transitions.infection.any()
    if is_too_large:
        notes.append(
            Note("The model is too large to check how the step shifts R0. Compare with a smaller --dt.")
        )
    if _is_too_stiff(system, values, dt, until):
        notes.append(
            Note(
                "Warning: some stays are far shorter than the step, and the run is too large to check. "
                "Compare with a smaller --dt."
            )
        )
        until = 0.0
    shift = (lambda _: 0.0) if is_too_large else _r0_shift(system, values)
    course = _Course(system, values, dt, until, days_per_unit, watch)
    gap = course.gap(dt, _TOLERATED_DELAY)
    if abs(shift(dt)) <= _TOLERATED and gap.share <= _TOLERATED:
        return notes
    steps = (step for step in round_steps(dt) if step < dt and abs(shift(step)) <= _TOLERATED)
    better = next(step for step in steps if not course.affords(step) or course.gap(step).share <= _ADVISED)
    return [*notes, _warning(dt, shift(dt), course.gap(dt), better, course.affords(better))]


def _warning(dt: float, shift: float, gap: _Gap, better: float, is_tried: bool) -> Note:
    findings = []
    if abs(shift) > _TOLERATED:
        findings.append(Message("shifts R0 by {shift:+.1%}, because it lengthens each stay", shift=shift))
    if gap.share > _TOLERATED:
        findings.append(
            Message(
                "takes {name} to about {stepped} at t = {time}, where the differential equations give {exact}",
                name=gap.name,
                stepped=float(f"{gap.stepped:.4g}"),
                time=gap.time,
                exact=float(f"{gap.exact:.4g}"),
            )
        )
    return Note(
        "Warning: a step of {dt} {finding}. {remedy}",
        dt=dt,
        finding=findings[0]
        if len(findings) == 1
        else Message("{one}, and {other}", one=findings[0], other=findings[1]),
        remedy=Message("--dt {better} keeps the shift within 5%.", better=better)
        if is_tried
        else Message(
            "It needs --dt {better} or less, which is too short to check. Compare with --engine ode.",
            better=better,
        ),
        shift=shift,
        better=better,
    )


def _is_too_stiff(system: System, values: Values, dt: float, until: float) -> bool:
    """The ODE needs about a step for each shortest stay, which can cost far more than the run that it checks."""
    moves = system.transitions
    rates = Evaluator(values, system.initial_state(values)).flat(moves.rates)[0]
    fastest = rates[(moves.source >= 0) & np.isfinite(rates)].max(initial=0.0)
    return bool(fastest * dt > 1 and fastest * until * len(rates) > _MOST_UPDATES)


def _r0_shift(system: System, values: Values) -> Callable[[float], float]:
    """A step Δt stretches a mean stay by γΔt / (1 − e^(−γΔt)), and R0 with it."""
    if not system.transitions.infection.any():
        return lambda _: 0.0
    from kermack.dynamics.field import Field
    from kermack.dynamics.generations import Generations
    from kermack.dynamics.roles import find_roles

    field = Field(system, values)
    roles = find_roles(field)
    exact = Generations.at(field, roles, roles.returned(field.initial))
    return cache(lambda step: exact.stepped(step).r / exact.r - 1 if 0 < exact.r < math.inf else 0.0)


class _Course:
    """The ODE over the run, to hold the chain's mean against. Its rows fall on whole steps."""

    def __init__(
        self, system: System, values: Values, dt: float, until: float, days_per_unit: float, watch: Floats
    ) -> None:
        rows = max(2, min(_ROWS, _MOST_VALUES // (system.size + system.column_count)))
        spacing = dt * max(1, math.ceil(until / dt / rows))
        times = np.append(np.round(np.arange(0, until * (1 - 1e-9), spacing), 12), until)
        empty = np.zeros((1, 0, 0))
        self._batch = Batch(
            system, values, times, math.inf, _RTOL, days_per_unit, 0, 0, empty, empty, {}, watch=watch
        )
        self._exact = self._solved(ENGINES["ode"], math.inf) if until > 0 else None
        self._mean = cache(partial(self._solved, CHAIN_MEAN))

    def affords(self, step: float) -> bool:
        batch = self._batch
        return (
            self._exact is None or batch.until / step * len(batch.system.transitions.source) <= _MOST_UPDATES
        )

    def gap(self, step: float, delay: float = 0.0) -> _Gap:
        """The worst over compartments and time, if the chain may be early or late by `delay` of the time."""
        exact, times = self._exact, self._batch.times
        stepped = None if exact is None else self._mean(step)
        if exact is None:
            return _Gap(0.0)
        if stepped is None:
            return _Gap(math.inf, self._batch.system.compartment_of(0), times[-1], math.inf, exact[-1, 0])
        nearby = [
            np.column_stack([np.interp(times * (1 + side * delay), times, own) for own in exact.T])
            for side in (-1, 0, 1)
        ]
        errors = np.abs(stepped - np.clip(stepped, np.min(nearby, axis=0), np.max(nearby, axis=0)))
        errors[errors < min(_FEW_PEOPLE, _FEW_SHARE * exact.sum(axis=1).max())] = 0
        shares = errors / np.maximum(exact, np.maximum(_LEAST_SCALE * exact.max(axis=0), 1.0))
        row, column = divmod(int(shares.argmax()), shares.shape[1])
        name = list(self._batch.system.slots)[column]
        return _Gap(shares[row, column], name, times[row], stepped[row, column], exact[row, column])

    def _solved(self, engine: Choice, dt: float) -> Floats | None:
        """(time, compartment), or None if it cannot be solved."""
        system, rows = self._batch.system, len(self._batch.times)

        def solve() -> Floats:
            states, flows = (np.zeros((1, rows, width)) for width in (system.size, system.column_count))
            batch = replace(self._batch, dt=dt, states=states, flows=flows)
            engine._replace(stepped=False).run(batch)
            return states[0]

        try:
            states = without_compiling(solve)
        except InputError:
            return None
        return np.add.reduceat(states, [slot.offset for slot in system.slots.values()], axis=1)


def round_steps(at_most: float) -> Iterator[float]:
    """…, 1, 0.5, 0.25, 0.2, 0.1, 0.05, …, from the first that is small enough."""
    powers = itertools.count(math.ceil(math.log10(at_most)), -1)
    steps = (float(f"{digits}e{power}") for power in powers for digits in (1, 0.5, 0.25, 0.2))
    return itertools.dropwhile(lambda step: step > at_most, steps)
