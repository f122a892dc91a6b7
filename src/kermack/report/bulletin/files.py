"""The files of a saved forecast."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from kermack.report.tables import csv_bytes
from kermack.text.languages import Language

if TYPE_CHECKING:
    import pandas as pd

    from kermack.forecasting.run import Forecast

# Every name that `forecast_files` can give. A save removes an older file under a name that it does not give.
FORECAST_FILES = (
    "situation.csv",
    "forecast.csv",
    "chances.csv",
    "rt.csv",
    "projection.csv",
    "nowcast.csv",
    "model_forecast.csv",
    "model_scores.csv",
    "report.html",
    "run.json",
)
_REGIONS_AT_ONCE = 300


def forecast_files(result: "Forecast", say: Language) -> dict[str, Iterator[bytes]]:
    """Nothing is made until it is read. The slowest come first, since they are made side by side."""
    from kermack.forecasting.record import record_of
    from kermack.forecasting.run import projection_of, rt_table_of, situation_in, workings_of
    from kermack.report.bulletin.forecast_report import forecast_report

    files = {
        "report.html": _later(lambda: forecast_report(result, say).encode()),
        "projection.csv": _in_parts(result, projection_of),
        "rt.csv": _in_parts(result, rt_table_of),
        "chances.csv": _later(lambda: csv_bytes(result.chances)),
        "forecast.csv": _later(lambda: csv_bytes(result.quantiles)),
        "run.json": _later(lambda: record_of(result, say.code)),
        "situation.csv": _later(lambda: csv_bytes(situation_in(result, say))),
    }
    if workings_of(result).completed.unsettled:
        files["nowcast.csv"] = _later(lambda: csv_bytes(workings_of(result).completed.table()))
    for name, table in (
        ("model_forecast.csv", result.model_quantiles),
        ("model_scores.csv", result.model_scores),
    ):
        if table is not None:
            files[name] = iter([csv_bytes(table)])
    return files


def _later(make: Callable[[], bytes]) -> Iterator[bytes]:
    yield make()


def _in_parts(
    result: "Forecast", table_of: "Callable[[Forecast, list[str]], pd.DataFrame]"
) -> Iterator[bytes]:
    """A few regions at a time, since the whole table can have millions of rows."""
    from kermack.forecasting.run import workings_of
    from kermack.report.long_tables import rounded_csv, rounded_csv_in_pieces

    regions, has_begun = list(workings_of(result).regions), False
    for first in range(0, len(regions), _REGIONS_AT_ONCE):
        table = table_of(result, regions[first : first + _REGIONS_AT_ONCE])
        if len(table):
            if len(regions) > _REGIONS_AT_ONCE:
                yield from rounded_csv_in_pieces(table, header=not has_begun)
            else:
                yield rounded_csv(table, header=not has_begun)
            has_begun = True
    if not has_begun:
        yield csv_bytes(table_of(result, []))
