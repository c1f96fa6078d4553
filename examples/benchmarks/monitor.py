"""
A month added to a year's history
=================================

Time `skfcprog update` on a simulated depot's thirteenth month, beside `skfcprog fleet` on all rows
in one Parquet file. Compare their lives, and the history's size with that of the CSV files.
"""

import io
import json
import shutil
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd
from _timing import QUICK, report, seconds

from skfcprog.cli import main
from skfcprog.datasets import make_depot

N_BUSES, N_MONTHS = (2, 2) if QUICK else (20, 13)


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


if __name__ == "__main__":
    all_rows = simulated_rows()
    for period, kind in [("M", "monthly"), ("D", "daily")][: 1 if QUICK else 2]:
        with tempfile.TemporaryDirectory() as temporary:
            measure(all_rows, Path(temporary), period, kind)
