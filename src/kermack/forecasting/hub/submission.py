"""The rows of a hub's file: its round, its horizons, its codes and its quantile levels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from kermack._types import Floats
from kermack.data.calendar import Calendar
from kermack.data.incidence import SERIES_NAMES
from kermack.forecasting.hub.locations import hub_codes
from kermack.forecasting.hub.tasks import NO_CHOICES, Hub, Target
from kermack.forecasting.hub.weeks import END_COLUMNS, label, week_ends
from kermack.forecasting.observed import Observed
from kermack.forecasting.paths.joint import Paths
from kermack.forecasting.timeline import LEVELS, Weekly
from kermack.text.errors import InputError, located
from kermack.text.messages import Note, quoted, some

_ORIGIN_COLUMNS = ("reference_date", "origin_date", "forecast_date")
_BLANK = "NA"


@dataclass(frozen=True, eq=False)
class Submission:
    """A forecast as a hub accepts it. `Forecast.for_hub` makes one.

    Attributes:
        name: The file's name, from the round, the team ("Kermack") and the method.
        table: Its rows.
        notes: Which round and target it is for, and the regions that the hub has no code for.
    """

    name: str
    table: pd.DataFrame
    notes: tuple[Note, ...]


def submission(hub: Hub, observed: Observed, weekly: Weekly, paths: Paths) -> Submission:
    with located("--hub"):
        target, column, reference = _round(hub, observed)
        _require_only_quantiles(target)
        ends, on_weeks = week_ends(hub.folder, target, reference, observed.timeline)
        codes, left_out = _locations(hub, target, observed, weekly)
        fixed = _fixed_values(target, column) | {column: label(reference)}
    places = (np.array(list(ends.values())) - observed.timeline.week_ends[0]) // 7
    values = np.array([_values(target, places, weekly, paths, (region, hub.series)) for region in codes])
    location, horizon, level = (index.ravel() for index in np.indices(values.shape))
    varying: dict[str, Any] = {
        "location": np.array(list(codes.values()))[location],
        "horizon": np.array(list(ends))[horizon],
        **dict.fromkeys(END_COLUMNS, np.array([label(end) for end in ends.values()])[horizon]),
    }
    used = {name: own for name, own in varying.items() if target.task_ids.get(name, NO_CHOICES).all}
    table = pd.DataFrame(
        {name: (fixed | used).get(name, _BLANK) for name in target.columns}
        | {
            "output_type": "quantile",
            "output_type_id": np.array(target.levels)[level],
            "value": values.ravel(),
        }
    )
    model = observed.settings.method.replace("-", "_")
    name = f"{label(reference) if target.round_column else target.round_name}-Kermack-{model}.csv"
    notes = [
        Note(
            'The hub\'s file gives the {series} as "{target}", for the round of {date}, at horizons {horizons}.',
            series=SERIES_NAMES[hub.series],
            target=target.name,
            date=Calendar().label(reference),
            horizons=some(ends),
        ),
        *on_weeks,
    ]
    if left_out:
        notes.append(
            Note("The hub has no code for {regions}, so its file leaves them out.", regions=some(left_out))
        )
    return Submission(name, table, tuple(notes))


def _round(hub: Hub, observed: Observed) -> tuple[Target, str, int]:
    """The first round on or after the origin. Where horizon 0 is to be forecast, it also comes after the data."""
    if not observed.data.calendar.dated:
        raise InputError("a hub needs dates, and the data have only day numbers.")
    timeline, listed = observed.timeline, set()
    for target in hub.rounds:
        column = target.round_column or next(
            (name for name in _ORIGIN_COLUMNS if name in target.task_ids), ""
        )
        dates = {str(date) for date in target.task_ids.get(column, NO_CHOICES).all}
        first = max(timeline.origin, timeline.last_day + (0 in target.horizons.all))
        for day in range(first, first + 7):
            if label(day) in dates and _is_a_plain_name(target.round_name):
                return target, column, day
        listed |= dates
    raise InputError(
        "the hub has no round in the week after {origin}. Its rounds run from {first} to {last}. "
        "Give other data or another --as-of, or fetch the hub's latest tasks.json.",
        origin=Calendar().label(timeline.origin),
        first=min(listed, default="–"),
        last=max(listed, default="–"),
    )


def _is_a_plain_name(text: str) -> bool:
    """It may become part of a file's name."""
    return text.replace("-", "").replace("_", "").isalnum()


def _require_only_quantiles(target: Target) -> None:
    if others := [name for name in target.required_outputs if name != "quantile"]:
        raise InputError(
            "the hub requires {kinds}, and Kermack writes only quantiles for it.", kinds=quoted(others)
        )
    if target.levels[0] < LEVELS[0] or target.levels[-1] > LEVELS[-1]:
        raise InputError("the hub asks for quantiles beyond 0.01 and 0.99, which Kermack does not forecast.")


def _locations(
    hub: Hub, target: Target, observed: Observed, weekly: Weekly
) -> tuple[dict[str, str], list[str]]:
    choices = target.task_ids.get("location", NO_CHOICES)
    regions = [region for region, series in weekly if series == hub.series]
    allowed = [str(code) for code in choices.all]
    if not allowed and len(regions) == 1:
        return {regions[0]: _BLANK}, []
    known = hub_codes(observed.data, allowed, hub.folder)
    codes = {region: known[region] for region in regions if region in known}
    if not codes:
        raise InputError(
            "the hub knows none of {regions}. Name the regions by its codes, such as {codes}.",
            regions=quoted(regions, 4),
            codes=quoted(allowed, 4),
        )
    if missing := [code for code in map(str, choices.required) if code not in codes.values()]:
        raise InputError(
            "the hub requires {codes}, and there is no forecast for that. Add it to the data.",
            codes=quoted(missing),
        )
    return codes, [region for region in regions if region not in codes]


def _fixed_values(target: Target, round_column: str) -> dict[str, Any]:
    """Of the task ids that Kermack has no counterpart of, such as an age group. Only a sole choice can be made."""
    found: dict[str, Any] = dict(target.keys)
    for name, choices in target.task_ids.items():
        if name in (round_column, "location", "horizon", *END_COLUMNS) or not choices.all:
            continue
        options = [*choices.required, *([found[name]] if name in found else choices.optional)]
        if len(set(options)) > 1:
            raise InputError(
                'the hub wants "{name}" for {values}, and one forecast gives only one.',
                name=name,
                values=quoted(options),
            )
        found[name] = options[0]
    return found


def _values(target: Target, places: np.ndarray, weekly: Weekly, paths: Paths, key: tuple[str, str]) -> Floats:
    """(horizon, level). Place −1 is the last week of the data, whose quantiles are the nowcast's."""
    rows = [weekly[key][at] if at >= 0 else np.quantile(paths.of(*key).last, LEVELS) for at in places]
    values = np.array([np.interp(special.ndtri(target.levels), special.ndtri(LEVELS), row) for row in rows])
    limits = target.outputs["quantile"].get("value", {})
    return np.clip(values, limits.get("minimum"), limits.get("maximum")).round().astype(np.int64)
