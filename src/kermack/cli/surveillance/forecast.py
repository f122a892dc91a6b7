"""`kermack forecast`, `kermack repeat` and `kermack demo`."""

from contextlib import nullcontext
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from kermack.cli import output
from kermack.cli.options import (
    AsOf,
    Batching,
    Folder,
    Lang,
    Seed,
    Threads,
    assignments,
    interval,
    number,
    with_groups,
)
from kermack.cli.surveillance.reading import File, Reading
from kermack.cli.surveillance.rt import RtOptions

if TYPE_CHECKING:
    from kermack.forecasting.run import Forecast


@dataclass(frozen=True)
class MethodOptions:
    method: Annotated[
        str | None,
        Option(metavar="NAME", help="ensemble (the default), seir, seir-bayes, or a member or baseline."),
    ] = None
    weeks: Annotated[int, Option(help="Weeks to forecast, up to 70.")] = 4
    days: Annotated[int, Option(help="Days to project, if nothing changes.")] = 180
    runs: Annotated[int | None, Option(help="Runs for each region: 1,000, or 128 in a file of over 500.")] = (
        None
    )
    incubation: Annotated[str | None, Option(metavar="LOW:HIGH", help="The mean incubation, in days.")] = None
    infectious: Annotated[
        str | None, Option(metavar="LOW:HIGH", help="The mean infectious period, in days.")
    ] = None
    underreporting: Annotated[float, Option(help="Infections for each reported case.")] = 1.0
    r0: Annotated[str | None, Option(metavar="LOW:HIGH", help="For seir-bayes: r0, in place of Rt.")] = None
    initial: Annotated[
        list[str] | None, Option(metavar="E=N,I=N,R=N", help="For seir-bayes: one region's initial state.")
    ] = None
    fallback: Annotated[bool, Option(help="Give a region with no sound Rt that of all regions together.")] = (
        True
    )
    min_cases: Annotated[
        int | None, Option(help="The cases that a sound Rt needs in its window; 12 by default.")
    ] = None

    def arguments(self) -> dict[str, Any]:
        arguments = {name: value for name, value in asdict(self).items() if value is not None}
        for name in arguments.keys() & {"incubation", "infectious", "r0"}:
            arguments[name] = interval(f"--{name}", arguments[name])
        if self.initial:
            pairs = assignments("--initial", ",".join(self.initial).split(","))
            arguments["initial"] = {name: number("--initial", text) for name, text in pairs.items()}
        return arguments


@dataclass(frozen=True)
class AttentionOptions:
    alert_rate: Annotated[
        float | None,
        Option(help="A week's count per 100,000 that raises the level of attention; by disease."),
    ] = None
    alert_cases: Annotated[float, Option(help="A week's count below which the level is always routine.")] = 10
    usual_limit: Annotated[
        float, Option(help="The quantile of earlier years at which the usual range ends.")
    ] = 0.75


OwnModel = Annotated[
    str | None, Option(metavar="FILE", help="A model of your own, to fit and to score beside the method.")
]
AllNotes = Annotated[bool, Option("--notes", help="Print every note, as run.json has them.")]


@with_groups
def forecast(
    file: File,
    out: Folder = Path("out"),
    as_of: AsOf = None,
    track_record: Annotated[bool, Option(help="Replay the last eight weeks, to show how it did.")] = True,
    lang: Lang = "en",
    notes: AllNotes = False,
    threshold: Annotated[
        float | None, Option(help="A weekly count. chances.csv gives the chance of passing it.")
    ] = None,
    hub: Annotated[
        Path | None, Option(metavar="DIR", help="A forecast hub's folder. Also write a file that it accepts.")
    ] = None,
    hub_target: Annotated[
        str | None, Option(metavar="NAME", help="The hub's name for the target, if it has several.")
    ] = None,
    model: OwnModel = None,
    *,
    method: MethodOptions,
    attention: AttentionOptions,
    rt: RtOptions,
    reading: Reading,
    batching: Batching,
) -> None:
    """Forecast the next weeks, and write a report."""
    with batching.running(), output.progress_bar("Forecasting") as progress:
        import kermack
        from kermack.forecasting.hub.tasks import check_hub
        from kermack.report import page

        output.check_folder("Forecast", out, file, lang)
        data = reading.read(file, rt.disease)
        check_hub(hub, hub_target, data.series)
        page.prepare()
        result = kermack.forecast(
            data,
            threshold=threshold,
            model=model,
            as_of=as_of,
            track_record=track_record,
            progress=progress,
            **method.arguments(),
            **asdict(attention),
            **rt.arguments(),
        )
        for_hub = result.for_hub(hub, hub_target) if hub else None
        paths = _save(result, out, lang, rt.threads)
    if for_hub:
        output.show_notes(for_hub.notes)
        output.write_table(for_hub.table, out / "hub" / for_hub.name)
    _show(result, paths, lang, notes)


def repeat(
    record: Annotated[Path, Argument(metavar="RUN.JSON", help="The run.json of an earlier forecast.")],
    out: Folder,
    file: Annotated[
        list[str] | None,
        Option("--file", help="An input that has moved, or its address with the key. Repeatable."),
    ] = None,
    threads: Threads = None,
) -> None:
    """Make an earlier forecast again, exactly."""
    with output.progress_bar("Forecasting") as progress:
        from kermack.forecasting import record as records

        result, lang, notes = records.repeat(record, file, threads, progress)
        paths = _save(result, out, lang, threads)
    output.show_notes(notes)
    _show(result, paths, lang)


def demo(out: Folder = Path("demo"), lang: Lang = "en", seed: Seed = 0) -> None:
    """Simulate a surveillance file, and forecast it."""
    with output.progress_bar("Forecasting") as progress:
        import kermack
        from kermack.forecasting.demo import FILE_NAME, simulated_surveillance, with_late_reports
        from kermack.report import page
        from kermack.text.languages import Language

        page.prepare()
        output.write_table(
            with_late_reports(simulated_surveillance(seed, Language(lang)), seed), out / FILE_NAME
        )
        result = kermack.forecast(out / FILE_NAME, disease="covid-19", seed=seed, progress=progress)
        paths = kermack.save(result, out, lang=lang)
    _show(result, paths, lang)


def _save(result: "Forecast", out: Path, lang: str, threads: int | None) -> list[Path]:
    import kermack
    from kermack.runtime.forking import forking_allowed

    with nullcontext() if threads == 1 else forking_allowed():
        return kermack.save(result, out, lang=lang)


def _show(result: "Forecast", paths: list[Path], lang: str, all_notes: bool = False) -> None:
    """The notes that may call for another run, then the files, and last the answer."""
    from kermack.report.bulletin.answer import answer, pressing_notes
    from kermack.text.languages import Language

    notes = result.notes
    shown = notes if all_notes else pressing_notes(result)
    output.show_notes(shown)
    output.show_skipped(result.skipped)
    if len(shown) < len(notes):
        output.say(
            "Further notes in the report and run.json: {count}. --notes prints them.",
            count=len(notes) - len(shown),
        )
    report = next(path for path in paths if path.name == "report.html")
    folder = report.parent
    output.wrote_report(
        folder, *sorted(path.relative_to(folder).as_posix() for path in paths if path != report)
    )
    output.say("")
    for line in answer(result, Language(lang)):
        output.show("".join(letter if letter.isprintable() else " " for letter in line))
