import numpy as np
import pandas as pd
import pytest
from late_reports import on_day, triangle
from scipy import signal

import kermack
from kermack import InputError
from kermack.forecasting.methods import PanelMethods
from kermack.forecasting.observed import Observed
from kermack.forecasting.paths import copula, sums
from kermack.forecasting.paths.joint import Paths, RegionPaths
from kermack.forecasting.settings import ForecastSettings
from kermack.forecasting.timeline import LEVELS

PARENTS = {"a": "North", "b": "North", "c": "South", "d": "South", "North": "Land", "South": "Land"}


def country(unplaced=0):
    rng, wave = np.random.default_rng(0), np.exp(np.sin(np.arange(40) / 6))
    counts = {name: rng.poisson(size * wave) for name, size in zip("abcd", (2, 300, 800, 5000), strict=True)}
    counts |= {"North": counts["a"] + counts["b"], "South": counts["c"] + counts["d"]}
    counts["Land"] = counts["North"] + counts["South"] + unplaced
    table = pd.DataFrame(counts, index=pd.date_range("2025-01-04", periods=40, freq="7D"))
    table = table.rename_axis(index="date", columns="region").stack().rename("cases").reset_index()
    return table.assign(part_of=table["region"].map(PARENTS))


def made(table, weeks=4, origin=None, **reading):
    data = kermack.read(table, **reading)
    methods = PanelMethods(
        Observed(data, origin and data.calendar.day(origin), ForecastSettings(weeks=weeks))
    )
    return methods.weekly("ensemble"), methods.paths("ensemble")


@pytest.fixture(scope="module")
def whole():
    return made(country())


def test_the_paths_have_the_quantiles(whole):
    weekly, paths = whole
    for (region, _), quantiles in weekly.items():
        draws = paths.of(region).weeks.T[:, None]
        assert ((draws < quantiles[..., None]).mean(axis=2) <= LEVELS + 0.002).all()
        assert ((draws <= quantiles[..., None]).mean(axis=2) >= LEVELS - 0.002).all()


def test_a_total_is_the_sum_of_its_parts_in_every_draw(whole):
    _, paths = whole
    for total, parts in (("North", "ab"), ("Land", "abcd")):
        assert (paths.of(total).weeks == sum(paths.of(part).weeks for part in parts)).all()


def test_a_total_with_cases_outside_its_parts_keeps_them():
    _, paths = made(country(unplaced=9000))
    land, south = paths.of("Land").weeks[:, 0], paths.of("South").weeks[:, 0]
    assert np.median(land - south) > 7000
    assert np.corrcoef(land, south)[0, 1] > 0.3


def test_weeks_and_neighbours_move_together(whole):
    b, c, d = (np.log(whole[1].of(name).weeks) for name in "bcd")
    by_week = np.corrcoef(d.T)[3]
    assert 0.3 < by_week[0] < by_week[1] < by_week[2] < 1
    assert 0.1 < np.corrcoef(b[:, 3], d[:, 3])[0, 1] < np.corrcoef(c[:, 3], d[:, 3])[0, 1]


def test_paths_depend_on_neither_the_regions_asked_for_the_weeks_nor_the_blocks(whole, monkeypatch):
    monkeypatch.setattr(sums, "_VALUES_AT_ONCE", 1)
    weekly, paths = made(country(), weeks=15, regions=["South"])
    assert (paths.of("South").weeks[:, :4] == whole[1].of("South").weeks).all()
    assert (weekly["South", "cases"][:4] == whole[0]["South", "cases"]).all()


def test_a_draw_with_more_late_reports_goes_on_higher():
    own = made(triangle(20 * np.exp(0.03 * np.arange(120)), 9), origin=on_day(111))[1].of("Town")
    assert own.last.std() > 0.03 * own.last.mean()
    assert np.corrcoef(own.last, own.weeks[:, 0])[0, 1] > 0.4


