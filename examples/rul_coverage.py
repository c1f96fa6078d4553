"""
Do the intervals hold?
======================

How often the default forecaster's 90% RUL interval holds, on simulators unlike its model.

Each simulated stack fails near 1000 h. It is cut at a random 30-80% of its life, and the true
RUL is read from its noise-free indicator.
"""

import numpy as np
import pandas as pd
from _shared import options, save_bars, show
from _variable_load import simulated_log
from joblib import Parallel, delayed

from skfcprog import TrendRecoveryForecaster
from skfcprog.base import end_of_life
from skfcprog.datasets import make_stack

GENERATORS = "steady", "gamma", "recovery", "knee", "A", "B", "C", "chp"
# Apart from the seeds on which the model's priors were chosen.
FIRST_SEED = 1000


def knee(seed):
    """A seed's "gamma" stack has the same wear without the knee, so their ratio jumps there."""
    knee_loss, steady_loss = (
        -np.diff(make_stack(1000, ageing=ageing, random_state=seed)["true_voltage"])
        for ageing in ("knee", "gamma")
    )
    hours = np.flatnonzero(steady_loss > 1e-7)
    ratio = knee_loss[hours] / steady_loss[hours]
    return hours[np.argmax(ratio > 1.5 * ratio[0])]


def one_stack(generator, seed):
    if generator == "steady":
        return long_and_steady(seed)
    if generator in GENERATORS[1:4]:
        log, hold = make_stack(3000, ageing=generator, random_state=seed), 24
        X, y, truth = log[["time"]], log["voltage"], log["true_voltage"]
    else:  # these loads change every 12 h or sooner
        log, hold = simulated_log(generator, seed, duration=3000, step=1), 6
        X, y, truth = log[["time", "current"]], log["rplr"], log["true_rplr"]
    threshold = truth[log["time"].between(900, 1100)].median()
    end = end_of_life(log["time"], truth, threshold, hold=hold)
    past = log["time"] <= np.random.default_rng(seed).uniform(0.3, 0.8) * end
    model = TrendRecoveryForecaster(random_state=seed).fit(X[past], y[past])
    rul = model.predict_rul(threshold, hold=hold, horizon=5000, X=X[~past], n_samples=500)
    if generator == "knee":
        generator = "knee in the log" if knee(seed) < rul.time else "knee to come"
    return scores(generator, model, rul, end - rul.time)


def long_and_steady(seed):
    """5000 h of Gamma wear, with 8500 h to go."""
    log = make_stack(13_500, ageing="gamma", step=5, random_state=seed)
    past = log[log["time"] <= 5000]
    model = TrendRecoveryForecaster(random_state=seed).fit(past[["time"]], past["voltage"])
    return scores("steady", model, model.predict_rul(log["true_voltage"].iloc[-1]), 8500)


def scores(generator, model, rul, true_rul):
    lower, upper = rul.interval(0.9)
    return {
        "generator": generator,
        "covered": lower <= true_rul <= upper,
        "failed sooner": true_rul < lower,
        "failed later": true_rul > upper,
        "median error": abs(min(rul.median(), rul.horizon) - true_rul) / true_rul,
        "median width": (upper - lower) / true_rul if np.isfinite(upper) else np.inf,
        "unbounded": np.isinf(upper),
        "speeding up": model.speeding_up_probability_ > 0.9,
    }


if __name__ == "__main__":
    args = options(__doc__)
    seeds = range(FIRST_SEED, FIRST_SEED + (5 if args.quick else 200))
    runs = Parallel(n_jobs=2)(delayed(one_stack)(g, seed) for g in GENERATORS for seed in seeds)
    groups = pd.DataFrame(runs).groupby("generator", sort=False)
    table = groups.mean().assign(
        **groups[["median error", "median width"]].median(), stacks=groups.size()
    )
    show(f"{len(seeds)} simulated stacks a generator", table, 2)
    save_bars(table["covered"], "Share of the 90% intervals that hold", args.out, "rul_coverage")
