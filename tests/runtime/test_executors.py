import threading
import time

import pytest

import kermack
from kermack.runtime import resuming
from kermack.runtime.executors import abandoned, map_anywhere, map_tasks, meanwhile


def test_a_long_task_learns_that_its_map_was_given_up_even_from_an_inner_map():
    begun, stopped = threading.Barrier(3, timeout=30), []

    def long_task(_):
        begun.wait()
        deadline = time.monotonic() + 30
        while not abandoned() and time.monotonic() < deadline:
            time.sleep(0.001)
        stopped.append(abandoned())

    def work(task):
        if task == "fails":
            begun.wait()
            raise KeyboardInterrupt
        map_tasks(long_task, range(2), 2)

    with pytest.raises(KeyboardInterrupt):
        map_tasks(work, ["fails", "goes on"], 2)
    assert stopped == [True, True]
    assert map_tasks(lambda _: abandoned(), range(2), 2) == [False, False]


@pytest.mark.parametrize(
    ("changed", "parts"),
    [("notes.txt", 2), ("package/rates.py", 0), ("package/weights.json", 0), ("numpy-9.0.dist-info", 0)],
)
def test_no_part_is_resumed_after_the_code_or_a_library_has_changed(tmp_path, monkeypatch, changed, parts):
    (tmp_path / "package").mkdir()
    monkeypatch.setenv("KERMACK_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(resuming, "_PACKAGE", tmp_path / "package")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ZeroDivisionError), kermack.resumable():
        map_anywhere(lambda task: 1 / task, [1, 2, 0], 1, key=lambda: "job")
    (tmp_path / changed).write_text("new")
    with kermack.resumable() as resumed:
        map_anywhere(float, [1, 2, 0], 1, key=lambda: "job")
    assert resumed.parts == parts


def test_a_job_that_runs_meanwhile_is_abandoned_with_its_block():
    begun = threading.Event()

    def job():
        begun.set()
        deadline = time.monotonic() + 30
        while not abandoned() and time.monotonic() < deadline:
            time.sleep(0.001)
        return abandoned()

    with meanwhile(job) as outcome:
        assert begun.wait(30)
    assert outcome.result() is True
    begun.clear()
    with pytest.raises(KeyboardInterrupt), meanwhile(job) as outcome:
        begun.wait(30)
        raise KeyboardInterrupt
    assert outcome.result() is True
    with meanwhile(abandoned) as outcome:
        assert outcome.result() is False
