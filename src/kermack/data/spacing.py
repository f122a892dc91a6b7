"""How long a row is, where that is not a fixed number of days or is too long for an estimate."""

import numpy as np

from kermack._types import Ints
from kermack.data.cells import headers
from kermack.data.incidence import Incidence
from kermack.text.errors import InputError

# `Incidence.spacing` for rows of calendar months → the months in a row
MONTHS_IN = {30: 1, 61: 2, 91: 3, 183: 6, 365: 12}
FOUR_WEEKS = 28


def month_numbers(days: Ints) -> Ints:
    """Counted from January 1970."""
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def month_ends(months: Ints) -> Ints:
    return (months + 1).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) - 1


def previous_ends(data: Incidence, days: Ints) -> Ints:
    """The day before each row begins. Months and years are of uneven length."""
    months = month_numbers(days)
    if data.calendar.dated and data.spacing in MONTHS_IN and (month_ends(months) == days).all():
        return month_ends(months - MONTHS_IN[data.spacing])
    return days - data.spacing


def require_days_or_weeks(data: Incidence) -> None:
    """Refuse rows that are too long for Rt, a nowcast or a forecast."""
    numbered = not data.calendar.dated and headers.names_long_periods(data.columns.get("date", ""))
    if data.spacing >= FOUR_WEEKS or numbered:
        raise InputError(
            "the rows are a month or more apart, which is too coarse for Rt and forecasts. Give daily or weekly "
            "counts. These can still be read, or fitted with a model."
        ).at(data.place)


def years_of(days: Ints) -> Ints:
    """By a table of the days that they span, which is far quicker for millions."""
    first = days.min()
    return np.asarray((month_numbers(np.arange(first, days.max() + 1)) // 12 + 1970).take(days - first))
