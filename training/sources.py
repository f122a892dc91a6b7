"""The real series that the networks learn from, each as what was known at its weekly origins."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import kermack
from kermack.data.calendar import A_SATURDAY, Calendar
from kermack.data.places import brazil
from kermack.forecasting.members.pretrained.history import NO_FAMILY, History
from kermack.forecasting.members.pretrained.member import TRAINED_TO
from kermack.forecasting.methods import PanelMethods
from kermack.forecasting.observed import Observed
from kermack.forecasting.panel import reported_weeks
from kermack.forecasting.settings import MOST_WEEKS, ForecastSettings

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
LAST_DAY = Calendar().day(TRAINED_TO)
_MOST_WEEKS_SHOWN = 12 * 53
# Brazil has sources of its own. The file has none of the European countries that are kept as a test.
_JHU_COUNTRIES = (
    "Argentina",
    "Chile",
    "India",
    "Japan",
    "Korea, South",
    "Mexico",
    "New Zealand",
    "Peru",
    "South Africa",
    "US",
)
_JHU_FEDERATIONS = ("Australia", "Canada")


@dataclass(frozen=True)
class Moment:
    history: History
    outcome: np.ndarray  # (region, `MOST_WEEKS`): the counts that followed, as finally reported
    day: int  # the last of the history, which a guise may hide from the networks


@dataclass(frozen=True)
class Source:
    name: str
    moments: Callable[[], list[Moment]]
    near: float  # its share of each network's examples, in thousands
    season: float
    is_held_out: bool = False  # from the copy that is scored
    is_slow: bool = False  # to replay, so that its moments are worth keeping


def cut(totals: np.ndarray, week: int) -> tuple[np.ndarray, np.ndarray]:
    """The weeks up to and including this one, and those that follow."""
    later = totals[:, week + 1 : week + 1 + MOST_WEEKS]
    outcome = np.full((len(totals), MOST_WEEKS), np.nan)
    outcome[:, : later.shape[1]] = later
    return totals[:, max(0, week + 1 - _MOST_WEEKS_SHOWN) : week + 1], outcome


def _final(file: str, related: bool = True) -> list[Moment]:
    """A weekly file with no record of revisions."""
    data = kermack.read(DATA / file).known_at(None)
    days = data.calendar.days(data.table["date"])
    ends = np.arange(min(days.max(), LAST_DAY - (LAST_DAY - days.max()) % 7), days.min() - 1, -7)[::-1]
    regions, series = [name for name in data.regions if name not in data.totals], data.series[0]
    totals = reported_weeks(data, series, regions, ends)
    states = [brazil.find_state(name) if "brazil" in file else None for name in regions]
    above = [
        state.macroregion if state else data.parents.get(name)
        for name, state in zip(regions, states, strict=True)
    ]
    family = pd.factorize(pd.Series(above, dtype=object))[0]
    whole = History(totals, None, np.full(len(regions), related), np.maximum(family, NO_FAMILY), None, series)
    cuts = ((cut(totals, week), int(ends[week])) for week in range(len(ends) - 1))
    return [Moment(replace(whole, totals=seen, last_day=day), outcome, day) for (seen, outcome), day in cuts]


def _replayed(data: kermack.Incidence | str, start: str, end: str) -> list[Moment]:
    """Repaired and nowcast at each Saturday, just as a forecast would have seen it."""
    data = kermack.read(DATA / data) if isinstance(data, str) else data
    truth, first, found = data.known_at(LAST_DAY), data.calendar.day(start), []
    for origin in range(first + (A_SATURDAY - first) % 7, data.calendar.day(end) + 1, 7):
        observed = Observed(data, origin, ForecastSettings())
        ends = observed.timeline.last_day + 7 * np.arange(1, MOST_WEEKS + 1)
        found += [
            Moment(
                own.history,
                reported_weeks(truth, series, own.panel.regions, ends),
                observed.timeline.last_day,
            )
            for series, own in PanelMethods(observed).evidence.items()
        ]
    return found


def jhu(countries: tuple[str, ...], by_province: bool = False) -> kermack.Incidence:
    columns = {}
    for kind, column in (("confirmed", "new_cases"), ("deaths", "new_deaths")):
        wide = pd.read_csv(DATA / f"layouts/jhu_time_series_covid19_{kind}_global.csv")
        wide = wide[wide["Country/Region"].isin(countries)]
        totals = wide.iloc[:, 4:].groupby(wide["Province/State" if by_province else "Country/Region"]).sum().T
        columns[column] = (
            totals.set_axis(pd.to_datetime(totals.index, format="mixed")).diff().iloc[1:].stack()
        )
    return kermack.read(pd.DataFrame(columns).dropna().rename_axis(["date", "region"]).reset_index())


def _jhu(countries: tuple[str, ...], by_province: bool = False) -> list[Moment]:
    return _replayed(jhu(countries, by_province), "2020-03-14", "2022-07-23")


def sources() -> Iterator[Source]:
    for name, near, season in (
        ("dengue_brazil_states", 60, 60),
        ("srag_brazil_states_2009_2019", 25, 20),
        ("covid_us_states_admissions_2020_2024", 45, 10),
        ("ili_us_states", 50, 20),
        ("influenza_germany_states", 30, 10),
        ("dengue_sri_lanka_districts", 20, 20),
        ("measles_england_cities", 15, 8),
        ("chickenpox_hungary_counties", 8, 6),
        ("cholera_haiti_departments", 8, 4),
        ("mpox_countries", 4, 2),
    ):
        yield Source(
            name, partial(_final, f"corpus/{name}.csv"), near, season, name.startswith(("chickenpox", "mpox"))
        )
    for name, near, season in (("dengue_countries_opendengue", 20, 25), ("dengue_san_juan_iquitos", 3, 4)):
        yield Source(name, partial(_final, f"corpus/{name}.csv", related=False), near, season)
    yield Source("srag_2020_2023", partial(_final, "corpus/srag_brazil_states_2020_2023.csv"), 20, 4, True)
    for name, near, season in (
        ("tabnet_dengue_mg_2023", 15, 3),
        ("tabnet_chikungunya_mg_2023", 6, 2),
        ("dengue_sp_municipalities_2023_wide", 8, 2),
        ("infodengue_fortaleza", 2, 2),
        ("flusight_hospital_admissions_2023-09-23", 14, 2),
    ):
        yield Source(name, partial(_final, f"weekly/{name}.csv"), near, season)
    for file, start, end, near, season, is_brazils in (
        ("weekly/flusight_2023_revisions.csv", "2023-10-14", "2024-04-27", 10, 0, False),
        ("late/germany_sari.csv", "2023-06-03", "2024-08-31", 2, 0, False),
        ("late/germany_flu.csv", "2023-10-07", "2024-05-04", 2, 0, False),
        ("classic/ebola_sierraleone_2014_daily.csv", "2014-06-07", "2015-08-29", 0.5, 0.5, False),
        ("brazil_states_covid.csv", "2020-03-28", "2022-04-16", 45, 4, True),
        ("brazil_capitals_covid.csv", "2020-04-18", "2020-10-17", 5, 0, True),
        ("brazil/seade_leitos_internacoes.csv", "2020-11-07", "2023-11-04", 3, 1, True),
    ):
        yield Source(
            Path(file).stem, partial(_replayed, file, start, end), near, season, is_brazils, is_slow=True
        )
    yield Source("jhu_countries", partial(_jhu, _JHU_COUNTRIES), 20, 3, is_slow=True)
    for country in _JHU_FEDERATIONS:
        yield Source(f"jhu_{country.lower()}", partial(_jhu, (country,), True), 8, 1, is_slow=True)
