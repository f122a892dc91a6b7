"""A small place's Rt, drawn part of the way toward that of the area around it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kermack._types import Floats, Ints
from kermack.data.daily import Daily
from kermack.situation.rt.serial_interval import SerialInterval

_SMALL_DAYS, _SMALL_CASES = 14, 100
_SPREAD_OF_GROWTH = 0.15 / 7  # the sd of a place's daily growth rate around its area's


class LogR(NamedTuple):
    """A normal distribution of log R for each day. NaN where there is no estimate."""

    days: Ints
    centre: Floats
    sd: Floats


def is_small(daily: Daily) -> bool:
    return bool(daily.counts[-_SMALL_DAYS:].sum() < _SMALL_CASES)


def pooled_with(own: LogR, areas: Sequence[LogR], interval: SerialInterval) -> LogR:
    """The product of each place's own normal, in a row of `own`, and a prior around its area's.

    Near R = 1, log R is the growth rate times the mean interval. The prior widens to whatever difference the
    place's own error cannot explain, so that a local outbreak is not averaged away.
    """
    centre, sd = np.stack(
        [
            [np.interp(days, area.days, values, np.nan, np.nan) for values in area[1:]]
            for days, area in zip(own.days, areas, strict=True)
        ],
        axis=1,
    )
    gap = centre - own.centre
    prior_variance = np.maximum((_SPREAD_OF_GROWTH * interval.mean) ** 2 + sd**2, gap**2 - own.sd**2)
    weight = np.nan_to_num(own.sd**2 / (own.sd**2 + prior_variance))
    return LogR(own.days, own.centre + weight * np.nan_to_num(gap), own.sd * np.sqrt(1 - weight))
