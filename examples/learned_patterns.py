"""
What the learners gain, and what they risk
==========================================

Each model's error (CRPS) over the default forecaster's, on simulated stacks.

* Without a pattern: 40 stacks of `make_stack`, cut at 300 to 700 h and scored over 300 h.
* With patterns: 10 stacks of `make_patterned_stack`, cut at 1,100 h and scored over 400 h.
* Under the load of Hua's test B: 5 stacks, cut at 500 to 800 h and scored over 200 h.

A daily sine of 16 mV is also added to FC1, to see how much of it each learner forecasts.
"""

import warnings

import numpy as np
import pandas as pd
from _shared import fc1, options, save_bars, show
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF
from sklearn.model_selection import GridSearchCV
from sklearn.neural_network import MLPRegressor

import skfcprog
from skfcprog.datasets import make_patterned_stack, make_stack, make_variable_load_stack
from skfcprog.model_selection import ForwardSplit, benchmark
from skfcprog.preprocessing import Resampler

DEFAULT = {"default": skfcprog.TrendRecoveryForecaster()}
LEARNERS = {
    "ESN": skfcprog.ESNForecaster(random_state=0),
    "SW-ELM": skfcprog.SWELMEnsembleForecaster(random_state=0),
    "LSSVM": skfcprog.LSSVMForecaster(random_state=0),
    "LSSVM-RPF": skfcprog.LSSVMRPFForecaster(random_state=0),
}
FILTERS = {
    "filter": skfcprog.ParticleFilterForecaster(),
    "regularised filter": skfcprog.RegularizedParticleFilterForecaster(),
}
OTHERS = {
    "Gaussian process": skfcprog.RegressorForecaster(
        GaussianProcessRegressor(RBF(10), alpha=0.05, optimizer=None)
    ),
    "neural network": skfcprog.RegressorForecaster(
        MLPRegressor(hidden_layer_sizes=[16], solver="lbfgs", alpha=1)
    ),
    "ensemble": skfcprog.BacktestEnsembleForecaster(
        [*DEFAULT.items(), ("filter", FILTERS["filter"]), ("ESN", LEARNERS["ESN"])]
    ),
}
SEARCH = GridSearchCV(
    LEARNERS["ESN"],
    {"leak_rate": [0.2, 0.6], "input_scaling": [0.1, 0.5], "alpha": [1, 30]},
    cv=ForwardSplit(origins=[700, 900], horizon=200),
    scoring="neg_root_mean_squared_error",
)


def against_the_default(models, cases, horizon):
    """Each case is a log and its origins."""
    records = [(log[["time", "current"]], log["voltage"]) for log, _ in cases]
    origins = {k: own for k, (_, own) in enumerate(cases)}
    protocol = {"origins": origins, "leads": [horizon], "n_jobs": 2, "progress": False}
    means = benchmark(DEFAULT | models, records, **protocol).summary.droplevel("lead")
    errors = means[["crps", "rmse"]]
    return (errors / errors.loc["default"]).join(means["coverage"])


def share_of_a_daily_sine(model, log, origin):
    time = log["time"].to_numpy()
    sine, past = 0.016 * np.sin(2 * np.pi * time / 24), time <= origin
    ahead = ~past & (time <= origin + 300)
    model.fit(time[past, None], (log["voltage"] + sine)[past])
    design = np.column_stack([sine, np.ones(len(time)), time])[ahead]
    return np.linalg.lstsq(design, model.predict(time[ahead, None]), rcond=None)[0][0]


if __name__ == "__main__":
    args, (name, hourly) = options(__doc__), fc1()
    warnings.simplefilter("ignore", ConvergenceWarning)
    few = slice(1 if args.quick else None)
    models = {"ESN": LEARNERS["ESN"]} if args.quick else LEARNERS | OTHERS
    ageings = ("recovery", "recovery", "gamma", "knee")
    plain = [
        (make_stack(ageing=ageings[k % 4], random_state=k), [300 + 100 * (k % 5)])
        for k in range(100, 140)[few]
    ]
    patterned = [(make_patterned_stack(random_state=k), [1100]) for k in range(100, 110)[few]]
    loaded = [
        (make_variable_load_stack("B", random_state=k), [500, 600, 700, 800][few])
        for k in range(100, 105)[few]
    ]
    searched = {} if args.quick else {"searched ESN": SEARCH}
    tables = {
        "no pattern": against_the_default(models, plain, 300),
        "patterns": against_the_default(models | searched, patterned, 400),
        "varying load": against_the_default(
            FILTERS | {"LSSVM-RPF": LEARNERS["LSSVM-RPF"]}, loaded, 200
        ),
    }
    for title, table in tables.items():
        show(f"Simulated stacks, {title}: errors over the default's", table)
    hourly = Resampler(1).resample(hourly)
    shares = {
        kind: [share_of_a_daily_sine(model, hourly, end) for end in range(300, 801, 50)[few]]
        for kind, model in list(LEARNERS.items())[few]
    }
    show(f"{name}: the share of a daily sine", pd.DataFrame(shares).agg(["mean", "min"]).T)
    ratios = pd.DataFrame({title: tables[title]["crps"] for title in ("no pattern", "patterns")})
    save_bars(ratios, "Error (CRPS) over the default's", args.out, "learned_patterns")
