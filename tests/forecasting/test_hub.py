import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import kermack
from kermack import InputError
from kermack.forecasting.hub.submission import submission
from kermack.forecasting.hub.tasks import read_hub
from kermack.forecasting.methods import PanelMethods
from kermack.forecasting.observed import Observed
from kermack.forecasting.settings import ForecastSettings
from kermack.forecasting.timeline import LEVELS

SATURDAYS = [str(day.date()) for day in pd.date_range("2025-01-04", periods=16, freq="7D")]


def choices(optional=None, required=None):
    return {"required": required, "optional": optional}


def task(name="wk inc flu hosp", levels=LEVELS, units="count", kind="quantile", **task_ids):
    ids = {
        "reference_date": choices(SATURDAYS[2:10]),
        "target": choices([name]),
        "horizon": choices([-1, 0, 1, 2, 3]),
        "location": choices(["US", "01", "06", "72"]),
        "target_end_date": choices(SATURDAYS),
    }
    return {
        "task_ids": {key: value for key, value in (ids | task_ids).items() if value},
        "output_type": {
            kind: {
                "output_type_id": choices(required=list(levels)),
                "value": {"type": "integer", "minimum": 0},
            }
        },
        "target_metadata": [
            {"target_id": name, "target_keys": {"target": name}, "target_units": units, "time_unit": "week"}
        ],
    }


def write_hub(folder, *tasks, round_id="reference_date"):
    config = {"rounds": [{"round_id_from_variable": True, "round_id": round_id, "model_tasks": list(tasks)}]}
    (folder / "hub-config").mkdir(exist_ok=True)
    (folder / "hub-config/tasks.json").write_text(json.dumps(config))
    return folder


def admissions(regions=("AL", "CA", "PR"), end="2025-02-01", column="admissions"):
    dates = pd.date_range(end=end, periods=12, freq="7D")
    rows = [
        pd.DataFrame({"region": name, "date": dates, column: 100 * (number + 1) + 9 * abs(np.arange(12) - 5)})
        for number, name in enumerate(regions)
    ]
    return pd.concat(rows)


def submit(folder, table, target=None, as_of=None, weeks=4):
    data = kermack.read(table)
    observed = Observed(data, as_of and data.calendar.day(as_of), ForecastSettings(weeks=weeks))
    methods = PanelMethods(observed)
    weekly = methods.weekly("ensemble")
    return submission(
        read_hub(folder, target, data.series), observed, weekly, methods.paths("ensemble")
    ), weekly


def assert_accepted(made, rules):
    """The checks that hubValidations makes of a model's file."""
    table, ids = made.table, rules["task_ids"]
    assert set(table) == {*ids, "output_type", "output_type_id", "value"}
    for name, allowed in ids.items():
        assert set(allowed["required"] or []) <= set(table[name])
        assert set(table[name]) <= {*(allowed["required"] or []), *(allowed["optional"] or [])}
    assert not table.duplicated([*ids, "output_type_id"]).any()
    for _, rows in table.groupby(list(ids)):
        assert (
            rows["output_type_id"].tolist() == rules["output_type"]["quantile"]["output_type_id"]["required"]
        )
        assert rows["value"].is_monotonic_increasing
    assert table["value"].dtype.kind == "i"
    assert table["value"].min() >= 0


@pytest.mark.parametrize("as_of", [None, "2025-02-05", "2025-02-08"])
def test_a_hub_like_flusight_accepts_the_file(tmp_path, as_of):
    others = (
        task("wk flu hosp rate change", ["stable"], kind="pmf"),
        task("wk inc flu prop ed visits", units="proportion"),
    )
    made, weekly = submit(write_hub(tmp_path, *others, task()), admissions(), as_of=as_of)
    assert_accepted(made, task())
    table = made.table
    assert made.name == "2025-02-08-Kermack-ensemble.csv"
    assert set(table["reference_date"]) == {"2025-02-08"}
    ends = pd.to_datetime(table["reference_date"]) + pd.to_timedelta(7 * table["horizon"], "D")
    assert (ends == pd.to_datetime(table["target_end_date"])).all()
    assert table.query("location == '06'")["value"].tolist() == weekly["CA", "admissions"].ravel().tolist()


def test_other_levels_a_required_past_week_and_a_sole_age_group(tmp_path):
    rules = task(levels=[0.025, 0.333, 0.5], horizon=choices([1], [-1, 0]), age_group=choices(["all"]))
    made, weekly = submit(write_hub(tmp_path, rules), admissions())
    assert_accepted(made, rules)
    values = made.table.query("location == '01'").set_index(["horizon", "output_type_id"])["value"]
    assert values[-1].tolist() == [154] * 3
    assert weekly["AL", "admissions"][0, 7] <= values[0, 0.333] <= weekly["AL", "admissions"][0, 8]


def test_a_hub_whose_rounds_are_mondays_and_whose_table_names_the_places(tmp_path):
    rules = task(
        "inc case",
        reference_date=None,
        origin_date=choices(["2025-01-27", "2025-02-03"]),
        horizon=choices([1, 2]),
        location=choices(["AT", "BE"]),
    )
    (write_hub(tmp_path, rules, round_id="origin_date") / "auxiliary-data").mkdir()
    (tmp_path / "auxiliary-data/locations.csv").write_text("location,location_name\nAT,Austria\nBE,Belgium\n")
    made, _ = submit(tmp_path, admissions(["Austria", "Belgium"], column="cases"))
    assert_accepted(made, rules)
    assert made.table.query("horizon == 1")[
        ["origin_date", "target_end_date"]
    ].drop_duplicates().to_numpy().tolist() == [["2025-02-03", "2025-02-08"]]


