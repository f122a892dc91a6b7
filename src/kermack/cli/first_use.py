"""A command's first use on a computer: it says that it is compiling, and does so on two cores where that helps."""

from contextlib import AbstractContextManager, nullcontext

from kermack.cli import output
from kermack.runtime.first_use import compiling_ahead

_PROJECTION = (
    "seir_steps._step_in_lanes",
    "import numpy; from kermack.forecasting.members.seir_steps import seir_steps; "
    "seir_steps(numpy.ones((1, 4)), numpy.ones((1, 3)), 1, 0)",
)
_ODE = "dormand_prince.solve", "import kermack; kermack.simulate('sir', until=1, engine='ode')"
# The engine that a command comes to last, after it has compiled others, with a program that needs it.
_NEEDED_LAST = {"forecast": _PROJECTION, "demo": _PROJECTION, "fit": _ODE}


def say_compiling() -> None:
    output.say("Compiling for this computer, which takes some seconds. The result is kept for later runs.")


def last_engine_ahead(command: str, arguments: list[str]) -> AbstractContextManager[None]:
    if command not in _NEEDED_LAST or any(word.startswith(("--help", "--threads")) for word in arguments):
        return nullcontext()
    from kermack.runtime.executors import available_threads

    engine, use = _NEEDED_LAST[command]
    program = f"import gc; gc.set_threshold(100_000); {use}"
    return compiling_ahead(engine, program) if available_threads() > 1 else nullcontext()
