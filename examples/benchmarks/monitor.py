"""
A month added to a year's history
=================================

Time `skfcprog update` on a simulated depot's thirteenth month, beside `skfcprog fleet` on all rows
in one Parquet file. Compare their lives, and the history's size with that of the CSV files.
Then kill updates at random moments.
"""

import io
import json
import multiprocessing
import shutil
import tempfile
import time
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd
from _timing import QUICK, report, seconds

from skfcprog.cli import main
from skfcprog.datasets import make_depot
from skfcprog.monitoring import Monitor

N_BUSES, N_MONTHS = (2, 2) if QUICK else (20, 13)
SPAWN = multiprocessing.get_context("spawn")


def simulated_rows() -> pd.DataFrame:
    age = N_MONTHS * 400 / 8000
    log = make_depot(N_BUSES, designs={"A": 1}, ages=(age, age), random_state=0).log
    dates = pd.Timestamp("2025-01-01 06:00") + pd.to_timedelta(log["time"], unit="h").dt.round("s")
    rows = log.drop(columns="design").assign(time=dates).round({"voltage": 2, "current": 1})
    return rows[dates < pd.Timestamp("2025-01-01") + pd.DateOffset(months=N_MONTHS)]


def run(*arguments: object) -> str:
    with redirect_stdout(io.StringIO()) as output:
        assert main([*map(str, arguments), "--threshold", "10%"]) == 0
    return output.getvalue()


def lives(*arguments: object) -> np.ndarray:
    stacks = json.loads(run(*arguments, "--json"))["stacks"]
    return np.array([stack["operating"]["rul"]["median"] for stack in stacks], dtype=float)


def write_files(rows: pd.DataFrame, folder: Path, period: str) -> None:
    for (bus, name), own in rows.groupby(["stack", rows["time"].dt.to_period(period)]):
        (folder / bus).mkdir(parents=True, exist_ok=True)
        own.drop(columns="stack").to_csv(folder / bus / f"{name}.csv", index=False)


def size(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def measure(rows: pd.DataFrame, folder: Path, period: str, kind: str) -> None:
    logs, project, before = folder / "logs", folder / "project", folder / "before"
    rows.to_parquet(folder / "all.parquet", index=False)
    is_new = rows["time"] >= rows["time"].max().normalize().replace(day=1)
    write_files(rows[~is_new], logs, period)
    run("init", logs, project)
    run("update", project)
    shutil.copytree(project, before)
    csv_bytes = size(logs)
    shutil.rmtree(logs)
    write_files(rows[is_new], logs, period)

    update = fleet = np.inf
    for _ in range(1 if QUICK else 4):
        shutil.rmtree(project)
        shutil.copytree(before, project)
        update = min(update, seconds(lambda: run("update", project), 1, warm=False))
        fleet = min(fleet, seconds(lambda: run("fleet", folder / "all.parquet"), 1, warm=False))
    report(f"update with {kind} files", update, "fleet on Parquet", fleet)
    apart = np.abs(lives("update", project) / lives("fleet", folder / "all.parquet") - 1).max()
    share = size(project / "history") / (csv_bytes + size(logs))
    print(f"  the lives differ by {apart:.2%} at most; the history is {share:.3f} of the CSVs")


def kill_at_random(rows: pd.DataFrame, folder: Path, n_kills: int) -> None:
    """Kill an update, and see that the next one leaves the very history that it would have."""
    logs, project, before = folder / "logs", folder / "project", folder / "before"
    rows = rows[rows["stack"].isin(["B01", "B02"]) & (rows["time"] < "2025-03-01")]
    write_files(rows[rows["time"] < "2025-01-20"], logs, "M")
    run("init", logs, project)
    run("update", project)
    write_files(rows, logs, "M")
    shutil.copytree(project, before)
    duration = seconds(lambda: run("update", project), 1, warm=False)
    expected = pd.read_parquet(project / "history"), Monitor(project).runs()
    n_whole = 0
    # Most of the writing is done early, so half of the kills come in the first tenth.
    for share in np.random.default_rng(0).random(n_kills) ** np.log2(10):
        shutil.rmtree(project)
        shutil.copytree(before, project)
        ready = SPAWN.Event()
        process = SPAWN.Process(target=update_when_loaded, args=(project, ready))
        process.start()
        ready.wait()
        time.sleep(share * duration)
        process.kill()
        process.join()
        run("update", project)
        found = pd.read_parquet(project / "history"), Monitor(project).runs()
        n_whole += all(map(pd.DataFrame.equals, found, expected))
    print(f"killed at {n_kills} random moments, the history was whole after {n_whole}")


def update_when_loaded(project: Path, ready) -> None:
    monitor = Monitor(project)
    monitor.table()
    ready.set()
    monitor.update()


if __name__ == "__main__":
    all_rows = simulated_rows()
    for period, kind in [("M", "monthly"), ("D", "daily")][: 1 if QUICK else 2]:
        with tempfile.TemporaryDirectory() as temporary:
            measure(all_rows, Path(temporary), period, kind)
    with tempfile.TemporaryDirectory() as temporary:
        kill_at_random(all_rows, Path(temporary), 0 if QUICK else 50)
