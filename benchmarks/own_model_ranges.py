"""How often the ranges of `forecast --model` hold, on simulated regions whose reports are late.

Each region's truth is drawn from the model's own priors, so with complete counts the ranges should hold as often as
they say. The mean delay starts at 14 days, and drifts by 3% a day.

usage: python benchmarks/own_model_ranges.py [REGIONS]
"""

import sys

import numpy as np
import pandas as pd
from scipy import stats

import kermack

DATES = pd.date_range("2021-01-03", periods=98)
KNOWN_DAYS, DISPERSION, MEAN_DELAY, DRIFT, LONGEST_DELAY = 70, 400, 14, 0.03, 60
BETA = "lognormal(median=0.17, sigma=0.15)"
BETAS = {"random walk": {"value": BETA, "walk": 0.1, "every": 7, "until": len(DATES)}, "fixed": BETA}


def sir(beta):
    return kermack.Model(
        start="2021-01-02",
        compartments={"S": 1_999_000, "I": 1000, "R": 0},
        parameters={"beta": beta, "gamma": 0.15},
        flows=[
            {"name": "infection", "from": "S", "to": "I", "rate": "beta * I / N", "infection": True},
            {"name": "recovery", "from": "I", "to": "R", "rate": "gamma"},
        ],
        observations=[
            {"column": "cases", "of": "infection", "family": "negative_binomial", "dispersion": DISPERSION}
        ],
    )


def reports_of(counts, rng):
    delay = MEAN_DELAY * np.exp(np.cumsum(rng.normal(0, DRIFT, len(DATES))))
    shares = stats.nbinom(2, 2 / (2 + delay[:, None])).pmf(np.arange(LONGEST_DELAY))
    triangle = rng.multinomial(counts, shares / shares.sum(axis=1, keepdims=True))
    day, late = np.nonzero(triangle)
    reported = DATES[day] + pd.to_timedelta(late, "D")
    return pd.DataFrame({"date": DATES[day], "report_date": reported, "new_cases": triangle[day, late]})


def coverage(name, regions):
    rng, model = np.random.default_rng(1), sir(BETAS[name])
    means = kermack.simulate(model, until=len(DATES), runs=regions, seed=1).total("infection")[:, 1:]
    weekly_noise = rng.gamma(DISPERSION, 1 / DISPERSION, (regions, len(DATES) // 7))
    counts = rng.poisson(means * weekly_noise.repeat(7, axis=1))
    late = pd.concat(reports_of(own, rng).assign(region=f"Simulated {n:04}") for n, own in enumerate(counts))
    complete = late.groupby(["region", "date"], as_index=False)["new_cases"].sum()
    truth = counts[:, KNOWN_DAYS:].reshape(-1, 7).sum(axis=1)
    for kind, data in (("complete", complete), ("late", late)):
        found = kermack.forecast(data, as_of=DATES[KNOWN_DAYS - 1], model=model, track_record=False, days=7)
        bands = found.model_quantiles.pivot(index=["location", "horizon"], columns="output_type_id")["value"]
        for low, high in ((0.25, 0.75), (0.025, 0.975)):
            held = ((bands[low] <= truth) & (truth <= bands[high])).groupby("horizon").mean()
            print(f"{name}, {kind}: the {high - low:.0%} ranges held, by week:", *map("{:.0%}".format, held))


if __name__ == "__main__":
    for own in BETAS:
        coverage(own, int(sys.argv[1]) if sys.argv[1:] else 200)
