"""
Hua et al.: echo state networks
===============================

Hua et al. (2021) on simulated stacks: DI- against SI-ESN by the length of the training, as in their
Tables 4-6, and the 27-point grid with its ANOVA.

Their RPLR falls steadily, with the current's effect laid over it, and the life ends with the test.
So here it is that of a stack with Gamma wear, less half a point at full load.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from _shared import options, save, show
from _variable_load import rmse, simulated_log
from joblib import Parallel, delayed
from sklearn.model_selection import GridSearchCV

from skfcprog import ESNForecaster
from skfcprog.base import DivergenceWarning
from skfcprog.datasets import make_stack
from skfcprog.model_selection import ForwardSplit, grid_anova
from skfcprog.plotting import ParameterInfluenceDisplay

GRID = {
    "leak_rate": [0.3, 0.6, 0.9],
    "spectral_radius": [0.5, 1.0, 1.5],
    "alpha": [8e-3, 8e-2, 8e-1],
}
# The paper's choices for each test.
RADIUS = {"A": 1.0, "B": 0.7, "C": 0.6}
INPUTS = {"SI-ESN": ["time"], "DI-ESN": ["time", "current"]}
# The percent of each test that is learned from, and at each length the published %E, RMSE and MAPE.
LENGTHS = {"A": range(40, 91, 10), "B": range(40, 91, 10), "C": range(30, 81, 10)}
PUBLISHED = {
    ("A", "SI-ESN"): (
        (-208.6, -72.3, 51.7, -15.7, 11.8, -7.9),
        (0.01869, 0.01067, 0.01867, 0.00576, 0.00429, 0.00360),
        (0.57772, 0.24202, 0.26439, 0.10435, 0.06791, 0.05453),
    ),
    ("A", "DI-ESN"): (
        (79.4, -82.7, 0.7, -7.0, -17.8, -5.2),
        (0.02755, 0.04238, 0.00650, 0.00411, 0.00373, 0.00231),
        (1.67360, 1.88170, 0.11326, 0.06186, 0.06184, 0.03187),
    ),
    ("B", "SI-ESN"): (
        (22.0, 0.6, 56.5, 63.3, 39.0, 10.0),
        (0.01331, 0.00879, 0.02819, 0.02422, 0.01244, 0.00885),
        (0.12065, 0.09849, 0.19113, 0.18926, 0.10711, 0.05098),
    ),
    ("B", "DI-ESN"): (
        (35.0, 12.4, 14.5, 28.3, 9.0, 0.0),
        (0.02065, 0.00788, 0.00810, 0.01197, 0.00631, 0.00440),
        (0.14497, 0.07125, 0.06666, 0.10634, 0.03575, 0.02720),
    ),
    ("C", "SI-ESN"): (
        (58.9, 47.7, 50.9, 48.8, 38.7, -3.7),
        (0.13765, 0.03882, 0.03396, 0.02254, 0.01407, 0.00165),
        (0.54349, 0.27855, 0.26779, 0.20479, 0.15470, 0.02045),
    ),
    ("C", "DI-ESN"): (
        (10.2, 24.7, 31.6, 29.6, 32.9, -2.5),
        (0.01100, 0.00953, 0.01199, 0.00937, 0.00976, 0.00182),
        (0.26457, 0.08614, 0.11355, 0.09378, 0.11173, 0.02273),
    ),
}


def search_grid(quick):
    log = simulated_log("A", 0).dropna()
    model = ESNForecaster.from_paper(n_units=50 if quick else 400, random_state=0)
    split = ForwardSplit(origins=0.6, unit="life")
    search = GridSearchCV(model, GRID, cv=split, scoring="neg_root_mean_squared_error", n_jobs=2)
    return search.fit(log[["time"]], log["rplr"])


def steady_log(profile, seed):
    """Return a log under one of the paper's load profiles, and the true RPLR at its end."""
    log = simulated_log(profile, seed)
    stack = make_stack(log["time"].max(), ageing="gamma", step=0.5, random_state=seed)
    new, by_load = stack["true_voltage"][0], -0.005 * log["current"] / log["current"].max()
    rplr = (stack["voltage"] / new - 1 + by_load).where(log["rplr"].notna())
    return log.assign(rplr=rplr), (stack["true_voltage"] / new - 1 + by_load).iloc[-1]


