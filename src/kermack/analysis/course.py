"""The course of one epidemic: its peaks, its final size, and the effective R along the way."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from kermack._types import Floats
from kermack.analysis.baseline import Baseline
from kermack.analysis.result import FinalSize, Peak
from kermack.analysis.threshold import groups
from kermack.dynamics.generations import Generations, r_of_cases
from kermack.dynamics.periods import telling_times
from kermack.engines.results.result import Simulation, batch_of, peaks_of
from kermack.engines.simulation import simulate
from kermack.model.language.evaluation import Evaluator

_ROWS = 200
_DOUBLINGS = 12
_MOST_PEAKS = 12
_SMALL = 40  # states, for which R is worked out at all times at once


def has_outbreak(baseline: Baseline) -> bool:
    """Whether anyone is infected at the start, or will be from outside."""
    field, infected = baseline.field, baseline.roles.infected
    seeded = any(infected[event.moves.target[event.moves.target >= 0]].any() for event in field.system.events)
    times = telling_times(field)
    arriving = field.arriving @ field.at(times).flows(np.tile(field.initial, (len(times), 1))).T
    return bool(field.initial[infected].any() or seeded or arriving[infected].any())


class Course:
    """The ODE, followed until the epidemic is over or, if susceptibles are renewed, until its first wave is."""

    def __init__(self, baseline: Baseline, start: Generations, until: float | None) -> None:
        self._baseline, self._start = baseline, start
        self._system, self._roles = baseline.field.system, baseline.roles
        typical = self._system.typical
        medians = {
            name: own
            for name, own in baseline.field.values.items()
            if own is not typical[name] or self._system.given[name].distribution
        }
        self._arguments = {"model": baseline.model, "draws": medians}
        horizon = self._first_horizon()
        if until is not None and self._roles.renews:
            self._run, self.finished = self._solve(until), True
        else:
            for _ in range(_DOUBLINGS):
                self._run, horizon = self._solve(horizon), 2 * horizon
                self.finished = self._is_over()
                if self.finished:
                    break
        self.horizon = float(self._run.times[-1])
        self._until = until

    def _first_horizon(self) -> float:
        """Ten times the time scale of early growth, and past every change that the model has dated."""
        field, start = self._baseline.field, self._start
        if start.defined and len(start.entries):
            pace = max(abs(start.growth_rate), 0.05 * np.diag(start.moves).max())
        else:
            pace = (field.leaving @ field.rates(field.generic_state()))[self._roles.infected].max()
        dated = [
            *self._system.breakpoint_times(field.values)[0, :-1],
            self._baseline.periodic.period if self._baseline.periodic else 0,
        ]
        dated += [Evaluator(field.values)(event.first)[0] for event in self._system.events]
        return float(max(10 / max(pace, 1e-9), 1.5 * max(dated)))

    @property
    def watched(self) -> list[str]:
        """The compartments whose peak is the epidemic's: infectious people, or else infected people."""
        for role in (self._roles.infectious, self._roles.infected):
            slots = self._system.slots.items()
            if names := [name for name, slot in slots if slot.is_people and role[slot.span].any()]:
                return names
        return []

    def peaks(self) -> list[Peak]:
        """Of the compartments that infection leads to, infectious ones first, if they peak at all."""
        found = []
        touched = self._roles.infected | (self._roles.origin >= 0)
        names = [name for name, slot in self._system.slots.items() if touched[slot.span].any()]
        names.sort(key=lambda name: (name not in self.watched, name != "I"))
        for name in names[:_MOST_PEAKS]:
            time, size = peaks_of(self._run, name)[0]
            infected = self._roles.infected[self._system.slots[name].span].any()
            if size > self._run.total(name)[0, -1] * (1 + 1e-6 if infected else 1.5):
                found.append(self._closed_peak(Peak(name, float(size), float(time), "ode")))
        return found

    def final_size(self) -> FinalSize | None:
        if self._roles.renews or not self.finished:
            return None
        first, last = (
            batch_of(self._run).states[0, [0, -1]] * self._roles.exhaustible
        )  # which leaves vectors out
        # Those ever infected, by where they began: what the susceptible lost to infection, plus the first cases.
        by_origin = (
            self._roles.returned(first * self._roles.infected)
            + self._lost_to_infection() * self._roles.exhaustible
        )
        infected = by_origin.sum()
        people = self._roles.returned(first)
        shares = {
            stratum: {
                label: float(by_origin[own].sum() / people[own].sum())
                for label, own in levels.items()
                if people[own].any()
            }
            for stratum, levels in groups(self._system).items()
            if stratum not in self.crossed_strata
        }
        left = float(last[self._roles.susceptible].sum())
        found = FinalSize(
            float(infected),
            float(infected / first.sum()),
            left,
            {k: v for k, v in shares.items() if v},
            "ode",
        )
        return self._closed_final_size(found, first)

    @cached_property
    def crossed_strata(self) -> list[str]:
        """Those whose susceptibles change level, as by moving house. A level's cases are then no share of its people."""
        counts, susceptible = (
            batch_of(self._run).flows[0].sum(axis=0),
            np.append(self._roles.susceptible, False),
        )
        pairs = []
        for moves in (self._system.transitions, *(event.moves for event in self._system.events)):
            taken = susceptible[moves.source] & susceptible[moves.target] & (counts[moves.column] > 0)
            pairs.append(np.stack([moves.source[taken], moves.target[taken]]))
        sources, targets = np.hstack(pairs)
        return [
            stratum
            for stratum, levels in groups(self._system).items()
            if any((np.isin(sources, own) != np.isin(targets, own)).any() for own in levels.values())
        ]

    def effective_r(self) -> dict[str, list[float]] | None:
        """R at each time, were the susceptible and the parameters to stay as they then are."""
        if not math.isfinite(self._start.r) or self._system.triggers:
            return None
        field, rows = self._baseline.field, 100 if self._system.size <= 100 else 20
        run = self._solve(self._until or _round_up(self._visible_span()), rows)
        times, states = run.times, batch_of(run).states[0]
        values = np.full(len(times), np.nan)
        if self._system.size <= _SMALL:
            values = r_of_cases(field.at(times), self._roles, states)
        # One at a time, entries that play no part just then are left out, and cannot make R infinite.
        for row in np.flatnonzero(~np.isfinite(values)):
            values[row] = Generations.at(field.at(float(times[row])), self._roles, states[row]).r
        return {"time": times.tolist(), "r": values.tolist()}

    def _solve(self, until: float, rows: int = _ROWS) -> Simulation:
        return simulate(engine="ode", until=until, every=until / rows, **self._arguments)  # type: ignore[arg-type]

    def _prevalence(self) -> Floats:
        people = self._roles.infected & self._system.is_people
        return np.asarray(
            batch_of(self._run).states[0][:, people if people.any() else self._roles.infected].sum(axis=1)
        )

    def _infections(self) -> Floats:
        transitions = self._system.transitions
        return np.asarray(
            batch_of(self._run).flows[0][:, np.unique(transitions.column[transitions.infection])].sum(axis=1)
        )

    def _lost_to_infection(self) -> Floats:
        """For each entry. Where one flow has several sources, they share it by their initial size."""
        field, columns, sources = self._baseline.field, [], []
        for moves in (self._system.transitions, *(event.moves for event in self._system.events)):
            # A flow or an event that seeds the disease infects people too, though it is not marked.
            seeds = (
                self._roles.susceptible[moves.source]
                & self._roles.infected[moves.target]
                & (moves.target >= 0)
            )
            new = (moves.infection | seeds) & (moves.source >= 0) & (moves.column >= 0)
            new &= self._roles.origin[moves.source] < 0  # a second infection is not another person
            columns.append(moves.column[new])
            sources.append(moves.source[new])
        column, source = np.concatenate(columns), np.concatenate(sources)
        weight = field.initial[source] + 1e-300
        share = weight / np.bincount(column, weight)[column]
        return np.bincount(
            source, share * batch_of(self._run).flows[0].sum(axis=0)[column], self._system.size
        ).astype(float)

    def _is_over(self) -> bool:
        prevalence, infections = self._prevalence(), self._infections()
        if self._roles.renews:
            late = prevalence[_ROWS // 2 :]
            return bool(prevalence.argmax() < _ROWS // 2 or np.ptp(late) < 1e-7 * late.max())
        states = batch_of(self._run).states[0]
        rising = states[-1, self._roles.infected] > states[-2, self._roles.infected] * (1 + 1e-9)
        return bool(infections[-_ROWS // 4 :].sum() <= 1e-11 * infections.sum() and not rising.any())

    def _visible_span(self) -> float:
        prevalence = self._prevalence()
        return float(
            self._run.times[min(_ROWS, np.flatnonzero(prevalence >= 1e-3 * prevalence.max())[-1] + 1)]
        )

    def _closed_peak(self, solved: Peak) -> Peak:
        """I₀ + S₀ − (1 + ln R)·S₀/R, with R at the start, if the solution shows that the model is an SIR."""
        initial, r = self._baseline.field.initial, self._start.r
        if len(self._start.entries) != 1 or not 0 < r < math.inf:
            return solved
        susceptible = initial[self._roles.susceptible].sum()
        size = initial[self._roles.infected].sum() + susceptible * (1 - (1 + math.log(r)) / r) * (r > 1)
        return (
            replace(solved, size=float(size), method="closed form")
            if math.isclose(size, solved.size, rel_tol=1e-7)
            else solved
        )

    def _closed_final_size(self, solved: FinalSize, initial: Floats) -> FinalSize:
        """S∞ = −(S₀/R)·W(−R·e^(−R − c/S₀)), where the first cases would infect c, if the solution agrees."""
        start = self._start
        if self._roles.susceptible.sum() != 1 or not 0 < start.r < math.inf:
            return solved
        susceptible = initial[self._roles.susceptible].sum()
        caused = (start.f @ np.linalg.lstsq(start.v, self._baseline.field.initial[start.entries])[0]).sum()
        left = (
            -susceptible
            / start.r
            * special.lambertw(-start.r * math.exp(-start.r - caused / susceptible)).real
        )
        if not math.isclose(left, solved.susceptible_left, rel_tol=1e-7):
            return solved
        return replace(solved, susceptible_left=float(left), method="closed form")


def _round_up(span: float) -> float:
    power = 10.0 ** math.floor(math.log10(span))
    return next(power * digit for digit in (1, 2, 3, 4, 5, 6, 8, 10) if power * digit >= span)
