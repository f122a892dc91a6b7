"""`kermack simulate`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from kermack.cli import output
from kermack.cli.modelling.arguments import (
    ModelName,
    Posterior,
    Settings,
    Until,
    load,
    posterior_draws,
    with_regions_of,
)
from kermack.cli.options import Batching, Lang, Seed, Threads, with_groups
from kermack.text.errors import InputError


@with_groups
def simulate(
    model: ModelName,
    until: Until,
    engine: Annotated[str, Option(help="ode, map, binomial or gillespie.")] = "ode",
    dt: Annotated[
        float | None, Option(help="The step of map and binomial (1 by default), or the largest step of ode.")
    ] = None,
    rtol: Annotated[float | None, Option(help="The relative tolerance of ode.")] = None,
    every: Annotated[float | None, Option(help="The time between rows; 1 by default.")] = None,
    runs: Annotated[int, Option(help="How many runs.")] = 1,
    quantiles: Annotated[
        bool, Option("--quantiles", help="Keep only the mean and quantiles, of any number of runs.")
    ] = False,
    settings: Settings = None,
    posterior: Posterior = None,
    seed: Seed = 0,
    threads: Threads = None,
    out: Annotated[Path | None, Option(help="The CSV file to write; stdout if there is no --plot.")] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the result: .png, .svg, .pdf or .html.")
    ] = None,
    show: Annotated[
        list[str] | None,
        Option(
            metavar="NAMES",
            help='What to draw, as in "I,infection,I[child]", or an output or parameter; all compartments by default.',
        ),
    ] = None,
    phase: Annotated[
        str | None, Option(metavar="X,Y", help="Draw Y against X, and not against time.")
    ] = None,
    log: Annotated[bool, Option("--log", help="Draw on a logarithmic vertical axis.")] = False,
    lang: Lang = "en",
    *,
    batching: Batching,
) -> None:
    """Run a model, and write or draw its compartments and flows over time."""
    import kermack
    from kermack.engines.results.result import columns_of
    from kermack.report.tables import csv_of_arrays

    output.protect_input(model, out, plot)
    loaded = with_regions_of(posterior, load(model, settings))
    shown = ",".join(show or [])
    if plot and quantiles:
        raise InputError("--quantiles gives a table. For a plot, leave it out, and take fewer --runs.")
    if plot:
        from kermack.report.charts.curves import choose
        from kermack.report.charts.export import format_of

        # A slip in these should not cost the user a long simulation.
        format_of(plot)
        choose(loaded, shown, phase)
        if out and out.resolve() == plot.resolve():
            raise InputError("--out and --plot name the same file. Give each its own.")
    elif show or phase or log:
        raise InputError("--show, --phase and --log shape a plot. Add --plot FILE.")
    with batching.running(), output.progress_bar("Simulating") as progress:
        result = (kermack.simulate_quantiles if quantiles else kermack.simulate)(
            loaded,
            until=until,
            engine=engine,
            runs=runs,
            draws=posterior_draws(posterior, settings, runs, seed),
            dt=dt,
            rtol=rtol,
            every=every,
            seed=seed,
            threads=threads,
            progress=progress,
        )
    output.show_notes(result.notes)
    if posterior:
        output.say(
            "These runs take the fit's parameters, and start again at t = 0. To go on from where the epidemic "
            "stands, use kermack predict."
        )
    if not isinstance(result, kermack.Simulation):
        return output.write_table(result.table, out)
    if out or not plot:
        output.write_csv(csv_of_arrays(columns_of(result)), out)
    if plot:
        kermack.plot(result, plot, show=shown, phase=phase, log=log, lang=lang)
        output.wrote(plot)
    return None
