"""Periods with nothing in them: missing, truly zero, or reported later."""

import numpy as np

from kermack.data.repairs.reports import BUSY, BUSY_WEEK, Reports, runs_of, usual
from kermack.text.messages import Note

_TOO_MANY_TO_MISS = 6.0  # seeing none where this many are expected has a chance of 1 in 400


def fill_missing(reports: Reports) -> None:
    """With no report, the cases came with the next one, or were few enough to be none, or were lost."""
    counts, missing = reports.counts, np.isnan(reports.counts)
    if not missing.any():
        return
    zeros: list[int] = []
    shared: list[int] = []
    estimated: list[int] = []
    for start, end in runs_of(missing).tolist():
        level = usual(reports.before(start))
        neighbours = [index for index in (start - 7, start + 7) if 0 <= index < len(counts)]
        habitual = missing.mean() > 0.3 or (reports.spacing == 1 and missing[neighbours].any())
        caught_up = counts[end] > level * np.sqrt(end - start + 1)
        if counts[end] > 0 and (reports.accumulates or (level >= BUSY and (habitual or caught_up))):
            reports.share(start, end + 1)
            shared += range(start, end)
        elif level < BUSY or habitual or reports.accumulates:
            counts[start:end] = 0
            zeros += range(start, end)
        else:
            counts[start:end] = np.linspace(
                level, counts[end] if counts[end] > 0 else level, end - start + 2
            )[1:-1]
            estimated += range(start, end)
    reports.guessed += estimated
    _note_zeros(reports, zeros)
    if shared:
        reports.notes.append(
            Note(
                "Dates with no report of {series} took a share of the next report ({count} in all): {dates}.",
                series=reports.series,
                count=len(shared),
                dates=reports.dates(shared),
            )
        )
    if estimated:
        reports.notes.append(
            Note(
                "Dates with no report of {series} were estimated from those around them, adding {added:,.0f}: {dates}.",
                series=reports.series,
                added=counts[estimated].sum(),
                dates=reports.dates(estimated),
            )
        )


def missing_as_zero(reports: Reports) -> None:
    missing = np.isnan(reports.counts).nonzero()[0]
    _note_zeros(reports, missing.tolist())
    reports.counts[missing] = 0


def share_accumulated(reports: Reports) -> None:
    """Zeros that the counts on both sides make implausible were a pause in reporting, as at a weekend."""
    counts = reports.counts
    if not (counts[1:][counts[:-1] == 0] > _TOO_MANY_TO_MISS).any():  # no report is large enough to share
        return
    start, end = runs_of(counts == 0).T
    start, end = start[end < len(counts)], end[end < len(counts)]
    length, running = end - start, np.concatenate([[0], np.cumsum(counts)])
    since = np.maximum(start - 2 * reports.nearby, 0)
    level = (running[start] - running[since]) / np.maximum(start - since, 1)
    if len(start) > 1 and start[0] == 0 and length[0] <= length[1] == 6:  # weekly reports from the very start
        level[0] = counts[end[1]] / 7
    if_shared = counts[end] / (length + 1)
    paused = (np.minimum(level * np.minimum(length, 7), if_shared * length) >= _TOO_MANY_TO_MISS) & (
        (length <= 7) | (if_shared >= level / 4)
    )
    if reports.spacing > 1 and paused.any():
        # Quiet weeks come in runs, so a long run is no more surprising, unless the weeks before were all busy.
        lowest = counts[np.maximum(start[:, None] - 1 - np.arange(reports.nearby), 0)].min(axis=1)
        around = np.minimum(np.minimum(level, counts[np.maximum(start - 1, 0)]), if_shared)
        paused &= (around >= BUSY_WEEK) | ((length > 1) & (np.minimum(lowest, if_shared) >= BUSY))
    for first, last in zip(start[paused].tolist(), end[paused].tolist(), strict=True):
        reports.share(first, last + 1)
    if paused.any():
        reports.notes.append(
            Note(
                "Zeros in the {series} were taken as pauses in reporting ({count} in all), and shared the next "
                "report: {dates}.",
                series=reports.series,
                count=int(paused.sum()),
                dates=reports.dates(end[paused].tolist()),
            )
        )


def _note_zeros(reports: Reports, indices: list[int]) -> None:
    if indices:
        reports.notes.append(
            Note(
                "Dates with no report of {series} were taken as zero ({count} in all): {dates}.",
                series=reports.series,
                count=len(indices),
                dates=reports.dates(indices),
            )
        )
