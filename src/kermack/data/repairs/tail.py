"""The last periods, which may not be reported yet, or not in full."""

import statistics

import numpy as np

from kermack.data.repairs.reports import BUSY, BUSY_WEEK, Reports, usual
from kermack.text.messages import Note

_LEAST_EXPECTED = 40.0  # below this, chance alone can halve a count
_SHORTFALL = {"daily": np.log(0.3), "longer": np.log(0.5)}


def drop_unreported(reports: Reports) -> None:
    """Zeros that follow steady counts, or that come before a weekly report is due, are not yet reported."""
    counts = reports.counts
    if counts[-1] or not counts.any():
        return
    end = len(counts) - int((counts[::-1] != 0).argmax())
    busy = BUSY if reports.spacing == 1 else BUSY_WEEK
    abrupt = usual(reports.before(end)) >= BUSY * reports.spacing**0.7 and counts[end - 1] >= busy
    if reports.is_final:
        if abrupt:
            reports.notes.append(
                Note(
                    "Warning: the {series} drop suddenly to zero from {date} on. The file was written long after, "
                    "so the zeros were kept, but they may be a gap in reporting.",
                    series=reports.series,
                    date=reports.date(end),
                )
            )
        return
    not_due = any(last == end and len(counts) - end < last - first for first, last in reports.shared)
    if abrupt or not_due:
        reports.end = end
        reports.notes.append(
            Note(
                "The zeros in the {series} from {date} on were taken as not yet reported.",
                series=reports.series,
                date=reports.date(end),
            )
        )


def drop_incomplete(reports: Reports) -> None:
    """Counts by date of onset end in a sudden drop, since the latest cases are still to come in.

    Each of the last periods is compared with the same one a week before, and with how such
    comparisons have lately come out.
    """
    daily = reports.spacing == 1
    lag, most = (7, 7) if daily else (1, 3)
    counts = reports.counts[: reports.end]
    if reports.is_final or len(counts) < lag + most + 4 or counts[-1 - lag] < _LEAST_EXPECTED:
        return
    change = np.log((counts[lag:] + 1) / (counts[:-lag] + 1))
    settled = change[-most - 4 * reports.nearby : -most]
    spread = 1.5 * usual(np.abs(settled - statistics.median(settled.tolist())))
    expected = min(0.0, statistics.median(settled[-reports.nearby :].tolist()))
    short = change < expected + min(_SHORTFALL["daily" if daily else "longer"], -4 * spread)
    short &= counts[:-lag] >= _LEAST_EXPECTED
    dropped = int(np.argmin(np.append(short[::-1][:most], False)))
    # A fall back from a spike is not a shortfall.
    if dropped and counts[-1] < 0.5 * min(
        usual(counts[:-dropped][-span:]) for span in (reports.nearby, 4 * reports.nearby)
    ):
        reports.end -= dropped
        reports.aside[reports.end : len(counts)] += counts[reports.end :]
        reports.notes.append(
            Note(
                "The {series} from {date} on drop too suddenly and may be incomplete, so they were left out.",
                series=reports.series,
                date=reports.date(reports.end),
            )
        )
