"""The default forecaster's fit and RUL, against only fitting statsmodels' unobserved components."""

import warnings

from _timing import compare, have, seconds, simulated_voltage

from skfcprog import TrendRecoveryForecaster

X, Y = simulated_voltage(1000)

if __name__ == "__main__":
    ours = seconds(lambda: TrendRecoveryForecaster(random_state=0).fit(X, Y).predict_rul(3.15), 10)
    if have("statsmodels"):
        from statsmodels.tsa.api import UnobservedComponents

        warnings.simplefilter("ignore")
        for name, extra in [
            ("drifting level", {}),
            ("drifting level and AR(1)", {"autoregressive": 1}),
        ]:
            model = UnobservedComponents(1000 * Y, "lldtrend", **extra)
            compare("Fit and RUL", ours, name, seconds(lambda model=model: model.fit(disp=False)))
