"""Telling running totals from new counts, and turning the first into the second."""

import math
from collections.abc import Mapping
from enum import Enum, auto

import numpy as np
import pandas as pd

from kermack._types import Floats, Ints
from kermack.data.cells.headers import Kind, declared_kind, says_only_total
from kermack.data.cells.weeks import WEEK
from kermack.text.errors import InputError
from kermack.text.messages import Note

_FREQUENT_FALLS = 0.2  # as a share of all changes; noise around a steady level gives a half
_RARE_FALLS = 0.05
_SMALL_FALL = 0.1  # as a share of the level
_POISSON_DISPERSION = (0.2, 2.5)
_FREQUENT_CROSSINGS = 0.3
_LONG_ROWS = 14
_LONG_RISES = 7
_LEAST_EVIDENCE, _COST_OF_A_FALL = 4.0, 2.0
_LONGEST_SEASON = 30  # weeks in which new counts could go on rising
_LEVELLED_OFF = 0.1  # the last steps, as a share of the largest
_STARTED_AGAIN = 0.5  # a year's first total, as a share of the last one of the year before
_SMOOTHNESS = 5  # the order of the differences, and the degree of the curve
_TOO_SMOOTH = 0.15  # a variance, as a share of what chance would give


class Shape(Enum):
    FALLING = auto()  # new counts, beyond doubt
    UNEVEN = auto()  # probably new counts
    STEADY = auto()  # constant or exponential: totals would look the same, and give the same growth
    RISING = auto()
    EMPTY = auto()
    UNCLEAR = auto()


def cumulative_series(
    names: Mapping[str, str],
    values: Mapping[str, Floats],
    regions: Ints,
    days: Ints,
    choice: str | None,
    notes: list[Note],
) -> set[str]:
    """The series that are running totals. `names` are their headers, and the rows are sorted."""
    declared = {series: declared_kind(name) for series, name in names.items()}
    if choice is not None:
        asked = Kind[choice.upper()]
        overrules = not {Kind.PLAIN, asked} & set(declared.values())
        kinds = {s: asked if overrules or kind == Kind.PLAIN else kind for s, kind in declared.items()}
        return {series for series, kind in kinds.items() if kind == Kind.CUMULATIVE}
    shapes = {s: shape(values[s], regions, days) for s, kind in declared.items() if kind != Kind.NEW}
    if not shapes:
        return set()
    plain = {shapes[series] for series, kind in declared.items() if kind == Kind.PLAIN}
    # Daily totals are the custom, and so is a total beside new counts. A week's "total" is often over ages.
    gaps = np.diff(days)[np.diff(regions) == 0]
    customary = not len(gaps) or np.median(gaps) < WEEK or np.bincount(regions).max() > _LONGEST_SEASON
    customary = bool(customary) or Kind.NEW in declared.values()
    return {
        series
        for series, seen in shapes.items()
        if (
            _plain_is_cumulative(names[series], seen, plain, notes)
            if declared[series] == Kind.PLAIN
            else _total_is_cumulative(names[series], seen, customary, notes)
        )
    }


def differences(totals: Floats, regions: Ints, years: Ints | None, name: str, notes: list[Note]) -> Floats:
    """The first report holds all that came before it, and so does a report after a gap.

    So does the first of each of the `years`, if the totals are of the year to date.
    """
    before = _previous(totals, regions)
    if years is not None and years.min() < years.max():
        turns = (_previous(np.where(np.isnan(totals), np.nan, years), regions) < years) & (before > 0)
        turns &= ~np.isnan(totals)
        if turns.any() and np.mean(totals[turns] < _STARTED_AGAIN * before[turns]) > 0.5:
            notes.append(Note('The totals in "{column}" start again each year.', column=name))
            before = np.where(turns, 0, before)
    return np.asarray(totals - before, np.float64)


def _previous(values: Floats, regions: Ints) -> Floats:
    before = pd.Series(values).groupby(regions).ffill().groupby(regions).shift()
    return np.asarray(before.fillna(0), np.float64)


def shape(values: Floats, regions: Ints, days: Ints) -> Shape:
    reported = ~np.isnan(values)
    values, regions, days = values[reported], regions[reported], days[reported]
    if not values.any():
        return Shape.EMPTY
    within = np.diff(regions) == 0
    steps = np.where(within, np.diff(values), 0)
    fell = steps < 0
    falls, rises = int(fell.sum()), int((steps > 0).sum())
    share = falls / max(falls + rises, 1)
    if share >= _FREQUENT_FALLS:
        return Shape.FALLING if falls > 2 else Shape.UNEVEN
    starts = np.flatnonzero(~within) + 1
    pieces = list(zip(np.split(days, starts), np.split(values, starts), strict=True))
    if all(_is_steady(*piece) for piece in pieces):
        return Shape.STEADY
    if falls and values.min() < 0:
        return Shape.UNEVEN
    if falls and _ends_in_decline([counts for _, counts in pieces]):
        return Shape.UNEVEN
    if share > _RARE_FALLS and np.median(-steps[fell] / values[:-1][fell]) > _SMALL_FALL:
        return Shape.UNEVEN if falls > 1 else Shape.UNCLEAR
    long = max(len(counts) for _, counts in pieces) >= _LONG_ROWS and rises >= _LONG_RISES
    if not long or _evidence_of_totals(values[:-1][within], steps[within]) <= _LEAST_EVIDENCE:
        return Shape.UNCLEAR
    return Shape.UNCLEAR if all(_is_growing_curve(counts) for _, counts in pieces) else Shape.RISING


