"""The shape of all that the installed Kermack puts out: attributes, columns, files and JSON keys.

Each function yields pairs of a subject and its traits. Run them in a copy of the folder 0.1.0.
"""

import json
import re
import shlex
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import xarray as xr
from typer.testing import CliRunner

from kermack.cli import app
from released import interface, program

# Each writes into the folder `out`, or prints JSON.
COMMANDS = {
    "read": "read cases.csv --out out/table.csv",
    "repair": "repair cases.csv --out out/table.csv",
    "rt": "rt cases.csv --disease covid-19 --out out/table.csv",
    "rt, smooth": "rt cases.csv --disease covid-19 --method smooth --out out/table.csv",
    "forecast": "forecast cases.csv --disease covid-19 --days 30 --runs 20 --no-track-record --out out",
    "backtest": "backtest cases.csv --from 2024-03-09 --to 2024-03-09 --weeks 2 --out out",
    "what-if": "what-if cases.csv --region 'Simulated North' --beds 300 --occupied 100 --cut 20% --out out",
    "simulate": "simulate ages.toml --until 3 --out out/table.csv",
    "simulate, quantiles": "simulate outbreak.toml --until 3 --runs 20 --quantiles --out out/table.csv",
    "analyse": "analyse outbreak.toml --posterior posterior.nc --until 40 --json",
    "analyse, with births": "analyse sir-demography --json",
    "analyse, with strains": "analyse two-strains --json",
    "analyse, with strata": "analyse child-adult --json",
    "compare": "compare ages.toml scenarios.toml --until 60 --out out",
    "plan": "plan sir --keep 'I <= 100' --until 200 --maximise beta=0.1:0.5 --json",
    "sensitivity": "sensitivity outbreak.toml --of peak(I) --until 40 --samples 64 --out out/table.csv",
    "fit": "fit outbreak.toml outbreak.csv --chains 2 --draws 50 --warmup 150 --out out",
    "calibrate": "calibrate outbreak.toml outbreak.csv --replicates 20 --out out/table.csv",
    "sero": "sero survey.csv --classes 10 --infectious-days 10 --out out",
    "bifurcation": "bifurcation --points 3 --out out/table.csv --plot out/plot.svg",
    **{
        f"example {name}": f"example {name} --out out"
        for name in ("school", "sao-paulo", "kikwit", "brazil-ages")
    },
    "nowcast": "nowcast late.csv --out out/table.csv",
    "forecast, with late reports": "forecast late.csv --days 30 --runs 20 --threshold 200 --no-track-record --out out",
    "forecast, for a hub": "forecast cases.csv --days 30 --runs 20 --hub . --no-track-record --out out",
    "sweep": "sweep sir --vary beta=0.2:0.6 --of R0 --points 3 --out out/table.csv",
    "predict": "predict out16 --until 25 --runs 10 --out out/table.csv",  # where "fit" wrote
}
# What lies inside these is Vega-Lite's or internal, or is described under another result.
NOT_OPENED = ("spec", "calendar", "template", "values", "model", "data", "others", "notes", "warnings")
# In a long table, a script selects rows by the words in these columns.
ROW_NAMES = ("outcome", "parameter", "quantity", "target", "variable")


def of_results():
    for name, result in program.results().items():
        yield from shape(f"result of {name}", result)


def of_commands():
    program.write_late_reports()
    program.write_hub()
    for number, (name, line) in enumerate(COMMANDS.items()):
        folder = Path(f"out{number}")
        folder.mkdir()
        printed = _run(re.sub(r"(?<= )out\b", folder.name, line))
        if "--json" in line:
            yield from shape(f"output of {name}", json.loads(printed))
        else:
            yield f"output of {name}", sorted(path.name for path in folder.iterdir())
        for path in sorted(folder.iterdir()):
            yield from file(f"output of {name}: {path.name}", path)
    yield from interface.catalogue(
        line.split()[0] for line in _run("models").splitlines() if line[:1].islower()
    )


def _run(line):
    done = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
    assert done.exit_code == 0, (line, done.output)
    return done.stdout


def file(subject, path):
    if path.suffix == ".csv":
        yield from shape(subject, pd.read_csv(path))
    elif path.suffix == ".json":
        yield from shape(subject, json.loads(path.read_bytes()))
    elif path.suffix == ".nc":
        with xr.open_datatree(path, engine="h5netcdf") as groups:
            for name, group in groups.children.items():
                yield from shape(f"{subject}/{name}", group.to_dataset())
            yield (
                f"{subject}: attributes",
                sorted(set(groups["posterior"].attrs) - {"arviz_version", "created_at"}),
            )


def shape(subject, value):
    """Columns keep their order, and keys are sorted. A list is described by its first item."""
    if isinstance(value, pd.DataFrame):
        yield subject, [*(f"index {name}" for name in value.index.names if name), *map(str, value.columns)]
        for column in value.columns.intersection(ROW_NAMES):
            yield f"{subject}, rows of {column}", sorted(set(value[column]))
    elif isinstance(value, xr.Dataset):
        yield subject, sorted(f"{name}[{' '.join(own.dims)}]" for name, own in value.data_vars.items())
    elif isinstance(value, list | tuple) and not hasattr(value, "_fields"):
        for item in value[:1]:
            yield from shape(f"{subject}[]", item)
    elif parts := _parts_of(value):
        yield subject, sorted(parts)
        for name, part in parts.items():
            if name not in NOT_OPENED and not callable(part):
                yield from shape(f"{subject}.{name}", part)


def _parts_of(value):
    if type(value).__module__.startswith("kermack"):
        return {name: getattr(value, name) for name in interface.attributes_of(type(value)) + _set_on(value)}
    if isinstance(value, Mapping) and not hasattr(value, "to_netcdf"):
        return {str(key): part for key, part in value.items()}
    return {}


def _set_on(value):
    return [name for name in getattr(value, "__dict__", ()) if not name.startswith("_")]
