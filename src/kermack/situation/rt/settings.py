"""The settings of an Rt estimate, checked and filled in from the disease preset."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from kermack.data.incidence import Incidence, disease_of
from kermack.diseases import Disease, disease_named_in, find_disease
from kermack.distributions import generator
from kermack.situation.nowcast.sources import require_delay
from kermack.situation.rt.cori import Cori
from kermack.situation.rt.serial_interval import SerialInterval
from kermack.text.errors import InputError, require_between
from kermack.text.messages import Note

_INTERVALS_DRAWN = 256
_LATER_THAN_CASES = {"cases": (0, 0), "admissions": (2, 2), "deaths": (12, 7)}  # assumed mean and sd, in days


@dataclass(frozen=True, kw_only=True)
class RtSettings:
    disease: str | None = None
    si_mean: float | None = None
    si_sd: float | None = None
    si_table: Sequence[float] | None = None
    si_mean_sd: float = 0.0
    si_sd_sd: float = 0.0
    window: int = 7
    prior_mean: float = 5.0
    prior_sd: float = 5.0
    infection_delay: tuple[float, float] | None = None
    reporting_delay: tuple[float, float] | None = None
    repair: bool = True
    seed: int = 0

    def __post_init__(self) -> None:
        require_between("--window", self.window, 1, 365)
        require_between("--prior-mean", self.prior_mean, 0.001, 1000)
        require_between("--prior-sd", self.prior_sd, 0.001, 1000)
        require_between("--si-mean-sd", self.si_mean_sd, 0, 100)
        require_between("--si-sd-sd", self.si_sd_sd, 0, 100)
        require_delay("--infection-delay", self.infection_delay)
        require_delay("--reporting-delay", self.reporting_delay)
        if (self.si_mean is None) != (self.si_sd is None):
            raise InputError("give both --si-mean and --si-sd, or neither.")
        if self.si_table is not None and (self.si_mean is not None or self.is_uncertain):
            raise InputError("give the serial interval either as a table or by its mean and sd, not both.")

    @property
    def preset(self) -> Disease:
        return find_disease(self.disease)

    def for_data(self, data: Incidence) -> Self:
        """With no disease named, the one that the file's contents, title or name speak of."""
        named = (
            self.disease
            or disease_of(data)
            or disease_named_in(f"{data.title} {data.source.name if data.source else ''}")
        )
        return replace(self, disease=named)

    def delay_of(self, series: str) -> tuple[float, float]:
        """The mean and sd of the days from infection to the date that it is counted on."""
        if self.infection_delay:
            return self.infection_delay
        (mean, sd), (later, wider) = self.preset.delay, _LATER_THAN_CASES[series]
        return mean + later, round(math.hypot(sd, wider), 1)

    @property
    def is_uncertain(self) -> bool:
        return bool(self.si_mean_sd or self.si_sd_sd)

    @property
    def interval_label(self) -> str:
        return self.preset.key if self.si_table is None and self.si_mean is None else "given"

    @property
    def _moments(self) -> tuple[float, float]:
        if self.si_mean is None or self.si_sd is None:
            return self.preset.si_mean, self.preset.si_sd
        return self.si_mean, self.si_sd

    @cached_property
    def cori(self) -> Cori:
        if self.si_table is None:
            interval = SerialInterval.from_moments(*self._moments)
        else:
            interval = SerialInterval.from_table(self.si_table)
        return Cori(interval, self.window, self.prior_mean, self.prior_sd)

    @cached_property
    def intervals(self) -> list[SerialInterval]:
        """Means and sds from normals cut evenly on both sides, so that they stay valid and centred."""
        rng = generator(self.seed, "serial interval")
        mean, sd = self._moments
        drawn = []
        for centre, spread, least in ((mean, self.si_mean_sd, 1.001), (sd, self.si_sd_sd, 0.001)):
            cut = special.ndtr(-min(3.0, (centre - least) / spread)) if spread else 0.5
            levels = (rng.permutation(_INTERVALS_DRAWN) + 0.5) / _INTERVALS_DRAWN
            drawn.append(centre + spread * special.ndtri(cut + (1 - 2 * cut) * levels))
        return [SerialInterval.from_moments(*pair) for pair in np.transpose(drawn)]

    def interval_notes(self) -> list[Note]:
        preset, interval = self.preset, self.cori.interval
        if self.interval_label == "given":
            mean, sd = self._moments if self.si_table is None else (interval.mean, interval.sd)
            notes = [Note("Serial interval as given: mean {mean:.3g} days, sd {sd:.3g}.", mean=mean, sd=sd)]
        else:
            notes = [
                Note(
                    "Serial interval for {disease}: mean {mean} days, sd {sd} ({source}).",
                    disease=preset.name,
                    mean=preset.si_mean,
                    sd=preset.si_sd,
                    source=preset.si_source,
                )
            ]
            if self.disease is None:
                notes.append(
                    Note("No disease was named, so COVID-19 was assumed. Choose another with --disease.")
                )
        if self.is_uncertain:
            notes.append(
                Note(
                    "The serial interval is uncertain: its mean has sd {mean_sd}, and its sd has sd {sd_sd}.",
                    mean_sd=self.si_mean_sd,
                    sd_sd=self.si_sd_sd,
                )
            )
        return notes

    def rt_notes(self, method: str, series: str) -> list[Note]:
        notes = self.interval_notes()
        if method == "smooth":
            mean, sd = self.delay_of(series)
            text = Note(
                "Rt is by date of infection, from a renewal model that allows for weekdays and irregular reports. It "
                "takes a delay of {mean} days (sd {sd}) from infection to the date in the data (see --infection-delay).",
                mean=mean,
                sd=sd,
            )
            return [*notes, text]
        notes.append(
            Note(
                "Rt is by Cori's method, over windows of {window} days, with a prior of mean {mean:.3g} and sd {sd:.3g}.",
                window=self.window,
                mean=self.prior_mean,
                sd=self.prior_sd,
            )
        )
        return notes
