"""Time whole commands: on first use, with an empty cache, and then warm. Needs Linux or macOS.

Between its warm runs, each job times the import of NumPy and pandas, by which two machines or hours can be compared.

usage: python benchmarks/commands.py [WORD...]    (the jobs whose name has one of the words, which may be further ones)
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
EXAMPLES = Path(__file__).resolve().parents[1] / "src/kermack/examples"
WARM_RUNS = 3

PLAN = ["plan", "distancing", "--keep", "I <= 20", "--until", "500", "--minimise", "release=0:200"]
STATES = DATA / "brazil_states_covid.csv"
JOBS = {
    "simulate sir": ["simulate", "sir", "--until", "160"],
    "simulate sir, binomial": ["simulate", "sir", "--until", "160", "--engine", "binomial"],
    "analyse sir": ["analyse", "sir"],
    "fit, the school": ["fit", EXAMPLES / "school.toml", DATA / "classic/influenza_england_1978_school.csv"],
    "forecast, 27 states": [
        "forecast",
        DATA / "brazil/wcota_cases-brazil-states.csv",
        "--as-of",
        "2020-06-06",
    ],
}
# These run with a warm cache, and only once if they take over a minute.
LONG_JOBS = {
    "forecast, Minas Gerais": ["forecast", DATA / "weekly/tabnet_dengue_mg_2023.csv"],
    "forecast, 5,570 towns × 1,000 days": ["forecast", "towns.csv"],
    "forecast, 5,570 towns × 520 weeks": ["forecast", "weeks.csv", "--disease", "dengue"],
    "forecast, 5,570 with report dates": ["forecast", "late.csv"],
    "backtest, 95 origins": ["backtest", STATES, "--from", "2020-06-06", "--to", "2022-03-26"],
}
FURTHER_JOBS = {
    "help": ["--help"],
    "forecast, 27 states, 2 years": ["forecast", STATES],
    "gillespie": ["simulate", "sirs", "--until", "300", "--engine", "gillespie"],
    "plan, deterministic": PLAN,
    "plan, 1,000 uncertain runs": [*PLAN, "--set", "alpha=lognormal(median=0.09, sigma=0.08)"],
}


def measure(arguments: list, folder: str, program: tuple = ("-m", "kermack")) -> tuple[float, float]:
    """Seconds, and peak memory in MB."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *program, *map(str, arguments)],
        cwd=folder,
        env=os.environ | {"KERMACK_CACHE_DIR": f"{folder}/cache"},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"kermack {' '.join(map(str, arguments))} failed")
    return time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def write_towns(path: Path) -> None:
    """Simulated cases. It is done in a process of its own, since a child's peak memory starts from its parent's."""
    import pandas as pd
    from towns import populations, simulated_counts

    counts, dates = (
        simulated_counts(5570, 1000),
        pd.date_range("2020-03-01", periods=1000).astype(str).tolist(),
    )
    with path.open("w") as file:
        file.write("town,date,new_cases,population\n")
        for number, (size, own) in enumerate(zip(populations(len(counts)), counts, strict=True)):
            rows = zip(dates, own.tolist(), strict=True)
            file.writelines(f"Simulated town {number},{date},{cases},{size:.0f}\n" for date, cases in rows)


def write_weeks(path: Path) -> None:
    """Simulated cases of ten years, with a column for each week."""
    import pandas as pd
    from towns import simulated_counts

    counts = simulated_counts(5570, 7 * 520).reshape(5570, 520, 7).sum(axis=2)
    names = pd.Index([f"Simulated town {number}" for number in range(len(counts))], name="town")
    pd.DataFrame(counts, names, pd.date_range("2014-01-04", periods=520, freq="7D").astype(str)).to_csv(path)


def write_late(path: Path) -> None:
    """Simulated cases of half a year, by date and report date."""
    import numpy as np
    from nowcast_speed import simulated

    simulated(np.random.default_rng(1).lognormal(0.6, 1.5, 5570)).to_csv(path, index=False)


WRITERS = {"towns.csv": write_towns, "weeks.csv": write_weeks, "late.csv": write_late}


def show(name: str, arguments: list, folder: str, first: float | None = None) -> None:
    warm, imports = [], []
    while len(warm) < WARM_RUNS and not (warm and warm[0][0] > 60):
        imports += [measure([], folder, ("-c", "import numpy, pandas"))[0] for _ in range(3)]
        warm.append(measure(arguments, folder))
    seconds, memory = sorted(own for own, _ in warm), max(own for _, own in warm)
    begun, spread = "" if first is None else f"{first:.2f}", f"{seconds[0]:.1f} to {seconds[-1]:.1f}"
    figures = (
        f"{statistics.median(seconds):10.2f}{spread:>16}{statistics.median(imports):10.2f}{memory:10.0f}"
    )
    print(f"{name:36}{begun:>10}{figures}", flush=True)


def chosen(jobs: dict, by_default: bool = True) -> dict:
    words = sys.argv[1:] or [""] * by_default
    return {name: own for name, own in jobs.items() if any(word in name for word in words)}


def main() -> None:
    print(f"{'':36}{'first, s':>10}{'warm, s':>10}{'range':>16}{'import, s':>10}{'peak, MB':>10}")
    with tempfile.TemporaryDirectory() as folder:
        for name, arguments in (chosen(FURTHER_JOBS, by_default=False) | chosen(JOBS)).items():
            shutil.rmtree(Path(folder, "cache"), ignore_errors=True)
            show(name, arguments, folder, measure(arguments, folder)[0])
        if chosen(LONG_JOBS):
            measure(LONG_JOBS["forecast, Minas Gerais"], folder)  # which compiles all that they need
        for name, arguments in chosen(LONG_JOBS).items():
            if write := WRITERS.get(arguments[1]):
                with ProcessPoolExecutor(1) as pool:
                    pool.submit(write, Path(folder, arguments[1])).result()
            show(name, arguments, folder)


if __name__ == "__main__":
    main()
