"""A user's program, written for release 0.1.0. It calls every public function, and reads what each returns.

Later releases may add to it, but each line has to keep running as it is. Run it in a copy of the folder 0.1.0.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import kermack

NORTH = "Simulated North"
BANDS = ["q025", "median", "q975"]
SMALL = {"disease": "covid-19", "days": 30, "runs": 20}


def surveillance():
    cases = kermack.read("cases.csv", date_column="day", date_order="dmy")
    assert NORTH in cases.regions
    assert (cases.spacing, cases.source.name) == (1, "cases.csv")
    assert cases.known_at().to_frame()["cases"].sum() == cases.table["cases"].sum()

    repaired = kermack.repair(cases, as_of="2024-03-16")
    assert repaired.table["date"].nunique() == 76

    rt = kermack.estimate_rt(cases, si_mean=5, si_sd=2)
    assert rt.latest().set_index("region").loc[NORTH, "median"] > 1

    forecast = kermack.forecast(cases, weeks=2, **SMALL)
    assert str(forecast.origin).startswith("2024-03-2")
    assert (forecast.quantiles["value"] >= 0).all()
    assert all(str(note) and note.region in (None, *cases.regions) for note in forecast.notes)
    assert "report.html" in [path.name for path in kermack.save(forecast, "saved", lang="pt")]

    with kermack.resumable() as resumed:
        backtest = kermack.backtest(cases, start="2024-03-02", end="2024-03-09", weeks=2, disease="covid-19")
    assert resumed.parts == 0
    assert set(backtest.scores_by("horizon")["horizon"]) == {1, 2}

    north = kermack.read("cases.csv", regions=[NORTH])
    beds = kermack.what_if(north, beds=300, occupied=100, cuts=[0.2], disease="covid-19", days=30)
    assert beds.summary["scenario"].nunique() == 2
    return {
        "read": cases,
        "Incidence.to_frame": cases.to_frame(),
        "repair": repaired,
        "estimate_rt": rt,
        "estimate_rt, smooth": kermack.estimate_rt(north, method="smooth", disease="covid-19"),
        "RtEstimate.latest": rt.latest(),
        "forecast": forecast,
        "Forecast.notes": forecast.notes,
        "backtest": backtest,
        "Backtest.scores_by": backtest.scores_by("horizon"),
        "what_if": beds,
    }


def modelling():
    model = kermack.load_model("ages.toml")
    assert kermack.Model(**model.to_dict()).compartments == model.compartments
    assert "<svg" in model.diagram()
    assert "gamma" in model.equations()
    text = Path("outbreak.toml").read_text("utf-8")
    sir = kermack.parse_model(text, "Outbreak").with_values(beta=0.9, gamma=0.3)

    run = kermack.simulate(sir, until=40)
    assert np.allclose(run["S"] + run["I"] + run["R"], 1000)
    assert run.total("I").shape == (run.runs, len(run.times))
    figure = kermack.plot(run, show=["I"])
    assert "<svg" in figure.save("curves.svg").read_text("utf-8")

    with kermack.cluster(1):
        bands = kermack.simulate_quantiles(sir, runs=20, until=10)
    assert (bands.table[BANDS].diff(axis=1).iloc[:, 1:] >= 0).all(axis=None)

    analysis = kermack.analyse(sir, until=40)
    assert np.isclose(analysis.r0, 3)
    assert analysis.peak.size < analysis.final_size.infected

    comparison = kermack.compare(model, "scenarios.toml", until=60)
    assert "Distancing" in set(comparison.summary["scenario"])

    plan = kermack.plan(sir, keep="I <= 100", until=100, maximise={"beta": (0.3, 0.9)})
    assert 0.3 < plan.best["beta"] < 0.9

    indices = kermack.sensitivity("outbreak.toml", of="peak(I)", until=40, samples=64)
    assert (indices["in_all"] > 0).all()
    return {
        "load_model": model,
        "Model.to_dict": model.to_dict(),
        "simulate": run,
        "Simulation.to_frame": run.to_frame(),
        "Simulation.to_frame, with strata": kermack.simulate(model, until=2).to_frame(),
        "Simulation.peak": run.peak("I"),
        "Simulation.crossings": run.crossings("I", 100),
        "plot": figure,
        "simulate_quantiles": bands,
        "analyse": analysis,
        "Analysis.to_dict": analysis.to_dict(),
        "compare": comparison,
        "plan": plan,
        "Plan.to_dict": plan.to_dict(),
        "sensitivity": indices,
    }


def fitting():
    fit = kermack.fit(
        "outbreak.toml", "outbreak.csv", compare=["outbreak.toml"], chains=2, draws=100, warmup=150
    )
    assert 0.8 < fit.draws(100)["beta"].mean() < 1
    assert len(fit.comparison) == 2

    draws = kermack.posterior_draws("posterior.nc", 10, 1)
    assert kermack.simulate("outbreak.toml", until=5, runs=10, draws=draws).runs == 10

    calibration = kermack.calibrate("outbreak.toml", "outbreak.csv", replicates=20)
    assert 0 <= calibration.p_values["beta"] <= 1

    serology = kermack.sero("survey.csv", classes=[10], infectious_days=10)
    assert serology.survey.tested.sum() == 1200
    return {"fit": fit, "posterior_draws": draws, "calibrate": calibration, "sero": serology}


def si_model():
    si, step = kermack.si, {"alpha": 0.5, "dt": 2}
    assert np.isclose(si.positive_map(0.1, **step), si.exact(2, alpha=0.5, i0=0.1))
    assert np.isclose(si.from_logistic(si.to_logistic(0.1, **step), **step), 0.1)
    assert si.logistic_r(**step) == 2
    cascade = si.bifurcation(2.5, 3.2, points=3, settle=200, keep=4)
    assert cascade.x.shape == (3, 4)
    assert cascade.plot().spec
    return {"si.bifurcation": cascade, "Bifurcation.to_frame": cascade.to_frame()}


def write_late_reports():
    """Simulated: 20 cases a day, of which 14 are reported on the day and 6 a week later."""
    days = pd.date_range("2024-01-01", periods=84)
    parts = [
        pd.DataFrame({"date": days, "report_date": days + pd.Timedelta(days=n), "cases": cases})
        for n, cases in ((0, 14), (7, 6))
    ]
    table = pd.concat(parts)
    table[table["report_date"] <= days[-1]].to_csv("late.csv", index=False)


def write_hub():
    saturdays = [str(day.date()) for day in pd.date_range("2024-03-30", periods=4, freq="7D")]
    ids = {"reference_date": saturdays, "horizon": [0, 1], "location": [NORTH], "target_end_date": saturdays}
    task = {
        "task_ids": {name: {"optional": values} for name, values in (ids | {"target": ["cases"]}).items()},
        "output_type": {"quantile": {"output_type_id": {"required": [0.25, 0.5, 0.75]}}},
        "target_metadata": [{"target_id": "cases", "target_keys": {"target": "cases"}}],
    }
    Path("hub-config").mkdir(exist_ok=True)
    rounds = [{"round_id_from_variable": True, "round_id": "reference_date", "model_tasks": [task]}]
    Path("hub-config/tasks.json").write_text(json.dumps({"rounds": rounds}), "utf-8")


def added_in_0_2_0():
    write_late_reports()
    nowcast = kermack.nowcast("late.csv")
    assert nowcast.table["median"].iloc[0] > 110

    write_hub()
    forecast = kermack.forecast("cases.csv", weeks=2, track_record=False, **SMALL)
    north = forecast.paths.of(NORTH)
    assert north.chance_above(0) == 1 > north.chance_of_rise(factor=10)
    assert (forecast.paths.together(forecast.situation["region"][:1]).total() > 0).all()

    at = {"beta": 0.9, "gamma": 0.3}
    assert kermack.log_likelihood("outbreak.toml", "outbreak.csv", at) < 0
    fit = kermack.fit("outbreak.toml", "outbreak.csv", chains=2, draws=100, warmup=150)
    return {
        "nowcast": nowcast,
        "Paths.of": north,
        "Paths.table": forecast.paths.table(threshold=1000),
        "Forecast.for_hub": forecast.for_hub("."),
        "sweep": kermack.sweep("sir", vary={"beta": (0.2, 0.6)}, of=["R0"], points=3),
        "particle_filter": kermack.particle_filter("outbreak.toml", "outbreak.csv", at, particles=100),
        "Fit.predict": fit.predict(25, runs=10).to_frame(),
    }


def refusal():
    try:
        kermack.load_model("no such model")
    except kermack.InputError as error:
        assert "no such model" in str(error)
    else:
        raise AssertionError("an unknown model was not refused")


def results():
    refusal()
    return surveillance() | modelling() | fitting() | si_model() | added_in_0_2_0()


if __name__ == "__main__":
    results()
