"""The default forecaster's fit and RUL, against only fitting statsmodels' unobserved components."""

import warnings
from functools import partial

from _timing import compare, have, in_turns, seconds, simulated_voltage

from skfcprog import TrendRecoveryForecaster

X, Y = simulated_voltage(1000)


def fit_and_rul():
    return TrendRecoveryForecaster(random_state=0).fit(X, Y).predict_rul(3.15)


if __name__ == "__main__":
    print(f"Fit and RUL: {seconds(fit_and_rul):.4g} s")
    if have("statsmodels"):
        from statsmodels.tsa.api import UnobservedComponents

        warnings.simplefilter("ignore")
        for name, extra in [
            ("drifting level", {}),
            ("drifting level and AR(1)", {"autoregressive": 1}),
        ]:
            model = UnobservedComponents(1000 * Y, "lldtrend", **extra)
            ours, theirs = in_turns(fit_and_rul, partial(model.fit, disp=False), repeats=15)
            compare("Fit and RUL", ours, name, theirs)
