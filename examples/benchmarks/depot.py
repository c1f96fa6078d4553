"""`skfcprog fleet` on a folder of simulated logs at 1 Hz, and `predict` on one very long log.

With SKFCPROG_OTHER set to a checkout of another version, that is timed on the same files.
"""

import os
import tempfile
from pathlib import Path

import pandas as pd
from _timing import QUICK, command_megabytes, compare, peak_megabytes, python, seconds

from skfcprog.datasets import make_service_stack

HOURS, N_STACKS = (3, 2) if QUICK else (1000, 16)
CAPPED = "import resource; resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2)\n"


def write_log(path, hours, seed, columns):
    log = make_service_stack("bench", hours, step=1 / 3600, random_state=seed)[["time", *columns]]
    log["time"] = pd.Timestamp("2025-01-01") + pd.to_timedelta(log.index, unit="s")
    log.to_parquet(path)


def depot(folder):
    for k in range(N_STACKS):
        write_log(folder / f"B{k}.parquet", HOURS, k, ["voltage", "current", "coolant_temperature"])
    arguments = ["fleet", str(folder), "--threshold", "10%"]
    print(f"{N_STACKS} stacks: {command_megabytes(arguments):.0f} MB", flush=True)
    if QUICK:
        return
    one, two = (
        seconds(python("-m", "skfcprog", *arguments, "--jobs", n), 2, False) for n in (1, 2)
    )
    compare("Two jobs", two, "one job", one)
    if other := os.environ.get("SKFCPROG_OTHER"):
        # An older version takes no folder, and needs the stacks to predict as well.
        files = [str(folder / "*.parquet")] * 2
        run = python("-m", "skfcprog", "fleet", *files, *arguments[2:], PYTHONPATH=other)
        compare("One job", one, "the other version", seconds(lambda: run(cwd=folder), 1, False))
    for k in range(N_STACKS, 10 * N_STACKS):
        os.link(folder / f"B{k % N_STACKS}.parquet", folder / f"B{k}.parquet")
    print(f"{10 * N_STACKS} stacks: {command_megabytes(arguments):.0f} MB", flush=True)


def long_log(path):
    write_log(path, 10 * HOURS, 0, ["voltage", "current"])
    arguments = ["predict", str(path), "--threshold", "30%"]
    run = (
        f"import sys; from skfcprog.cli import main; sys.argv[1:] = {arguments}; assert not main()"
    )
    peak = peak_megabytes(CAPPED + run)
    print(f"{36_000 * HOURS:,} rows under a cap of 4 GB: {peak:.0f} MB")


if __name__ == "__main__":
    for job in [depot] if QUICK else [depot, lambda folder: long_log(folder / "long.parquet")]:
        with tempfile.TemporaryDirectory() as folder:
            job(Path(folder))
