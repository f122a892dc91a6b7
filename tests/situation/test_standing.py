import numpy as np
import pandas as pd
import pytest
from epiweeks import Week
from helpers import exponential, frame
from hypothesis import given
from hypothesis import strategies as st

import kermack
from kermack.data.calendar import EPOCH
from kermack.data.daily import Daily
from kermack.situation.attention import LEVELS, AttentionRule
from kermack.situation.rt.pooling import LogR, pooled_with
from kermack.situation.rt.serial_interval import SerialInterval
from kermack.situation.season import usual_range

COLUMNS = "region,name,reported,estimate,per_100k,trend,p_growing,rt,rt_date,rt_q025,rt_q975,level,sentence"


def situation(data, **settings):
    result = kermack.forecast(data, track_record=False, runs=10, days=7, **settings)
    return result.situation.set_index("region")


def test_a_row_for_each_region_with_blanks_for_what_is_not_known():
    counts = {
        "Up": exponential(0.04, 70, 100),
        "None": [0] * 70,
        "Few": np.resize([0, 0, 1], 70),
        "Stale": [90] * 52,
    }
    table = situation(pd.concat(frame(own, region=name, population=10**6) for name, own in counts.items()))
    assert ",".join(table.reset_index().columns) == COLUMNS
    up, total = table.loc["Up"], counts["Up"][-7:].sum()
    assert (up["reported"], up["estimate"], up["per_100k"]) == (total, total, pytest.approx(total / 10))
    assert (up["trend"], up["level"], up["rt"]) == ("growing", "alert", pytest.approx(1.21, abs=0.04))
    others = table.loc[["None", "Few", "Stale"]]
    assert others[["rt", "rt_date", "rt_q025", "rt_q975", "p_growing"]].isna().all(axis=None)
    assert set(others["trend"]) == {"unclear"}
    assert table.loc["Stale", ["reported", "estimate", "per_100k", "level"]].isna().all()
    assert table.loc["Stale", "sentence"].startswith("The data are stale: the last report gave 630 cases")


@pytest.mark.parametrize("days", [1, 2, 3])
def test_a_holiday_is_no_fall(days):
    counts = exponential(0.03, 84, 800)
    counts[-days:] = np.round(0.3 * counts[-days:])
    assert "falling" not in situation(frame(counts))["trend"].item()
    assert "falling" not in kermack.estimate_rt(frame(counts)).latest()["trend"].item()


def test_flat_cases_with_imports_do_not_fall():
    data = frame([100] * 70, imported=50)
    own, row = situation(data).iloc[0], kermack.estimate_rt(data).latest().iloc[0]
    assert (own["trend"], row["trend"], np.isnan(row["halving_days"])) == ("stable", "stable", True)
    assert [own["rt"], row["median"]] == pytest.approx([0.5, 0.5], abs=0.03)


def test_the_shared_cases(shared, cli):
    files = shared / "cases/files"
    for name in ("holiday_dip", "flat_with_imports"):
        assert "falling" not in situation(files / f"{name}.csv")["trend"].item()
        assert not any(word in cli("rt", files / f"{name}.csv").err for word in ("falling", "halving"))
    assert "no Rt; the count is too low" in cli("rt", files / "region_with_no_cases.csv").err
    last = kermack.estimate_rt(files / "growing_with_entry_delay.csv").table.iloc[-1]
    assert (last["median"], last["trend"]) == (pytest.approx(1.5, abs=0.1), "growing")


@pytest.mark.parametrize("method", ["ensemble", "seir"])
def test_a_file_that_starts_at_a_cut_shows_no_high_rt(method, cli, tmp_path):
    data = frame([500] * 28)
    assert not situation(data, disease="dengue", method=method)["rt"].item() > 1.2
    data.to_csv(tmp_path / "cut.csv", index=False)
    assert "no Rt; it is too early" in cli("rt", tmp_path / "cut.csv", "--disease", "dengue").err


