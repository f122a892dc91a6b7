"""Files that release 0.1.0 wrote or took still open whole, and mean what they meant."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import kermack
from released import FIRST_RELEASE, SECOND_RELEASE

pytestmark = pytest.mark.usefixtures("among_the_files")
THEN = json.loads((FIRST_RELEASE / "numbers.json").read_bytes())


def assert_as_then(table, columns):
    for name, values in columns.items():
        np.testing.assert_allclose(table[name], values, rtol=1e-5, atol=1e-5, err_msg=name)


def test_the_model_with_strata_and_tables_gives_the_same_course():
    model = kermack.load_model("ages.toml")
    assert_as_then(kermack.simulate(model, until=150, every=30).to_frame(), THEN["run"])
    assert kermack.analyse(model).r0 == pytest.approx(THEN["r0"])
    # The contacts' largest eigenvalue is (15 + √17) / 2, and R0 is q / gamma times that.
    assert THEN["r0"] == pytest.approx(0.04 / 0.2 * (15 + 17**0.5) / 2)


def test_the_scenarios_have_the_same_outcomes():
    outcomes = kermack.compare("ages.toml", "scenarios.toml", until=150).outcomes
    assert list(outcomes["scenario"]) == ["Nothing", "Distancing", "Brake"]
    assert_as_then(outcomes, THEN["outcomes"])


def test_the_posterior_gives_all_its_draws():
    draws = kermack.posterior_draws("posterior.nc", 20_000)
    assert {name: np.unique(values).tolist() for name, values in draws.items()} == THEN["draws"]


def test_the_commands_take_the_posterior(cli):
    done = cli("analyse", "outbreak.toml", "--posterior", "posterior.nc", "--json")
    low, high = json.loads(done.out)["r0_interval"]
    assert 2.5 < low < high < 3.5  # simulated with an R0 of 3; the priors alone give 1.2 to 6


def test_an_older_forecast_is_repeated_with_a_warning_that_its_numbers_may_differ(cli):
    done = cli("repeat", "run.json", "--out", "again")
    assert done.status == 0, done.err
    assert re.search(r"kermack 0\.1\.0.* numbers (may|can) differ", done.err, re.IGNORECASE)

    then, now = (json.loads(Path(path).read_bytes()) for path in ("run.json", "again/run.json"))
    assert (now["version"], now["seed"], now["lang"]) == (kermack.__version__, 7, "pt")
    assert now["input"]["sha256"] == then["input"]["sha256"]
    assert now["input"]["options"].items() >= then["input"]["options"].items()
    assert now["settings"].items() >= then["settings"].items()
    forecast = pd.read_csv("again/forecast.csv")
    assert (set(forecast["location"]), forecast["horizon"].max()) == ({"Simulated North"}, 3)


@pytest.mark.parametrize("release", [FIRST_RELEASE, SECOND_RELEASE])
def test_no_stored_file_holds_a_path_of_the_machine_that_made_it(release):
    path = re.compile(rb"/(home|Users|root|tmp|work|usr|opt|var)/|site-packages|[A-Z]:\\\\?Users")
    assert [own.name for own in release.iterdir() if path.search(own.read_bytes())] == []
