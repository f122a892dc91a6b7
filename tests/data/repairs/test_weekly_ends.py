import numpy as np
import pandas as pd
import pytest

import kermack

FALL = [200, 210, 190, 205, 195, 200, 233, 196, 221, 197, 280, 146, 40]


def weekly(counts, column="new_cases"):
    return pd.DataFrame({"date": pd.date_range("2023-01-07", periods=len(counts), freq="7D"), column: counts})


def end_of(counts):
    return weekly(counts)["date"].iloc[-1]


def repaired(data, **options):
    result = kermack.repair(data, **options)
    return result.table["cases"].tolist(), " ".join(map(str, result.notes))


@pytest.mark.parametrize(
    "counts",
    [
        [0, 0, 0, 6, 3, 3, 5, 0, 1, 0, 0, 0, 0, 0, 12],
        [30, 60, 25, 9, 2, 0, 0, 0, 40],
        [14, 27, 12, 4, 42, 84, 20, 8, 0, 0, 0, 0, 0, 0, 0],
    ],
)
def test_quiet_weeks_around_an_outbreak_are_true_zeros(counts):
    assert repaired(weekly(counts))[0] == counts


@pytest.mark.parametrize("level", [8, 500])
def test_zeros_among_steady_weeks_are_a_pause(level):
    assert repaired(weekly([level] * 8 + [0, 0, 3 * level]))[0] == [level] * 11


def issued_later(counts, column="cases_by_onset"):
    return weekly(counts, column).assign(report_date="2024-10-24")


def test_a_fall_long_before_the_file_was_issued_is_kept_whatever_the_later_counts():
    files = [issued_later(FALL + later) for later in ([], [1] * 8, [5000] * 8)]
    results = [kermack.estimate_rt(file, as_of=end_of(FALL)) for file in files]
    for file, result in zip(files, results, strict=True):
        assert repaired(file, as_of=end_of(FALL))[0] == FALL
        assert "falling" in result.latest()["trend"].item()
        assert result.table.equals(results[0].table)


@pytest.mark.parametrize(
    "file",
    [
        weekly(FALL + [30] * 20, "cases_by_onset"),
        weekly(FALL, "cases_by_onset").assign(report_date="2023-04-20"),
        issued_later(FALL, "new_cases"),
    ],
    ids=["later rows say nothing", "issued soon after", "perhaps by report"],
)
def test_a_fall_that_is_not_shown_to_be_final_is_doubted(file):
    counts, notes = repaired(file, as_of=end_of(FALL))
    assert np.isnan(counts[-1])
    assert "may be incomplete" in notes


def test_sudden_zeros_in_a_final_file_are_kept_with_a_warning():
    known = [300] * 10 + [0, 0]
    counts, notes = repaired(issued_later(known + [300] * 10), as_of=end_of(known))
    assert counts == known
    assert "may be a gap in reporting" in notes


@pytest.mark.parametrize(
    ("counts", "warns"),
    [([500] * 12 + [4000], True), ([500] * 12 + [1500], False), ([2] * 9 + [10, 50, 250, 1250], False)],
)
def test_a_last_week_that_leaps_is_kept_with_a_warning(counts, warns):
    kept, notes = repaired(weekly(counts))
    assert (kept, "may be a backlog" in notes) == (counts, warns)
    sentence = kermack.forecast(weekly(counts), track_record=False).situation["sentence"].item()
    assert ("may be a backlog" in sentence) == warns
