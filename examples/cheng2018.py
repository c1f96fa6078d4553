"""
Cheng et al.: filters and the LSSVM
===================================

Cheng et al. (2018) on FC1: PF, RPF and LSSVM-RPF, with centred and with causal smoothing.

The paper gives neither the smoother's bandwidth nor the LSSVM's constants. They are the
package's default and the textbook's here, and were not searched.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from _shared import fc1, options, save, show
from joblib import Parallel, delayed
from sklearn.metrics import root_mean_squared_error

from skfcprog import (
    LSSVMForecaster,
    LSSVMRPFForecaster,
    ParticleFilterForecaster,
    RegularizedParticleFilterForecaster,
)
from skfcprog.base import DivergenceWarning
from skfcprog.plotting import ForecastDisplay, RULDistributionDisplay
from skfcprog.preprocessing import GaussianSmoother, Resampler

THRESHOLD, ORIGINS = 3.232, (400, 500, 600)
TRUE_END = 800  # as the paper has it
PUBLISHED = {"PF": (599, 633, 731), "RPF": (843, 764, 823), "LSSVM-RPF": (788, 805, 802)}
PUBLISHED_RMSE = {
    "PF": (1.1285, 0.9479, 0.4601),
    "RPF": (0.0460, 0.2369, 0.0892),
    "LSSVM-RPF": (0.0072, 0.0509, 0.0644),
}


def history(log, origin, centered):
    """Centred smoothing of the whole record, as in the paper, lets later rows into the past."""
    rows = log if centered else log[log["time"] <= origin]
    smooth = GaussianSmoother(centered=centered).fit_transform(rows)
    hourly = Resampler(1, method="cubic").resample(smooth)
    return hourly[hourly["time"] <= origin]


def paper_models(first_voltage, seed):
    return {
        "PF": ParticleFilterForecaster.from_paper(first_voltage, random_state=seed),
        "RPF": RegularizedParticleFilterForecaster.from_paper(first_voltage, random_state=seed),
        "LSSVM": LSSVMForecaster.from_paper(random_state=seed),
        "LSSVM-RPF": LSSVMRPFForecaster.from_paper(first_voltage, random_state=seed),
    }


def default_models(seed):
    return {
        "PF": ParticleFilterForecaster("log-linear", random_state=seed),
        "RPF": RegularizedParticleFilterForecaster("log-linear", random_state=seed),
        "LSSVM-RPF": LSSVMRPFForecaster(random_state=seed),
    }


def ends_of_life(log, origin, seed):
    warnings.simplefilter("ignore", DivergenceWarning)  # the table shows what they lead to
    centred, causal = history(log, origin, True), history(log, origin, False)
    raw = Resampler(1).resample(log[log["time"] <= origin])
    later, rows = history(log, np.inf, True).query("time > @origin"), []
    for recipe, past, models in [
        ("paper, centred", centred, paper_models(centred["voltage"].iloc[0], seed)),
        ("paper, causal", causal, paper_models(causal["voltage"].iloc[0], seed)),
        ("defaults, unsmoothed", raw, default_models(seed)),
    ]:
        for name, model in models.items():
            model.fit(past[["time"]], past["voltage"])
            rul = model.predict_rul(THRESHOLD, horizon=2000)
            ends = origin + rul.quantile([0.5, 0.05, 0.95])
            rmse = root_mean_squared_error(later["voltage"], model.predict(later[["time"]]))
            rows.append((name, recipe, origin, *ends, abs(ends[0] / TRUE_END - 1), rmse))
    return rows


def draw(name, log, folder):
    warnings.simplefilter("ignore", DivergenceWarning)
    figure, axes = plt.subplots(3, 3, figsize=(14, 10))
    for row, origin in zip(axes, ORIGINS, strict=True):
        past, later = history(log, origin, True), log[log["time"] > origin]
        paper = paper_models(past["voltage"].iloc[0], 0)["LSSVM-RPF"]
        paper.fit(past[["time"]], past["voltage"])
        raw = Resampler(1).resample(log[log["time"] <= origin])
        default = default_models(0)["LSSVM-RPF"].fit(raw[["time"]], raw["voltage"])
        titles = "LSSVM-RPF, the paper's recipe", "LSSVM-RPF, defaults"
        for ax, model, title in zip(row, (paper, default), titles, strict=False):
            style = {"threshold": THRESHOLD, "ylabel": "Voltage (V)", "ax": ax}
            ForecastDisplay.from_estimator(model, later[["time"]], later["voltage"], **style)
            ax.set(ylim=(3.1, 3.38), xlabel=f"Time (h); {title}")
        RULDistributionDisplay.from_estimator(default, THRESHOLD, horizon=2000, ax=row[2])
    figure.suptitle(f"{name}: forecasts from 400, 500 and 600 h")
    save(figure, folder, "cheng2018")


if __name__ == "__main__":
    args, (name, log) = options(__doc__), fc1()
    seeds = range(1 if args.quick else 20)
    runs = Parallel(n_jobs=2)(delayed(ends_of_life)(log, o, s) for o in ORIGINS for s in seeds)
    columns = ["method", "recipe", "origin", "end", "lower", "upper", "RE", "RMSE"]
    table = pd.DataFrame([row for rows in runs for row in rows], columns=columns)

    def over_seeds(ends):
        return "{:.0f} ({:.0f}-{:.0f})".format(*np.quantile(ends, [0.5, 0, 1], method="lower"))

    cases = table.groupby(["method", "recipe", "origin"], sort=False)
    ends = cases["end"].agg(over_seeds).unstack()
    show(f"{name}: predicted end of life (h), median (range) over {len(seeds)} seeds", ends)
    errors = cases[["RE", "RMSE"]].quantile(0.5, interpolation="lower").unstack()
    show("Relative error of the end, and RMSE (V) up to the record's end; medians", errors, 4)
    ends, rmse = (pd.DataFrame(one, index=ORIGINS).T for one in (PUBLISHED, PUBLISHED_RMSE))
    published = {"end": ends, "RE": abs(ends / TRUE_END - 1), "RMSE": rmse}
    show(f"Published; the true end is {TRUE_END} h", pd.concat(published, axis=1), 4)
    bounds = cases[["lower", "upper"]].quantile(0.5, interpolation="lower").unstack()
    show("90% interval of the end of life (h), median over the seeds", bounds, 0)
    draw(name, log, args.out)
