"""The pretrained member's forecast, and the season's outlook."""

import datetime
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from kermack._types import Floats
from kermack.forecasting.members.pretrained import near, network
from kermack.forecasting.members.pretrained.history import History
from kermack.forecasting.members.pretrained.season import earlier_years, season_inputs
from kermack.forecasting.timeline import MEDIAN
from kermack.text.messages import Note

TRAINED_TO = datetime.date(2024, 10, 5)
_OUTLOOK_FROM = 4  # up to this horizon the outlook has no weight. From `near.HORIZONS` + 1 it has all
_HORIZONS_AT_ONCE = 22
_SEASON_FROM = 9  # weeks ahead, where the outlook has half of the weight
_THREE_YEARS = 3 * 52
_NEAR_BEND, _SEASON_BEND = 0.05, 0.1


def next_weeks(history: History, folder: Path | None = None, horizons: int = near.HORIZONS) -> Floats:
    """(region, horizon, level) in log(1 + count). `folder` has other weights than the shipped."""
    networks = network.load((folder or network.WEIGHTS) / "near.npz")
    change = network.quantiles_of(networks, near.near_inputs(history), horizons)
    return history.level[:, None, None] + _bent(change, _NEAR_BEND)


def outlook(history: History, first: int, last: int) -> Floats:
    """(region, horizon, level) in log(1 + count), from earlier seasons, the recent ones' size and other regions."""
    networks, found = network.load(network.WEIGHTS / "season.npz"), []
    for horizons in np.array_split(np.arange(first, last + 1), -(-(last + 1 - first) // _HORIZONS_AT_ONCE)):
        inputs, usual, scale = season_inputs(history, horizons)
        departure = network.quantiles_of(networks, inputs.reshape(usual.size, -1)).reshape(*usual.shape, -1)
        found.append(
            _tempered(usual[..., None] + scale[..., None] * departure, *earlier_years(history, horizons))
        )
    return np.concatenate(found, axis=1)


def _tempered(logs: Floats, record: Floats, weight: Floats) -> Floats:
    """The network's tails allow for what has never happened here, and are often too long. The record's are too short.

    The record knows nothing of the present, so it is first moved halfway to the network's median.
    """
    record = record + (logs - record)[..., MEDIAN, None] / 2
    return _bent((1 - weight) * logs + weight * record, _SEASON_BEND)


def _bent(logs: Floats, bend: float) -> Floats:
    """The upper half is bent toward a power law, since a wave that is large enough runs out of people."""
    above = np.maximum(logs - logs[..., MEDIAN, None], 0)
    return np.asarray(logs - above + np.log1p(bend * above) / bend)


def with_outlook(short: Floats, history: History, horizons: int) -> Floats:
    """Pass from a forecast of up to `near.HORIZONS` weeks to the outlook, along half a cosine."""
    if horizons <= _OUTLOOK_FROM:
        return short
    later, overlap = outlook(history, _OUTLOOK_FROM + 1, horizons), short.shape[1] - _OUTLOOK_FROM
    kept = (1 + np.cos(np.pi * np.arange(1, overlap + 1) / (near.HORIZONS + 1 - _OUTLOOK_FROM)))[:, None] / 2
    later[:, :overlap] += kept * (short[:, _OUTLOOK_FROM:] - later[:, :overlap])
    return np.concatenate([short[:, :_OUTLOOK_FROM], later], axis=1)


def outlook_notes(weeks_of_history: Mapping[str, int], horizons: int, has_outlook: bool) -> list[Note]:
    if horizons < _SEASON_FROM or not weeks_of_history:
        return []
    if not has_outlook:
        return [
            Note(
                "Warning: this method is made for the next few weeks, and was not tested so far ahead. "
                "The default method gives an outlook for the season."
            )
        ]
    short = [region for region, weeks in weeks_of_history.items() if weeks < _THREE_YEARS]
    warning = Note(
        "Warning: with under three years of history, the usual season is not known. Past the first two months, "
        "the forecast cannot tell when the next wave will come or how large it will be. Give earlier years too."
    )
    if len(short) == len(weeks_of_history):
        return [warning]
    return [
        Note(
            "From the second month on, the forecast passes into an outlook from earlier seasons, the size of "
            "the recent ones and the other regions. It knows nothing of the weather, a new variant or a campaign."
        ),
        *(warning.about(region) for region in short),
    ]
