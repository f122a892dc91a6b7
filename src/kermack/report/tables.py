"""Tables as CSV, or as a workbook."""

import io
import re
from collections.abc import Iterable

import pandas as pd
import pyarrow as pa
from pyarrow import csv

# A spreadsheet runs a cell that starts like this as a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NEEDS_QUOTES = re.compile(r'[",\r\n]')


def as_text(cell: str) -> str:
    return f"'{cell}" if _FORMULA.match(cell) else cell


def needs_quotes(cells: Iterable[str]) -> bool:
    """If one does, every text of its table is quoted."""
    return any(map(_NEEDS_QUOTES.search, cells))


def csv_bytes(table: pd.DataFrame, header: bool = True) -> bytes:
    """UTF-8, with ISO dates, whole numbers without a decimal point, and blanks for missing values."""
    columns, quoting = [], "none"
    for _, column in table.items():
        if column.dtype.kind == "M":
            columns.append(pa.array(column.to_numpy("datetime64[D]"), from_pandas=True))
        elif column.dtype.kind in "biuf":
            columns.append(pa.array(column, from_pandas=True))
        else:
            codes, distinct = pd.factorize(column)
            texts = [as_text(str(cell)) for cell in distinct]
            columns.append(pa.array(texts, pa.string()).take(pa.array(codes, mask=codes < 0)))
            if needs_quotes(texts):
                quoting = "needed"
    body = pa.BufferOutputStream()
    if header:
        names = pd.DataFrame(columns=[as_text(str(name)) for name in table.columns])
        body.write(names.to_csv(index=False, lineterminator="\n").encode())
    csv.write_csv(
        pa.table(columns, names=[str(index) for index in range(len(columns))]),
        body,
        csv.WriteOptions(include_header=False, quoting_style=quoting),
    )
    return bytes(body.getvalue())


def xlsx_bytes(table: pd.DataFrame) -> bytes:
    content, options = io.BytesIO(), {"strings_to_formulas": False, "strings_to_urls": False}
    with pd.ExcelWriter(
        content, engine="xlsxwriter", datetime_format="yyyy-mm-dd", engine_kwargs={"options": options}
    ) as book:
        table.to_excel(book, index=False, freeze_panes=(1, 0))
    return content.getvalue()
