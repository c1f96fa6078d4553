"""
Fleet regressors on measured battery cells
==========================================

No fleet of fuel cells that ran to failure is public, so these are lithium-ion cells: HUST (Ma et
al., 2022), Tongji (Zhu et al., 2022) and Harris et al. (2017). Five folds by cell, on the cells
that reach their end of life, against extra trees on the age, the level and three past slopes.
"""

import numpy as np
import pandas as pd
from _shared import DATA, options, save_bars, show
from joblib import Parallel, delayed
from sklearn.base import clone
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.model_selection import GroupKFold, cross_val_predict

from skfcprog import (
    LocalEnsembleRegressor,
    MeanLifeRegressor,
    ParticleFilterForecaster,
    PopulationRegressor,
    RULRegressor,
    SimilarityRegressor,
    TrendRecoveryForecaster,
)
from skfcprog.datasets import fleet_table
from skfcprog.io import read_fleet

# The file, the capacity that ends a life, and the cycles between two rows.
FLEETS = {
    "Harris": ("harris2017.csv", 0.8, 10),
    "HUST": ("hust2022.csv.gz", 0.9, 50),
    "Tongji": ("tongji2022.csv.gz", 2.6, 10),
}


def finished_cells(file, threshold):
    """Return each cell's rows with their RUL. A dropout in its first quarter ends no life."""
    cells = {}
    for name, cell in read_fleet(DATA / "fleets" / file).dropna().groupby("stack"):
        later = cell.iloc[len(cell) // 4 + 1 :]
        end = later["time"][later["capacity"] <= threshold].min()
        if pd.notna(end):
            cells[name] = cell[["time", "capacity"]].assign(rul=end - cell["time"]).query("rul > 0")
    return cells


def labelled_table(file, threshold, every):
    thinned = []
    for cell in finished_cells(file, threshold).values():
        first, end = cell["time"].iloc[0], (cell["time"] + cell["rul"]).iloc[0]
        grid = pd.DataFrame({"time": np.arange(first, end, every)})
        thinned.append(pd.merge_asof(grid, cell).assign(rul=end - grid["time"]))
    table = fleet_table(thinned)
    return table.drop(columns="rul"), table["rul"].to_numpy()


def trees_error(X, y):
    typical_life, described = (X["time"] + y).groupby(X["stack"]).first().median(), []
    for _, cell in X.groupby("stack", sort=False):
        age, level = cell["time"], cell["capacity"]
        features = {"age": age, "level": level, "loss": level - level.iloc[0]}
        for share in (0.05, 0.15, 0.4):
            since = (age - share * typical_life).clip(lower=age.iloc[0])
            features[f"slope {share}"] = (level - np.interp(since, age, level)) / (age - since)
        described.append(pd.DataFrame(features).fillna(0))
    trees = ExtraTreesRegressor(min_samples_leaf=3, random_state=0)
    features = pd.concat(described).loc[X.index]
    predicted = cross_val_predict(trees, features, y, groups=X["stack"], cv=GroupKFold(5))
    return np.abs(predicted - y).mean()


def regressors(threshold):
    linear, exponential = (
        RULRegressor(ParticleFilterForecaster(model, random_state=0), "capacity", threshold)
        for model in ("linear", "exponential")
    )
    population = PopulationRegressor("capacity", threshold)
    return {
        "population and similarity": LocalEnsembleRegressor(
            [population, SimilarityRegressor()], max_rows=20
        ),
        "linear filter and similarity": LocalEnsembleRegressor([linear, SimilarityRegressor()]),
        "similarity": SimilarityRegressor(),
        "two filters": LocalEnsembleRegressor([linear, exponential]),
        "linear filter": linear,
        "exponential filter": exponential,
        "mean life": MeanLifeRegressor(),
    }


def held_out(model, X, y, train, test):
    model = clone(model).fit(X.iloc[train], y[train])
    lower, upper = model.predict_distribution(X.iloc[test]).interval(0.8).T
    truth, unbounded = y[test], np.isinf(upper)
    scores = {
        "error": np.abs(model.predict(X.iloc[test]) - truth),
        "80% interval holds": (lower <= truth) & (truth <= upper),
        "width": np.where(unbounded, np.inf, (upper - lower.clip(max=1e12)) / truth),
        "unbounded": unbounded,
    }
    return pd.DataFrame(scores)


def compare(file, threshold, every):
    X, y = labelled_table(file, threshold, every)
    folds, trees, scores = list(GroupKFold(5).split(X, groups=X["stack"])), trees_error(X, y), {}
    for name, model in regressors(threshold).items():
        rows = pd.concat(Parallel(n_jobs=2)(delayed(held_out)(model, X, y, *f) for f in folds))
        scores[name] = dict(rows.mean(), width=rows["width"].median())
    table = pd.DataFrame(scores).T
    show(f"{file}: {X['stack'].nunique()} cells; the trees err by {trees:.1f} cycles", table, 2)
    return table["error"] / trees


def alone(share):
    """Forecast every second HUST cell from its own first part, with no fleet."""
    file, threshold, _ = FLEETS["HUST"]
    cases = []
    for cell in list(finished_cells(file, threshold).values())[::2]:
        past = cell[cell["time"] <= share * (cell["time"] + cell["rul"])]
        model = TrendRecoveryForecaster(random_state=0).fit(past[["time"]], past["capacity"])
        rul, truth = model.predict_rul(threshold, direction="down"), past["rul"].iloc[-1]
        cases.append((rul.quantile(0.05) <= truth, rul.median() / truth))
    safe, ratio = np.array(cases).T
    return {"5% quantile is safe": safe.mean(), "median over truth": np.median(ratio)}


if __name__ == "__main__":
    args = options(__doc__)
    if (DATA / "fleets").is_dir():
        names = ["Harris"] if args.quick else list(FLEETS)
        ratios = pd.DataFrame({name: compare(*FLEETS[name]) for name in names})
        save_bars(ratios, "Error over the trees'", args.out, "measured_fleet")
        show("Error over the trees'", ratios.assign(overall=np.exp(np.log(ratios).mean(axis=1))))
        if not args.quick:
            show(
                "One HUST cell alone, by share of life",
                pd.DataFrame({s: alone(s) for s in (0.6, 0.85)}),
            )
    else:
        print("The measured cells were not found: set SKFCPROG_DATA to their folder.")