def test_the_chances_are_shares_of_the_draws():
    own = RegionPaths(np.array([5.0, 5, 9, 9]), np.array([[6.0, 11, 2], [1, 2, 3], [9, 8, 7], [10, 30, 20]]))
    assert (own.chance_of_rise(1), own.chance_of_rise(), own.chance_of_rise(2, factor=2)) == (0.5, 0.25, 0.5)
    assert (own.chance_above(10), own.chance_above(10, week=3)) == (0.5, 0.25)
    assert own.total(2).tolist() == [13, 5, 15, 50]
    assert (own.peak_week.tolist(), own.peak_size.tolist()) == ([2, 3, 1, 2], [11, 3, 9, 30])
    with pytest.raises(InputError, match="from 1 to 3"):
        own.chance_of_rise(0)


def test_equal_weeks_share_the_peak():
    weeks = RegionPaths(np.zeros(4000), np.zeros((4000, 4))).peak_week
    assert np.bincount(weeks)[1:] == pytest.approx([1000] * 4, abs=4 * np.sqrt(750))


def test_the_table_agrees_with_each_regions_paths(whole):
    paths: Paths = whole[1]
    for region, rows in paths.table(threshold=1000).groupby("region"):
        own, last = paths.of(region), rows.iloc[-1]
        assert rows["p_rise"].tolist() == pytest.approx([own.chance_of_rise(week) for week in (1, 2, 3, 4)])
        assert rows["p_peak"].tolist() == pytest.approx(
            np.bincount(own.peak_week, minlength=5)[1:] / len(own.last)
        )
        assert last["p_above"] == pytest.approx(own.chance_above(1000))
        assert rows["total_median"].iloc[0] == whole[0][region, "cases"][0, len(LEVELS) // 2]
        assert last["total_median"] == np.quantile(own.total(), 0.5, method="higher")
        assert last["peak_q975"] == np.quantile(own.peak_size, 0.975, method="higher")
    with pytest.raises(InputError, match='Did you mean "North"'):
        paths.of("Nort")


def test_any_regions_can_be_added_up(whole):
    paths = whole[1]
    assert (paths.together(["North", "c"]).weeks == sum(paths.of(name).weeks for name in "abc")).all()
    with pytest.raises(kermack.InputError, match="would count twice"):
        paths.together(["North", "a"])


def test_chances_are_calibrated_on_simulated_towns_that_go_their_own_ways():
    rng, towns = np.random.default_rng(5), 400
    growth = signal.lfilter([1], [1, -1.7, 0.76], rng.normal(0, 0.09, (towns, 64)))
    counts = rng.poisson(
        rng.lognormal(4.5, 1, (towns, 1)) * np.exp(growth + rng.normal(0, 0.1, growth.shape))
    )
    table = pd.DataFrame(counts[:, :60].T, pd.date_range("2025-01-04", periods=60, freq="7D"))
    table = table.add_prefix("Town ").rename_axis(index="date", columns="region").stack().rename("cases")
    rows = made(table.reset_index())[1].table(threshold=150).query("horizon == 4").set_index("region")
    rows, later = rows.loc[[f"Town {number}" for number in range(towns)]], counts[:, 60:]
    happened = {"p_rise": later[:, 3] > counts[:, 59], "p_peak": later.argmax(axis=1) == 3}
    for name, events in (happened | {"p_above": later.max(axis=1) > 150}).items():
        given = rows[name].to_numpy()
        for half in (given > np.median(given), given <= np.median(given)):
            assert abs((events - given)[half].sum()) < 4 * np.sqrt((given * (1 - given))[half].sum() + 1)
        assert np.mean((events - given) ** 2) < events.var()
    inside = (rows["total_q025"] <= later.sum(axis=1)) & (later.sum(axis=1) <= rows["total_q975"])
    assert inside.mean() == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / towns))


@pytest.mark.parametrize("draws", [400, 512, 1000])
def test_the_quick_order_of_scores_is_that_of_argsort(draws):
    scores = np.random.default_rng(0).normal(size=(5, 3, draws))
    plain = scores.argsort(axis=2) + draws * np.arange(15).reshape(5, 3, 1)
    assert (copula._flat_order(scores) == plain.ravel()).all()
