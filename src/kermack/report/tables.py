"""Tables as CSV, or as a workbook."""

import csv
import io
import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

if TYPE_CHECKING:
    import pandas as pd

LARGEST_WHOLE = 2.0**53  # up to which a float holds every whole number
# A spreadsheet runs a cell that starts like this as a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NEEDS_QUOTES = re.compile(r'[",\r\n]')


def as_text(cell: str) -> str:
    return f"'{cell}" if _FORMULA.match(cell) else cell


def needs_quotes(cells: Iterable[str]) -> bool:
    """If one does, every text of its table is quoted."""
    return any(map(_NEEDS_QUOTES.search, cells))


def csv_bytes(table: "pd.DataFrame", header: bool = True) -> bytes:
    """UTF-8, with ISO dates, whole numbers without a decimal point, and blanks for missing values."""
    import pandas as pd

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
    return _written(columns, table.columns if header else None, quoting)


def csv_of_arrays(arrays: Mapping[str, np.ndarray]) -> bytes:
    """The same for numbers and dates, without pandas, whose import would be a quarter of a short command."""
    columns = []
    for array in arrays.values():
        values = array.astype("datetime64[D]").astype(np.int32) if array.dtype.kind == "M" else array
        kind = pa.date32() if array.dtype.kind == "M" else pa.from_numpy_dtype(array.dtype)
        buffers = np.packbits(~np.isnan(array), bitorder="little"), np.ascontiguousarray(values)
        columns.append(pa.Array.from_buffers(kind, len(array), list(map(pa.py_buffer, buffers))))
    return _written(columns, arrays, "none")


def _written(columns: list[pa.Array], names: Iterable[object] | None, quoting: str) -> bytes:
    body, header = pa.BufferOutputStream(), io.StringIO()
    if names is not None:
        csv.writer(header, lineterminator="\n").writerow([as_text(str(name)) for name in names])
        body.write(header.getvalue().encode())
    arrow_csv.write_csv(
        pa.Table.from_arrays(columns, names=[str(index) for index in range(len(columns))]),
        body,
        arrow_csv.WriteOptions(include_header=False, quoting_style=quoting),
    )
    return bytes(body.getvalue())


def xlsx_bytes(table: "pd.DataFrame") -> bytes:
    import pandas as pd

    content, options = io.BytesIO(), {"strings_to_formulas": False, "strings_to_urls": False}
    with pd.ExcelWriter(
        content, engine="xlsxwriter", datetime_format="yyyy-mm-dd", engine_kwargs={"options": options}
    ) as book:
        table.to_excel(book, index=False, freeze_panes=(1, 0))
    return content.getvalue()
