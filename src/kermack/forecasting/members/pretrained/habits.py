"""How this series has behaved lately: inputs that tell the network which of its other inputs to believe.

One file's growth lasts for weeks, and another's is mostly noise. One repeats its seasons, and another does not.
"""

import numpy as np

from kermack._types import Bools, Floats
from kermack.forecasting.members.pretrained.history import RECENT_WEEKS, History, mean, squashed

YEARS, YEAR_MEMORY = 8, 0.85
LEADS = range(4)  # the weeks by which cases may come before deaths or admissions
_MONTH = 4
_MEMORY = 0.97  # from one week to the next
_LARGEST_CHANGE = 1.5  # in a week's log, so that one backlog does not decide
_IMAGINED = (
    0.03  # a sum of squared changes that shows nothing, which shrinks what a short or flat series shows
)


def persistence(history: History) -> Floats:
    """How far a change has gone on in the following weeks, and has gone with the other regions' changes."""
    own = _changes(history.recent, 1)
    others = history.others(own)[:, :-1]
    weeks = _faded(np.arange(RECENT_WEEKS - 1)[::-1] < history.age[:, None] - 1) + 1
    sizes = [
        _faded(np.abs(values)) / weeks for values in (own, own - others, _changes(history.recent, _MONTH) / 2)
    ]
    return np.column_stack(
        [
            *(2 * _correlation(own, own, lag) for lag in (1, 2, 3)),
            *(_correlation(own, others, lag) for lag in (0, 1, 2)),
            *(_correlation(others, others, lag) for lag in (1, 3, 6)),
            squashed(2 * np.column_stack(sizes)),
        ]
    )


def seasonality(history: History) -> Floats:
    """How well the earlier years foretold the last year's monthly changes, and the last quarter's."""
    same = history.same_weeks(np.arange(1 - RECENT_WEEKS, 1), history.years_begun(YEARS))
    usual = mean(same[..., _MONTH:] - same[..., :-_MONTH], 1, YEAR_MEMORY)
    foretold, happened = np.nan_to_num(usual), _changes(history.recent, _MONTH) * np.isfinite(usual)
    quarter = np.s_[:, -3 * _MONTH :]
    return np.column_stack(
        [
            _correlation(happened, foretold, 0, memory=1),
            _correlation(happened[quarter], foretold[quarter], 0),
            # Whether the season is running late or early.
            _correlation(happened, foretold, 3, memory=0.9) - _correlation(foretold, happened, 3, memory=0.9),
        ]
    )


def following(history: History, leader: History) -> Floats:
    """How closely this series has followed the cases, at each of `LEADS`."""
    own, cases = _changes(history.recent, 2), _changes(leader.recent, 2)
    return np.column_stack([_correlation(own, cases, lag) for lag in LEADS])


def _changes(logs: Floats, weeks: int) -> Floats:
    limit = _LARGEST_CHANGE * np.sqrt(weeks)
    return np.clip(logs[:, weeks:] - logs[:, :-weeks], -limit, limit)


def _faded(values: Floats | Bools, memory: float = _MEMORY) -> Floats:
    return values @ memory ** np.arange(values.shape[1], dtype=float)[::-1]


def _correlation(later: Floats, earlier: Floats, lag: int, memory: float = _MEMORY) -> Floats:
    later, earlier = later[:, lag:], earlier[:, : earlier.shape[1] - lag]
    weights = memory ** np.arange(later.shape[1], dtype=later.dtype)[::-1]
    both, first, second = (
        (a * b) @ weights for a, b in ((later, earlier), (later, later), (earlier, earlier))
    )
    return np.asarray(both / np.sqrt((first + _IMAGINED) * (second + _IMAGINED)))
