"""What was released may grow, but nothing in it may go or change."""

import hashlib

import pandas as pd
import pytest
import typer

from released import FOLDER, interface, outputs, record

# A release's folder is closed once it is out. If this fails, restore the files: do not change the digest.
DIGESTS = {"0.1.0": "9064cb15be0f1941", "0.2.0": "4bf32b34b5ed7c9b"}


@pytest.mark.parametrize("version", DIGESTS)
def test_a_released_folder_is_never_changed(version):
    files = sorted((FOLDER / version).glob("[a-z]*"))
    assert hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:16] == DIGESTS[version]


@pytest.mark.usefixtures("among_the_files")
@pytest.mark.parametrize("part", record.PARTS)
def test_nothing_released_is_lost_or_changed(part):
    describe, starts = record.PARTS[part]
    released = [line for line in record.recorded() if line[0].startswith(starts)]
    assert len(released) > 10
    broken = record.breaks(released, dict(describe()))
    assert not broken, "\n".join(broken)


def test_every_recorded_line_is_checked():
    starts = tuple(start for _, own in record.PARTS.values() for start in own)
    assert [subject for subject, _ in record.recorded() if not subject.startswith(starts)] == []


@pytest.mark.parametrize(
    ("later", "is_broken"),
    [
        (lambda data, runs=1, *, seed=0: None, False),
        (lambda data, runs=1, more=2, *, seed=0, other=3: None, False),
        (lambda data=None, runs=1, seed=0: None, False),
        (lambda data, runs=1: None, True),
        (lambda data, runs=2, *, seed=0: None, True),
        (lambda data, runs, *, seed=0: None, True),
        (lambda data, more=2, runs=1, *, seed=0: None, True),
        (lambda data, *, runs=1, seed=0: None, True),
        (lambda data, /, runs=1, *, seed=0: None, True),
        (lambda table, runs=1, *, seed=0: None, True),
        (lambda data, runs=1, *, seed=0, needed: None, True),
    ],
)
def test_the_check_tells_an_addition_from_a_break_in_a_function(later, is_broken):
    released = list(interface.function("f", lambda data, runs=1, *, seed=0: None))
    assert bool(record.breaks(released, dict(interface.function("f", later)))) == is_broken


def test_the_check_tells_an_addition_from_a_break_in_a_command():
    def described(function):
        app = typer.Typer(add_completion=False)
        app.command()(function)
        return list(interface.command("c", typer.main.get_command(app)))

    def released(model: str, data: str, weeks: int = 4): ...
    def added(model: str, data: str, weeks: int = 4, days: int = 1): ...
    def swapped(data: str, model: str, weeks: int = 4): ...
    def other_default(model: str, data: str, weeks: int = 5): ...
    def lost(model: str, data: str): ...
    def needs_more(model: str, data: str, more: str, weeks: int = 4): ...

    later = (added, swapped, other_default, lost, needs_more)
    assert [own for own in later if not record.breaks(described(released), dict(described(own)))] == [added]


@pytest.mark.parametrize(
    ("columns", "keys", "is_broken"),
    [("axb", "yqp", False), ("a", "pq", True), ("ba", "pq", True), ("ab", "p", True)],
)
def test_the_check_tells_an_addition_from_a_break_in_a_result(columns, keys, is_broken):
    def described(columns, keys):
        return list(
            outputs.shape("r", {"table": pd.DataFrame(columns=list(columns)), "json": [dict.fromkeys(keys)]})
        )

    assert bool(record.breaks(described("ab", "pq"), dict(described(columns, keys)))) == is_broken


def test_recording_only_adds(tmp_path):
    record.add({"table": ["a"], "other": ["x"]}, "1", tmp_path)
    record.add({"table": ["a", "b"], "other": ["x"]}, "2", tmp_path)
    for version in "123":
        with pytest.raises(SystemExit, match="other is gone"):
            record.add({"table": ["a", "b", "c"]}, version, tmp_path)
    assert record.recorded(tmp_path) == [("table", ["a"]), ("other", ["x"]), ("table", ["a", "b"])]
