"""`Simulation`: the runs of a model."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from kermack._types import Floats
from kermack.engines.batch import Batch
from kermack.engines.results import landmarks
from kermack.model.language import graph
from kermack.model.language.dates import dates_of
from kermack.model.language.evaluation import Evaluator
from kermack.model.language.graph import Axes, Node
from kermack.model.model import Model, definition_of, system_of
from kermack.model.system.outputs import no_overall
from kermack.text.errors import InputError, suggestion
from kermack.text.messages import Note

if TYPE_CHECKING:
    import pandas as pd  # which `analyse` does without
    import xarray as xr

    from kermack.report.charts.figure import Figure

_VALUES_AT_ONCE = 4_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """Compartments and outputs at each time, and flows and events as counts since the previous time.

    `simulation["I"]` is an `xarray.DataArray` over run, time and strata.

    Attributes:
        model: The model that was run, with any `values` in place.
        engine: The name of the engine.
        notes: Anything that may make the runs mislead, such as a step that is too long.
    """

    model: Model
    engine: str
    _batch: Batch
    notes: tuple[Note, ...]
    _reports: Mapping[str, Floats] = field(default_factory=dict)  # of a prediction, each (run, time)

    def __repr__(self) -> str:
        return f"<Simulation of {self.model.name!r}: {self.engine}, {self.runs} run(s) to t = {self.times[-1]:g}>"

    def __getitem__(self, name: str) -> "xr.DataArray":
        self._require(name)
        return self.dataset[name]

    @property
    def runs(self) -> int:
        """How many runs there are."""
        return len(self._batch.states)

    @property
    def times(self) -> Floats:
        """The time of each row, in the model's unit."""
        return self._batch.times

    @cached_property
    def dataset(self) -> "xr.Dataset":
        """Every column, over run, time and strata. With a `start` in the model, time has a `date` too."""
        import xarray as xr

        variables = {
            name: (("run", "time", *(axis.name for axis in axes)), array)
            for name, (axes, array) in self._arrays.items()
        }
        levels = {name: list(labels) for name, labels in self.model.strata.items()}
        coordinates: dict[str, object] = {"run": self._numbers, "time": self.times, **levels}
        if self._dates is not None:
            coordinates["date"] = ("time", self._dates)
        return xr.Dataset(variables, coordinates, {"model": self.model.name, "engine": self.engine})

    @property
    def draws(self) -> "pd.DataFrame":
        """The values that were drawn or given for each run."""
        import pandas as pd

        given = system_of(self.model).given
        drawn = {
            name: array for name, array in self._batch.values.items() if array is not given[name].typical
        }
        return pd.DataFrame(drawn, index=pd.Index(self._numbers, name="run"))

    def total(self, name: str) -> np.ndarray:
        """One column for all strata together.

        Args:
            name: A compartment, flow, event or output. Counts are added up. An output that is a ratio of counts,
                such as "I / N", is the ratio of their sums.

        Returns:
            An array of runs by times.
        """
        self._require(name)
        axes, array = self._arrays[name]
        if axes and (output := system_of(self.model).outputs.get(name)):
            if output.overall is None:
                raise no_overall(name)
            return along_runs(self, output.overall, output.uses_flows)
        return array.reshape(*array.shape[:2], -1).sum(axis=2) if axes else array

    def peak(self, of: str = "I") -> "pd.DataFrame":
        """The highest value in each run. For the ODE it is located between rows, and otherwise at a row.

        Args:
            of: A sum of compartments, such as "I" or "I[old] + H". The name of a flow, an event or an output will
                do too, and is taken at rows.

        Returns:
            A row for each run, with the peak's `time` and `size`.
        """
        import pandas as pd

        return pd.DataFrame(peaks_of(self, of), pd.Index(self._numbers, name="run"), ["time", "size"])

    def crossings(self, of: str, level: float) -> "pd.DataFrame":
        """When a quantity passes a level. For the ODE that is located between rows, and otherwise at a row.

        Args:
            of: A sum of compartments, or the name of a flow, an event or an output, as for `peak`.
            level: The level to pass.

        Returns:
            A row for each passage, with its `run`, its `time` and whether it is `rising`.
        """
        import pandas as pd

        if self._is_by_rows(of):
            above = self.total(of) > level
            runs, rows = np.nonzero(np.diff(above, axis=1))
            passages = {
                "run": self._numbers[runs],
                "time": self.times[rows + 1],
                "rising": above[runs, rows + 1],
            }
            return pd.DataFrame(passages)
        found = landmarks.crossings(self._batch, landmarks.weights_of(self.model, of), level, is_dense(self))
        return pd.DataFrame(found, columns=["run", "time", "rising"])

    def to_frame(self) -> "pd.DataFrame":
        """The runs as one table.

        Returns:
            A row for each run and time. The columns are `run`, `time`, each compartment, flow, event and output
            for all strata together, then each of their levels, and last `date` if the model has a `start`.
        """
        import pandas as pd

        return pd.DataFrame(columns_of(self))

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        show: str | Sequence[str] | None = None,
        phase: Sequence[str] | None = None,
        log: bool = False,
        lang: str = "en",
    ) -> "Figure":
        """Draw the runs, as `kermack.plot` does.

        Args:
            path: A .png, .svg, .pdf or .html file to write as well.
            show: The compartments, flows, events, outputs or parameters to draw. By default, all compartments.
            phase: Two names, to draw the second against the first and not against time.
            log: Whether the vertical axis is logarithmic.
            lang: "en" or "pt".

        Returns:
            The figure, which a notebook shows.
        """
        from kermack.report.charts.plots import plot

        return plot(self, path, show=show, phase=phase, log=log, lang=lang)

    def _is_by_rows(self, name: str) -> bool:
        return name in (*self.model.flows, *self.model.events, *self.model.outputs)

    @cached_property
    def _dates(self) -> np.ndarray | None:
        is_taken = "date" in self._arrays or "date" in self.model.strata
        return None if is_taken else dates_of(definition_of(self.model), self.times)

    @property
    def _numbers(self) -> np.ndarray:
        return self._batch.first_run + np.arange(self.runs)

    def _by_stratum(self) -> Iterator[tuple[str, np.ndarray]]:
        for name, (axes, array) in self._arrays.items():
            if axes:
                labels = system_of(self.model).strata.labels(name, axes)
                yield from zip(labels, array.reshape(-1, len(labels)).T, strict=True)

    @cached_property
    def _arrays(self) -> dict[str, tuple[Axes, np.ndarray]]:
        system, arrays = system_of(self.model), {}
        for slots, flat in (
            (system.slots, self._batch.states),
            (system.transitions.columns, self._batch.flows),
        ):
            for name, slot in slots.items():
                array = flat[:, :, slot.span].reshape(*flat.shape[:2], *graph.shape(slot.axes))
                arrays[name] = slot.strata, array.sum(axis=-1) if slot.stage else array
        for name, output in system.outputs.items():
            arrays[name] = output.by_level.axes, along_runs(self, output.by_level, output.uses_flows)
        return arrays | {name: ((), counts) for name, counts in self._reports.items()}

    def _require(self, name: str) -> None:
        if name not in self._arrays:
            hint = suggestion(name, self._arrays)
            raise InputError('there is no compartment or flow "{name}". {hint}', name=name, hint=hint)


