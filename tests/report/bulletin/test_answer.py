"""The first page, on simulated places whose answers are known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import exponential, frame

import kermack
from kermack.forecasting.run import workings_of
from kermack.report.bulletin.answer import answer
from kermack.report.bulletin.sentences import Record, reasons, scenario, track_record
from kermack.situation.attention import AttentionRule
from kermack.situation.standing import Range, Standing, Weeks
from kermack.situation.wording import sentence
from kermack.text.languages import Language

DATED = kermack.read(frame([1] * 7)).calendar


def forecast(counts, **columns):
    data = pd.concat(frame(own, region=name, **columns) for name, own in counts.items())
    return kermack.forecast(data, track_record=False, runs=64, days=7)


def said(result):
    return "\n".join(answer(result, Language("en")))


@pytest.mark.parametrize("silent_days", [14, 30])
def test_a_sum_goes_without_its_stale_parts(silent_days):
    result = forecast({"A": [100] * 84, "B": [50] * 84, "Gone": [900] * (84 - silent_days)}, population=10**6)
    standings = workings_of(result).standings
    whole = standings[standings.tree.root]
    assert np.all(whole.weeks.final == 1050)
    assert (whole.trend, whole.per_100k) == ("stable", pytest.approx(52.5))
    assert whole.ahead.median == pytest.approx(
        standings["A"].ahead.median + standings["B"].ahead.median, rel=0.2
    )
    assert "Places left out for stale data: 1 (Gone)." in said(result)


def test_the_places_that_are_not_named_are_accounted_for():
    counts = {f"Up {number}": exponential(0.04, 70, 100) for number in range(8)}
    text = said(forecast(counts | {"Down": exponential(-0.03, 70, 9000), "Gone": [90] * 50}))
    assert "Other places above routine: 2." in text
    assert "Places with no level, for want of a population or earlier years: 1." in text
    assert "growing in 8; falling or likely falling in 1; no current figures in 1." in text
    assert "No current figures for Gone." in text


def test_days_filled_in_after_a_holiday_give_no_weekly_change():
    row = forecast({"A": [*exponential(0.01, 80, 200), 30, 30, 30, 30]}).situation.iloc[0]
    assert row["estimate"] > 1.5 * row["reported"]
    assert "week before" not in row["sentence"]


def standing(trend, counts, ahead=1000):
    ends, unknown = np.array([19812, 19819]), np.full(2, np.nan)
    weeks = Weeks(ends, np.nan_to_num(counts, nan=9), np.array(counts, float), unknown, unknown)
    ahead = Range(19847, 1, ahead, 9000)
    return Standing("A", "A", "cases", None, AttentionRule(), None, weeks, trend, 0.5, ahead=ahead)


@pytest.mark.parametrize(
    ("own", "words"),
    [
        (standing("falling", [1200, 1000], 990), "expects it to level off, at about 990"),
        (standing("falling", [1200, 1000], 1100), "expects a turn"),
        (standing("falling", [1200, 1000], 700), "the forecast is about 700"),
        (standing("stable", [1000, 1000], 3000), "expects a rise, to about 3,000"),
        (standing("stable", [1000, 1000], 700), "expects a fall, to about 700"),
        (
            standing("stable", [1000, 1000], 1100),
            "before; the trend is stable (50% chance of growth); the forecast is",
        ),
        (standing("stable", [2400, 1000]), "58% fewer than the week before; over several weeks, though,"),
        (standing("growing", [8808, np.nan]), "which may be incomplete, after 8,808 in SE 13"),
    ],
)
def test_a_sentence_says_where_its_parts_point_different_ways(own, words):
    assert words in sentence(Language("en"), DATED, own)


def test_beds_from_stale_counts_come_with_a_warning():
    data = frame([100] * 70, population=10**6)
    origin = pd.Timestamp(data["date"].max()) + pd.Timedelta(days=20)
    result = kermack.what_if(data, beds=300, occupied=100, as_of=origin, days=40, runs=20)
    assert any("20 days before" in str(note) and note.is_warning for note in result.notes)


def test_a_sum_without_most_of_its_parts_is_not_called_the_whole():
    assert said(forecast({"A": [1] * 70, "B": [90] * 40, "C": [90] * 40})).startswith("1 of 3 regions, ")


def test_a_reason_that_goes_by_an_earlier_week_names_it():
    own = replace(standing("unclear", [200, np.nan]), population=100_000, rule=AttentionRule(alert_rate=15))
    assert own.per_100k == 9
    assert reasons(Language("en"), DATED, own) == ["200 per 100,000 in SE 13 (to 30 Mar 2024)"]


@pytest.mark.parametrize(("wis", "words"), [(99.7, "barely less"), (100.4, "barely more"), (88, "12% less")])
def test_the_track_record_gives_no_difference_of_zero_percent(wis, words):
    assert f"erred {words} than" in track_record(Language("en"), Record(8, wis, 100, 25, 26), "cases")


def test_a_scenario_that_ends_at_one_a_day_says_so_in_the_singular():
    assert "about 1 case a day" in scenario(Language("en"), DATED, 0, np.array([9.0, 4, 1]), "cases", 0)
