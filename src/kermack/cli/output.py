"""Results go to a file or to stdout. Notes and progress go to stderr."""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from kermack.cli.language import wording
from kermack.cli.streams import discard
from kermack.text.addresses import without_credentials
from kermack.text.errors import InputError
from kermack.text.messages import Message, Note, some

if TYPE_CHECKING:
    import pandas as pd

    from kermack._types import Progress

_REGIONS_PER_KIND = 3


def worded(text: Message | str, /, **values: Any) -> str:
    """In the terminal's language. Text that comes with values is a template, and other text is never filled in."""
    say = wording()
    if isinstance(text, Message):
        return say.say(text)
    return say.say(Message(text, **values)) if values else say.translate(text)


def show(text: Message | str, /, **values: Any) -> None:
    """A line of the result, on stdout."""
    typer.echo(worded(text, **values))


def say(text: Message | str, /, **values: Any) -> None:
    """A line about the result, on stderr."""
    line = without_credentials(worded(text, **values))
    shown = "".join(c if c.isprintable() or c == "\n" else " " for c in line)
    try:
        typer.echo(shown, err=True)
    except OSError:  # a note that cannot be shown is no reason to lose the result
        discard(sys.stderr)


def show_notes(notes: Iterable[Note]) -> None:
    """Each kind of note is given in full for a few regions, and the other regions are named."""
    kinds: dict[object, list[Note]] = {}
    for note in notes:
        kinds.setdefault(str(note) if note.region is None else (note.template,), []).append(note)
    for alike in kinds.values():
        if alike[0].region is None:
            say(alike[0])
            continue
        for note in alike[:_REGIONS_PER_KIND]:
            say("{region}: {note}", region=note.region, note=note)
        others = dict.fromkeys(str(note.region) for note in alike[_REGIONS_PER_KIND:])
        if others:
            say("  Likewise in {count:d} more: {regions}", count=len(others), regions=some(others, 30))


def show_skipped(skipped: Mapping[str, Message]) -> None:
    show_notes(
        Note("left out, because {cause}", cause=cause).about(region) for region, cause in skipped.items()
    )


def wrote(*paths: Path) -> None:
    say("Wrote {files}", files=[str(path) for path in paths])


def wrote_report(folder: Path, *beside: str) -> None:
    """`beside` names the other files."""
    *others, last = beside
    files = Message("{others} and {last}", others=others, last=last) if others else last
    say("Wrote {report}, with {files} beside it", report=str(folder / "report.html"), files=files)


def protect_input(file: str | Iterable[str], *outputs: Path | None) -> None:
    inputs = [path for path in ([file] if isinstance(file, str) else file) if os.path.isfile(path)]  # noqa: PTH113
    for out in outputs:
        if out and out.is_file() and any(map(out.samefile, inputs)):
            raise InputError("this would replace the input file. Give another --out.").at(str(out))


def check_folder(kind: str, out: Path, file: str | Iterable[str], lang: str) -> None:
    """Refuse before the work what saving would refuse after it."""
    from kermack.report.saving import KINDS, existing
    from kermack.text.languages import Language

    Language(lang)
    protect_input(file, *existing(out, KINDS[kind].names))
    if out.is_file():
        raise InputError("cannot write here, since this is a file. Give a folder.").at(str(out))


def write_table(table: "pd.DataFrame", out: Path | None) -> None:
    from kermack.report.tables import csv_bytes

    write_csv(csv_bytes(table), out)


def write_csv(content: bytes, out: Path | None) -> None:
    from kermack.runtime.writing import write_together

    if out is None or str(out) == "-":
        typer.echo(content, nl=False)
    else:
        write_together({out: content})
        wrote(out)


@contextmanager
def progress_bar(label: str) -> Iterator["Progress"]:
    if not sys.stderr.isatty():  # no bar is shown, so its library need not load
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(worded(label), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
