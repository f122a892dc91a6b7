"""The ensemble's members, and their combination."""

import json
from collections.abc import Mapping

import numpy as np

from kermack._types import Floats
from kermack.forecasting.members.ensemble import growth
from kermack.forecasting.members.ensemble.trends import DAMPING
from kermack.forecasting.members.evidence import Evidence, Member
from kermack.forecasting.members.pretrained import near, network
from kermack.forecasting.members.pretrained.member import with_outlook
from kermack.forecasting.timeline import LEVELS, MEDIAN

FEW_REGIONS = 5  # with more, the renewal model is too slow to be a candidate
_GROWTH_CARRIED = 0.5  # the share of an error in the last week's change that the members take for growth
_HALF_TRUSTED = 10.0  # cases a week
_LARGEST_LOG = 40.0

MEMBERS: dict[str, Member] = {
    "pretrained": Evidence.pretrained,
    "regression": growth.regression,
    "renewal": growth.renewal,
    "trend": growth.trend,
}
WITH_NETWORKS = ("ensemble", "pretrained")


def members_for(parts: int) -> list[str]:
    """Of a file with so many regions that are not totals."""
    return [name for name in MEMBERS if name != "renewal" or parts <= FEW_REGIONS]


def earned_weights(parts: int) -> dict[str, float]:
    """From the members' scores on epidemics that the network had not seen. training/train.py writes them."""
    table = json.loads((network.WEIGHTS / "members.json").read_text("utf-8"))
    return dict(table["few regions" if parts <= FEW_REGIONS else "many regions"])


def quantiles(method: str, evidence: Evidence, horizons: int) -> Floats:
    """(region, horizon, level): the counts in the weeks that follow the last day, by the ensemble or one member."""
    if method in WITH_NETWORKS:
        weights = earned_weights(evidence.panel.is_part.sum()) if method == "ensemble" else {method: 1.0}
        short = min(horizons, near.HORIZONS)
        members = {name: MEMBERS[name](evidence, short) for name in weights}
        logs = combined(members, weights, evidence.history.level[:, None, None])
        logs = with_outlook(logs, evidence.history, horizons)
    else:
        logs = MEMBERS[method](evidence, horizons)
    return counts_of(logs, late_errors(evidence, horizons))


def combined(members: Mapping[str, Floats], weights: Mapping[str, float], level: Floats) -> Floats:
    """The weighted mean of the members' logs. `level` is the log of the last week.

    Only the network knows how small counts behave. The others take their noise for growth, and fade out there.
    """
    trust = 1 - _HALF_TRUSTED / (np.expm1(level) + _HALF_TRUSTED)
    others = sum(weight * (members[name] - members["pretrained"]) for name, weight in weights.items())
    return np.asarray(members["pretrained"] + trust * others)


def counts_of(logs: Floats, late: Floats) -> Floats:
    """The members' own errors and the nowcast's are independent, so their squares add."""
    median = logs[..., MEDIAN, None]
    widened = median + np.sign(LEVELS - 0.5) * np.sqrt((logs - median) ** 2 + late**2)
    return np.expm1(np.clip(np.sort(widened, axis=-1), 0, _LARGEST_LOG))


def late_errors(evidence: Evidence, horizons: int) -> Floats:
    """(region, horizon, level): from the reports still to come."""
    found = np.zeros((len(evidence.panel.regions), horizons, len(LEVELS)))
    for row, region in enumerate(evidence.panel.regions):
        if unsettled := evidence.observed.completed.of(region, evidence.series):
            moved = np.sort(carried_forward(unsettled.log_errors, horizons), axis=0)
            found[row] = moved[np.round(LEVELS * (len(moved) - 1)).astype(int)].T
    return found


def carried_forward(log_errors: Floats, horizons: int) -> Floats:
    """(draw, horizon): what the nowcast's errors do to the weeks ahead. They move the level and the growth."""
    errors = log_errors[:, -2:]
    carried = _GROWTH_CARRIED * np.cumsum(DAMPING ** np.arange(1, horizons + 1))
    return errors[:, -1:] + (errors[:, -1:] - errors[:, :1]) * carried
