import errno
import os
import sys
import time

import pytest

from kermack.runtime import forking
from kermack.runtime.forking import forking_allowed, map_from_both_ends

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux copies the process")


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(forking, "available_threads", lambda: 2)


def is_gone(process):
    try:
        os.kill(process, 0)
    except ProcessLookupError:
        return True
    return False


def wait_for(path):
    deadline = time.monotonic() + 30
    while not path.exists() and time.monotonic() < deadline:
        time.sleep(0.005)


def test_the_copy_does_the_last_tasks_and_is_gone_afterwards(tmp_path):
    def work(task):
        (tmp_path / str(task)).touch()
        if task == 0:
            wait_for(tmp_path / "1")
        return task, os.getpid(), bytes(300_000)  # more than a pipe holds

    with forking_allowed():
        tasks, processes, _ = zip(*map_from_both_ends(work, range(6)), strict=True)
    assert tasks == (0, 1, 2, 3, 4, 5)
    assert processes[-1] != os.getpid()
    assert is_gone(processes[-1])


@pytest.mark.parametrize("fault", [lambda: time.sleep(600), lambda: 1 / 0, lambda: os.kill(os.getpid(), 9)])
def test_a_copy_that_hangs_or_fails_costs_no_result(fault, tmp_path):
    original = os.getpid()

    def work(task):
        if os.getpid() != original and task == 3:
            (tmp_path / str(os.getpid())).touch()
            (tmp_path / "reached").touch()
            fault()
        if task == 0:
            wait_for(tmp_path / "reached")
        return task**2

    with forking_allowed():
        assert map_from_both_ends(work, range(6)) == [0, 1, 4, 9, 16, 25]
    assert [is_gone(int(path.name)) for path in tmp_path.glob("[0-9]*")] == [True]


def test_the_error_of_a_task_is_raised_whichever_process_met_it():
    with forking_allowed(), pytest.raises(ZeroDivisionError):
        map_from_both_ends(lambda task: 1 / (5 - task), range(6))


def test_the_work_is_done_where_the_system_refuses_a_copy(monkeypatch):
    def refuse():
        raise OSError(errno.ENOMEM, "no room")

    monkeypatch.setattr(os, "fork", refuse)
    with forking_allowed():
        assert map_from_both_ends(str, range(4)) == ["0", "1", "2", "3"]


def test_the_library_copies_nothing_unless_allowed(monkeypatch):
    monkeypatch.setattr(os, "fork", lambda: pytest.fail("it forked"))
    assert map_from_both_ends(str, range(4)) == ["0", "1", "2", "3"]
