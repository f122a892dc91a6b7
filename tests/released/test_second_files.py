"""Files that release 0.2.0 wrote or took still open whole, and mean what they meant."""

import io
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import kermack
from released import SECOND_RELEASE
from released.test_files import assert_as_then

THEN = json.loads((SECOND_RELEASE / "numbers.json").read_bytes())


@pytest.fixture(autouse=True)
def over_the_first_files(among_the_files):
    shutil.copytree(SECOND_RELEASE, ".", dirs_exist_ok=True)


def test_the_model_with_an_event_a_reservoir_and_an_output_gives_the_same_course():
    assert_as_then(kermack.simulate("campaign.toml", until=60, every=15).to_frame(), THEN["run"])


def test_the_particle_fit_gives_its_draws_and_goes_on_from_its_states(cli):
    assert np.unique(kermack.posterior_draws("posterior.nc", 20_000)["beta"]).tolist() == THEN["beta"]
    done = cli("predict", ".", "--until", "22", "--runs", "100")
    assert done.status == 0, done.err
    last = pd.read_csv("outbreak.csv")["ill"].iloc[-1]
    runs = pd.read_csv(io.StringIO(done.out)).query("time == 20")["I"]
    assert runs.median() == pytest.approx(last, abs=3 * np.sqrt(last))


def test_its_forecast_is_repeated_with_the_same_input_and_settings(cli):
    done = cli("repeat", "run.json", "--out", "again")
    assert done.status == 0, done.err
    then, now = (json.loads(Path(path).read_bytes()) for path in ("run.json", "again/run.json"))
    assert (now["seed"], now["input"]["sha256"]) == (3, then["input"]["sha256"])
    assert now["settings"].items() >= then["settings"].items()
    assert pd.read_csv("again/forecast.csv")["horizon"].max() == 6
