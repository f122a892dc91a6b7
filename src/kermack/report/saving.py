"""`save`: a result as files, written all together or not at all."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from kermack.report.bulletin.files import FORECAST_FILES, forecast_files
from kermack.report.tables import csv_bytes
from kermack.runtime.writing import Content, write_together
from kermack.text.languages import Language

if TYPE_CHECKING:
    from kermack.fitting.result import Fit
    from kermack.fitting.serology import Serology
    from kermack.forecasting.evaluation.backtesting import Backtest
    from kermack.forecasting.run import Forecast
    from kermack.policy.comparison import Comparison


def save(
    result: "Forecast | Backtest | Fit | Serology | Comparison",
    folder: str | os.PathLike[str],
    *,
    lang: str = "en",
) -> list[Path]:
    """Write a result's tables and its report into a folder.

    The files replace those of an earlier result of the same kind all together. If one cannot be replaced, as when
    it is open in a spreadsheet, none is. A table that only the earlier result had is removed.

    Args:
        result: What `forecast`, `backtest`, `fit`, `sero`, `compare` or `what_if` returned.
        folder: Where to write. It is made if it is missing, and other files in it are left alone.
        lang: The language of the report: "en" or "pt". Tables are the same in both.

    Returns:
        The paths of the files that were written.

    Raises:
        InputError: If a file cannot be written. The folder then holds what it held before.

    Example:
        ```python
        kermack.save(kermack.forecast("cases.csv"), "out", lang="pt")
        ```
    """
    name = type(result).__name__
    if name not in KINDS:
        raise TypeError(f"cannot save a {name}: give one of {', '.join(KINDS)}")
    return save_files(KINDS[name].files(result, Language(lang)), Path(folder), KINDS[name].names)


def save_files(contents: Mapping[str, Content], folder: Path, names: tuple[str, ...]) -> list[Path]:
    """Write `contents`, and remove what an earlier result left under the other `names`, which may be patterns."""
    files = {folder / name: content for name, content in contents.items()}
    write_together(files, remove=[path for path in existing(folder, names) if path not in files])
    return [
        folder / name for name in dict.fromkeys([*(name for name in names if name in contents), *contents])
    ]


def existing(folder: Path, names: tuple[str, ...]) -> list[Path]:
    """The files in a folder that a save under these names would replace or remove."""
    try:
        return [path for name in names for path in sorted(folder.glob(name)) if path.is_file()]
    except OSError:  # writing there will fail too, and say why
        return []


# Each kind imports only what it needs, since the libraries for fitting take seconds to load.


def _backtest_files(result: "Backtest", say: Language) -> dict[str, bytes]:
    from kermack.report.studies.backtest_report import backtest_report

    return {
        "forecast.csv": csv_bytes(result.quantiles),
        "scores.csv": csv_bytes(result.scores),
        "report.html": backtest_report(result, say).encode(),
    }


def _fit_files(result: "Fit", say: Language) -> dict[str, bytes]:
    from kermack.fitting.result import netcdf_of
    from kermack.report.studies.fit_report import fit_report

    return {
        "summary.csv": csv_bytes(result.summary),
        "posterior.nc": netcdf_of(result),
        "report.html": fit_report(result, say).encode(),
    }


def _comparison_files(result: "Comparison", say: Language) -> dict[str, bytes]:
    from kermack.report.studies.comparison_report import comparison_report

    return {
        "summary.csv": csv_bytes(result.summary),
        "curves.csv": csv_bytes(result.curves),
        "report.html": comparison_report(result, say).encode(),
    }


def _serology_files(result: "Serology", say: Language) -> dict[str, bytes]:
    from kermack.report.studies.serology_report import serology_report

    return {"summary.csv": csv_bytes(result.summary), "report.html": serology_report(result, say).encode()}


class Kind(NamedTuple):
    names: tuple[str, ...]  # of every file that a result of this kind can give
    files: Callable[[Any, Language], Mapping[str, Content]]


KINDS = {
    "Forecast": Kind(FORECAST_FILES, forecast_files),
    "Backtest": Kind(("forecast.csv", "scores.csv", "report.html"), _backtest_files),
    "Fit": Kind(("summary.csv", "posterior.nc", "report.html"), _fit_files),
    "Comparison": Kind(("summary.csv", "curves.csv", "report.html"), _comparison_files),
    "Serology": Kind(("summary.csv", "report.html"), _serology_files),
}
