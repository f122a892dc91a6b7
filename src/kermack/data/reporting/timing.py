"""What a file tells of when its counts were reported."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from kermack._types import Ints
from kermack.data.calendar import Calendar
from kermack.text.errors import InputError

_MOST_CELLS = 30_000_000
_WEEKS_COMPARED, _LONGEST_SPAN_COMPARED = 3, 14
_TOO_MANY_TO_MISS = 8.0  # seeing none where this many are expected has a chance of 1 in 3,000
_DAYS_TO_BE_FINAL = 56
KEYS = ["region", "day", "report_day"]


@dataclass(frozen=True, eq=False)
class Timing:
    """Days are integers, as in `Calendar`. Regions are categorical, with the categories of the counts' table."""

    # The reporting triangle: `KEYS` and a column for each series, with the count of `day` that was first reported
    # on `report_day`. A correction is negative, and an absent row is zero.
    reports: pd.DataFrame | None = None
    from_releases: bool = (
        False  # the triangle was made from a log, in which a date is absent until it is published
    )
    issued: int | None = None  # the day up to which the file holds what was reported
    dated_by: str | None = None  # "onset" or "event" (as a notification or a sample), where the file says so
    # The publisher's own nowcast of cases: region, day, estimate, and its 95% range as low and high, or NaN.
    published: pd.DataFrame | None = None

    def is_final(self, day: int, spacing: int) -> bool:
        """Whether the file was written so long after a day that the late cases up to it are in.

        Only counts by the date of an event are filled in later. A holiday's dip stays for good in counts by date of
        report, and in daily counts by notification.
        """
        is_filled_in = self.dated_by == "onset" or (self.dated_by is not None and spacing > 1)
        if not is_filled_in or self.reports is not None or self.issued is None:
            return False
        return self.issued - day >= _DAYS_TO_BE_FINAL


def tidy_reports(rows: pd.DataFrame) -> pd.DataFrame:
    """One row for each of `KEYS`, in their order."""
    return rows.groupby(KEYS, observed=True).sum().reset_index()


def totals_by_date(reports: pd.DataFrame, calendar: Calendar, spacing: int, last_day: int) -> pd.DataFrame:
    """A row for each region that has reported, and each date from the first of any region up to `last_day`."""
    days = reports["day"].to_numpy()
    dates = np.arange(days.min(), last_day + 1, spacing)
    present, row = _numbered(reports["region"].cat.codes.to_numpy().astype(np.int64))
    if len(present) * len(dates) > _MOST_CELLS:
        raise InputError(
            "the list has {regions} regions over {days} days. Check its dates, or take coarser regions with "
            "--region-column.",
            regions=len(present),
            days=len(dates),
        )
    inside = days <= dates[-1]
    cells = (row * len(dates) + (days - dates[0]) // spacing)[inside]
    table: dict[str, Any] = {
        "region": pd.Categorical.from_codes(np.repeat(present, len(dates)), reports["region"].cat.categories),
        "date": calendar.column(np.tile(dates, len(present))),
    }
    for series in reports.columns.drop(KEYS):
        table[series] = np.bincount(cells, reports[series].to_numpy()[inside], len(present) * len(dates))
    return pd.DataFrame(table, copy=False)


def last_date(reports: pd.DataFrame, origin: int, spacing: int) -> int:
    """The origin, unless the file was cut at an earlier date of onset.

    It was, if reports went on after its last date, and in each of the weeks before, many such reports were of
    the newest dates.
    """
    days, report_days = reports["day"].to_numpy(), reports["report_day"].to_numpy()
    last, sizes = int(days.max()), np.abs(reports.drop(columns=KEYS).to_numpy()).max(axis=1)
    span, step = min(origin - last, _LONGEST_SPAN_COMPARED), max(7, spacing)
    if span < spacing:
        return origin

    def arrived(after: int) -> tuple[float, float]:
        """In the span that follows a day: all reports, and those of dates after that day."""
        during = (report_days > after) & (report_days <= after + span)
        return sizes[during].sum(), sizes[during & (days > after)].sum()

    first = -(-span // step)
    earlier = [arrived(last - step * back) for back in range(first, first + _WEEKS_COMPARED)]
    expected = min(newest * min(1, arrived(last)[0] / max(total - newest, 1)) for total, newest in earlier)
    return last if expected >= _TOO_MANY_TO_MISS else origin


def reports_of_log(log: pd.DataFrame, calendar: Calendar, series: list[str]) -> pd.DataFrame:
    """Each release's change to each count. `log` is sorted by region, date and `as_of`."""
    days = calendar.days(log["date"])
    first = (np.diff(log["region"].cat.codes.to_numpy(np.int64), prepend=-1) != 0) | (
        np.diff(days, prepend=days[0]) != 0
    )
    reports = {"region": log["region"].array, "day": days, "report_day": calendar.days(log["as_of"])}
    for name in series:
        known = np.nan_to_num(log[name].groupby(np.cumsum(first)).ffill().to_numpy())
        reports[name] = np.where(first, known, np.diff(known, prepend=0))
    return pd.DataFrame(reports, copy=False)


def _numbered(codes: Ints) -> tuple[Ints, Ints]:
    """The codes that occur, and each row's position among them."""
    occurs = np.bincount(codes) > 0
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[codes]