def test_a_small_place_leans_on_its_area_and_a_large_one_does_not():
    counts = {"Large": exponential(0.05, 70, 900), "Flat": [300] * 70, "Small": [4] * 70}
    data = pd.concat(frame(own, region=name) for name, own in counts.items())
    pooled, alone = (situation(data, fallback=own)["p_growing"] for own in (True, False))
    assert pooled["Small"] > alone["Small"] + 0.05
    assert pooled[["Large", "Flat"]].equals(alone[["Large", "Flat"]])


@given(own=st.floats(-2, 2), area=st.floats(-1, 1), sd=st.floats(0.01, 1))
def test_pooling_moves_toward_the_area_by_no_more_than_the_places_own_error(own, area, sd):
    days = np.arange(2)
    small, around = (
        LogR(days, np.full(2, centre), np.full(2, error)) for centre, error in ((own, sd), (area, 0.05))
    )
    rows = pooled_with(LogR(*np.array(small)[:, None]), [around], SerialInterval.from_moments(5, 2))
    found = LogR(*(own[0] for own in rows))
    assert min(own, area) - 1e-12 <= found.centre[0] <= max(own, area) + 1e-12
    assert abs(found.centre[0] - own) <= sd + 1e-12
    assert found.sd[0] <= sd


def test_the_usual_range_is_the_quartiles_of_the_same_weeks_of_earlier_years():
    first = (Week(2015, 1).startdate() - EPOCH).days
    counts = np.random.default_rng(0).poisson(20, 7 * 52 * 7).astype(float)
    daily = Daily(first, counts, 0 * counts)

    def end(year):
        return (Week(year, 10).enddate() - EPOCH).days

    def total(day):
        return counts[day - first - 6 : day - first + 1].sum()

    earlier = [total(end(year) + shift) for year in range(2015, 2021) for shift in (-7, 0, 7)]
    usual = usual_range(daily, np.array([end(2021), end(2017)]), 0.9)
    assert [own[0] for own in usual] == pytest.approx(
        [*np.quantile(earlier, [0.25, 0.5, 0.9]), total(end(2020)), 6]
    )
    assert np.isnan(usual.high[1])


def test_the_user_sets_the_rule():
    data = frame(np.append([20] * 7 * 52 * 4, [40] * 70), population=10**6)
    levels = [
        situation(data, **rule)["level"].item() for rule in ({}, {"alert_rate": 28}, {"alert_cases": 281})
    ]
    assert levels == ["watch", "alert", "routine"]


def test_a_level_needs_a_sign_that_can_be_judged():
    rule = AttentionRule().for_series("cases", "dengue")
    assert {rule.signs(700, None, None, trend).level for trend in ("unclear", "stable", "falling")} == {None}
    assert (
        rule.signs(3, None, None, "unclear").level == rule.signs(700, 1, None, "falling").level == LEVELS[0]
    )
    assert rule.signs(700, None, None, "growing").level == LEVELS[1]
    assert rule.signs(700, 15, 699, "likely growing").level == LEVELS[3]


@pytest.mark.parametrize(("given", "used"), [(np.nan, 300_000), (100_000, 300_000), (310_000, 310_000)])
def test_a_totals_rate_is_not_of_fewer_people_than_its_parts_have(given, used):
    regions = {"A": (10, 100_000), "B": (20, 200_000), "TOTAL": (30, given)}
    data = pd.concat(
        frame([count] * 28, region=name, population=size) for name, (count, size) in regions.items()
    )
    assert situation(data)["per_100k"]["TOTAL"] == pytest.approx(1e5 * 210 / used, abs=0.01)


def test_rt_calls_a_region_stale_whose_data_stopped(cli, tmp_path):
    pd.concat([frame([50] * 70, region="A"), frame([50] * 50, region="B")]).to_csv(
        tmp_path / "a.csv", index=False
    )
    stale = [line for line in cli("rt", tmp_path / "a.csv").err.splitlines() if "stale" in line]
    assert [(line[0], line.rpartition("; ")[2]) for line in stale] == [
        ("B", "stale, 20 days behind the latest")
    ]
