"""On a real Dask scheduler with worker processes, on loopback; and resuming."""

import itertools
import os
import re
import shutil
import signal
import subprocess
import sys
import time

import distributed
import pandas as pd
import pytest
from helpers import exponential, frame, sir

import kermack
from kermack.examples.files import example_files
from kermack.runtime.writing import cache_folder

pytestmark = pytest.mark.xdist_group("dask")
DATA = pd.concat(
    frame(exponential(0.01 * n - 0.03, 90, 50 * n), region=f"Town {n}", population=10**6)
    for n in range(1, 13)
)
UNCERTAIN = sir(parameters={"beta": "uniform(low=0.2, high=0.4)", "gamma": 0.1})
STUDY = {
    "scenarios": [{"name": str(gamma), "set": {"gamma": gamma}} for gamma in (0.1, 0.15, 0.2)],
    "capacity": {"I": 200},
}


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """The workers have no nanny, so one that is killed stays dead."""
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", scheduler_kwargs={"dashboard": False}
    ) as scheduler:
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            scheduler.scheduler_address,
            "--nthreads=1",
            "--no-nanny",
            "--no-dashboard",
        ]
        command += [
            "--host=127.0.0.1",
            "--dashboard-address=127.0.0.1:0",
            f"--local-directory={tmp_path_factory.mktemp('dask')}",
        ]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            with distributed.Client(scheduler, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=120)
                yield scheduler.scheduler_address, client
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def school(tmp_path, **options):
    for name, text in example_files("school").items():
        (tmp_path / name).write_text(text, "utf-8")
    return kermack.fit(tmp_path / "school.toml", tmp_path / "school.csv", chains=2, **options).summary


JOBS = {
    "backtest": lambda _: (
        kermack.backtest(DATA, start="2021-02-13", end="2021-03-06", members=False).quantiles
    ),
    "compare": lambda _: kermack.compare(UNCERTAIN, STUDY, until=60, engine="binomial", runs=50).outcomes,
    "plan": lambda _: kermack.plan(sir(), keep="I <= 200", until=200, maximise={"beta": (0.1, 0.4)}).grid,
    "sensitivity": lambda _: kermack.sensitivity(
        UNCERTAIN, of="final(R)", until=50, vary={"gamma": (0.1, 0.2)}, samples=16
    ),
    "quantiles": lambda _: (
        kermack.simulate_quantiles(UNCERTAIN, runs=10_000, until=5, engine="binomial").table
    ),
    "nuts": lambda folder: school(folder, draws=100, warmup=100),
    "particle": lambda folder: school(folder, method="particle", draws=50, warmup=10, particles=64),
}


def tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_a_cluster_gives_identical_results(dask, job, tmp_path):
    before = tasks_done(dask[1])
    with kermack.cluster(scheduler=dask[0]):
        remote = job(tmp_path)
    assert tasks_done(dask[1]) > before
    assert remote.equals(job(tmp_path))


def test_bad_input_on_a_worker_comes_back_as_its_message(dask):
    with kermack.cluster(scheduler=dask[0]), pytest.raises(kermack.InputError, match='flow "recovery"'):
        kermack.compare(
            sir(parameters={"beta": 0.3, "gamma": "0.1 - t / 100"}), {"scenarios": [{"name": "a"}]}, until=50
        )


def test_killing_a_worker_in_the_middle_loses_nothing(dask):
    address, client = dask
    processes = client.run(os.getpid)

    def kill_the_holder_of_the_job(done, total):
        if done == 2:
            holder = next(
                worker
                for worker, keys in client.has_what().items()
                if any(str(key).startswith("job-") for key in keys)
            )
            os.kill(processes[holder], signal.SIGTERM if sys.platform == "win32" else signal.SIGKILL)

    with kermack.cluster(scheduler=address):
        remote = kermack.forecast(DATA, progress=kill_the_holder_of_the_job)
    local = kermack.forecast(DATA)
    assert len(client.nthreads()) == 1
    for table in ("quantiles", "rt", "projection", "track_record"):
        assert getattr(remote, table).equals(getattr(local, table))


def test_the_command_starts_its_own_workers(cli, tmp_path):
    DATA.to_csv(tmp_path / "cases.csv", index=False)
    arguments = ["forecast", str(tmp_path / "cases.csv"), "--no-track-record", "--out"]
    done = subprocess.run(
        [sys.executable, "-m", "kermack", *arguments, tmp_path / "a", "--workers", "2"],
        capture_output=True,
        text=True,
    )
    assert (
        done.stderr.replace(str(tmp_path / "a"), str(tmp_path / "b")) == cli(*arguments, tmp_path / "b").err
    )
    assert [path.read_bytes() for path in sorted((tmp_path / "a").iterdir())] == [
        path.read_bytes() for path in sorted((tmp_path / "b").iterdir())
    ]


def interrupted_after(parts, **options):
    calls = itertools.count(1)

    def interrupt(done, total):
        if next(calls) == parts:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), kermack.resumable():
        kermack.forecast(DATA, threads=1, progress=interrupt, track_record=False, **options)


def test_a_batch_resumes_only_with_the_same_data_and_settings(tmp_path, monkeypatch):
    whole = kermack.forecast(DATA, track_record=False).projection
    monkeypatch.setenv("KERMACK_CACHE_DIR", str(tmp_path))
    interrupted_after(5)
    for data, options in (
        (DATA.assign(new_cases=DATA["new_cases"] + 1), {}),
        (DATA, {"seed": 1}),
        (DATA, {"as_of": "2021-03-27"}),
    ):
        with kermack.resumable() as resumed:
            kermack.forecast(data, track_record=False, **options)
        assert resumed.parts == 0
    damaged = next((cache_folder() / "unfinished").iterdir())
    damaged.write_bytes(damaged.read_bytes()[:-9])
    with kermack.resumable() as resumed:
        assert kermack.forecast(DATA, track_record=False).projection.equals(whole)
    assert (resumed.parts, list((cache_folder() / "unfinished").iterdir())) == (4, [])


def test_a_killed_command_goes_on_where_it_was(cli, tmp_path, monkeypatch):
    DATA.to_csv(tmp_path / "cases.csv", index=False)
    arguments = [
        "backtest",
        str(tmp_path / "cases.csv"),
        "--from",
        "2021-01-23",
        "--to",
        "2021-03-20",
        "--threads",
        "1",
        "--out",
    ]
    kermack.backtest(DATA, start="2021-03-20", end="2021-03-20")  # so that there are engines to copy
    shutil.copytree(
        cache_folder().parent,
        tmp_path / "cache",
        ignore=shutil.ignore_patterns("unfinished", "*.tmp*", "*.partial"),
    )
    monkeypatch.setenv("KERMACK_CACHE_DIR", str(tmp_path / "cache"))
    with subprocess.Popen([sys.executable, "-m", "kermack", *arguments, tmp_path / "a"]) as process:
        while process.poll() is None and len(list(cache_folder().glob("unfinished/*"))) < 2:
            time.sleep(0.02)
        process.kill()
    assert re.search(r"of which [1-8] part", cli(*arguments, tmp_path / "a").err)
    assert "interrupted" not in cli(*arguments, tmp_path / "b").err
    assert (tmp_path / "a/forecast.csv").read_bytes() == (tmp_path / "b/forecast.csv").read_bytes()
