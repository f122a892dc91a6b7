"""The inputs of the network for the next weeks. A change to them calls for new weights: see training/."""

import numpy as np

from kermack._types import Floats
from kermack.forecasting.members.pretrained import habits, holidays
from kermack.forecasting.members.pretrained.habits import YEAR_MEMORY, YEARS
from kermack.forecasting.members.pretrained.history import (
    DAILY_WEEKS,
    RECENT_WEEKS,
    WEEKS_PER_YEAR,
    History,
    mean,
    squashed,
)

HORIZONS = 12
_SINGLE_WEEKS, _BLOCK = 12, 4  # earlier weeks are shown as means of four
_SHARED_BLOCKS = slice(7, 12)  # of the curve: what the other regions did three to six months ago
_CHANGES = 8
_WAVE_WEEKS, _HALF_YEAR = 8, 26  # a record has to be from before the present wave
_ABOVE_FOOT = 3  # its column among the heights
_SEASON_OFFSETS = np.array([0, -4, -2, 1, 2, 3, 4, 6, 9, 12])
_SHARE_WEEKS = (1, 3, 8, _HALF_YEAR)
_LAST_DAYS = np.array([1, 2, 3, 5])
_FEW = 2.0  # added to each part of a week, so that small counts give no extreme ratio
_LEAD = 2  # the weeks by which cases come before deaths, roughly
_USUAL_LOG = 4.0  # of a weekly count
_LEAST_NOISE = 0.001
_DAILY_INPUTS, _LEADER_INPUTS = 21, 34


def near_inputs(history: History) -> Floats:
    """(region, input). The network predicts the change from `history.level`."""
    return np.column_stack([count_inputs(history), np.tile(file_inputs(history), (len(history.totals), 1))])


def file_inputs(history: History) -> Floats:
    """Those that are the same in every region: the holidays, and what is counted."""
    kinds = [history.series == name for name in ("deaths", "admissions")]
    return np.append(holidays.nearness(history.last_day), kinds)


def count_inputs(history: History) -> Floats:
    """(region, input): those that come from the counts."""
    curve, changes, height = _curve(history), _changes(history), _height(history)
    season, days, turn = _season(history), _days(history), _turn(history, changes, height)
    shared = [curve[:, _SHARED_BLOCKS], changes, turn, height, season, days[:, : 2 * len(_LAST_DAYS)]]
    return np.column_stack(
        [
            curve,
            _quality(history),
            changes,
            turn,
            height,
            season,
            days,
            history.others(np.column_stack(shared)),
            history.siblings(np.column_stack([changes[:, -_BLOCK:], height[:, :2]])),
            *(_among(history, sums) for sums in history.sums_around(_HALF_YEAR)),
            _habits(history, season),
            _leader(history),
        ]
    )


def _curve(history: History) -> Floats:
    relative = history.recent - history.level[:, None]
    earlier = relative[:, :-_SINGLE_WEEKS].reshape(len(relative), -1, _BLOCK).mean(axis=2)
    return squashed(np.column_stack([earlier / 2, relative[:, -_SINGLE_WEEKS:]]) / 2)


def _changes(history: History) -> Floats:
    return squashed(np.diff(history.recent[:, -_CHANGES - 1 :]))


def _turn(history: History, changes: Floats, height: Floats) -> Floats:
    """Signs of a turn. Averaged over regions, they show how far those differ, and whether the first ones are slowing."""
    recent, growth, climb = history.recent, changes[:, -2:].mean(axis=1), height[:, _ABOVE_FOOT]
    scatter = np.sqrt(6 * history.noise + _LEAST_NOISE)
    wave = np.fmax(history.smooth[:, :-_HALF_YEAR:-1], 0).round(3)  # so that rounding errors break no tie
    return np.column_stack(
        [
            squashed(np.diff(recent[:, -4:], 2) / scatter[:, None] / 2),
            np.abs(growth),
            np.abs(changes[:, -1]),
            np.tanh(4 * growth),
            growth * climb,
            climb**2,
            np.exp(-wave.argmax(axis=1) / _WAVE_WEEKS),
        ]
    )


def _quality(history: History) -> Floats:
    """The size of the counts, their noise, the length of the series and its latest gaps."""
    bends = np.abs(np.diff(history.recent, 2))
    return np.column_stack(
        [
            history.level / _USUAL_LOG - 1,
            2 * np.exp(-history.level / 2),
            np.log(history.noise + _LEAST_NOISE) / _USUAL_LOG + 1,
            squashed(bends[:, -_BLOCK:].mean(axis=1)),
            squashed(np.median(bends[:, -_HALF_YEAR:], axis=1)),
            np.exp(-history.age / _BLOCK),
            np.minimum(history.age / RECENT_WEEKS, 1),
            np.minimum(history.age / WEEKS_PER_YEAR / YEARS, 1),
            np.isnan(history.logs[:, -3:]),
        ]
    )