def along_runs(run: Simulation, node: Node, uses_flows: bool = False, per_time: bool = False) -> Floats:
    """A graph of the state and flows at each row, as (run, time, strata). `per_time`, flows are their mean rates.

    A row of flows looks back, so it sees the parameters that were in force up to it.
    """
    whole, names = batch_of(run), graph.given_names([node])
    rows, width = len(whole.times), whole.system.size + whole.system.column_count
    width += sum(graph.size(part.axes) for part in graph.ordered([node]))
    found, at_once = (
        np.empty((run.runs, rows, *graph.shape(node.axes))),
        max(1, _VALUES_AT_ONCE // (rows * width)),
    )
    lengths = np.diff(whole.times, prepend=np.nan)[:, None] if per_time else 1.0
    for first in range(0, run.runs, at_once):
        batch = whole.part(first, first + at_once)
        values = {name: own for name, own in batch.values.items() if name in names}
        values = {name: own.repeat(rows, axis=0) if len(own) > 1 else own for name, own in values.items()}
        values |= {name: switch.ravel() for name, switch in batch.switches.items()}
        times = np.tile(batch.times, len(batch.states)) * (1 - 1e-12 * uses_flows)
        vectors = np.concatenate([batch.states, batch.flows / lengths], axis=2).reshape(len(times), -1)
        own = np.broadcast_to(Evaluator(values, vectors, times)(node), (len(times), *found.shape[2:]))
        found[first : first + at_once] = own.reshape(-1, *found.shape[1:])
    return found


def batch_of(run: Simulation) -> Batch:
    """The flat arrays that the engine filled, with the values that it was given."""
    return run._batch


def arrays_of(run: Simulation) -> dict[str, tuple[Axes, np.ndarray]]:
    """Each compartment and flow as (run, time, strata), without the cost of importing xarray."""
    return run._arrays


def columns_of(result: Simulation) -> dict[str, np.ndarray]:
    """Those of `to_frame`."""
    columns = {
        "run": np.repeat(result._numbers, len(result.times)),
        "time": np.tile(result.times, result.runs),
    }
    apart = [name for name, output in system_of(result.model).outputs.items() if output.overall is None]
    columns |= {name: result.total(name).ravel() for name in result._arrays if name not in apart}
    dates = {} if result._dates is None else {"date": np.tile(result._dates, result.runs)}
    return columns | dict(result._by_stratum()) | dates


def peaks_of(result: Simulation, of: str) -> Floats:
    """(run, time or size)."""
    if result._is_by_rows(of):
        values = result.total(of)
        return np.column_stack([result.times[values.argmax(axis=1)], values.max(axis=1)]).astype(float)
    return np.asarray(
        landmarks.peaks(result._batch, landmarks.weights_of(result.model, of), is_dense(result))
    )


def is_dense(run: Simulation) -> bool:
    """Whether the solution can be evaluated between the recorded times."""
    return run.engine == "ode" and not batch_of(run).switches