def test_a_hub_whose_rounds_are_wednesdays_has_to_say_which_week_is_which(tmp_path):
    sundays = [str(day.date()) for day in pd.date_range("2025-01-05", periods=12, freq="7D")]
    ids = {"origin_date": choices(["2025-02-05"]), "horizon": choices(required=[1, 2, 3, 4])}
    rules = task(reference_date=None, target_end_date=choices(sundays), **ids)
    write_hub(tmp_path, rules, round_id="origin_date")
    with pytest.raises(InputError, match="which week is horizon 1"):
        submit(tmp_path, admissions(end="2025-02-02"))

    (table := tmp_path / "supporting-files/forecasting_weeks.csv").parent.mkdir()
    table.write_text("origin_date,horizon,target_end_date\n2024-11-06,2,2024-11-10\n")
    made, weekly = submit(tmp_path, admissions(end="2025-02-02"))
    assert_accepted(made, rules)
    rows = made.table.query("location == '01' and output_type_id == 0.5")
    assert rows["target_end_date"].tolist() == sundays[4:8]
    assert rows["value"].tolist() == [154, *weekly["AL", "admissions"][:3, 11]]

    table.write_text("origin_date,horizon,target_end_date\n2024-11-06,2,soon\n")
    with pytest.raises(InputError, match="one week for each horizon"):
        submit(tmp_path, admissions(end="2025-02-02"))


def test_a_note_says_how_to_get_the_horizons_that_are_left_out(tmp_path):
    made, _ = submit(write_hub(tmp_path, task()), admissions(), weeks=3)
    assert str(made.notes[-1]) == "The hub also takes horizon 3. Give --weeks 4."


def test_a_region_that_the_hub_lacks_is_left_out_with_a_note(tmp_path):
    made, _ = submit(write_hub(tmp_path, task()), admissions(["Alabama", "Texas"]))
    assert set(made.table["location"]) == {"01"}
    assert "no code for Texas" in str(made.notes[-1])


@pytest.mark.parametrize(
    ("tasks", "table", "arguments", "message"),
    [
        ([task()], admissions(["AL", "SP", "RJ"]), {}, "knows none of"),  # Alagoas is not Alabama
        ([task()], admissions(end="2025-06-07"), {}, "no round"),
        ([task()], admissions(end="2025-02-02"), {}, "weeks here end"),
        ([task()], admissions(column="deaths"), {}, "not clear"),
        ([task()], admissions(), {"target": "wk inc flu hops"}, "Did you mean"),
        ([task(), task("wk inc rsv hosp")], admissions(), {}, "several targets"),
        ([task(horizon=choices(required=[0, 5]))], admissions(), {}, "Give --weeks 6"),
        ([task(location=choices(["01"], ["US"]))], admissions(), {}, 'requires "US"'),
        ([task(age_group=choices(["0-17", "18+"]))], admissions(), {}, "age_group"),
        ([task(levels=[0.001, 0.5])], admissions(), {}, "beyond"),
        ([task(kind="pmf")], admissions(), {}, "no target that is a weekly count"),
        ([task(units="cases per 100,000 population")], admissions(), {}, "no target that is a weekly count"),
        ([{"task_ids": 3}], admissions(), {}, "not a hub's list of tasks"),
    ],
)
def test_what_the_hub_would_reject_is_refused(tmp_path, tasks, table, arguments, message):
    with pytest.raises(InputError, match=message):
        submit(write_hub(tmp_path, *tasks), table, **arguments)


def test_a_folder_that_is_no_hub(tmp_path):
    with pytest.raises(InputError, match="own folder"):
        read_hub(tmp_path, None, ["cases"])


def test_the_command_writes_the_hubs_file_and_refuses_before_it_writes_anything(cli, tmp_path):
    admissions().to_csv(tmp_path / "flu.csv", index=False)
    command = ["forecast", tmp_path / "flu.csv", "--runs", 10, "--no-track-record", "--out", tmp_path / "out"]
    for wrong in (["--hub-target", "x"], ["--hub", write_hub(tmp_path, task(horizon=choices(required=[9])))]):
        assert cli(*command, *wrong).status == 2
        assert not (tmp_path / "out").exists()
    assert cli(*command, "--hub", write_hub(tmp_path, task()), "--threshold", 300).status == 0
    table = pd.read_csv(tmp_path / "out/hub/2025-02-08-Kermack-ensemble.csv", dtype={"location": str})
    assert_accepted(SimpleNamespace(table=table), task())
    assert table["value"].tolist() == pd.read_csv(tmp_path / "out/forecast.csv")["value"].tolist()
    above = pd.read_csv(tmp_path / "out/chances.csv").query("horizon == 1").set_index("region")["p_above"]
    for region, code in (("AL", "01"), ("CA", "06"), ("PR", "72")):
        quantiles = table.loc[(table["location"] == code) & (table["horizon"] == 0), "value"].to_numpy()
        levels = np.concatenate([[0], LEVELS, [1]])[(quantiles <= 300).sum() :]
        assert levels[0] <= round(1 - above[region], 3) <= levels[1]
