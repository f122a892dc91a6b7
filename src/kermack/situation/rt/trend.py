"""From the chance of growth to a trend in words, and a doubling or halving time."""

import numpy as np

from kermack._types import Bools
from kermack.situation.rt.cori import Summary
from kermack.situation.rt.serial_interval import SerialInterval

TRENDS = ("growing", "likely growing", "stable", "likely falling", "falling", "unclear")
RISING, FALLING = TRENDS[:2], TRENDS[3:5]
# The chances of growth, or of a fall, from which it is called. They are those of the US CDC's epidemic trends.
SURE, LIKELY = 0.9, 0.75
_VAGUE_SD = 0.2  # an estimate this wide does not show stability, even if it is centred on 1
_VAGUE_GROWTH = 0.12 / 7  # nor does one whose weekly growth has an sd over 12%


def describe(
    summary: Summary, interval: SerialInterval, doubtful: Bools, unseen: Bools
) -> dict[str, np.ndarray]:
    """`summary` is of R with every case counted as local, which is above 1 exactly when cases grow.

    `unseen` marks the days so near to unreported ones that a flat estimate is no evidence of stability.
    Doubling and halving times are given only where there is a direction to speak of.
    """
    median, chance = summary["median"], summary["p_above_1"]
    doubtful = doubtful | np.isnan(median)
    undecided = (chance < LIKELY) & (chance > 1 - LIKELY)
    vague = unseen | (summary["sd"] > min(_VAGUE_SD, _VAGUE_GROWTH * interval.mean))
    rules = {
        "unclear": doubtful | (undecided & vague),
        "stable": undecided,
        "growing": chance >= SURE,
        "likely growing": chance >= LIKELY,
        "falling": chance <= 1 - SURE,
        "likely falling": chance <= 1 - LIKELY,
    }
    codes = np.zeros(median.shape, np.int8)
    for name, holds in reversed(rules.items()):  # the first that holds
        codes[holds] = TRENDS.index(name)
    growth = interval.growth_rate(median)
    days = np.log(2) / np.where(doubtful | undecided, np.nan, growth)
    return {
        "growth_rate": growth,
        "doubling_days": np.where(days > 0, days, np.nan),
        "halving_days": np.where(days < 0, -days, np.nan),
        "trend": codes,
        "p_growing": np.where(doubtful, np.nan, chance),
    }
