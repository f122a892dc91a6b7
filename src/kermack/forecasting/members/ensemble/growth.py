"""The members that carry growth forward. Each predicts a change, and all share the regression's calibrated errors."""

import numpy as np

from kermack._types import Floats
from kermack.forecasting.members.ensemble.trends import DAMPING
from kermack.forecasting.members.evidence import Evidence
from kermack.situation.rt.smooth.renewal import delay_weights, fit_renewals

_RENEWAL_DAYS = 112
_RENEWAL_DAMPING_DAYS = 15.0


def regression(evidence: Evidence, horizons: int) -> Floats:
    calibration = evidence.calibration(horizons)
    return calibration.around(calibration.past.latest)


def trend(evidence: Evidence, horizons: int) -> Floats:
    trends = evidence.signals.trends
    carried = np.cumsum(DAMPING ** np.arange(1, horizons + 1))
    return evidence.calibration(horizons).around(trends.level[:, -1:] + trends.growth[:, -1:] * carried)


def renewal(evidence: Evidence, horizons: int) -> Floats:
    settings, last_day = evidence.observed.settings, evidence.observed.timeline.last_day
    delay, ends = (
        delay_weights(*settings.delay_of(evidence.series)),
        last_day + 7 * np.arange(1, horizons + 1),
    )
    dailies = [evidence.observed.repaired(region, evidence.series) for region in evidence.panel.regions]
    recent = [daily.since(last_day - _RENEWAL_DAYS) for daily in dailies]
    fits = fit_renewals(recent, settings.cori.interval, delay, ends, _RENEWAL_DAMPING_DAYS)
    return evidence.calibration(horizons).around(np.log1p([fit.week_means for fit in fits]))
