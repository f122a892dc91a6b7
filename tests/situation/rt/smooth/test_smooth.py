from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import frame, weekly
from scipy import optimize, special, stats

import kermack
from kermack.data.daily import Daily
from kermack.situation.rt.serial_interval import SerialInterval
from kermack.situation.rt.smooth import laplace, renewal

INTERVAL = SerialInterval.from_moments(4.89, 1.48)
DAYS, RUN_IN = 154, 30
TIME = np.arange(DAYS + RUN_IN)
TRUTHS = {
    "waves": lambda rng: 1 + 0.35 * np.sin(TIME / 16),
    "lockdown": lambda rng: np.select([TIME < 70, TIME < 130], [1.4, 0.75], 1.2),
    "wandering": lambda rng: np.exp(np.convolve(rng.normal(0, 0.03, len(TIME)), 0.96**TIME)[: len(TIME)]),
}


def simulated(r, rng):
    """Reports with a Gamma delay of 8 days, weekend dips and negative-binomial noise."""
    infections = np.full(len(TIME), 300.0)
    for day in range(15, len(TIME)):
        infections[day] = rng.poisson(r[day] * INTERVAL.weights[1:16] @ infections[day - 15 : day][::-1])
    delay = np.diff(stats.gamma(4, scale=2).cdf(np.arange(-0.5, 40)))
    mean = np.convolve(infections, delay)[RUN_IN : RUN_IN + DAYS] * np.resize(
        [0.5, 0.8, 1.3, 1.3, 1.2, 1.1, 0.8], DAYS
    )
    return rng.poisson(mean * rng.gamma(10, 0.1, DAYS))


@pytest.mark.parametrize("by_week", [False, True])
@pytest.mark.parametrize("kind", TRUTHS)
def test_half_of_coris_error_and_a_band_that_holds_the_truth(kind, by_week):
    rng, towns, truths = np.random.default_rng(8), [], []
    for index in range(25):
        r = TRUTHS[kind](rng)
        town = frame(simulated(r, rng), region=f"Town {index}")
        truths.append(town.assign(truth=r[RUN_IN:]).iloc[20:-7])
        towns.append(
            town.iloc[6::7].assign(new_cases=town["new_cases"].to_numpy().reshape(-1, 7).sum(axis=1))
            if by_week
            else town
        )
    smooth, cori = (
        kermack.estimate_rt(pd.concat(towns), method=method)
        .table.astype({"region": str})
        .merge(pd.concat(truths))
        for method in ("smooth", "cori")
    )
    assert (smooth["median"] - smooth["truth"]).abs().mean() <= 0.5 * (
        cori["median"] - cori["truth"]
    ).abs().mean()
    assert smooth["truth"].between(smooth["q025"], smooth["q975"]).mean() >= 0.9


@pytest.mark.parametrize(("longest", "days"), [(1, 40), (7, 40), (7, 41)])
def test_the_banded_mode_variances_and_evidence_match_a_dense_calculation(longest, days):
    drift, size, w = 0.06, 8.0, np.array([0, 0.2, 0.5, 0.3])
    delay, rng = np.array([0.1, 0.6, 0.3]), np.random.default_rng(9)
    edges = 2 + np.cumsum([0, *rng.integers(1, longest + 1, days)])
    edges, weekday = edges[edges <= days], rng.uniform(0.5, 1.5, days)
    counts, sizes = rng.poisson(40 * np.diff(edges) * 1.05 ** edges[1:]), size * np.diff(edges)
    series = laplace.Series(
        np.full((1, days), 0.5), np.ones((1, days)), weekday[None], *np.zeros((2, 1, days))
    )
    series.covered[0, edges[1:] - 1], series.counts[0, edges[1:] - 1] = np.diff(edges), counts

    def log_r(x):
        return x[1:] - np.log(0.5 + np.convolve(np.exp(np.pad(x, (3, 0), "edge")), w)[4 : days + 3])

    def prior_residuals(x):
        return np.concatenate([[x[0] / 10, log_r(x)[0] / 0.7], (log_r(x)[1:] - 0.9 * log_r(x)[:-1]) / drift])

    def mean(x):
        return np.diff(np.cumsum(np.convolve(np.exp(x), delay)[:days] * weekday)[edges - 1])

    def cost(x):
        return (
            prior_residuals(x) @ prior_residuals(x) / 2
            - stats.nbinom.logpmf(counts, sizes, sizes / (sizes + mean(x))).sum()
        )

    posterior = laplace.Posterior(laplace.Model(w, delay, 0.9), series, np.full((1, days), 3.0))
    rows, settings = np.arange(1), np.array([[[drift, size]]])
    evidence = posterior.find_modes(rows, settings, 1e-3) + posterior.of_size_alone(rows, settings[..., 1])
    x, variances = posterior.x[0], posterior.variances(settings[0])[0]
    assert cost(x) == pytest.approx(optimize.minimize(cost, x).fun, abs=2e-3)
    prior, reports, slopes = (optimize.approx_fprime(x, f) for f in (prior_residuals, mean, log_r))
    information = prior.T @ prior + reports.T / (mean(x) + mean(x) ** 2 / sizes) @ reports
    assert variances[1:] == pytest.approx(np.diag(slopes @ np.linalg.inv(information) @ slopes.T), rel=1e-4)
    assert posterior.log_r[0, 1:] == pytest.approx(log_r(x), abs=1e-12)
    dense = -cost(x) - (days - 2) * np.log(drift) - np.linalg.slogdet(information)[1] / 2
    assert evidence.item() == pytest.approx(dense + special.gammaln(counts + 1).sum(), abs=2e-3)


