import datetime
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from kermack.data.calendar import Calendar
from kermack.forecasting.members.ensemble.combination import earned_weights, members_for
from kermack.forecasting.members.pretrained import holidays, network
from kermack.forecasting.members.pretrained.history import History
from kermack.forecasting.members.pretrained.member import next_weeks, with_outlook
from kermack.forecasting.timeline import MEDIAN

YEAR = 30 + 1500 * np.exp(-(((np.arange(52) - 30) / 5) ** 2))


def history(totals, family=None):
    totals = np.atleast_2d(totals).astype(float)
    family = np.full(len(totals), -1) if family is None else np.array(family)
    return History(totals, None, np.full(len(totals), True), family, None, "cases")


def test_the_weights_are_small_and_earned_by_members_that_exist():
    assert sum(path.stat().st_size for path in network.WEIGHTS.iterdir()) < 2_000_000
    for parts in (1, 27):
        assert set(earned_weights(parts)) <= set(members_for(parts))
        assert sum(earned_weights(parts).values()) == pytest.approx(1)


@settings(max_examples=25)
@given(
    arrays(
        float,
        st.tuples(st.integers(1, 3), st.sampled_from([1, 2, 9, 57, 170])),
        elements=st.sampled_from([np.nan, 0, 1, 40, 1e4, 1e10]),
    )
)
def test_any_history_gives_finite_quantiles_in_order(totals):
    own = history(totals)
    logs = with_outlook(next_weeks(own), own, 70)
    assert logs.shape == (len(totals), 70, 23)
    assert np.isfinite(logs).all()
    assert (np.diff(logs) >= 0).all()


def test_the_order_of_the_regions_does_not_matter():
    totals, order = np.random.default_rng(0).poisson(np.outer([0.1, 1, 3, 9], YEAR[:30])), [2, 0, 3, 1]
    family = np.array([0, 0, 1, 1])
    assert next_weeks(history(totals[order], family[order])) == pytest.approx(
        next_weeks(history(totals, family))[order]
    )


def test_a_small_town_follows_its_neighbours_more_than_the_others():
    growth = 200 * np.exp(0.25 * np.maximum(np.arange(30) - 25, 0))
    own = history([np.full(30, 8), *[growth] * 4, *[200**2 / growth] * 4])
    rising, falling = (replace(own, family=np.array([side, 0, 0, 0, 0, 1, 1, 1, 1])) for side in (0, 1))
    assert next_weeks(rising)[0, 3, MEDIAN] > next_weeks(falling)[0, 3, MEDIAN] + 0.1


@pytest.mark.parametrize(("saturday", "column"), [("2021-12-25", 3), ("2024-03-30", 9), ("2024-02-17", 14)])
def test_the_week_of_christmas_easter_or_carnival_is_marked(saturday, column):
    assert holidays.nearness(Calendar().day(saturday)).argmax() in (column - 1, column)
    assert not holidays.nearness(Calendar().day(datetime.date(2024, 8, 3))).any()


@pytest.mark.parametrize("weekly_change", [-0.2, -0.08, 0.08, 0.2])
def test_a_steady_trend_of_three_months_goes_on(weekly_change):
    counts = np.random.default_rng(1).poisson(2000 * np.exp(weekly_change * np.arange(-12, 1)))
    logs = next_weeks(history(counts))[0, :4] - np.log1p(counts[-1])
    straight = weekly_change * np.arange(1, 5)
    assert (logs[:, MEDIAN] / straight > 0.5).all()
    assert ((logs[:, 3] < straight) & (straight < logs[:, -4])).all()


def test_a_level_that_has_held_for_years_gets_a_narrower_range_than_one_between_waves():
    rng = np.random.default_rng(2)
    waves = np.tile(YEAR, 3)[:-30] * 800 / YEAR[21]
    level, restless = (next_weeks(history(rng.poisson(own)))[0, 3] for own in (np.full(126, 800), waves))
    assert level[MEDIAN] == pytest.approx(np.log(800), abs=0.05)
    assert level[-2] - level[1] < min(0.7, (restless[-2] - restless[1]) / 2)


def test_skipping_blank_inputs_and_later_horizons_changes_no_quantile():
    networks = network.load(network.WEIGHTS / "near.npz")
    inputs = np.random.default_rng(0).normal(size=(600, 252)) * (np.arange(252) % 3 > 0)
    outputs = np.array([own.activations(inputs)[-1].reshape(600, -1, network.OUTPUTS) for own in networks])
    plain = (outputs[..., :1] + np.logaddexp(0, outputs[..., 1:]) @ network.SEGMENTS).mean(axis=0)
    np.testing.assert_allclose(network.quantiles_of(networks, inputs, 3), plain[:, :3], atol=1e-11)
