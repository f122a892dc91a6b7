"""Files with no report dates, whose last counts look incomplete. Nothing tells by how much, so no fall is called."""

import math
import statistics
from dataclasses import dataclass

import numpy as np

from kermack._types import Floats
from kermack.data.calendar import Calendar
from kermack.data.daily import reported_rows
from kermack.data.incidence import Rows
from kermack.data.reporting.timing import Timing
from kermack.text.messages import Note

_DAYS_TO_SETTLE = 28  # counts by onset that are this near the file's date of issue are still growing
_MOST_WEEKS_LEFT_OUT = 3
_EARLIER_WEEKS, _LEAST_EARLIER_WEEKS = 12, 3
_DROP, _COLLAPSE = np.log(0.75), np.log(0.3)  # against a week before
_MARGIN = 0.15  # below the lowest of the earlier changes, in the log
_SURPRISE, _SURPRISE_BY_ONSET = 3.0, 2.0  # in sds of Poisson counts


@dataclass(frozen=True)
class Unfinished:
    doubtful_from: int  # no fall is called from this day on
    kept_to: int | None  # the last day to estimate from, if later ones are plainly too low
    note: Note


def unfinished_end(
    rows: Rows, series: str, spacing: int, timing: Timing, calendar: Calendar
) -> Unfinished | None:
    (days, values), by_event = reported_rows(rows, series), timing.dated_by is not None
    if spacing not in (1, 7) or not len(days) or timing.is_final(int(days[-1]), spacing):
        return None
    last_day = int(days[-1])
    first = days.searchsorted(last_day - (_EARLIER_WEEKS + 2) * 7, "right")
    counts = np.bincount((last_day - days[first:]) // spacing, np.maximum(values[first:], 0))[::-1].astype(
        float
    )
    weekly = counts[len(counts) % (7 // spacing) :].reshape(-1, 7 // spacing).sum(axis=1)
    if (
        timing.dated_by == "onset"
        and timing.issued is not None
        and timing.issued - last_day < _DAYS_TO_SETTLE
    ):
        start = timing.issued - _DAYS_TO_SETTLE + 1
        left_out = min(_weeks_of_decline(weekly), -((start - last_day - 1) // 7))
        note = Note(
            "Warning: the counts are by onset, and the file was issued on {issued}, so those from {date} on are "
            "still incomplete. No fall is called there, and the forecast may be too low. For a nowcast, give a "
            "list with dates of entry, several dated downloads, or --reporting-delay.",
            issued=calendar.label(timing.issued),
            date=calendar.label(start),
        )
        return Unfinished(start, last_day - 7 * left_out if left_out else None, note)
    if spacing == 1 and not by_event:  # days with no report yet are dealt with by the repairs
        silent = int((counts[::-1] != 0).argmax()) if counts.any() else len(counts)
        counts, last_day = counts[: len(counts) - silent], last_day - silent
    periods, change = _unusual_drop(counts, 7 // spacing, by_event)
    if not periods:
        return None
    # A week that has collapsed is the end of a longer shortfall, which a holiday's few days are not.
    gradual = by_event or (spacing == 7 and change < _COLLAPSE)
    left_out = _weeks_of_decline(weekly) if gradual else 0
    start = last_day + 1 - max(periods * spacing, 7 * left_out)
    note = Note(
        "Warning: the counts from {date} on drop in a way that the earlier weeks do not. They may be incomplete, "
        "as after a holiday or when cases are entered late, so no fall is called.",
        date=calendar.label(start + spacing - 1),
    )
    return Unfinished(start - (14 if gradual else 7), last_day - 7 * left_out if left_out else None, note)


def _unusual_drop(counts: Floats, week: int, by_event: bool) -> tuple[int, float]:
    """How many last periods fall short of the same ones a week before as none did earlier, and by what log."""
    running, latest = np.concatenate([[0], counts.cumsum()]), counts[: -2 * week - 1 : -1].tolist()
    for periods in range(1, min(week, len(counts) - week) + 1):
        now, before = sum(latest[:periods]) + 1, sum(latest[week : week + periods]) + 1
        change, chance = math.log(now / before), math.sqrt(1 / now + 1 / before)
        surprise = chance * (_SURPRISE_BY_ONSET if by_event else _SURPRISE)
        if change >= min(_DROP, -surprise):
            continue
        sums = running[periods:] - running[:-periods]
        changes = np.log((sums[week:] + 1) / (sums[:-week] + 1))
        # Counts by onset start to fall short well before the end, so those weeks are no standard to judge by.
        earlier = changes[: -(week * _MOST_WEEKS_LEFT_OUT if by_event else periods)]
        if len(earlier) < _LEAST_EARLIER_WEEKS * week - periods + 1:
            continue
        usual = min(float(statistics.median(earlier[-_LEAST_EARLIER_WEEKS * week :].tolist())), 0)
        lowest = float(np.quantile(earlier, 0.1)) if by_event else earlier.min() - _MARGIN
        if changes[-1] < min(usual + _DROP, lowest, usual - surprise):
            return periods, float(changes[-1])
    return 0, 0.0


def _weeks_of_decline(weekly: Floats) -> int:
    """At the end, and leaving enough weeks to estimate from."""
    falls = np.diff(weekly)[::-1][: min(_MOST_WEEKS_LEFT_OUT, max(0, len(weekly) - _LEAST_EARLIER_WEEKS))] < 0
    return int(np.argmin(np.append(falls, False)))
