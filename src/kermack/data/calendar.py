"""Days as integers."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from kermack._types import Ints
from kermack.text.errors import InputError

EPOCH = datetime.date(1970, 1, 1)
_SECONDS_A_DAY = 86_400
A_SATURDAY, A_MONDAY = 2, 4  # 3 and 5 January 1970


@dataclass(frozen=True)
class Calendar:
    """Days are integers: since 1970-01-01, or the file's own day numbers if it has no dates."""

    dated: bool = True

    def days(self, column: "pd.Series[Any]") -> Ints:
        values = column.to_numpy()
        if values.dtype == "datetime64[s]":  # NumPy's own conversion takes several times as long
            return np.asarray(values.view(np.int64) // _SECONDS_A_DAY)
        return column.to_numpy("datetime64[D]" if self.dated else None).astype(np.int64)

    def column(self, days: Ints) -> np.ndarray:
        return (
            (days.astype(np.int64, copy=False) * _SECONDS_A_DAY).view("datetime64[s]") if self.dated else days
        )

    def label(self, day: int) -> datetime.date | int:
        return EPOCH + datetime.timedelta(days=int(day)) if self.dated else int(day)

    def day(self, label: datetime.date | str | int) -> int:
        try:
            if not self.dated:
                return int(str(label))
            return (datetime.date.fromisoformat(str(label)[:10]) - EPOCH).days
        except ValueError as error:
            if self.dated:
                raise InputError(
                    '"{text}" is not a date. Write it as 2020-06-30.', text=str(label)
                ) from error
            raise InputError(
                'the data have day numbers and no dates, so give a day number in place of "{text}".',
                text=str(label),
            ) from error
