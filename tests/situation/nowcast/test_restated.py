import numpy as np
import pandas as pd
import pytest

import kermack
from kermack.data.incidence import timing_of
from kermack.situation.nowcast.restated import without_restatements

WEEKS = pd.date_range("2021-01-02", periods=52, freq="7D")
FINAL = np.random.default_rng(0).poisson(np.array([[2000], [600], [300]]), (3, 52)).astype(float)
ALL = range(40, 52)


def log(releases=ALL, at=0, weeks=slice(0), factor=1.0, regions=slice(None), missing=0.2, kept=0.3):
    """Simulated. The releases before `at` have `factor` times the count in those weeks."""
    counts = FINAL * (1 - missing * kept ** np.abs(np.array(releases)[:, None, None] - np.arange(52)))
    counts[np.array(releases) < at, regions, weeks] *= factor
    rows = pd.DataFrame(
        {"new_cases": counts.round().ravel()},
        pd.MultiIndex.from_product([WEEKS[releases], list("ABC"), WEEKS], names=["as_of", "region", "date"]),
    )
    return rows.reset_index().query("date <= as_of")


def as_learned(rows):
    """Each release's counts, once the restatements are taken out."""
    reports = timing_of(kermack.read(rows).known_at()).reports
    found = without_restatements(reports, "cases", reports["day"].max(), 7)
    changes = found.pivot_table("cases", ["region", "day"], "report_day", "sum", 0, observed=True)
    return changes.cumsum(axis=1).to_numpy()


def assert_as_if_never_restated(rows, plain):
    found, expected = as_learned(rows), as_learned(plain)
    assert (found[:, -1] == expected[:, -1]).all()
    np.testing.assert_allclose(found, expected, rtol=0.02)


@pytest.mark.parametrize("factor", [0.5, 0.9, 2, np.nan])
@pytest.mark.parametrize(
    "case",
    [
        {"at": 42, "weeks": slice(20, 37)},
        {"at": 50, "weeks": slice(30, 44), "regions": 1},
        {"at": 51, "weeks": slice(42, None)},
        {"at": 50, "weeks": slice(30, 44), "releases": [49, 50, 51]},
        {"at": 51, "weeks": slice(30, 44), "releases": [50, 51]},
        {"at": 49, "weeks": slice(20, 37), "releases": [40, 41, 42, 49, 50, 51]},
    ],
    ids=["early", "one region", "recent weeks", "three releases", "two releases", "after a pause"],
)
def test_one_release_that_restates_old_weeks_teaches_no_delay(case, factor):
    assert_as_if_never_restated(log(factor=factor, **case), log(case.get("releases", ALL)))


def test_weeks_that_were_missing_and_then_filled_teach_no_delay():
    assert_as_if_never_restated(log(at=47, weeks=slice(25, 44), factor=np.nan).dropna(), log())


@pytest.mark.parametrize("releases", [ALL, [40, 41, 42, 49, 50, 51], [49, 50, 51], [50, 51]])
def test_a_long_delay_that_recurs_is_left_as_it_is(releases):
    reports = timing_of(kermack.read(log(releases, missing=0.6, kept=0.75)).known_at()).reports
    assert without_restatements(reports, "cases", reports["day"].max(), 7) is reports


@pytest.mark.parametrize("releases", [ALL, [40, 41, 42, 49, 50, 51], [49, 50, 51]])
def test_a_long_delay_outlives_a_restatement(releases):
    slow = {"missing": 0.6, "kept": 0.75}
    assert_as_if_never_restated(log(releases, 50, slice(10, 35), 0.3, **slow), log(releases, **slow))


def test_the_nowcast_after_a_back_fill_finds_the_final_counts():
    table = kermack.nowcast(log(at=43, weeks=slice(15, 38), factor=0.5)).table.groupby("region").tail(4)
    assert table["median"].to_numpy() == pytest.approx(FINAL[:, -4:].ravel(), rel=0.03)


@pytest.mark.parametrize("factor", [0.4, np.nan])
def test_a_daily_log_keeps_its_counts_through_a_back_fill(factor):
    days, rows = pd.date_range("2021-01-01", periods=120), []
    for release in range(85, 120):
        counts = 300 * (1 - 0.7 * 0.8 ** (release - np.arange(release + 1)))
        counts[33:75] *= factor if release < 101 else 1
        rows.append(
            pd.DataFrame({"date": days[: release + 1], "as_of": days[release], "new_cases": counts.round()})
        )
    table = kermack.nowcast(pd.concat(rows)).table.tail(4)
    assert table["reported"].tolist() == counts.round()[-28:].reshape(4, 7).sum(axis=1).tolist()
    assert table["median"].to_numpy() == pytest.approx(2100, rel=0.03)
