"""Check that the chances which come from the paths are calibrated, on data that the networks did not see.

usage: python benchmarks/forecast_paths.py [WORD...] [--held-out FOLDER]    (as for forecast_scores.py)
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from forecast_data import DATA, chosen_sets, weights_from

import kermack
from kermack.forecasting.methods import PanelMethods
from kermack.forecasting.observed import Observed
from kermack.forecasting.panel import reported_weeks
from kermack.forecasting.settings import ForecastSettings

SETS = {
    "Brazil": ("brazil_states_covid.csv", "2020-06-06", "2022-03-26", 14),
    "Dengue": ("corpus/dengue_brazil_states.csv", "2022-10-08", "2024-09-07", 14),
    "FluSight": ("weekly/flusight_2023_revisions.csv", "2023-11-04", "2024-03-30", 14),
    "Towns": ("weekly/dengue_sp_municipalities_2023_wide.csv", "2023-02-04", "2023-11-25", 21),
}
BINS = [0, 0.1, 0.3, 0.5, 0.7, 0.9, 1]


def outcomes(file: str, start: str, end: str, step: int) -> Iterator[tuple[str, str, float, bool]]:
    """What is forecast, whether it is a chance or a range, the chance that was given, and whether it came true."""
    data = kermack.read(DATA / file)
    truth = data.known_at(None)
    for origin in range(data.calendar.day(start), data.calendar.day(end) + 1, step):
        observed = Observed(data, origin, ForecastSettings())
        paths, ends = PanelMethods(observed).paths("ensemble"), observed.timeline.week_ends
        parts = [region for region in data.regions if region not in data.totals]
        counts = reported_weeks(truth, observed.main, parts, np.append(ends[0] - 7, ends))
        known = {name: own for name, own in zip(parts, counts, strict=True) if np.isfinite(own).all()}
        for region in list(known)[:: 1 + len(known) // 100]:
            own, last, weeks = paths.of(region), known[region][0], known[region][1:]
            threshold = 1.5 * np.median(own.last)
            yield "a rise, in 1 week", "chance", own.chance_of_rise(1), weeks[0] > last
            yield "a rise, in 4 weeks", "chance", own.chance_of_rise(4), weeks[3] > last
            yield (
                "some week half as high again",
                "chance",
                own.chance_above(threshold),
                weeks.max() > threshold,
            )
            if (weeks == weeks.max()).sum() == 1:
                for week in range(4):
                    yield (
                        "the week of the peak",
                        "chance",
                        np.mean(own.peak_week == week + 1),
                        weeks.argmax() == week,
                    )
            yield from held("the total of 4 weeks", own.total(), weeks.sum())
            yield from held("the size of the peak", own.peak_size, weeks.max())
        for draws, count in zip(paths.together(known).weeks.T, sum(known.values())[1:], strict=True):
            yield from held("a week of all regions", draws, count)


def held(name: str, draws: np.ndarray, count: float) -> Iterator[tuple[str, str, float, bool]]:
    for share in (0.5, 0.95):
        low, high = np.quantile(draws, [(1 - share) / 2, (1 + share) / 2])
        yield name, "range", share, low <= count <= high


if __name__ == "__main__":
    names, held_out = chosen_sets(SETS, __doc__)
    with weights_from(held_out):
        rows = [(name, *row) for name in names for row in outcomes(*SETS[name])]
    table = pd.DataFrame(rows, columns=["set", "what", "kind", "given", "happened"])
    chances, ranges = (table[table["kind"] == kind] for kind in ("chance", "range"))
    groups = chances.groupby(["what", pd.cut(chances["given"], BINS, include_lowest=True).rename("bin")])
    print(groups[["given", "happened"]].mean().assign(forecasts=groups.size()).round(3).to_string())
    print(ranges.pivot_table("happened", ["what", "given"], "set", margins=True).round(3).to_string())
