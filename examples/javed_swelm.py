"""
Javed et al.: the SW-ELM ensemble
=================================

Javed et al. on simulated stacks: the SW-ELM ensemble with and without incremental learning.
"""

import warnings

import matplotlib.pyplot as plt
import pandas as pd
from _shared import options, save, show
from _variable_load import rmse, simulated_log
from joblib import Parallel, delayed
from sklearn.metrics import r2_score

from skfcprog import SWELMEnsembleForecaster
from skfcprog.base import DivergenceWarning

ORIGINS, INPUTS = (600, 800), ["time", "current"]
RECIPES = {"paper": SWELMEnsembleForecaster.from_paper, "defaults": SWELMEnsembleForecaster}


def micro_chp_log(seed):
    """A year of load in 1243 rows, as in the paper: every seventh hour of a simulated one."""
    log = simulated_log("chp", seed, step=7).iloc[:1244]
    return log.assign(time=log["time"] / 7)


def forecasts(log, origin, seed, n_groups):
    """Return the later rows, and for each recipe the lower end, median and upper end of a band."""
    warnings.simplefilter("ignore", DivergenceWarning)
    past, later, predicted = log[log["time"] <= origin], log[log["time"] > origin], {}
    for recipe, make in RECIPES.items():
        for incremental in (False, True):
            model = make(n_groups=n_groups, incremental=incremental, random_state=seed)
            median = model.fit(past[INPUTS], past["power"]).predict(later[INPUTS])
            lower, upper = model.predict_interval(later[INPUTS], coverage=0.9).T
            predicted[recipe, "incremental" if incremental else "fixed"] = lower, median, upper
    return later, predicted


def scores(origin, seed, n_groups):
    later, predicted = forecasts(micro_chp_log(seed), origin, seed, n_groups)
    running, rows = later["rplr"].notna(), []
    for key, (lower, power, upper) in predicted.items():
        error = 100 * rmse(power / later["new_power"] - 1, later["rplr"])
        width = 100 * ((upper - lower) / later["new_power"]).mean()
        holds = later["power"].between(lower, upper)[running].mean()
        rows.append((origin, *key, r2_score(later["power"], power), error, width, holds))
    return rows


def draw(n_groups, folder):
    """Draw the bands as the paper's Fig. 8 does, but of the RPLR, in which the ageing shows."""
    log = micro_chp_log(0)
    figure, axes = plt.subplots(4, 2, figsize=(12, 10), sharex=True, sharey=True)
    for column, origin in zip(axes.T, ORIGINS, strict=True):
        later, predicted = forecasts(log, origin, 0, n_groups)
        for ax, (key, band) in zip(column, predicted.items(), strict=True):
            lower, median, upper = (100 * (power / later["new_power"] - 1) for power in band)
            ax.plot(
                log["time"], 100 * log["rplr"], ".", color="0.3", markersize=2, label="Simulated"
            )
            ax.vlines(later["time"], lower, upper, color="lightblue", zorder=0, label="90% band")
            ax.plot(later["time"], median, ".", color="C1", markersize=2, label="Median")
            ax.set(title=f"From step {origin}: {', '.join(key)}", ylabel="RPLR (%)", ylim=(-20, 5))
        column[-1].set(xlabel="Step (7 h each)")
    axes[0, 0].legend(markerscale=3)
    save(figure, folder, "javed_swelm")


if __name__ == "__main__":
    args = options(__doc__)
    seeds, n_groups = (range(1), 2) if args.quick else (range(9), 20)
    runs = Parallel(n_jobs=2)(delayed(scores)(o, s, n_groups) for o in ORIGINS for s in seeds)
    columns = ["origin", "recipe", "learning", "R² of the power", "RMSE of the RPLR (%)"]
    columns += ["band's width (%)", "band holds"]
    table = pd.DataFrame([row for rows in runs for row in rows], columns=columns)
    show(f"Median of {len(seeds)} simulated stacks", table.groupby(columns[:3]).median(), 4)
    print("Published R² with incremental learning: 0.949 from 600 h, 0.995 from 800 h")
    draw(n_groups, args.out)
