"""From moments to examples. Moments are stacked, since the inputs of many cost little more than those of one."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from sources import Moment, cut
from worlds.chance import FAMILY, FIRST_DAY, REGIONS
from worlds.weekly_reports import World

from kermack.forecasting.members.pretrained import near
from kermack.forecasting.members.pretrained.history import DAILY_WEEKS, History, mean
from kermack.forecasting.members.pretrained.season import season_inputs
from kermack.forecasting.settings import MOST_WEEKS

_SORTED_AT_ONCE, _STACKED = 512, 32  # moments
_SEASON_HORIZONS = 8  # drawn for each stack
_IDLE_WEIGHT, _HEAVIEST = 0.25, 4.0


@dataclass(frozen=True)
class Examples:
    inputs: np.ndarray  # (example, input)
    base: (
        np.ndarray
    )  # the log that the network predicts the change from. A season's are in units of its scale
    outcome: np.ndarray  # (example, horizon), in log(1 + count)
    last_day: np.ndarray  # of the last outcome
    weight: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["Examples"]) -> "Examples":
        return cls(*(np.concatenate([getattr(part, own.name) for part in parts]) for own in fields(cls)))

    def where(self, kept: np.ndarray) -> "Examples":
        return Examples(*(getattr(self, own.name)[kept] for own in fields(self)))


def examples(moments: Iterable[Moment], kind: str, rows: int, rng: np.random.Generator) -> Examples:
    """For the "near" or the "season" network. A moment's regions share so much that a few `rows` of each are enough."""
    found, moments = [], iter(moments)
    while some := sorted(itertools.islice(moments, _SORTED_AT_ONCE), key=lambda m: m.history.totals.shape[1]):
        for start in range(0, len(some), _STACKED):
            stack = some[start : start + _STACKED]
            history = stacked([own.history for own in stack])
            outcome = np.concatenate([own.outcome for own in stack])
            days = np.array([own.day for own in stack])[history.file]
            order = np.argsort(history.file + rng.random(len(days)))
            kept = order[np.arange(len(days)) - np.searchsorted(history.file, history.file) < rows]
            if kind == "near":
                common = np.array([near.file_inputs(own.history) for own in stack])[history.file]
                own = _near(history, common, outcome, days).where(kept)
            else:
                own = _season(history, outcome, days, kept, rng)
            found.append(own.where(np.isfinite(own.outcome).any(axis=1) & (own.weight > 0)))
    return Examples.joined(found)


def stacked(histories: Sequence[History]) -> History:
    """As one history in which each is a file of its own. What one lacks is blank."""
    ends, first = np.cumsum([len(own.totals) for own in histories]), histories[0]
    weeks = max(own.totals.shape[1] for own in histories)

    def counts(parts: Sequence[History | None]) -> dict[str, np.ndarray]:
        totals, days = (np.full((ends[-1], *own), np.nan, np.float32) for own in ([weeks], [DAILY_WEEKS, 7]))
        for own, end in zip(parts, ends, strict=True):
            if own is not None:
                rows = slice(end - len(own.totals), end)
                totals[rows, -own.totals.shape[1] :] = own.totals
                if own.days is not None:
                    days[rows, -own.days.shape[1] :] = own.days
        return {"totals": totals, "days": days}

    whole = replace(
        first,
        **counts(histories),
        is_part=np.concatenate([own.is_part for own in histories]),
        family=np.concatenate([own.family for own in histories]),
        file=np.arange(len(histories)).repeat(np.diff(ends, prepend=0)),
        leader=None,
    )
    leaders = [own.leader for own in histories]
    return replace(whole, leader=replace(whole, **counts(leaders))) if any(leaders) else whole


def _near(history: History, common: np.ndarray, outcome: np.ndarray, days: np.ndarray) -> Examples:
    return Examples(
        np.concatenate([near.count_inputs(history), common], axis=1, dtype=np.float32).astype(np.float16),
        history.level.astype(np.float32),
        np.log1p(outcome[:, : near.HORIZONS], dtype=np.float32),
        days + 7 * near.HORIZONS,
        _importance(history, history.level[:, None])[:, 0],
    )


def _season(
    history: History, outcome: np.ndarray, days: np.ndarray, kept: np.ndarray, rng: np.random.Generator
) -> Examples:
    horizons = rng.integers(1, MOST_WEEKS + 1, _SEASON_HORIZONS)
    inputs, usual, scale = season_inputs(history, horizons)
    return Examples(
        inputs[kept].reshape(-1, inputs.shape[-1]).astype(np.float16),
        (usual / scale)[kept].ravel().astype(np.float32),
        (np.log1p(outcome[:, horizons - 1]) / scale)[kept].astype(np.float32).reshape(-1, 1),
        (days[kept, None] + 7 * horizons).ravel(),
        _importance(history, usual)[kept].ravel(),
    )


def _importance(history: History, logs: np.ndarray) -> np.ndarray:
    """More for high weeks, where errors in counts are made. It uses only the past, so it biases no quantile."""
    usual = np.nan_to_num(mean(history.totals, axis=1))[:, None] + 1
    is_reporting = np.isfinite(history.logs[:, -5:]).any(axis=1, keepdims=True)
    return is_reporting * (_IDLE_WEIGHT + np.minimum(np.sqrt(np.expm1(logs) / usual), _HEAVIEST))


def moments_of(world: World, count: int, rng: np.random.Generator) -> Iterator[Moment]:
    for week in rng.choice(world.origins, count, replace=False):
        leader, day = None, FIRST_DAY + 7 * int(week) + 6
        for series in (world.cases, world.severe)[: 1 + (rng.random() < world.severe_share)]:
            seen, outcome = cut(series.totals, week)
            days = series.days_to and series.days_to(week)
            leader = History(seen, days, np.full(REGIONS, True), FAMILY, day, series.name, leader)
        yield Moment(leader, outcome, day)
