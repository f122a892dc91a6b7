"""The `kermack` command. Each subcommand imports the library only when it runs, to keep --help quick."""

import atexit
import gc
import sys
from typing import Annotated

import typer

from kermack._version import __version__
from kermack.cli import first_use, modelling, process, surveillance, web
from kermack.cli.failures import DEBUG_FLAG, explained
from kermack.cli.language import code_for, speaking, spoken_code
from kermack.cli.options import Lang
from kermack.cli.parsing import Command, Group, with_lang
from kermack.cli.stopping import stoppable
from kermack.cli.streams import prepare_streams
from kermack.runtime.first_use import on_compiling
from kermack.text.codes import known_code

app = typer.Typer(
    cls=Group,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (*surveillance.COMMANDS, *modelling.COMMANDS, web.app):
    app.command(cls=Command)(with_lang(command))


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"kermack {__version__}")
        raise typer.Exit


@app.callback()
def _kermack(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
    debug: Annotated[bool, typer.Option(DEBUG_FLAG, help="Show the traceback of any failure.")] = False,
    lang: Lang = "en",
) -> None:
    """Epidemic models, Rt and forecasts, from a surveillance file to a report."""
    known_code(lang)
    context.default_map = {str(context.invoked_subcommand): {"lang": spoken_code()}}
    context.with_resource(first_use.last_engine_ahead(str(context.invoked_subcommand), sys.argv[1:]))
    if "--help" not in sys.argv:
        process.put_off_numpy_tools()


def main() -> None:
    process.tune_interpreter()
    prepare_streams()
    arguments = [word for word in sys.argv[1:] if word != DEBUG_FLAG]  # it may follow the subcommand too
    try:
        with (
            speaking(code_for(arguments)),
            explained(debug=DEBUG_FLAG in sys.argv[1:]),
            stoppable(),
            on_compiling(first_use.say_compiling),
        ):
            # Where the arguments are left to it, Click expands wildcards on Windows, whose shells do not.
            app(arguments if DEBUG_FLAG in sys.argv[1:] else None, prog_name="kermack")
    finally:
        atexit.register(gc.freeze)  # and so would the collections while Python shuts down
