"""All that a member may use to forecast one series. What several members need is worked out once."""

import threading
from collections.abc import Callable

import numpy as np

from kermack._types import Floats
from kermack.forecasting.members.ensemble.signals import Signals
from kermack.forecasting.members.ensemble.spread import Calibration
from kermack.forecasting.members.pretrained.history import History
from kermack.forecasting.members.pretrained.member import next_weeks
from kermack.forecasting.observed import Observed
from kermack.forecasting.panel import Panel
from kermack.runtime.caching import cached_property


class Evidence:
    """`leader` is the evidence on the cases, where this is deaths or admissions. `later` is as in `Signals`."""

    def __init__(
        self,
        observed: Observed,
        series: str,
        panel: Panel,
        leader: "Evidence | None",
        later: Signals | None = None,
    ) -> None:
        self.observed, self.series, self.panel, self.leader = observed, series, panel, leader
        self._has_days, self._later = observed.data.spacing == 1, later
        self._lock = threading.Lock()
        self._signals: Signals | None = None
        self._calibrations: dict[int, Calibration] = {}
        self._pretrained: dict[int, Floats] = {}

    @property
    def signals(self) -> Signals:
        with self._lock:  # today's forecast and the track record may ask at once
            self._signals = self._signals or Signals(self.panel, self._has_days, self._later)
        return self._signals

    @cached_property
    def history(self) -> History:
        data = self.observed.data
        last_day = self.observed.timeline.last_day if data.calendar.dated else None
        own = History.of(self.panel, self.series, data.parents, last_day, self._has_days)
        if self.leader is None:
            return own
        row_of = {region: row for row, region in enumerate(self.leader.panel.regions)}
        return own.led_by(
            self.leader.history, np.array([row_of.get(name, -1) for name in self.panel.regions])
        )

    def pretrained(self, horizons: int) -> Floats:
        if horizons not in self._pretrained:
            self._pretrained[horizons] = next_weeks(self.history, horizons=horizons)
        return self._pretrained[horizons]

    def calibration(self, horizons: int) -> Calibration:
        if horizons not in self._calibrations:
            leader = self.leader.signals if self.leader else None
            self._calibrations[horizons] = Calibration(self.signals, leader, horizons)
        return self._calibrations[horizons]


# Given the evidence and a number of horizons, a member returns (region, horizon, level): the quantiles of
# log(1 + count) in the weeks that follow the last day, as if the nowcast's medians were the final counts.
Member = Callable[[Evidence, int], Floats]
