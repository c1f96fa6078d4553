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
    warnings.simplefilter("ignore", DivergenceWarning)
    past, later, predicted = log[log["time"] <= origin], log[log["time"] > origin], {}
    for recipe, make in RECIPES.items():
        for incremental in (False, True):
            model = make(n_groups=n_groups, incremental=incremental, random_state=seed)
            model.fit(past[INPUTS], past["power"])
            predicted[recipe, "incremental" if incremental else "fixed"] = model.predict(
                later[INPUTS]
            )
    return later, predicted


def scores(origin, seed, n_groups):
    later, predicted = forecasts(micro_chp_log(seed), origin, seed, n_groups)
    return [
        (
            origin,
            *key,
            r2_score(later["power"], power),
            100 * rmse(power / later["new_power"] - 1, later["rplr"]),
        )
        for key, power in predicted.items()
    ]


def draw(n_groups, folder):
    log = micro_chp_log(0)
    figure, axes = plt.subplots(2, 2, figsize=(12, 7), sharex=True, sharey="row")
    for (top, bottom), origin in zip(axes.T, ORIGINS, strict=True):
        later, predicted = forecasts(log, origin, 0, n_groups)
        top.plot(log["time"], log["power"], ".", color="0.75", markersize=6, label="Simulated")
        bottom.plot(log["time"], 100 * log["rplr"], ".", color="0.75", markersize=6)
        for key, power in predicted.items():
            top.plot(later["time"], power, ".", markersize=2, label=", ".join(key))
            bottom.plot(later["time"], 100 * (power / later["new_power"] - 1), ".", markersize=2)
        top.set(title=f"From step {origin}", ylabel="Power (W)")
        bottom.set(xlabel="Step (7 h each)", ylabel="RPLR (%)")
    figure.legend(
        *axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=5, markerscale=3
    )
    save(figure, folder, "javed_swelm")


if __name__ == "__main__":
    args = options(__doc__)
    seeds, n_groups = (range(1), 2) if args.quick else (range(20), 20)
    runs = Parallel(n_jobs=2)(delayed(scores)(o, s, n_groups) for o in ORIGINS for s in seeds)
    columns = ["origin", "recipe", "learning", "R² of the power", "RMSE of the RPLR (%)"]
    table = pd.DataFrame([row for rows in runs for row in rows], columns=columns)
    show(f"Median of {len(seeds)} simulated stacks", table.groupby(columns[:3]).median(), 4)
    print("Published R² with incremental learning: 0.949 from 600 h, 0.995 from 800 h")
    draw(n_groups, args.out)
