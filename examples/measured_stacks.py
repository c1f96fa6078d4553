"""
Every forecaster on two measured stacks
=======================================

All forecasters with their defaults, beside three baselines and two models of statsmodels.

FC1: hourly means; fits up to 300, 350, ..., 800 h; scores over the next 300 h. RUL thresholds lie
2, 2.25, ..., 5% under the median of the first 24 h, held for 24 h, with 50 h or more to go.

ZSW: fits up to 30, 35, ..., 70% of the record; scores over the next 30%.
"""

import warnings
from importlib.util import find_spec

import numpy as np
import pandas as pd
from _shared import DATA, fc1, options, save_bars, show

import skfcprog
from skfcprog.base import BaseForecaster
from skfcprog.io import read_log
from skfcprog.model_selection import benchmark
from skfcprog.preprocessing import Resampler


class Statsmodels(BaseForecaster):
    """ETS with a damped trend, or unobserved components: a drifting level and an AR(1) part."""

    def __init__(self, kind="ets", random_state=None):
        self.kind = kind
        self.random_state = random_state

    def _fit(self, history):
        import statsmodels.api as sm

        millivolts = pd.Series(1000 * history.values)  # its optimisers fail on volts
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if self.kind == "ets":
                model = sm.tsa.ETSModel(millivolts, trend="add", damped_trend=True)
            else:
                model = sm.tsa.UnobservedComponents(millivolts, "lldtrend", autoregressive=1)
            self._result = model.fit(disp=False)
        self._draws = {}
        # Its simulations hold the measurement noise already.
        self.noise_ = 0.0

    def _fitted(self, time, load):
        return np.interp(time, self.history_.time, self._result.fittedvalues / 1000)

    def _median(self, time, plan):
        hours = (time - self.history_.end).round().astype(int)
        return self._result.forecast(int(hours[-1])).to_numpy()[hours - 1] / 1000

    def _paths(self, time, plan, n_paths, rng):
        hours = (time - self.history_.end).round().astype(int)
        key = hours[-1], n_paths
        if key not in self._draws:  # one simulation serves every threshold
            simulate = self._result.simulate
            draws = simulate(int(hours[-1]), anchor="end", repetitions=n_paths, rng=rng)
            self._draws[key] = np.asarray(draws)
        return self._draws[key][np.maximum(hours - 1, 0)] / 1000


def forecasters():
    names = (
        "TrendRecovery ParticleFilter RegularizedParticleFilter LSSVM LSSVMRPF SWELMEnsemble ESN"
    )
    models = {kind: getattr(skfcprog, f"{kind}Forecaster")() for kind in names.split()}
    members = [(kind, models[kind]) for kind in ("TrendRecovery", "ParticleFilter", "ESN")]
    return models | {"BacktestEnsemble": skfcprog.BacktestEnsembleForecaster(members)}


def in_millivolts(models, log, horizon, **protocol):
    baselines = {
        "line": skfcprog.LinearTrendForecaster(),
        "last-value": skfcprog.LastValueForecaster(),
        "logarithm": skfcprog.LogarithmicTrendForecaster(),
    }
    record = {"stack": (log[["time"]], log["voltage"])}
    result = benchmark(
        models | baselines, record, leads=[horizon], n_jobs=2, progress=False, **protocol
    )
    summary = result.backtests["stack"].summary
    summary[["rmse", "crps", "width"]] *= 1000
    return summary.dropna(axis=1, how="all")


def peers():
    if find_spec("statsmodels"):
        return {"statsmodels ETS": Statsmodels("ets"), "statsmodels UC": Statsmodels("uc")}
    print("statsmodels is left out: install the benchmarks extra.")
    return {}


def on_fc1(models, log, quick=False):
    log = Resampler(1).resample(log)
    losses = np.arange(2, 5.1, 2 if quick else 0.25) / 100
    return in_millivolts(
        models,
        log,
        origins=[500] if quick else range(300, 801, 50),
        horizon=300,
        thresholds=log["voltage"][log["time"] <= 24].median() * (1 - losses),
        hold=24,
        rul_horizon=2000,
        min_rul=50,
    )


def on_zsw(models, log, quick=False):
    start, span = log["time"].min(), np.ptp(log["time"])
    shares = np.array([0.5]) if quick else np.linspace(0.3, 0.7, 9)
    return in_millivolts(models, log, origins=start + span * shares, horizon=0.3 * span)


if __name__ == "__main__":
    args, (name, log) = options(__doc__), fc1()
    scores = {name: on_fc1(forecasters() | peers(), log, args.quick)}
    if (path := DATA / "zsw" / "voltage_at_221A.csv").exists():
        scores["ZSW"] = on_zsw(forecasters(), read_log(path), args.quick)
    for stack, table in scores.items():
        show(f"{stack}: RMSE, CRPS and width in mV", table)
    ratios = pd.DataFrame({stack: table["crps_ratio"] for stack, table in scores.items()})
    ratios = ratios.sort_values(name)
    save_bars(ratios, "Error (CRPS) over the straight line's", args.out, "measured_stacks")
