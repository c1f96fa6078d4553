"""
A file for each bus and day
===========================

Time `skfcprog fleet` on a folder of small CSV files and on the same simulated rows in one Parquet
file, and compare the difference with pandas' reading of the small files.
"""

import io
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd
from _timing import QUICK, in_turns, report

from skfcprog.cli import main

N_BUSES, N_DAYS = (2, 10) if QUICK else (10, 100)


def simulated_bus(number: int, rows_a_day: int) -> pd.DataFrame:
    hours = np.arange(N_DAYS * rows_a_day) * 24 / rows_a_day
    noise = np.random.default_rng(number).normal(size=(3, len(hours)))
    columns = {
        "timestamp": pd.Timestamp("2025-01-01") + pd.to_timedelta(hours, unit="h").round("s"),
        "voltage (V)": (250 - 0.002 * (1 + number / 10) * hours + 0.2 * noise[0]).round(2),
        "current (A)": (200 + noise[1]).round(1),
        "coolant (°C)": (70 + noise[2]).round(1),
    }
    return pd.DataFrame(columns).assign(bus=f"B{number}")


def run(*arguments: object) -> None:
    with redirect_stdout(io.StringIO()):
        assert main([*map(str, arguments), "--threshold", "10%"]) == 0


def measure(folder: Path, rows_a_day: int) -> None:
    rows = pd.concat(simulated_bus(number, rows_a_day) for number in range(N_BUSES))
    rows.to_parquet(folder / "all.parquet", index=False)
    for (bus, day), own in rows.groupby(["bus", rows["timestamp"].dt.date]):
        (folder / "days" / bus).mkdir(parents=True, exist_ok=True)
        own.to_csv(folder / "days" / bus / f"{day}.csv", index=False)
    paths = list(folder.glob("days/*/*.csv"))
    daily, as_one, by_pandas, first_look = in_turns(
        lambda: run("fleet", folder / "days"),
        lambda: run("fleet", folder / "all.parquet"),
        lambda: [pd.read_csv(path) for path in paths],
        lambda: run("init", folder / "days", folder / "project"),
    )
    job = f"{len(paths):,} files of {rows_a_day:,} rows"
    report(f"{job}, more than as one Parquet file", daily - as_one, "pandas' reading", by_pandas)
    report(f"init on {job}", first_look, "fleet", daily)


if __name__ == "__main__":
    for rows_a_day in (144,) if QUICK else (144, 1440, 8640):
        with tempfile.TemporaryDirectory() as temporary:
            measure(Path(temporary), rows_a_day)
