"""The members' weights, from their scores on epidemics that the network had not seen."""

import itertools
import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from trials import HORIZONS, Attempt

from kermack.forecasting.evaluation.scoring import wis
from kermack.forecasting.members.ensemble.combination import combined, counts_of
from kermack.forecasting.members.pretrained.member import next_weeks

Table = dict[str, np.ndarray]  # a row for each forecast of a week
_STEPS = 10  # so few epidemics cannot tell steps finer than a tenth apart


def table_of(attempts: Sequence[Attempt], networks: Path) -> Table:
    rows = []
    for own in attempts:
        columns = own.members | {"pretrained": next_weeks(own.history, networks)[:, :HORIZONS]}
        columns |= {"late": own.late, "baseline": own.baseline, "outcome": own.outcome}
        columns["level"] = own.history.level[:, None, None].repeat(HORIZONS, axis=1)
        is_scored = np.isfinite(own.outcome) & own.history.is_part[:, None]
        rows.append({name: values[is_scored] for name, values in columns.items()})
    return {name: np.concatenate([own[name] for own in rows]) for name in rows[0]}


def scores(table: Table, weights: Mapping[str, float]) -> np.ndarray:
    """The error against the baseline's, on the natural and the log scale, and what the 50% and 95% ranges held."""
    return _scores_of(combined(table, weights, table["level"]), table)


def _scores_of(logs: np.ndarray, table: Table) -> np.ndarray:
    quantiles, outcome = counts_of(logs, table["late"]).round(), table["outcome"]
    errors = [
        wis(scale(quantiles), scale(outcome)).sum() / wis(scale(table["baseline"]), scale(outcome)).sum()
        for scale in (np.asarray, np.log1p)
    ]
    held = [np.mean((quantiles[:, low] <= outcome) & (outcome <= quantiles[:, -1 - low])) for low in (6, 1)]
    return np.array([*errors, *held])


def best_weights(tables: Sequence[Table], members: Sequence[str]) -> dict[str, float]:
    """By the geometric mean of the errors, over the trials and both scales. It moves a tenth at a time."""

    def weights_of(steps: tuple[int, ...]) -> dict[str, float]:
        return {name: own / _STEPS for name, own in zip(members, steps, strict=True) if own}

    unit, errors = np.eye(len(members), dtype=int), {}
    best, before = tuple((_STEPS // 2 * (unit[0] + unit[1])).tolist()), None
    while best != before:
        for steps in (
            best,
            *(tuple((best + up - down).tolist()) for up, down in itertools.permutations(unit, 2)),
        ):
            if min(steps) >= 0 and steps not in errors:
                errors[steps] = np.log([scores(table, weights_of(steps))[:2] for table in tables]).mean()
        best, before = min(errors, key=errors.get), best
    return weights_of(best)


def tempered(best: Mapping[str, float]) -> dict[str, float]:
    """Halfway to equal weights for those that earned any, since the next epidemic will be unlike these few.

    The regression always counts among them, as the only member that learns from the file itself.
    """
    weights = {"pretrained": 0.0, "regression": 0.0} | dict(best)
    return {name: round((weight + 1 / len(weights)) / 2, 9) for name, weight in weights.items()}


def write_weights(tables: Mapping[str, Table], path: Path) -> None:
    members, weights = ["pretrained", "regression", "trend"], {}
    for kind, extra in (("many regions", []), ("few regions", ["renewal"])):
        own = {name: table for name, table in tables.items() if ("renewal" in table) == bool(extra)}
        weights[kind] = tempered(best_weights(list(own.values()), members + extra))
        print(kind, weights[kind])
        for name, table in own.items():
            alone = (_scores_of(table[member], table)[:2].round(2) for member in members + extra)
            print(f"  {name}: ensemble", scores(table, weights[kind]).round(3), "members", *alone)
    path.write_text(json.dumps(weights, indent=2) + "\n")