def _is_growing_curve(counts: Floats) -> bool:
    """Still rising, and smooth or with just Poisson noise, as a model's new counts are before their peak.

    Differences of order k remove the curve and leave the noise. Their variance is C(2k, k) times the level for
    Poisson new counts, and at least C(2k - 2, k - 1) times the step for a running total of them.
    """
    steps, level, k = np.diff(counts), np.maximum(counts, 1), _SMOOTHNESS
    if len(counts) < _LONG_ROWS or steps[-5:].mean() <= _LEVELLED_OFF * steps.max():
        return False
    squares = np.diff(counts, k) ** 2
    as_totals = np.mean(squares / np.maximum(steps[k // 2 :][: len(squares)], 1)) / math.comb(
        2 * k - 2, k - 1
    )
    as_new = np.mean(squares / level[k // 2 :][: len(squares)]) / math.comb(2 * k, k)
    time = np.arange(len(counts))
    curve = np.exp(np.polynomial.Polynomial.fit(time, np.log(level), k, w=np.sqrt(level))(time))
    dispersion = np.mean((counts - curve) ** 2 / level)
    return bool(as_totals < _TOO_SMOOTH or (as_new > _TOO_SMOOTH and dispersion < _POISSON_DISPERSION[1]))


def _evidence_of_totals(levels: Floats, steps: Floats) -> float:
    """How surprising it would be, in nats, for new counts with 10% noise to fall so seldom.

    A steep rise says little, since the new counts of a young epidemic rise just as steadily.
    """
    levels, steps = levels[levels >= 5], steps[levels >= 5]
    scores = steps / np.sqrt(2 * (levels + 0.01 * levels**2))
    return float(np.where(steps < 0, -_COST_OF_A_FALL, np.logaddexp(0, -1.7 * scores)).sum())


def _ends_in_decline(pieces: list[Floats]) -> bool:
    """A smooth wave just past its peak has few falls, but they come together."""
    declining = sum(len(counts) > 3 and bool(np.all(np.diff(counts[-4:]) < 0)) for counts in pieces)
    return 2 * declining >= len(pieces)


def _is_steady(days: Ints, counts: Floats) -> bool:
    """Constant, or exponential to within rounding or noise."""
    if np.ptp(counts) == 0:
        return True
    positive = counts > 0
    if positive.sum() < 4:
        return False
    time = (days - days[-1]).astype(np.float64)

    def fit(weights: Floats) -> Floats:
        centre = np.average(time[positive], weights=weights)
        x, y = time[positive] - centre, np.log(counts[positive])
        slope = np.sum(weights * x * y) / max(np.sum(weights * x * x), 1e-300)
        logs: Floats = np.average(y, weights=weights) + slope * (time - centre)
        return np.exp(np.clip(logs, -50, 50))

    if np.all(np.abs(counts - fit(counts[positive] ** 2)) <= 0.75 + 1e-6 * counts):
        return True
    expected = fit(counts[positive])
    residuals = ((counts - expected) / np.sqrt(expected))[expected > 1]
    if len(residuals) < 6:
        return False
    # Noise crosses the curve often, with a Durbin-Watson statistic near 2. Totals stray from it smoothly.
    squares = np.sum(residuals**2)
    dispersion = squares / (len(residuals) - 2)
    if dispersion > _POISSON_DISPERSION[1]:
        return bool(np.mean(np.diff(residuals > 0)) >= _FREQUENT_CROSSINGS)
    return bool(dispersion > _POISSON_DISPERSION[0] and np.sum(np.diff(residuals) ** 2) > squares)


def _plain_is_cumulative(name: str, seen: Shape, beside: set[Shape], notes: list[Note]) -> bool:
    """A column that cannot speak for itself is taken to be like the other plainly named ones."""
    if seen in (Shape.FALLING, Shape.EMPTY):
        return False
    falling = bool(beside & {Shape.FALLING, Shape.UNEVEN})
    if seen == Shape.RISING or (seen != Shape.UNEVEN and Shape.RISING in beside and not falling):
        notes.append(
            Note('The column "{column}" hardly ever falls, so it was read as a running total.', column=name)
        )
        return True
    if seen == Shape.UNCLEAR and not falling and Shape.STEADY not in beside:
        raise _either(name)
    notes.append(_read_as_new(name))
    return False


def _total_is_cumulative(name: str, seen: Shape, customary: bool, notes: list[Note]) -> bool:
    if seen != Shape.FALLING:
        if says_only_total(name) and seen != Shape.EMPTY and (seen == Shape.UNEVEN or not customary):
            raise _either(name)
        return True
    if not says_only_total(name):
        raise InputError(
            'the column "{column}" is named as a running total, but it often falls. '
            "Say what it holds with --counts new or --counts cumulative.",
            column=name,
        )
    notes.append(_read_as_new(name))
    return False


def _either(name: str) -> InputError:
    return InputError(
        'the column "{column}" seldom or never falls, so it could hold new counts or running totals. '
        "Say which with --counts new or --counts cumulative.",
        column=name,
    )


def _read_as_new(name: str) -> Note:
    return Note('The column "{column}" was read as new counts, not as a running total.', column=name)
