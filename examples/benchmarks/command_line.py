"""`skfcprog predict` as a whole process: its first run, a small log and a 1 Hz log of 1000 h."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
from _timing import QUICK, command_megabytes, in_turns, python, report, seconds, simulated_voltage
from pyarrow import csv

FC1 = Path(os.environ.get("SKFCPROG_DATA", "../shared/data"), "phm2014", "FC1_half_hourly.csv")


def write_log(path, n_rows, cycling=False):
    X, voltage = simulated_voltage(n_rows, step=1000 / n_rows)
    rng = np.random.default_rng(0)
    current = np.full(n_rows, 70.0)
    if cycling:  # five levels in 20 minutes
        current = np.array([7.0, 25, 45, 70, 15])[np.arange(n_rows) // 240 % 5]
    columns = {
        "Time (h)": X[:, 0].round(6),
        "Utot (V)": (voltage + 0.012 * (70 - current)).round(3),
        "I (A)": rng.normal(current, 0.1).round(3),
    }
    names = ["Coolant temperature", *(f"Sensor {k}" for k in range(21))]
    csv.write_csv(
        pa.table(columns | {name: rng.normal(70, 0.1, n_rows).round(3) for name in names}), path
    )
    return path


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        small = FC1 if FC1.exists() else write_log(Path(folder, "simulated.csv"), 2000)
        predict = "-m", "skfcprog", "predict", small, "--until", 600, "--threshold", 3.232
        ours, imports = in_turns(python(*predict), python("-c", "import sklearn, pandas, numba"))
        report(small.name, ours, "importing scikit-learn, pandas, numba", imports)
        if not QUICK:
            first = seconds(python(*predict, NUMBA_CACHE_DIR=folder), 1, warm=False)
            print(f"First run, which compiles: {first:.1f} s")

        large = write_log(Path(folder, "1hz.csv"), 20_000 if QUICK else 3_600_000)
        arguments = ["predict", str(large), "--threshold", "5%"]
        print(f"Simulated 1 Hz log, peak memory: {command_megabytes(arguments):.0f} MB")
        if QUICK:
            sys.exit()
        cycled = write_log(Path(folder, "cycling.csv"), 3_600_000, cycling=True)
        of_cycled = ["predict", str(cycled), *arguments[2:]]
        ours, bare, unscreened, cycling = in_turns(
            python("-m", "skfcprog", *arguments),
            python("-c", f"import pandas; pandas.read_csv({str(large)!r})"),
            python("-m", "skfcprog", *arguments, "--no-screen"),
            python("-m", "skfcprog", *of_cycled),
            repeats=4,
        )
        report("Its time", ours, "pandas.read_csv", bare)
        report("The same", ours, "with --no-screen", unscreened)
        report("The same under a cycling load", cycling, "constant", ours)
        print(f"Its peak memory: {command_megabytes(of_cycled):.0f} MB")