def fitted_networks(log, profile, length, seed):
    """Learn from 50 h, as the paper does, to `length` percent of the test."""
    warnings.simplefilter("ignore", DivergenceWarning)
    origin = length / 100 * log["time"].max()
    past, later = log[log["time"].between(50, origin)], log[log["time"] > origin]
    paper = ESNForecaster.from_paper(spectral_radius=RADIUS[profile], random_state=seed)
    for recipe, model in [("paper", paper), ("defaults", ESNForecaster(random_state=seed))]:
        for name, inputs in INPUTS.items():
            yield recipe, name, model.fit(past[inputs], past["rplr"]), later[inputs]


def scores(profile, length, seed):
    """Return the paper's Eq. 18-20. Its MAPE divides by the prediction."""
    (log, threshold), rows = steady_log(profile, seed), []
    for recipe, name, model, later in fitted_networks(log, profile, length, seed):
        predicted, truth = model.predict(later), log["rplr"][later.index]
        rul = model.predict_rul(threshold, direction="down", X=later, horizon=2000, n_samples=200)
        error = 100 * (1 - rul.median() / (log["time"].max() - rul.time))
        mape = (1 - truth / predicted).abs().mean()
        rows.append(
            (profile, name, length, recipe, error, abs(error), rmse(predicted, truth), mape)
        )
    return rows


def tables_4_to_6(seeds, quick):
    """Return the medians over the stacks, beside the published figures."""
    cases = [(profile, k) for profile in LENGTHS for k in LENGTHS[profile][:: 6 if quick else 1]]
    runs = Parallel(n_jobs=2)(delayed(scores)(*case, seed) for case in cases for seed in seeds)
    rows = [row for own in runs for row in own]
    for (profile, name), (errors, *others) in PUBLISHED.items():
        columns = zip(LENGTHS[profile], errors, *others, strict=True)
        rows += [(profile, name, k, "published", e, abs(e), *rest) for k, e, *rest in columns]
    keys = ["test", "network", "training (%)", "recipe"]
    table = pd.DataFrame(rows, columns=[*keys, "%E", "|%E|", "RMSE", "MAPE"])
    return table.groupby(keys).median().unstack("recipe")


def draw(search, folder):
    figure, axes = plt.subplots(2, 2, figsize=(12, 8))
    for ax, profile in zip(axes.flat, RADIUS, strict=False):
        log = steady_log(profile, 0)[0]
        ax.plot(log["time"], 100 * log["rplr"], color="0.75", linewidth=0.6, label="Simulated")
        for recipe, name, model, later in fitted_networks(log, profile, 60, 0):
            shown = np.where(log["rplr"][later.index].notna(), 100 * model.predict(later), np.nan)
            ax.plot(later["time"], shown, linewidth=1, label=f"{name}, {recipe}")
        ax.set(title=f"Profile {profile}", xlabel="Time (h)", ylabel="RPLR (%)")
    axes[0, 0].legend()
    ParameterInfluenceDisplay.from_estimator(search, ax=axes[1, 1])
    save(figure, folder, "hua2021")


if __name__ == "__main__":
    args = options(__doc__)
    seeds = range(1 if args.quick else 9)
    table = tables_4_to_6(seeds, args.quick)
    title = f"Tables 4-6, median of {len(seeds)} simulated stacks; -inf is no end of life"
    show(title, table.drop(columns="|%E|", level=0), 4)
    show("Their medians over the lengths", table.iloc[:, 3:].groupby(level=[0, 1]).median(), 4)
    search = search_grid(args.quick)
    print(f"Best of the grid on simulated profile A: {search.best_params_}")
    show("ANOVA of the RMSE", grid_anova(search)["percent"], 1)
    draw(search, args.out)
