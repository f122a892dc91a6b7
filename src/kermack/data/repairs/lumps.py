"""Old cases that arrive in one lump.

They are set aside: they count in the total, but on no day. Spreading a large lump over the earlier
days would raise them all, and what follows would look like a collapse.
"""

import functools

import numpy as np

from kermack._types import Floats
from kermack.data.repairs.reports import BUSY, Reports, usual
from kermack.text.messages import Note

_BACKLOG_RATIO = 4.0
_LEAST_BACKLOG, _LEAST_WHERE_QUIET = 50.0, 200.0  # a smaller lump may be one real cluster
_WEEKS_COMPARED, _LEAST_WEEKS_COMPARED = 4, 3


def set_aside_opening_balance(reports: Reports) -> None:
    """A file that starts late may hold everything before it in its first count."""
    counts = reports.counts
    first = int((counts > 0).argmax())
    following = np.maximum(reports.after(first), 0)
    if first > 1 or len(following) < 3:
        return
    # A running total is known to include the past, so less evidence will do.
    ratio, least = (1.5, 5.0) if reports.accumulates else (3.0, 30.0)
    if counts[first] > ratio * following.max() + least:
        reports.aside[first], counts[first] = counts[first] - following.mean(), following.mean()
        reports.guessed.append(first)
        reports.notes.append(
            Note(
                "The first count of {series}, on {date}, seems to hold all earlier ones. {count:,.0f} of it count in "
                "the total but not in the trend.",
                series=reports.series,
                date=reports.date(first),
                count=reports.aside[first],
            )
        )


def set_aside_backlogs(reports: Reports) -> None:
    """A backlog towers over what comes before it and after it. A surge does not come down again."""
    counts, nearby, found = reports.counts, reports.nearby, []
    if counts.max() < _LEAST_BACKLOG and not reports.shared:
        return
    spans = dict(reports.shared)
    padded = np.concatenate([np.zeros(nearby), counts])
    highest_before = functools.reduce(
        np.maximum, (padded[back : back + len(counts)] for back in range(nearby))
    )
    waiting = (counts > _BACKLOG_RATIO * highest_before + BUSY).nonzero()[0].tolist()[::-1]
    while waiting:
        start = waiting.pop()
        end = spans.get(start, start + 1)
        if start >= 3 and _is_backlog(reports, start, end):
            level = usual(np.concatenate([reports.before(start), reports.after(end - 1)]))
            reports.aside[end - 1] += (counts[start] - level) * (end - start)
            counts[start:end] = level
            reports.guessed += range(start, end)
            found.append(end - 1)
            if end < len(counts):  # it may have hidden a second one
                waiting.append(end)
    if found:
        reports.notes.append(
            Note(
                "A backlog of {series}, {count:,.0f} in all, counts in the total but not in the trend: {dates}.",
                series=reports.series,
                count=reports.aside[found].sum(),
                dates=reports.dates(found),
            )
        )
    if found and found[-1] == len(counts) - 1:
        reports.notes.append(
            Note("Warning: that backlog is the last report. If it is a real surge, use --no-repair.")
        )


def warn_of_last_week(reports: Reports) -> None:
    """An outbreak can grow that much in a week, so the count is kept."""
    if reports.spacing > 1 and last_week_leaps(reports.counts[: reports.end]):
        reports.notes.append(
            Note(
                "Warning: the {series} of the week to {date} are over 4 times those of the weeks before, and may be "
                "a backlog. They were used as given: if they are one, Rt and the forecast are too high.",
                series=reports.series,
                date=reports.date(reports.end - 1),
            )
        )


def last_week_leaps(weeks: Floats) -> bool:
    """Whether it towers over the weeks before, and over twice what their growth would lead one to expect."""
    if len(weeks) <= _LEAST_WEEKS_COMPARED or not weeks[-1] >= _LEAST_BACKLOG:
        return False
    last, before = weeks[-1], weeks[-1 - _WEEKS_COMPARED : -1]
    return bool(
        last > _BACKLOG_RATIO * before.max()
        and last >= (_LEAST_BACKLOG if usual(before) >= BUSY else _LEAST_WHERE_QUIET)
        and last > 2 * before[-1] ** 2 / max(before[-2], 1)
    )


def _is_backlog(reports: Reports, start: int, end: int) -> bool:
    size, before, after = reports.counts[start], reports.before(start), np.sort(reports.after(end - 1))
    least = _LEAST_BACKLOG if usual(before) >= BUSY else _LEAST_WHERE_QUIET
    if size * (end - start) < least or size <= _BACKLOG_RATIO * before.max():
        return False
    if not len(after):  # nothing shows yet that it comes down, so it has to be beyond any real day's growth
        return bool(
            reports.spacing == 1 and usual(before) >= BUSY and size > 1.5 * _BACKLOG_RATIO * before.max()
        )
    return bool(size > _BACKLOG_RATIO * after[-2 if len(after) >= 4 else -1])
