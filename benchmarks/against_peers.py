"""Run each job in Kermack and in its peers, check that they agree, and print how many times quicker Kermack is.

Every entrant is a process of its own. After their first use they take turns, round after round, and each round gives
one ratio. So a slow spell of the machine falls on both sides of a ratio.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from towns import simulated_counts

from kermack.examples.files import example_files
from kermack.runtime.executors import available_threads

HERE = Path(__file__).resolve().parent / "peers"
JOBS = {
    "chain binomial, runs/s": (
        ["binomial_checked_each_time", "binomial"],
        ["numpy_binomial", "jax_binomial", "epydemix_binomial"],
    ),
    "ode, parameter sets/s": (["ode"], ["diffrax_ode", "scipy_ode"]),
    "gillespie, events/s": (["gillespie", "gillespie_on_one_thread"], ["rebop_gillespie"]),
    "large ode, parameter sets/s": (["large_ode"], ["diffrax_large_ode", "scipy_large_ode"]),
    "large gillespie, events/s": (["large_gillespie"], ["rebop_large_gillespie"]),
    "cori, series/s": (["cori"], ["epiestim.R"]),
    "nuts, effective draws/s": (["nuts"], ["stan.R"]),
}


class Entrant:
    """It answers once after its first use, and then once for each line that it is sent."""

    def __init__(self, name, command, folder, cache, stack):
        self.name, self.rates, self.seconds = name, [], []
        self._errors = stack.enter_context(tempfile.TemporaryFile("w+"))  # noqa: SIM115
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": self._errors}
        settings = os.environ | {"KERMACK_CACHE_DIR": cache, "OPENBLAS_NUM_THREADS": "1"}
        self._process = stack.enter_context(
            subprocess.Popen(command, cwd=folder, env=settings, text=True, **pipes)
        )
        self.answer = self._reply()

    def take_turn(self, counts=True):
        print(file=self._process.stdin, flush=True)
        reply = self._reply()
        if counts:
            self.seconds.append(reply["seconds"])
            self.rates.append(reply["work"] / reply["seconds"])

    def _reply(self):
        for line in self._process.stdout:
            if line.startswith("{"):
                return json.loads(line)
        self._errors.seek(0)
        raise SystemExit(f"{self.name} failed:\n{self._errors.read()[-2000:]}")


def writing_time(size):
    """Of filling so many bytes of new memory on all cores, which no engine with that output can avoid."""
    threads = available_threads() if size > 2**22 else 1
    with ThreadPoolExecutor(threads) as pool:
        began, parts = time.perf_counter(), np.array_split(np.zeros(size // 8), threads)
        list((pool.map if threads > 1 else map)(lambda part: part.fill(1), parts))
        return time.perf_counter() - began


def agree(own, other):
    gap = np.abs(np.subtract(own["mean"], other["mean"]))
    allowed = (
        own["tolerance"] * np.abs(own["mean"])
        if "tolerance" in own
        else 4 * np.hypot(own["error"], other["error"])
    )
    return bool((gap <= allowed).all())


def spread(ratios):
    digits = 1 if np.median(ratios) < 30 else 0
    return f"{np.median(ratios):,.{digits}f}× ({min(ratios):,.{digits}f} to {max(ratios):,.{digits}f})"


def show(entrant, rest, is_cold=True):
    first = f"first use {entrant.answer['first']:5.1f} s" if is_cold else ""
    print(f"  {entrant.name:36}{first:18}warm {np.median(entrant.rates):14,.1f}   {rest}", flush=True)


def compare(ours, theirs, options, folder):
    """Returns how many peers disagree."""
    with tempfile.TemporaryDirectory() as cache, ExitStack() as stack:
        own = [
            Entrant(f"Kermack {name}", [sys.executable, HERE / "own.py", name], folder, cache, stack)
            for name in ours
        ]
        peers, writing = [], []
        for name in theirs:
            if not name.endswith(".R"):
                command = [options.python.absolute(), HERE / "python_peers.py", name]
            elif shutil.which("Rscript"):
                command = ["Rscript", HERE / name]
            else:
                print(f"  {name} was not run: install R, with r-cran-epiestim, r-cran-rstan and r-cran-bh")
                continue
            peers.append(Entrant(name, command, folder, cache, stack))
        own[0].take_turn(counts=False)  # in which a binomial's step check goes from interpreted to compiled
        for _ in range(options.rounds):
            for entrant in own + peers:
                entrant.take_turn()
            writing.append(writing_time(own[0].answer["bytes"]))
    for entrant in own:
        times, size = spread(np.divide(entrant.seconds, writing)), entrant.answer["bytes"] / 1e6
        show(entrant, f"takes {times} the writing of its {size:,.1f} MB", is_cold=entrant is own[0])
    agreed = [all(agree(entrant.answer, peer.answer) for entrant in own) for peer in peers]
    for peer, agrees in zip(peers, agreed, strict=True):
        ratios = " and ".join(spread(np.divide(entrant.rates, peer.rates)) for entrant in own)
        show(peer, f"Kermack {ratios}, {'answers agree' if agrees else 'ANSWERS DIFFER'}")
    return agreed.count(False)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", type=Path, help="a Python that has peers/requirements.txt")
    parser.add_argument("words", nargs="*", help="only the jobs whose name starts with one of these")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--no-stan", action="store_true", help="leave out the fit, which takes Stan minutes")
    options, disagreements = parser.parse_args(), 0
    with tempfile.TemporaryDirectory() as folder:
        counts = simulated_counts(5570, 1000)
        np.save(f"{folder}/counts.npy", counts)
        np.savetxt(f"{folder}/counts.csv", counts[:4], "%d", ",")
        for name, text in example_files("school").items():
            Path(folder, name).write_text(text, "utf-8")
        for job, (ours, theirs) in JOBS.items():
            if job.startswith(tuple(options.words) or "") and not (options.no_stan and "stan.R" in theirs):
                print(job, flush=True)
                disagreements += compare(ours, theirs, options, folder)
    return disagreements


if __name__ == "__main__":
    sys.exit(main())
