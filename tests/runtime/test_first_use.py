import pytest

from kermack.cli import first_use as command_line
from kermack.engines.ode import dormand_prince
from kermack.forecasting.members import seir_steps
from kermack.runtime import first_use


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("KERMACK_CACHE_DIR", str(tmp_path))


def test_an_engine_is_waited_for_and_then_no_longer_compiled_ahead():
    index, said = first_use.machine_code_folder() / "engines" / "file.run-12.py311.nbi", []
    program = f"import pathlib, time; time.sleep(0.2); p = pathlib.Path({str(index)!r}); p.parent.mkdir(); p.touch()"
    with first_use.on_compiling(lambda: said.append(1)), first_use.compiling_ahead("file.run", program):
        first_use.wait_if_compiling("file.run")
        assert first_use.is_in_cache("file.run")
        first_use.announce_compiling()
    assert said == [1]
    with first_use.compiling_ahead("file.run", program):
        assert not first_use._ahead


def test_the_other_process_ends_with_the_command():
    with first_use.compiling_ahead("file.run", "import time; time.sleep(600)"):
        (process,) = first_use._ahead.values()
    assert process.poll() is not None


def test_with_no_cache_nothing_is_compiled_ahead(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("KERMACK_CACHE_DIR", str(tmp_path / "file/cache"))
    with first_use.compiling_ahead("file.run", "pass"):
        assert not first_use._ahead


@pytest.mark.parametrize(
    ("command", "engine"), [("forecast", seir_steps._step_in_lanes), ("fit", dormand_prince.solve)]
)
def test_a_commands_program_uses_the_engine_that_it_names(command, engine, monkeypatch):
    asked, used = [], []
    monkeypatch.setattr(command_line, "compiling_ahead", lambda *args: asked.extend(args))
    monkeypatch.setattr("kermack.runtime.executors.available_threads", lambda: 2)
    monkeypatch.setattr("gc.set_threshold", lambda _: None)
    command_line.last_engine_ahead(command, [])
    module, function = engine.py_func.__module__, engine.py_func.__name__
    assert module.endswith("." + asked[0].removesuffix(f".{function}"))
    monkeypatch.setattr(f"{module}.{function}", lambda *args: used.append(1) or engine(*args))
    exec(asked[1])
    assert used
