"""The week that each of a hub's horizons stands for. Its tasks.json lists both, but does not pair them."""

import csv
import io
from pathlib import Path

from kermack.data.calendar import Calendar
from kermack.data.files.source import opened, read_capped
from kermack.forecasting.hub.tasks import NO_CHOICES, Target
from kermack.forecasting.timeline import Timeline
from kermack.text.errors import InputError
from kermack.text.messages import Note, some

END_COLUMNS = ("target_end_date", "target_date")
_TABLE = "supporting-files/forecasting_weeks.csv"  # as the RespiCast hubs have
# Where rounds come a day or two after a week ends, that week is horizon 0. Hubs with later rounds count in other ways.
_CUSTOMARY_DAYS = 2


def label(day: int) -> str:
    return str(Calendar().label(day))


def week_ends(
    folder: Path, target: Target, reference: int, timeline: Timeline
) -> tuple[dict[int, int], list[Note]]:
    """The last day of each horizon that can be given, and what the user should know of them."""
    horizons, first, last = target.horizons, int(timeline.week_ends[0]), int(timeline.week_ends[-1])
    dates = {str(date) for name in END_COLUMNS for date in target.task_ids.get(name, NO_CHOICES).all}
    nearest = reference - (reference - first) % 7
    if not (
        any(label(nearest + 7 * own) in dates for own in horizons.all) if dates else nearest == reference
    ):
        raise InputError(
            "the weeks here end on days such as {date}, and the hub's do not. Give totals for the hub's own weeks.",
            date=Calendar().label(first),
        )
    zero = _end_of_horizon_zero(folder, target, reference, nearest)
    ends = {
        own: zero + 7 * own for own in sorted(horizons.all) if not dates or label(zero + 7 * own) in dates
    }
    kept = {
        own: end
        for own, end in ends.items()
        if first <= end <= last or (end == timeline.last_day and own in horizons.required)
    }

    def weeks_to(horizon: int) -> int:
        return (zero + 7 * horizon - first) // 7 + 1

    if missing := [own for own in (horizons.required if kept else horizons.all) if own not in kept]:
        if (needed := weeks_to(max(missing))) > len(timeline.week_ends):
            raise InputError(
                "the hub needs horizon {horizon}. Give --weeks {weeks}.", horizon=max(missing), weeks=needed
            )
        raise InputError(
            "the hub needs horizon {horizon}, which is not a week to be forecast.", horizon=max(missing)
        )
    notes = []
    if zero != reference:
        horizon, date = min(kept), Calendar().label(min(kept.values()))
        notes.append(
            Note("The hub's horizon {horizon} is the week that ends on {date}.", horizon=horizon, date=date)
        )
    if later := [own for own, end in ends.items() if end > last]:
        notes.append(
            Note(
                "The hub also takes horizon {horizons}. Give --weeks {weeks}.",
                horizons=some(later),
                weeks=weeks_to(max(later)),
            )
        )
    return kept, notes


def _end_of_horizon_zero(folder: Path, target: Target, reference: int, nearest: int) -> int:
    """`nearest` is the last end of a week on or before the round."""
    if (path := folder / _TABLE).is_file():
        shifts = _shifts_in(path, target.round_column or "origin_date")
        if len(shifts) != 1 or (reference + min(shifts) - nearest) % 7:
            raise InputError(
                "this does not give one week for each horizon. Use the file as the hub publishes it."
            ).at(str(path))
        return reference + shifts.pop()
    if reference - nearest > _CUSTOMARY_DAYS:
        raise InputError(
            "the hub's rounds and weeks end on different days, and it does not say which week is horizon 1. "
            "Add {file} to its folder, with the columns {round}, horizon and target_end_date, and one row or more.",
            file=_TABLE,
            round=target.round_column or "origin_date",
        )
    return nearest


def _shifts_in(path: Path, round_column: str) -> set[int]:
    """The days from a round to the end of its horizon 0, by each row. A table that cannot be read has none."""
    with opened(path) as file:
        rows = csv.DictReader(io.StringIO(read_capped(file).decode("utf-8-sig", "replace")))
    day = Calendar().day
    try:
        return {day(row[END_COLUMNS[0]]) - day(row[round_column]) - 7 * int(row["horizon"]) for row in rows}
    except (KeyError, TypeError, ValueError, AttributeError, csv.Error):
        return set()
