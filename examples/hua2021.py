"""
Hua et al.: echo state networks
===============================

Hua et al. (2021) on simulated stacks: the 27-point grid, its ANOVA, and DI- against SI-ESN.
"""

import warnings

import matplotlib.pyplot as plt
import pandas as pd
from _shared import options, save, show
from _variable_load import rmse, simulated_log
from joblib import Parallel, delayed
from sklearn.model_selection import GridSearchCV

from skfcprog import ESNForecaster
from skfcprog.base import DivergenceWarning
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


def search_grid(quick):
    log = simulated_log("A", 0).dropna()
    model = ESNForecaster.from_paper(n_units=50 if quick else 400, random_state=0)
    split = ForwardSplit(origins=0.6, unit="life")
    search = GridSearchCV(model, GRID, cv=split, scoring="neg_root_mean_squared_error", n_jobs=2)
    return search.fit(log[["time"]], log["rplr"])


def forecasts(profile, seed):
    """Learn from 50 h, as the paper does, to 60% of the test; return the log and the forecasts."""
    warnings.simplefilter("ignore", DivergenceWarning)
    log = simulated_log(profile, seed)
    origin = 0.6 * log["time"].max()
    past, later = log[log["time"].between(50, origin)], log[log["time"] > origin]
    paper = ESNForecaster.from_paper(spectral_radius=RADIUS[profile], random_state=seed)
    predicted = {}
    for recipe, model in [("paper", paper), ("defaults", ESNForecaster(random_state=seed))]:
        for name, inputs in INPUTS.items():
            model.fit(past[inputs], past["rplr"])
            predicted[recipe, name] = model.predict(later[inputs])
    return log, pd.DataFrame(predicted, index=later.index)


def errors(profile, seed):
    log, predicted = forecasts(profile, seed)
    return 100 * predicted.apply(rmse, truth=log["rplr"])


def draw(search, folder):
    figure, axes = plt.subplots(2, 2, figsize=(12, 8))
    for ax, profile in zip(axes.flat, RADIUS, strict=False):
        log, predicted = forecasts(profile, 0)
        predicted = predicted.where(log["rplr"].notna(), axis=0)
        ax.plot(log["time"], 100 * log["rplr"], color="0.75", linewidth=0.6, label="Simulated")
        for (recipe, name), values in predicted.items():
            ax.plot(log["time"][values.index], 100 * values, linewidth=1, label=f"{name}, {recipe}")
        ax.set(title=f"Profile {profile}", xlabel="Time (h)", ylabel="RPLR (%)")
    axes[0, 0].legend()
    ParameterInfluenceDisplay.from_estimator(search, ax=axes[1, 1])
    save(figure, folder, "hua2021")


if __name__ == "__main__":
    args = options(__doc__)
    search = search_grid(args.quick)
    print(f"Best of the grid on simulated profile A: {search.best_params_}")
    show("ANOVA of the RMSE", grid_anova(search)["percent"], 1)
    seeds, table = range(1 if args.quick else 20), {}
    for profile in RADIUS:
        runs = pd.DataFrame(Parallel(n_jobs=2)(delayed(errors)(profile, seed) for seed in seeds))
        for recipe in ("paper", "defaults"):
            wins = (runs[recipe, "DI-ESN"] < runs[recipe, "SI-ESN"]).sum()
            table[profile, recipe] = {**runs[recipe].median(), "DI wins": wins}
    show(f"RMSE of the RPLR (%), median of {len(seeds)} simulated stacks", pd.DataFrame(table).T)
    draw(search, args.out)
