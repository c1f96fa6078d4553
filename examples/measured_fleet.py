"""The local ensemble on measured lithium-ion cells (Harris et al., 2017), five-fold by cell."""

import numpy as np
import pandas as pd
from _shared import DATA, options, show
from sklearn.ensemble import RandomForestRegressor
from sklearn.model_selection import GroupKFold, cross_val_predict

from skfcprog import (
    LocalEnsembleRegressor,
    MeanLifeRegressor,
    ParticleFilterForecaster,
    RULRegressor,
)
from skfcprog.datasets import rul_labels
from skfcprog.io import read_fleet

PATH, THRESHOLD = DATA / "fleets" / "harris2017.csv", 0.8


def member(model):
    return RULRegressor(ParticleFilterForecaster(model, random_state=0), "capacity", THRESHOLD)


def compare(every):
    X = read_fleet(PATH)
    y = np.asarray(rul_labels(X, "capacity", THRESHOLD))
    rows = (y > 0) & (X["time"] % every == 0).to_numpy()
    X, y = X[rows], y[rows]
    features = X.groupby("stack").ffill()[["time", "capacity"]]
    models = {
        "ensemble of a linear and an exponential filter": (
            LocalEnsembleRegressor([member("linear"), member("exponential")]),
            X,
        ),
        "ensemble of a linear filter and the mean life": (
            LocalEnsembleRegressor([member("linear"), MeanLifeRegressor()]),
            X,
        ),
        "linear filter": (member("linear"), X),
        "mean life": (MeanLifeRegressor(), X),
        "random forest on cycle and capacity": (RandomForestRegressor(random_state=0), features),
    }
    folds = {"groups": X["stack"], "cv": GroupKFold(5), "n_jobs": 2}
    errors = {
        name: np.abs(cross_val_predict(*pair, y, **folds) - y).mean()
        for name, pair in models.items()
    }
    show(
        f"MAE in cycles, on the {X['stack'].nunique()} cells that fall to {THRESHOLD}",
        pd.Series(errors),
        1,
    )


if __name__ == "__main__":
    quick = options(__doc__).quick
    if PATH.exists():
        compare(every=25 if quick else 1)
    else:
        print(f"Skipped: no {PATH}. Set SKFCPROG_DATA to the folder of the measured data.")
