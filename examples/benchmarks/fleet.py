"""`skfcprog fleet` on simulated stacks, and the ensemble's cross-validation on the HUST cells.

With SKFCPROG_OTHER set to a checkout of another version, the latter is timed against that.
"""

import os
import sys
import tempfile
from pathlib import Path

from _timing import QUICK, command_megabytes, compare, python, seconds

from skfcprog.datasets import make_fleet

# It runs under either version, and prints the best of its times.
CROSS_VALIDATION = """
import sys, timeit, pandas, skfcprog as fc
from sklearn.model_selection import GroupKFold, cross_val_predict
X = pandas.read_pickle(sys.argv[1])
y, kinds = X.pop("rul"), ("linear", "exponential")
filters = [fc.ParticleFilterForecaster(kind, random_state=0) for kind in kinds]
model = fc.LocalEnsembleRegressor([fc.RULRegressor(f, "capacity", 0.9) for f in filters])
run = lambda: cross_val_predict(model, X, y, groups=X["stack"], cv=GroupKFold(5))
print(min(timeit.repeat(run, number=1, repeat=4)))
"""


def command_line(folder, n_running):
    columns, files = ["stack", "time", "voltage"], [f"{folder}/past.csv", f"{folder}/now.csv"]
    make_fleet(6 if QUICK else 50, random_state=0)[0][columns].to_csv(files[0], index=False)
    running = make_fleet(n_running, observed_until=600, random_state=1)[0]
    running[columns].to_csv(files[1], index=False)
    arguments = ["fleet", *files, "--threshold", "2.5", "--hold", "0"]
    peak = command_megabytes(arguments)
    print(f"{n_running:,} running stacks: {peak:.0f} MB")
    for jobs in () if QUICK else (1, 2):
        time = seconds(python("-m", "skfcprog", *arguments, "--jobs", jobs), 2)
        print(f"  --jobs {jobs}: {time:.1f} s")


def against(other, folder):
    sys.path.append(str(Path(__file__).parents[1]))
    from measured_fleet import FLEETS, labelled_table

    X, y = labelled_table(*FLEETS["HUST"])
    X.assign(rul=y).to_pickle(table := Path(folder, "hust.pickle"))
    ours, theirs = (
        float(python("-c", CROSS_VALIDATION, table, **path)(cwd=folder).stdout)
        for path in ({}, {"PYTHONPATH": os.path.abspath(other)})
    )
    compare("Two filters on HUST, five folds", ours, "the other version", theirs)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        if other := os.environ.get("SKFCPROG_OTHER"):
            against(other, folder)
        for n_running in [5] if QUICK else [100, 1000]:
            command_line(folder, n_running)
