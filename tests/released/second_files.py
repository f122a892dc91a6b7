"""How release 0.2.0 made its stored files, from the inputs of 0.1.0. campaign.toml was written as its input.

With that release installed, and in tests/: python -m released.second_files
"""

import json
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np

import kermack
from released import FIRST_RELEASE, SECOND_RELEASE
from released.first_files import keep

if __name__ == "__main__":
    if kermack.__version__ != SECOND_RELEASE.name:
        raise SystemExit(f"Only release {SECOND_RELEASE.name} may write its files.")
    with (
        tempfile.TemporaryDirectory() as copy,
        chdir(shutil.copytree(FIRST_RELEASE, copy, dirs_exist_ok=True)),
    ):
        keep(kermack.forecast("cases.csv", disease="covid-19", weeks=6, days=30, runs=20, seed=3), "run.json")
        fit = kermack.fit(
            "outbreak.toml", "outbreak.csv", method="particle", chains=2, draws=50, particles=100
        )
        keep(fit, "posterior.nc")
        record = json.loads(Path("run.json").read_bytes())
        for source in record["inputs"]:
            source["path"] = Path(source["path"]).name  # the folder is this machine's own
        Path("run.json").write_text(json.dumps(record, indent=2) + "\n", "utf-8", newline="\n")
        for name in ("run.json", "posterior.nc"):
            shutil.copy(name, SECOND_RELEASE)
    run = kermack.simulate(SECOND_RELEASE / "campaign.toml", until=60, every=15).to_frame()
    numbers = {
        "run": run.select_dtypes("number").to_dict("list"),
        "beta": np.unique(fit.draws(20_000)["beta"]).tolist(),
    }
    (SECOND_RELEASE / "numbers.json").write_text(json.dumps(numbers) + "\n", "utf-8", newline="\n")
