import numpy as np
import pandas as pd
import pytest
from helpers import frame, weekly
from hypothesis import given, settings
from hypothesis import strategies as st

import kermack
from kermack import InputError
from kermack.forecasting.demo import simulated_surveillance
from kermack.forecasting.settings import METHODS


@pytest.mark.parametrize("method", METHODS)
def test_nothing_after_the_origin_matters(method):
    data = simulated_surveillance()
    changed = data.copy()
    changed.loc[data["date"] > "2024-04-02", ["new_cases", "new_deaths", "population"]] = [-7, 9000, 10**7]
    results = [
        kermack.forecast(table, as_of="2024-04-02", runs=50, method=method)
        for table in (data, changed, data[data["date"] <= "2024-04-02"])
    ]
    for other in results[1:]:
        assert other.quantiles.equals(results[0].quantiles)
        assert other.rt.equals(results[0].rt)
        assert other.projection.equals(results[0].projection)


def test_a_revision_log_is_seen_as_it_was():
    early = frame([100] * 28, as_of=pd.Timestamp("2021-01-31"))
    log = pd.concat([early, frame([900] * 35, as_of=pd.Timestamp("2021-02-07"))])
    assert weekly(kermack.forecast(log, as_of="2021-02-01"))[0] == pytest.approx(700, rel=0.05)
    assert weekly(kermack.forecast(log))[0] == pytest.approx(6300, rel=0.05)


@pytest.mark.parametrize(
    ("days", "first_end"), [(28, "2021-02-06"), (29, "2021-02-06"), (34, "2021-02-06"), (35, "2021-02-13")]
)
def test_horizon_1_is_the_first_week_not_covered_in_full(days, first_end):
    result = kermack.forecast(frame([100] * days), weeks=2)
    assert result.quantiles["target_end_date"].unique().tolist() == list(
        pd.date_range(first_end, periods=2, freq="7D")
    )
    assert weekly(result)[0] == pytest.approx(700, rel=0.05)


def test_bad_regions_do_not_stop_the_others():
    data = pd.concat(
        [
            frame([100] * 70, population=10**6),
            frame([100] * 20, region="Silent", population=10**6),
            frame([100] * 70, region="Tiny", population=500),
            frame([100] * 66, region="Late", population=10**6),
        ]
    )
    result = kermack.forecast(data, method="seir")
    assert "too long ago" in str(result.skipped["Silent"])
    assert "Check --population" in str(result.skipped["Tiny"])
    assert weekly(result, location="Late")[0] == pytest.approx(700, rel=0.07)


@settings(max_examples=40)
@given(
    counts=st.lists(st.sampled_from([0, 0, 0, 1, 3, 40, 900, 50_000]), min_size=14, max_size=45),
    method=st.sampled_from(METHODS),
    population=st.sampled_from([None, 10**7]),
)
def test_quantiles_are_finite_ordered_and_not_negative(counts, method, population):
    data = kermack.read(frame(counts, new_deaths=np.array(counts) // 30), population=population)
    values = kermack.forecast(data, method=method, runs=50).quantiles["value"].to_numpy().reshape(8, 23)
    assert np.isfinite(values).all()
    assert (values >= 0).all()
    assert (np.diff(values) >= 0).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"as_of": "2020-01-01"}, "give a later --as-of"),
        ({"as_of": "2021-01-06"}, "too short"),
        ({"as_of": "2031-01-01"}, "long before"),
        ({"as_of": "06/01/2021"}, "not a date"),
        ({"method": "sier"}, 'Did you mean "seir"'),
        ({"r0": (2, 3)}, "seir-bayes"),
        ({"incubation": (7, 4)}, "lower one first"),
        ({"runs": 10**9}, "--runs"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        kermack.forecast(frame([9] * 30), **arguments)


@pytest.mark.parametrize("method", ["ensemble", "seir", "seir-bayes"])
def test_a_region_in_a_block_has_the_very_forecast_that_it_has_alone(method):
    """Simulated: small and large towns, some that begin late, one with no population and one that is overrun."""
    rng, towns = np.random.default_rng(4), []
    for index in range(18):
        cases = rng.poisson(10.0 ** rng.uniform(-1, 3), 63)
        size = {3: np.nan, 4: 1 + cases.sum() // 2}.get(index, 10**6)
        town = frame(cases, region=f"Town {index}", population=size, new_deaths=rng.poisson(cases / 20))
        towns.append(town.iloc[(0, 0, 0, 20, 54)[index % 5] * (index > 4) :])
    options = {"method": method, "runs": 20, "days": 14, "track_record": False}
    together = kermack.forecast(pd.concat(towns), **options)
    for name in ("Town 1", "Town 3", "Town 5", "Town 8", "Town 13"):
        alone = kermack.forecast(kermack.read(pd.concat(towns), regions=name), threads=1, **options)
        for table, column in (("rt", "region"), ("projection", "region"), ("quantiles", "location")):
            own, among = (getattr(result, table) for result in (alone, together))
            assert len(own)
            assert own.to_csv(index=False) == among[among[column] == name].to_csv(index=False)
