"""`PopulationRegressor` beside SurPyval's degradation analysis, and its cost by fleet size.

With SKFCPROG_OTHER set to a checkout of another version, `analyse_fleet` is timed against that.
"""

import os
import sys
import warnings
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd
from _timing import QUICK, compare, have, python

from skfcprog import PopulationRegressor

sys.path.append(str(Path(__file__).parents[1]))
from _shared import DATA
from _young_fleets import SHAPES, measured_fleets, scores, simulated_depot

# It runs under either version. One without the fleet's model needs the table twice.
HOURLY_FLEET = """
import sys, time, numpy as np, pandas as pd, skfcprog
from skfcprog.analysis import Settings, analyse_fleet
n, rng, hours = int(sys.argv[1]), np.random.default_rng(0), np.arange(5000.0)
voltage = 200 - hours / rng.lognormal(6.4, 0.2, (n, 1)) + rng.normal(0, 0.3, (n, 5000))
X = pd.DataFrame({"stack": np.arange(n).repeat(5000), "time": np.tile(hours, n)})
X["voltage"], again = voltage.ravel(), not hasattr(skfcprog, "PopulationRegressor")
for table in X[:10000], X:
    start = time.perf_counter()
    analyse_fleet(table, table if again else None, Settings("10%"))
print(time.perf_counter() - start)
"""


def ours(table, threshold):
    model = PopulationRegressor("health", threshold, direction="down").fit(table)
    return np.quantile(model.sample_lives(table), [0.05, 0.5, 0.95], axis=0, method="lower").T


def surpyval(table, threshold):
    """It gets the share of the way to the threshold, kept above 0 so that its power path fits."""
    from surpyval.degradation import DegradationAnalysis

    start = table[table["time"] <= table["time"].min() + 24].groupby("stack")["health"].median()
    start = table["stack"].map(start) if threshold == "10%" else start.median()
    level = 0.9 * start if threshold == "10%" else threshold
    loss = (start - table["health"]) / (start - level)
    rows = table.assign(loss=loss.clip(lower=1e-3)).query("time > 0")
    model = DegradationAnalysis.fit(rows["time"], rows["loss"], rows["stack"], 1.0, path="best")
    found = [
        model.predict_rul(one["time"], one["loss"], alpha_ci=0.1, random_state=0)
        for _, one in rows.groupby("stack")
    ]
    return [(one.rul_interval[0], one.rul, one.rul_interval[1]) for one in found]


def judge(method, fleets, threshold):
    quantiles, truths, refused, start = [], [], 0, perf_counter()
    for table, truth in fleets:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                quantiles += list(
                    np.nan_to_num(method(table, threshold), nan=np.inf, posinf=np.inf)
                )
            truths += truth
        except (ValueError, RuntimeError):
            refused += 1
    found = dict(scores(quantiles, truths)) if truths else {}
    return found | {"refused": refused, "seconds": (perf_counter() - start) / len(fleets)}


def hourly_fleet(n_stacks, **path):
    return float(python("-c", HOURLY_FLEET, n_stacks, **path)(cwd=Path(__file__).parent).stdout)


if __name__ == "__main__":
    seeds, shapes = (range(1), ["concave"]) if QUICK else (range(5), SHAPES)
    cases = {name: ([simulated_depot(name, seed) for seed in seeds], "10%") for name in shapes}
    cases |= measured_fleets() if (DATA / "fleets").is_dir() and not QUICK else {}
    methods = [ours, *([surpyval] if have("surpyval") and not QUICK else [])]
    ours(cases["concave"][0][0][0], "10%")  # loads the kernels
    found = {(name, m.__name__): judge(m, *case) for name, case in cases.items() for m in methods}
    print(pd.DataFrame(found).T.round(3).to_string())
    for n_stacks in () if QUICK else (100, 1000):
        job, time = f"{n_stacks:,} stacks of 5,000 hourly rows", hourly_fleet(n_stacks)
        print(f"{job}: {time:.1f} s")
        if other := os.environ.get("SKFCPROG_OTHER"):
            theirs = hourly_fleet(n_stacks, PYTHONPATH=os.path.abspath(other))
            compare(job, time, "the other version", theirs)
