"""What a hub asks for, from its `hub-config/tasks.json` (hubverse schemas 2 to 5)."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kermack.data.files.source import opened, read_capped
from kermack.text.errors import InputError, located, suggestion
from kermack.text.messages import quoted

_SERIES_WORDS = {"admissions": "hosp|admi|interna", "deaths": "death|[oó]bito", "cases": "case|caso"}
_NOT_A_COUNT = re.compile(
    r"\b(prop\w*|percent\w*|perc|pct|rates?|cum\w*|peak|per (capita|million|thousand))\b|%|\b(per|por) \d|100[ ,.]?(000|k)"
)


@dataclass(frozen=True)
class Choices:
    required: tuple[Any, ...]
    optional: tuple[Any, ...]

    @classmethod
    def of(cls, entry: Mapping[str, Any]) -> "Choices":
        return cls(tuple(entry.get("required") or ()), tuple(entry.get("optional") or ()))

    @property
    def all(self) -> tuple[Any, ...]:
        return (*self.required, *self.optional)


NO_CHOICES = Choices((), ())


@dataclass(frozen=True)
class Target:
    """One target in one round."""

    name: str
    keys: Mapping[str, str]  # the values of the task ids that select it
    units: str
    is_weekly: bool
    round_column: str | None  # the task id whose value names the round
    round_name: str
    columns: tuple[str, ...]  # every task id of the round, since a file has them all
    task_ids: Mapping[str, Choices]
    outputs: Mapping[str, Any]
    required_outputs: tuple[str, ...]

    @property
    def levels(self) -> list[float]:
        return sorted({float(level) for level in Choices.of(self.outputs["quantile"]["output_type_id"]).all})

    @property
    def horizons(self) -> Choices:
        choices = self.task_ids.get("horizon", NO_CHOICES)
        if not choices.all or not all(isinstance(horizon, int) for horizon in choices.all):
            raise InputError('the hub gives no whole numbers as the horizons of "{name}".', name=self.name)
        return choices

    @property
    def is_weekly_count(self) -> bool:
        words = f"{self.name} {self.units}".lower().replace("_", " ")
        return self.is_weekly and "quantile" in self.outputs and not _NOT_A_COUNT.search(words)

    @property
    def series(self) -> str | None:
        """The series that its name speaks of."""
        return next(
            (name for name, words in _SERIES_WORDS.items() if re.search(words, self.name.lower())), None
        )


@dataclass(frozen=True)
class Hub:
    folder: Path
    rounds: Sequence[Target]  # the chosen target, in each round that has it
    series: str


def check_hub(folder: Path | None, target: str | None, series: Sequence[str]) -> None:
    """Refuse before the forecast what can be refused without it."""
    if folder is not None:
        read_hub(folder, target, series)
    elif target is not None:
        raise InputError("this names a hub's target, so give the hub's folder too, with --hub.").at(
            "--hub-target"
        )


def read_hub(folder: str | os.PathLike[str], target: str | None, series: Sequence[str]) -> Hub:
    """Choose the target, and the one of the data's series that forecasts it."""
    path = Path(folder) / "hub-config" / "tasks.json"
    if not path.is_file():
        raise InputError("there is no hub-config/tasks.json here. Give --hub the hub's own folder.").at(
            str(folder)
        )
    with located(str(path)), opened(path) as file:
        try:
            targets = [own for one in json.loads(read_capped(file))["rounds"] for own in _targets_of(one)]
            usable = [own for own in targets if own.is_weekly_count and own.levels]
        except (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError) as error:
            raise InputError(
                "this is not a hub's list of tasks ({reason}). Use the file as the hub publishes it.",
                reason=repr(error),
            ) from None
    with located("--hub-target"):
        name = _chosen(targets, usable, target, series)
        rounds = [own for own in usable if own.name == name]
        return Hub(Path(folder), rounds, _series_for(rounds[0], series))


def _targets_of(one_round: Mapping[str, Any]) -> list[Target]:
    tasks, round_name = one_round["model_tasks"], str(one_round["round_id"])
    columns = tuple(dict.fromkeys(name for task in tasks for name in task["task_ids"]))
    found = []
    for task in tasks:
        task_ids = {name: Choices.of(entry) for name, entry in task["task_ids"].items()}
        for facts in task["target_metadata"]:
            # Some hubs write each key's value as a list of one.
            keys = {
                k: v[0] if isinstance(v, list) else v for k, v in (facts.get("target_keys") or {}).items()
            }
            found.append(
                Target(
                    " ".join(keys.values()) or str(facts["target_id"]),
                    keys,
                    str(facts.get("target_units", "")),
                    bool(facts.get("is_step_ahead", True)) and facts.get("time_unit", "week") == "week",
                    round_name if one_round.get("round_id_from_variable", True) else None,
                    round_name,
                    columns,
                    task_ids,
                    dict(task["output_type"]),
                    tuple(name for name, own in task["output_type"].items() if _is_required(own)),
                )
            )
    return found


def _is_required(output: Mapping[str, Any]) -> bool:
    """Before schema 4, an output type was required if any of its ids was."""
    samples = output.get("output_type_id_params", {})
    return bool(
        output.get(
            "is_required", samples.get("is_required", output.get("output_type_id", {}).get("required"))
        )
    )


def _chosen(
    targets: Sequence[Target], usable: Sequence[Target], asked: str | None, series: Sequence[str]
) -> str:
    names = list(dict.fromkeys(own.name for own in usable))
    if not names:
        raise InputError(
            "the hub has no target that is a weekly count with quantiles, which is what Kermack forecasts."
        )
    if asked in names:
        return str(asked)
    if any(own.name == asked for own in targets):
        raise InputError(
            '"{name}" is not a weekly count with quantiles. Give one of {names}.',
            name=asked,
            names=quoted(names),
        )
    if asked is not None:
        raise InputError('the hub has no target "{name}". {hint}', name=asked, hint=suggestion(asked, names))
    fitting = (
        names if len(names) == 1 else list(dict.fromkeys(own.name for own in usable if own.series in series))
    )
    if len(fitting) != 1:
        raise InputError("the hub has several targets. Give one of {names}.", names=quoted(names))
    return fitting[0]


def _series_for(target: Target, series: Sequence[str]) -> str:
    """A lone column with a plain name, such as "value", is read as cases whatever it counts."""
    if target.series in series:
        return str(target.series)
    if len(series) == 1 and (target.series is None or series[0] == "cases"):
        return series[0]
    raise InputError(
        'it is not clear that any series here is "{name}". Give a file with that series alone, as its cases.',
        name=target.name,
    )
