"""A long, narrow table is parsed straight into codes. It has to read as it would from plain strings."""

import pandas as pd
import pytest

import kermack
from kermack.data.files import grid

DATES = pd.date_range("2024-01-01", periods=40).astype(str)
HEADER = "region,date,total_cases\n"
ROWS = [
    f"{name},{date},{day * day}\n" for day, date in enumerate(DATES) for name in ("Sul", " Sul 2", "Norte")
]
LONG = HEADER + "".join(ROWS)
WIDE = "date,Sul,Norte\n" + "".join(f"{date},{day},{day % 7}\n" for day, date in enumerate(DATES))
LIST = "id,onset_date,age\n" + "".join(f"{n},{DATES[n // 9]},{n % 80}\n" for n in range(360))


@pytest.mark.parametrize(
    ("texts", "options"),
    [
        ([LONG], {}),
        ([LONG], {"where": "region=Norte"}),
        ([HEADER + "".join([*ROWS[:50], ",,\n", HEADER, *ROWS[50:]])], {}),
        ([HEADER + "".join(ROWS[:111]), HEADER + "".join(ROWS[111:])], {}),  # of which the second is short
        ([WIDE], {"layout": "wide"}),
        ([LIST], {}),
    ],
)
def test_coded_cells_read_as_plain_ones(texts, options, tmp_path, monkeypatch):
    paths = [tmp_path / f"{name}.csv" for name, _ in zip("ab", texts, strict=False)]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    plain = kermack.read(paths, **options)
    monkeypatch.setattr(grid, "_CODED_FROM", 400)
    monkeypatch.setattr(grid, "_BLOCK_BYTES", 256)
    assert grid.read_grid(LONG.encode()).cells[0].chunk(1).dictionary.to_pylist()
    coded = kermack.read(paths, **options)
    pd.testing.assert_frame_equal(coded.table, plain.table)
    assert list(map(str, coded.notes)) == list(map(str, plain.notes))
