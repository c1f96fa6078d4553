"""Draw the README's picture: the simulated stack of `skfcprog demo`."""

import matplotlib.pyplot as plt
from _shared import options, save

from skfcprog import TrendRecoveryForecaster
from skfcprog.base import end_of_life
from skfcprog.datasets import make_stack
from skfcprog.plotting import ForecastDisplay, RULDistributionDisplay

if __name__ == "__main__":
    folder, log = options(__doc__).out, make_stack(1000, random_state=0)
    X, y, past = log[["time"]], log["voltage"], log["time"] <= 500
    threshold = 0.955 * y[log["time"] <= 24].median()
    truth = end_of_life(log["time"], y, threshold, hold=24) - 500
    model = TrendRecoveryForecaster(random_state=0).fit(X[past], y[past])

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.4), width_ratios=[3, 2])
    style = {"threshold": threshold, "ylabel": "Voltage (V)", "ax": left}
    ForecastDisplay.from_estimator(model, X[~past], y[~past], **style)
    RULDistributionDisplay.from_estimator(model, threshold, hold=24, truth=truth, ax=right)
    figure.suptitle("A simulated stack, forecast from 500 h")
    save(figure, folder, "demo")
