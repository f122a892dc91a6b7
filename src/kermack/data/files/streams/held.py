"""Tables that are in memory already: a workbook's sheet, or a DataFrame."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from kermack.data.files.frames import LOCATION, frame_grid
from kermack.data.files.grid import Grid
from kermack.data.files.streams.fields import SAMPLE_ROWS, decode_leniently


@dataclass(eq=False)
class GridScan:
    sample: Grid
    location: str

    def decode(self, cell: bytes) -> str:
        return decode_leniently(cell)

    def whole(self) -> Grid:
        return self.sample

    def pieces(self, positions: Sequence[int]) -> Iterator[Sequence[Any]]:
        strings = self.sample.strings
        yield [strings[position] for position in positions]


@dataclass(eq=False)
class FrameScan:
    frame: "pd.DataFrame | pd.Series[Any]"
    location: str = LOCATION

    def decode(self, cell: bytes) -> str:
        return decode_leniently(cell)

    @cached_property
    def sample(self) -> Grid:
        return frame_grid(self.frame.iloc[:SAMPLE_ROWS])

    def whole(self) -> Grid:
        return self.sample if len(self.frame) <= SAMPLE_ROWS else frame_grid(self.frame)

    def pieces(self, positions: Sequence[int]) -> Iterator[Sequence[Any]]:
        frame, names = self.frame, [self.sample.header[position] for position in positions]
        if isinstance(frame, pd.DataFrame):  # an index needs some column beside it, so the first stays
            frame = frame.loc[
                :, [not i or str(name).strip() in names for i, name in enumerate(frame.columns)]
            ]
        grid = frame_grid(frame)
        yield [grid.cells[grid.header.index(name)] for name in names]
