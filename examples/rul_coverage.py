"""How often the default forecaster's 90% RUL interval holds, on simulators unlike its model.

Each simulated stack fails near 1000 h. It is cut at a random 30-80% of its life, and the true
RUL is read from its noise-free indicator.
"""

import numpy as np
import pandas as pd
from _shared import options, show
from _variable_load import simulated_log
from joblib import Parallel, delayed

from skfcprog import TrendRecoveryForecaster
from skfcprog.base import end_of_life
from skfcprog.datasets import make_stack

GENERATORS = "gamma", "recovery", "knee", "A", "B", "C", "chp"
# Apart from the seeds on which the model's priors were chosen.
FIRST_SEED = 1000


def one_stack(generator, seed):
    if generator in GENERATORS[:3]:
        log, hold = make_stack(3000, ageing=generator, random_state=seed), 24
        X, y, truth = log[["time"]], log["voltage"], log["true_voltage"]
    else:  # these loads change every 12 h or sooner
        log, hold = simulated_log(generator, seed, duration=3000, step=1), 6
        X, y, truth = log[["time", "current"]], log["rplr"], log["true_rplr"]
    threshold = truth[log["time"].between(900, 1100)].median()
    end = end_of_life(log["time"], truth, threshold, hold=hold)
    past = log["time"] <= np.random.default_rng(seed).uniform(0.3, 0.8) * end
    model = TrendRecoveryForecaster(random_state=seed).fit(X[past], y[past])
    rul = model.predict_rul(threshold, hold=hold, horizon=2000, X=X[~past], n_samples=500)
    true_rul, (lower, upper) = end - rul.time, rul.interval(0.9)
    return {
        "generator": generator,
        "covered": lower <= true_rul <= upper,
        "failed sooner": true_rul < lower,
        "failed later": true_rul > upper,
        "median error": abs(min(rul.median(), 2000) - true_rul) / true_rul,
    }


if __name__ == "__main__":
    seeds = range(FIRST_SEED, FIRST_SEED + (2 if options(__doc__).quick else 200))
    runs = Parallel(n_jobs=2)(delayed(one_stack)(g, seed) for g in GENERATORS for seed in seeds)
    groups = pd.DataFrame(runs).groupby("generator", sort=False)
    table = groups.mean().assign(**{"median error": groups["median error"].median()})
    show(f"{len(seeds)} simulated stacks a generator", table, 2)