def _height(history: History) -> Floats:
    """Against the region's record, its usual level, this wave's top and foot, and the largest half year."""
    recent, level = history.recent, history.level[:, None]
    half_years = np.cumsum(np.fmax(history.totals, 0), axis=1, dtype=float)
    half_years[:, _HALF_YEAR:] -= half_years[:, :-_HALF_YEAR]
    marks = [
        np.fmax.reduce(history.smooth[:, :-_WAVE_WEEKS], axis=1),
        mean(history.logs, axis=1),
        recent[:, -_WAVE_WEEKS:].max(axis=1),
        recent[:, -_HALF_YEAR:].min(axis=1),
    ]
    burden = np.log1p(half_years[:, -1]) - np.log1p(half_years[:, :-_HALF_YEAR].max(axis=1, initial=0))
    burden = np.where(history.age > RECENT_WEEKS, burden, 0)
    return squashed(np.column_stack([level - np.column_stack(marks), burden]) / 2)


def _season(history: History) -> Floats:
    """The change over the same weeks of earlier years, and how far those years agree."""
    same = history.same_weeks(_SEASON_OFFSETS, history.years_begun(YEARS))
    change = same[..., 1:] - same[..., :1]
    years = np.isfinite(change).sum(axis=1)
    usual = mean(change, 1, YEAR_MEMORY)
    scatter = np.sqrt(mean((change - usual[:, None]) ** 2, 1, YEAR_MEMORY))
    above = np.subtract(history.level, mean(same[..., :1], 1, YEAR_MEMORY)[:, 0])
    month = list(_SEASON_OFFSETS[1:]).index(_BLOCK)
    return squashed(
        np.column_stack([usual * years / (years + 1), change[:, 0, month], scatter[:, month], above / 2])
    )


def _days(history: History) -> Floats:
    """Whether the last days took a larger share of their week than a week before, and than they usually do."""
    if history.days is None:
        return np.zeros((len(history.totals), _DAILY_INPUTS))
    days = np.full((len(history.totals), DAILY_WEEKS, 7), np.nan)
    days[:, -history.days.shape[1] :] = history.days
    ends = np.cumsum(days[..., ::-1], axis=2)
    shares = np.log((ends[..., _LAST_DAYS - 1] + _FEW * _LAST_DAYS / 7) / (ends[..., -1:] + _FEW))
    shifts = np.diff(shares, axis=1)
    columns = [
        shifts[:, -1],
        shares[:, -1] - mean(shares[:, :-1], axis=1),
        shifts[:, -2],
        mean(np.abs(shifts), axis=1),
        (days[:, -2:] == 0).mean(axis=2),
        (days[:, -2:].max(axis=2) + _FEW / 7) / (ends[:, -2:, -1] + _FEW) - 1 / 7,
    ]
    return np.column_stack([squashed(2 * np.column_stack(columns)), np.isfinite(shifts[:, -1, 0])])


def _habits(history: History, season: Floats) -> Floats:
    """The region's own and the others', and the usual change for the season as far as it has deserved belief."""
    own = np.column_stack([habits.seasonality(history), habits.persistence(history)])
    others = history.others(own)[:, :-1]
    belief = np.maximum(own[:, :1] + others[:, :1], 0) / (1 + (others[:, :1] != 0))
    return np.column_stack([own, others, belief * season[:, 2 : len(_SEASON_OFFSETS) - 1]])


def _among(history: History, sums: Floats) -> Floats:
    """How a sum of other regions has changed, and this region's share of it. Small towns show a wave only together."""
    own, logs = np.expm1(history.recent[:, -_HALF_YEAR:]), np.log(sums + _FEW)
    shares = [
        np.log((own[:, -weeks:].sum(axis=1) + 1) / (sums[:, -weeks:].sum(axis=1) + 1))
        for weeks in _SHARE_WEEKS
    ]
    columns = [
        np.diff(logs[:, -_BLOCK - 1 :]),
        (logs[:, -1] - logs[:, -_WAVE_WEEKS - 1]) / _BLOCK,
        (logs[:, -1] - logs.max(axis=1)) / 2,
        np.diff(shares, axis=0).T / 2,
        logs[:, -1] / _USUAL_LOG / 2,
    ]
    return squashed(np.column_stack(columns)) * (sums.max(axis=1, keepdims=True) > 0.5)


def _leader(history: History) -> Floats:
    """The cases' own changes and those of the other regions, and how this series stands to them."""
    if (leader := history.leader) is None:
        return np.zeros((len(history.totals), _LEADER_INPUTS))
    changes, is_led = _changes(leader), leader.age > 0
    ratios = history.recent[:, -_WAVE_WEEKS:] - leader.recent[:, -_WAVE_WEEKS - _LEAD : -_LEAD]
    own = np.column_stack([changes, _days(leader)[:, : len(_LAST_DAYS)], habits.following(history, leader)])
    columns = [
        own,
        leader.others(own[:, _BLOCK:]),
        squashed(ratios[:, -2:] - ratios.mean(axis=1, keepdims=True)),
        squashed(np.sqrt(leader.noise)),
        (leader.level - history.level) / _USUAL_LOG,
        is_led,
    ]
    return np.column_stack(columns) * is_led[:, None]
