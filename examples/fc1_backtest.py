"""Every forecaster with its defaults on FC1, beside the line and two models of statsmodels.

Hourly means; fits up to 300, 350, ..., 800 h; scores over the next 300 h. RUL thresholds lie
2, 2.25, ..., 5% under the median of the first 24 h, held for 24 h, with 50 h or more to go.
"""

import warnings
from importlib.util import find_spec

import numpy as np
from _shared import fc1, options, show

import skfcprog
from skfcprog.base import BaseForecaster
from skfcprog.model_selection import backtest
from skfcprog.preprocessing import Resampler


class Statsmodels(BaseForecaster):
    """ETS with a damped trend, or unobserved components: a drifting level and an AR(1) part."""

    def __init__(self, kind="ets", random_state=None):
        self.kind = kind
        self.random_state = random_state

    def _fit(self, history):
        import statsmodels.api as sm
        from pandas import Series

        millivolts = Series(1000 * history.values)  # its optimisers fail on volts
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if self.kind == "ets":
                model = sm.tsa.ETSModel(millivolts, trend="add", damped_trend=True)
            else:
                model = sm.tsa.UnobservedComponents(millivolts, "lldtrend", autoregressive=1)
            self._result = model.fit(disp=False)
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
        if key not in self._memo:  # one simulation serves every threshold
            simulate = self._result.simulate
            draws = simulate(int(hours[-1]), anchor="end", repetitions=n_paths, rng=rng)
            self._memo[key] = np.asarray(draws)
        return self._memo[key][np.maximum(hours - 1, 0)] / 1000


if __name__ == "__main__":
    args, (name, log) = options(__doc__), fc1()
    log = Resampler(1).resample(log)
    names = (
        "TrendRecovery ParticleFilter RegularizedParticleFilter LSSVM LSSVMRPF SWELMEnsemble ESN"
    )
    models = {kind: getattr(skfcprog, f"{kind}Forecaster")() for kind in names.split()}
    models["the learners' trend alone"] = skfcprog.LSSVMForecaster(learner_weight=0)
    members = [(kind, models[kind]) for kind in ("TrendRecovery", "ParticleFilter", "ESN")]
    models["BacktestEnsemble"] = skfcprog.BacktestEnsembleForecaster(members)
    if find_spec("statsmodels"):
        models |= {"statsmodels ETS": Statsmodels("ets"), "statsmodels UC": Statsmodels("uc")}
    else:
        print("statsmodels is left out: install the benchmarks extra.")
    losses = np.arange(2, 5.1, 2 if args.quick else 0.25) / 100
    result = backtest(
        models,
        log[["time"]],
        log["voltage"],
        origins=[500] if args.quick else range(300, 801, 50),
        horizon=300,
        thresholds=log["voltage"][log["time"] <= 24].median() * (1 - losses),
        hold=24,
        rul_horizon=2000,
        min_rul=50,
        baselines="all",
        n_jobs=2,
    )
    result.summary[["rmse", "crps", "width"]] *= 1000
    show(f"{name}: RMSE, CRPS and width in mV", result.summary)