def test_a_fit_is_the_very_same_in_any_company():
    """Simulated: lanes that differ in length, size, pauses, guesses and imports, and finish at different times."""
    rng, dailies = np.random.default_rng(11), []
    for index in range(22):
        counts = rng.poisson(10.0 ** rng.integers(-2, 5) * rng.gamma(3, 1, 40 + index % 2)).astype(float)
        spans = ((), ((9, 13),), ((3, 30),), tuple((day, day + 7) for day in range(0, 35, 7)))[
            rng.integers(4)
        ]
        dailies.append(
            Daily(0, counts, np.floor(counts * (index % 3) / 4), 0, spans, (37,) * (index % 5 == 0))
        )
    changes = [
        {},
        {"first_day": 3},
        {"spans": ((20, 25),)},
        {"guessed": (5,)},
        {"imported": dailies[1].counts // 2},
    ]
    dailies += [replace(dailies[1], **own) for own in changes]  # of which only the first can share its fit
    given = INTERVAL, renewal.delay_weights(4, 2), np.array([45, 52])
    for daily, among in zip(dailies, renewal.fit_renewals(dailies, *given), strict=True):
        (alone,) = renewal.fit_renewals([daily], *given)
        for name, values in vars(alone).items():
            assert np.isfinite(values).all()
            assert values.tolist() == getattr(among, name).tolist()


def test_weekday_weights_are_those_of_a_loop_over_days():
    counts = np.random.default_rng(12).poisson(np.resize([5, 30, 40, 35, 30, 30, 10], 100)).astype(float)

    def weight(day):
        day = day if day < 100 else 100 + (day - 100) % 7
        others = [own for own in range(day - 42, day + 43, 7) if own != day and 3 <= own < 97]
        means = np.array([counts[own - 3 : own + 4].mean() for own in others])
        return (0.5 + sum(counts[others] / (means + 10))) / (0.5 + sum(means / (means + 10)))

    expected = [
        weight(day) / np.mean([weight(own) for own in range(day - 3, day + 4)]) for day in range(3, 120)
    ]
    assert renewal.weekday_weights(Daily(0, counts, 0 * counts), 120)[3:] == pytest.approx(expected)


def test_guessed_days_are_left_out_and_a_span_counts_only_as_its_sum():
    counts, delay = np.random.default_rng(10).poisson(100, 18).astype(float), renewal.delay_weights(4, 2)
    moved = counts.copy()
    moved[[5, 10, 11]] += [500, -40, 40]
    dailies = [Daily(0, c, 0 * c, spans=((9, 13),), guessed=(5,)) for c in (counts, moved)]
    first, second = renewal.fit_renewals(dailies, INTERVAL, delay)
    assert second.log_r == pytest.approx(first.log_r, abs=0.02)


def test_imported_cases_are_not_put_down_to_local_spread():
    data = frame([200] * 80, imported=100)
    assert kermack.estimate_rt(data, method="smooth").table["median"][30:60].to_numpy() == pytest.approx(
        0.5, abs=0.02
    )


def test_the_last_days_are_flagged_and_latest_passes_over_them():
    result = kermack.estimate_rt(frame([100] * 40), method="smooth", infection_delay=(5, 0))
    assert (result.table["flags"] == "partial").tolist() == [False] * 35 + [True] * 5
    assert result.latest()["date"].item() == result.table["date"].iloc[34]


def test_a_given_reporting_delay_undoes_the_drop_at_the_end():
    reported = np.round(1000 * stats.gamma(4, scale=1).cdf(np.arange(70)[::-1] + 0.5))
    assert kermack.estimate_rt(frame(reported), repair=False).latest()["median"].item() < 0.7
    result = kermack.estimate_rt(frame(reported), reporting_delay=(4, 2))
    assert result.latest()["median"].item() == pytest.approx(1, abs=0.01)
    assert weekly(kermack.forecast(frame(reported), reporting_delay=(4, 2)))[0] == pytest.approx(
        7000, rel=0.07
    )


def test_a_revision_log_teaches_how_incomplete_the_last_weeks_are():
    ends = pd.date_range("2021-01-02", periods=30, freq="7D")
    log = pd.concat(
        frame(np.full(30, count)).assign(date=ends, as_of=ends + pd.Timedelta(weeks=age))
        for age, count in enumerate([600, 900, 1000])
    )
    result = kermack.forecast(log, as_of=ends[-1])
    assert result.data.table["cases"].tolist()[:-2] == [1000] * 28
    assert result.nowcast["median"].tolist() == pytest.approx([1000] * 4, abs=8)  # 3 Monte Carlo errors
    assert any("60% complete" in str(note) for note in result.notes)
    assert kermack.forecast(log, as_of=ends[-1], repair=False).data.table["cases"].iloc[-1] == 600
