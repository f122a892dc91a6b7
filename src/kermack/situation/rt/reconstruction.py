"""Daily incidence from totals over several days, by expectation–maximisation (Nash et al. 2023)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kermack._types import Floats
from kermack.data.daily import Daily, daily_counts
from kermack.data.incidence import Incidence, Rows
from kermack.runtime.grouping import in_groups
from kermack.situation.rt.serial_interval import SerialInterval
from kermack.situation.rt.settings import RtSettings
from kermack.text.messages import Note

_ITERATIONS = 10
_SHORTEST_SPAN = 4  # in a shorter one, an even share is as good
_STEEPEST = 0.4  # per day
_DAYS_AT_ONCE = 60_000  # of all the series in a block, which then stays in the processor's cache


def daily_series(data: Incidence, rows: Rows, series: str, settings: RtSettings) -> Daily:
    return reconstructed(daily_counts(data, rows, series, settings.repair), settings.cori.interval)


def spacing_notes(data: Incidence) -> list[Note]:
    if data.spacing == 1:
        return []
    return [
        Note(
            "Each count covers {days} days. Daily counts were reconstructed from them (Nash et al. 2023), so changes "
            "within that time cannot be seen.",
            days=data.spacing,
        )
    ]


def reconstructed(daily: Daily, interval: SerialInterval) -> Daily:
    return all_reconstructed([daily], interval)[0]


def all_reconstructed(dailies: Sequence[Daily], interval: SerialInterval) -> list[Daily]:
    """Each is the same in any company. Those with the same spans are worked on together."""

    def in_blocks(alike: list[Daily]) -> list[Daily]:
        size = max(1, _DAYS_AT_ONCE // len(alike[0].counts))
        blocks = (alike[first : first + size] for first in range(0, len(alike), size))
        return [own for block in blocks for own in _reconstructed_alike(block, interval)]

    return in_groups(in_blocks, dailies, lambda own: (len(own.counts), own.spans))


def _reconstructed_alike(dailies: list[Daily], interval: SerialInterval) -> list[Daily]:
    """Estimate R over each span, share its total out at the growth rate of that R, and repeat.

    R has a Gamma(1, 1) prior here, so that a span with few cases stays nearly flat. So does one that is
    too near the start for its R to be known.
    """
    earliest = interval.quantile(0.9)
    spans = [
        (start, end) for start, end in dailies[0].spans if end - start >= _SHORTEST_SPAN and start >= earliest
    ]
    if not spans:
        return dailies
    starts, ends = np.array(spans).T
    span = np.repeat(np.arange(len(spans)), ends - starts)
    offset = np.arange(len(span)) - span.searchsorted(span)
    days = starts[span] + offset
    bins = (span + len(spans) * np.arange(len(dailies))[:, None]).ravel()

    def by_span(values: Floats) -> Floats:
        return np.asarray(np.bincount(bins, values.ravel()), float).reshape(len(dailies), -1)

    counts, imported = np.array([own.counts for own in dailies]), np.array([own.imported for own in dailies])
    totals, arrivals = by_span(counts[:, days]), by_span(imported[:, days])
    for _ in range(_ITERATIONS):
        pressure = by_span(interval.infectiousness(np.maximum(counts, 0)).take(days, axis=1))
        rate = interval.growth_rate((1 + np.maximum(totals - arrivals, 0)) / (1 + pressure))
        shape = np.exp(np.clip(rate, -_STEEPEST, _STEEPEST).take(span, axis=1) * np.minimum(offset, 100))
        shape /= by_span(shape).take(span, axis=1)
        counts[:, days] = totals.take(span, axis=1) * shape
    if not imported.any():  # whose zeros are shared
        return [replace(own, counts=counts[row]) for row, own in enumerate(dailies)]
    imported[:, days] = arrivals.take(span, axis=1) * shape
    return [replace(own, counts=counts[row], imported=imported[row]) for row, own in enumerate(dailies)]
