import numpy as np
import pandas as pd

import kermack


def test_one_release_that_halves_the_recent_weeks_is_not_expected_to_happen_again():
    weeks = pd.date_range("2025-01-04", periods=30, freq="7D")
    rows = []
    for release in range(22, 30):
        age = release - np.arange(release + 1)
        counts = np.round(2000 * (1 - 0.05 * 0.5**age))
        halved = np.where((release == 29) & (age < 10), counts // 2, counts)
        for region, own in {"Halved": halved, "Sound": counts}.items():
            columns = {
                "region": region,
                "date": weeks[: release + 1],
                "as_of": weeks[release],
                "new_cases": own,
            }
            rows.append(pd.DataFrame(columns))
    table = kermack.nowcast(pd.concat(rows)).table.query("region == 'Halved'")
    assert table["median"].between(0.9 * table["reported"], 2000).all()


def test_large_corrections_in_a_few_regions_widen_the_ranges_of_the_rest_and_leave_their_medians():
    rng, weeks = np.random.default_rng(0), pd.date_range("2021-01-02", periods=16, freq="7D")
    final = rng.poisson(400, (16, 16))
    first = final.copy()
    first[:4] += 120 * (rng.random((4, 16)) < 0.4)
    rows = [
        pd.DataFrame({"region": f"R{region:02}", "date": weeks, "as_of": weeks + late, "new_cases": own})
        for late, counts in ((pd.Timedelta(0), first), (pd.Timedelta(days=7), final))
        for region, own in enumerate(counts)
    ]
    table = kermack.nowcast(pd.concat(rows), weeks[-1]).table.groupby("region").tail(1).iloc[4:]
    assert (table["median"] - table["reported"]).abs().max() <= 1
    assert (table["q025"] < 0.9 * table["reported"]).all()
