"""The catalogue's SEIR as a daily chain binomial, draw for draw as the general engine runs it.

Every forecast needs it, and the general engine takes several times as long to compile.
"""

import numpy as np

from kermack._types import Floats
from kermack.distributions import derive_seed
from kermack.engines.compiler.jit import LANES, engine, routine
from kermack.engines.random import variates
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

S, E, I, R, ONSETS = range(5)  # noqa: E741
# Rows of a lane's room. The chances of leaving E and I follow β, and then come their rates.
_ARRIVING, _SPREAD, _HAZARDS, _LIMIT = 4, 5, 8, 11


def seir_steps(
    state: Floats,
    rates: Floats,
    days: int,
    seed: int,
    inversion_below: float = variates.INVERSION_BELOW,
    most_onsets: float = np.inf,
) -> Floats:
    """(S, E, I, R or onsets; day; run), from day 1. Each run has a row of compartments, and one of β, α and γ.

    Another `inversion_below` gives draws that are just as exact, but are not the general engine's. A run that
    has had more than `most_onsets` ends the next day, when all in E and I go to R.
    """
    assert (state >= 0).all(), "a draw would never end"
    assert (rates >= 0).all(), "a draw would never end"
    found, room = np.empty((ONSETS + 1, days, len(state))), np.zeros((_LIMIT + 1, LANES))
    sampler = Sampler.new(inversion_below)
    _step_in_lanes(state, rates, float(most_onsets), room, sampler, derive_seed(seed, "engine"), found)
    return found


@engine
def _step_in_lanes(
    state: Floats, rates: Floats, most_onsets: float, room: Floats, sampler: Sampler, seed: int, found: Floats
) -> None:
    """`room` has a row for each compartment, one for those who have just left one, and then the rates."""
    rows = sampler.rows
    for first in range(0, len(state), LANES):
        used = min(LANES, len(state) - first)
        for lane in range(lanes_of(sampler)):
            variates.start_stream(stream_of(sampler, lane), seed, first + lane)
            run = first + min(lane, used - 1)
            for compartment in range(ONSETS):
                room[compartment, lane] = state[run, compartment] if lane < used else 0.0
            room[_SPREAD, lane] = rates[run, S]
            room[_LIMIT, lane] = room[I, lane] + room[R, lane] + most_onsets
            for source in range(E, R):
                room[_SPREAD + source, lane] = variates.chance_of_leaving(rates[run, source])
                room[_HAZARDS + source, lane] = rates[run, source]
        for day in range(found.shape[1]):
            for lane in range(used):
                found[ONSETS, day, first + lane] = 0.0
            for source in range(R if _goes_on(room, sampler) else 0):
                for lane in range(lanes_of(sampler)):
                    rows[TRIALS + lane], rows[CHANCE + lane] = (
                        room[source, lane],
                        room[_SPREAD + source, lane],
                    )
                    rows[HAZARD + lane] = room[_HAZARDS + source, lane]
                for lane in range(lanes_of(sampler) if source == S else 0):
                    size = room[S, lane] + room[E, lane] + room[I, lane] + room[R, lane]
                    hazard = room[_SPREAD, lane] * room[I, lane] / max(size, 1.0)
                    rows[CHANCE + lane], room[_ARRIVING, lane] = variates.chance_of_leaving(hazard), 0.0
                    rows[HAZARD + lane] = hazard
                draw_binomials(sampler)
                for lane in range(lanes_of(sampler)):
                    room[source, lane] += room[_ARRIVING, lane] - rows[DRAWN + lane]
                    room[_ARRIVING, lane] = rows[DRAWN + lane]
                for lane in range(used if source == E else 0):
                    found[ONSETS, day, first + lane] = rows[DRAWN + lane]
            for lane in range(lanes_of(sampler)):
                room[R, lane], room[_ARRIVING, lane] = room[R, lane] + room[_ARRIVING, lane], 0.0
            for compartment in range(ONSETS):
                for lane in range(used):
                    found[compartment, day, first + lane] = room[compartment, lane]


@routine
def _goes_on(room: Floats, sampler: Sampler) -> bool:
    """Ends the runs that are past their limit. Returns whether any lane still has someone infected."""
    is_any_over, is_any_going = False, False
    for lane in range(lanes_of(sampler)):
        is_infected = room[E, lane] + room[I, lane] > 0
        is_any_over |= is_infected & (room[I, lane] + room[R, lane] > room[_LIMIT, lane])
        is_any_going |= is_infected
    for lane in range(lanes_of(sampler) if is_any_over else 0):
        if room[I, lane] + room[R, lane] > room[_LIMIT, lane]:
            room[R, lane] += room[E, lane] + room[I, lane]
            room[E, lane] = room[I, lane] = 0.0
    return is_any_going
