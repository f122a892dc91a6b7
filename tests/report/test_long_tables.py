import numpy as np
import pandas as pd
import pytest

from kermack.report import long_tables
from kermack.report.long_tables import rounded_csv, rounded_csv_in_pieces


def random_table(names, rows=3000):
    rng = np.random.default_rng(0)
    edges = [0.0, -0.0, np.nan, 4e-7, -4e-7, 1e-6, -1e-6, 0.9999996, 10.5, 100.0, 999_999_999.9999999]
    return pd.DataFrame(
        {
            "region": pd.Categorical.from_codes(rng.integers(-1, len(names), rows), names),
            "date": pd.to_datetime(rng.integers(-400, 20_000, rows), unit="D").where(rng.random(rows) > 0.1),
            "day": rng.integers(-5, 5000, rows),
            "any": rng.choice([-1, 1], rows) * 10 ** rng.uniform(-8, 9, rows),
            "edges": np.resize(edges, rows),
            "whole": rng.poisson(30, rows).astype(float),
            "flags": rng.choice(["", "few_cases partial"], rows),
        }
    )


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("names", [["São Paulo", "=1+1", "-x" * 300], ['a "b"', "c, d", "e\nf", ""]])
def test_compiled_code_writes_what_arrow_does(names, header, monkeypatch):
    monkeypatch.setattr(long_tables, "_BYTES_AT_ONCE", 50_000)
    table = random_table(names)
    pieces = rounded_csv_in_pieces(table, header)
    assert len(pieces) > 2
    assert b"".join(pieces) == rounded_csv(table, header)


@pytest.mark.parametrize("value", [np.inf, -np.inf, 1e9, -3.5e17])
def test_huge_numbers_are_left_to_arrow(value):
    table = random_table(["a"], 20)
    table.loc[3, "any"] = value
    assert rounded_csv_in_pieces(table, True) == [rounded_csv(table, True)]
