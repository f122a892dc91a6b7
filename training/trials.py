"""The forecasts on which the members earn their weights. The held-out copy saw none of the weeks that they score."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from sources import DATA, LAST_DAY

import kermack
from kermack.forecasting.members import baselines
from kermack.forecasting.members.ensemble import combination
from kermack.forecasting.members.pretrained.history import History
from kermack.forecasting.methods import PanelMethods
from kermack.forecasting.observed import Observed
from kermack.forecasting.panel import reported_weeks
from kermack.forecasting.settings import ForecastSettings

HORIZONS = 4
_BRAZIL, _DENGUE = "brazil_states_covid.csv", "corpus/dengue_brazil_states.csv"


@dataclass(frozen=True)
class Trial:
    name: str
    file: str
    start: str
    end: str
    step: int = 14  # days between origins
    region: str | None = None  # to forecast alone


@dataclass(frozen=True)
class Attempt:
    """One series at one origin."""

    history: History
    members: dict[str, np.ndarray]  # the logs of the quantiles of those that need no training
    late: np.ndarray
    baseline: np.ndarray
    outcome: np.ndarray


TRIALS = (
    Trial("Brazil", _BRAZIL, "2020-06-06", "2022-03-26", 7),
    Trial("Dengue", _DENGUE, "2022-10-08", "2024-09-07"),
    Trial("FluSight 2023-24", "weekly/flusight_2023_revisions.csv", "2023-11-04", "2024-05-04", 7),
    Trial("US COVID-19", "corpus/covid_us_states_admissions_2020_2024.csv", "2022-07-02", "2024-03-30", 21),
    Trial("SRAG", "corpus/srag_brazil_states_2020_2023.csv", "2022-07-02", "2023-11-04"),
    Trial("Chickenpox", "corpus/chickenpox_hungary_counties.csv", "2012-01-01", "2014-11-30", 35),
    Trial("Mpox", "corpus/mpox_countries.csv", "2022-07-03", "2023-01-29", 7),
    Trial("Chikungunya towns", "weekly/tabnet_chikungunya_mg_2023.csv", "2023-02-11", "2023-07-29", 42),
    Trial("Dengue towns", "weekly/dengue_sp_municipalities_2023_wide.csv", "2023-02-04", "2023-11-25", 42),
    Trial("Germany flu", "corpus/influenza_germany_states.csv", "2022-10-02", "2024-05-26", 7),
    Trial("Sri Lanka", "corpus/dengue_sri_lanka_districts.csv", "2022-07-01", "2024-09-06", 21),
    Trial("OpenDengue", "corpus/dengue_countries_opendengue.csv", "2022-07-02", "2024-06-22"),
    Trial("ILI", "corpus/ili_us_states.csv", "2022-07-02", "2023-08-26"),
    Trial("Flu 22-23", "weekly/flusight_hospital_admissions_2023-09-23.csv", "2022-10-15", "2023-05-13", 7),
    *(
        Trial("One state", _BRAZIL, start, "2022-03-26", 21, state)
        for state, start in (
            ("SP", "2020-06-06"),
            ("BA", "2020-06-13"),
            ("PR", "2020-06-20"),
            ("AM", "2020-06-06"),
        )
    ),
    *(
        Trial("Dengue, one state", _DENGUE, start, "2024-09-07", 21, state)
        for state, start in (("MG", "2022-10-08"), ("GO", "2022-10-15"), ("PE", "2022-10-22"))
    ),
)


def attempts(trial: Trial) -> Iterator[Attempt]:
    data = kermack.read(DATA / trial.file)
    if trial.region:
        data = kermack.read(data.table[data.table["region"] == trial.region].astype({"region": str}))
    truth = data.known_at(LAST_DAY)
    for origin in range(data.calendar.day(trial.start), data.calendar.day(trial.end) + 1, trial.step):
        observed = Observed(data, origin, ForecastSettings(weeks=HORIZONS))
        for series, evidence in PanelMethods(observed).evidence.items():
            panel = evidence.panel
            names = ["regression", "trend", *(["renewal"] if trial.region else [])]
            yield Attempt(
                evidence.history,
                {name: combination.MEMBERS[name](evidence, HORIZONS) for name in names},
                combination.late_errors(evidence, HORIZONS),
                baselines.baseline(panel, HORIZONS, 0),
                reported_weeks(truth, series, panel.regions, observed.timeline.week_ends),
            )
