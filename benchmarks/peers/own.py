"""The jobs in Kermack, through its public functions, on all cores unless the name says one."""

import itertools

import numpy as np
import pandas as pd
from common import (
    AGES,
    CONTACTS,
    DAYS,
    FEW_PEOPLE,
    LARGE_CHANCES,
    LARGE_PEOPLE,
    LARGE_RATES,
    LARGE_RTOL,
    LARGE_RUNS,
    LARGE_SETS,
    RATES,
    REGIONS,
    RUNS,
    SIR_DAYS,
    SIR_RATES,
    SIR_RUNS,
    SIR_START,
    START,
    enter,
    exact,
    large_start,
    parameter_sets,
    sample,
)

import kermack
from kermack.engines import simulation
from kermack.engines.results.result import batch_of


def seir():
    return kermack.Model(
        **kermack.load_model("seir").to_dict() | {"compartments": START, "parameters": RATES}
    )


def large_seir(people, rate="q * contacts @ (I / N)", **parameters):
    start = ({"by": ["region", "age"], "values": own.tolist()} for own in large_start(people))
    return kermack.Model(
        strata={"region": REGIONS, "age": AGES},
        compartments=dict(zip("SEIR", start, strict=True)),
        parameters=LARGE_RATES
        | {"contacts": {"by": ["age", "age"], "values": CONTACTS.tolist()}}
        | parameters,
        flows=[
            {"name": "infection", "from": "S", "to": "E", "rate": rate},
            {"name": "onset", "from": "E", "to": "I", "rate": "alpha"},
            {"name": "recovery", "from": "I", "to": "R", "rate": "gamma"},
        ],
    )


def size_of(run):
    return {"bytes": batch_of(run).states.nbytes + batch_of(run).flows.nbytes}


def binomial(is_new=False):
    model = seir()

    def job():
        if is_new:
            simulation._LAST_CHECKS.clear()  # noqa: SLF001
        return kermack.simulate(model, engine="binomial", until=DAYS, runs=RUNS)

    return job, lambda run: (RUNS, sample(run.total("I")[:, 120]) | size_of(run))


def binomial_checked_each_time():
    return binomial(is_new=True)


def ode():
    model, sets = seir(), parameter_sets()
    return (
        lambda: kermack.simulate(model, until=DAYS, runs=RUNS, draws=sets, rtol=1e-8),
        lambda run: (RUNS, exact(run.total("I")[:200, 120], 1e-5) | size_of(run)),
    )


def gillespie(threads=None):
    model = kermack.load_model("sir").with_values(SIR_START | SIR_RATES)
    return (
        lambda: kermack.simulate(model, engine="gillespie", until=SIR_DAYS, runs=SIR_RUNS, threads=threads),
        lambda run: (
            int(run.total("infection").sum() + run.total("recovery").sum()),
            sample(run.total("I")[:, 35]) | size_of(run),
        ),
    )


def gillespie_on_one_thread():
    return gillespie(threads=1)


def large_ode():
    model = large_seir(LARGE_PEOPLE)
    return (
        lambda: kermack.simulate(model, until=DAYS, draws={"q": LARGE_CHANCES}, rtol=LARGE_RTOL),
        lambda run: (LARGE_SETS, exact(run["I"][:4, 120], 1e-5) | size_of(run)),
    )


def large_gillespie():
    model = large_seir(FEW_PEOPLE)
    return (
        lambda: kermack.simulate(model, engine="gillespie", until=DAYS, runs=LARGE_RUNS),
        lambda run: (
            int(batch_of(run).flows.sum()),
            sample(run["I"][:, 30].sum("age").values.ravel()) | size_of(run),
        ),
    )


def cori():
    counts = np.load("counts.npy")
    towns, days = counts.shape
    table = {
        "region": np.repeat([f"Simulated {n:04d}" for n in range(towns)], days),
        "date": np.tile(pd.date_range("2020-03-01", periods=days), towns),
    }
    data = kermack.read(pd.DataFrame(table).assign(new_cases=counts.ravel()))

    def describe(table):
        answer = exact(table[: days - 7][["q025", "median", "q975"]], 1e-6)
        return towns, answer | {"bytes": int(table.memory_usage().sum())}

    return lambda: kermack.estimate_rt(data, si_mean=4.89, si_sd=1.48, repair=False).table, describe


def nuts():
    """Its rate is by the time spent sampling, and not by the whole call."""
    seeds = itertools.count()

    def describe(fit):
        table = fit.summary[:3]
        answer = {"mean": table["mean"].tolist(), "error": (table["sd"] / np.sqrt(table["ess"])).tolist()}
        size = 4 * 1000 * len(table) * 8
        return float(table["ess"].min()), answer | {
            "seconds": fit.statistics["sampling_seconds"],
            "bytes": size,
        }

    return lambda: kermack.fit("school.toml", "school.csv", seed=next(seeds)), describe


if __name__ == "__main__":
    enter(globals())
