"""
Zhang et al.: the local ensemble
================================

Zhang et al. (2019) on simulated fleets: Table 1, the 21 scenarios, and the effect of K and N.
"""

import itertools
import time

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from _shared import options, save, show
from joblib import Parallel, delayed
from sklearn.ensemble import HistGradientBoostingRegressor

from skfcprog import LocalEnsembleRegressor, ParticleFilterForecaster, RULRegressor, metrics
from skfcprog.datasets import make_fleet
from skfcprog.plotting import EnsembleWeightsDisplay, RULOverTimeDisplay

THRESHOLDS = {"soh": 0.15, "voltage": 2.384}
RECIPES = {"paper": LocalEnsembleRegressor.from_paper, "defaults": LocalEnsembleRegressor}
SHARES_OF_MAX_CORRELATION = 0, 0.1, 0.25, 0.5, 0.75, 0.9, 1
LOWER_IS_BETTER = ["Std", "Rsk", "Prc"]


def ensemble(seed, recipe="defaults", **params):
    forecaster = ParticleFilterForecaster(random_state=seed)
    members = [
        (signal, RULRegressor(forecaster, signal, level)) for signal, level in THRESHOLDS.items()
    ]
    return RECIPES[recipe](members, **params)


def fleets(seed, n_train, n_test, **simulator):
    train = make_fleet(n_train, random_state=2 * seed, **simulator)
    return train, make_fleet(n_test, random_state=2 * seed + 1, **simulator)


def six_metrics(prediction, X, y):
    """Score the rows from 100 h on, pooled."""
    rows = (X["time"] >= 100).to_numpy()
    truth, rul, ages = y[rows], prediction[rows], X[rows][["time", "stack"]]
    scores = {
        "Acc": metrics.accuracy_index(truth, rul),
        "αAc": metrics.alpha_lambda_accuracy(truth, rul, alpha=0.2),
        "Std": metrics.steadiness_index(truth, rul, window=100, **ages),
        "Rsk": metrics.risk_index(truth, rul),
    }
    if not isinstance(rul, np.ndarray):
        scores["Prc"] = metrics.precision_index(truth, rul, coverage=0.8)
        scores["Cvg"] = metrics.interval_coverage(truth, rul, coverage=0.8)
        scores["unbounded"] = np.isinf(rul.interval(0.8)[:, 1]).mean()
    return scores


def with_members(model, test):
    models = model.named_estimators_ | {"ensemble": model}
    return {
        name: six_metrics(each.predict_distribution(test[0]), *test)
        for name, each in models.items()
    }


def table_one(seed, size):
    train, test = fleets(seed, size, size)
    scores = with_members(ensemble(seed).fit(*train), test)
    paper = ensemble(seed, "paper").fit(*train)
    scores["paper's recipe, point"] = six_metrics(paper.predict(test[0]), *test)
    scores["paper's recipe, PDF"] = six_metrics(paper.predict_distribution(test[0]), *test)
    filled, filled_test = (X.groupby("stack").ffill() for X in (train[0], test[0]))
    boosting = HistGradientBoostingRegressor(random_state=seed).fit(filled, train[1])
    scores["gradient boosting"] = six_metrics(boosting.predict(filled_test), *test)
    return pd.DataFrame(scores).T


def gains(variance, share, size):
    """Eq. 20: the ensemble's relative gain on the better member."""
    simulator = {"approach": 2, "variance": variance, "correlation": share * (5 / 6) ** 0.5}
    train, test = fleets(0, size, size, **simulator)
    scores = pd.DataFrame(with_members(ensemble(0).fit(*train), test))
    scores = scores.drop(index="unbounded")
    sign = np.where(scores.index.isin(LOWER_IS_BETTER), -1, 1)
    best = scores[list(THRESHOLDS)].mul(sign, axis=0).max(axis=1)
    return (sign * scores["ensemble"] - best) / best.abs()


def accuracy(recipe, n_train, n_neighbors, n_test):
    train, test = fleets(0, n_train, n_test, approach=2)
    model = ensemble(0, recipe, n_neighbors=n_neighbors)
    return six_metrics(model.fit(*train).predict(test[0]), *test)["Acc"]


def draw(study, by_k, by_n, size, folder):
    figure, axes = plt.subplots(2, 3, figsize=(14, 8))
    train, (X, y) = fleets(0, size, 1)
    model = ensemble(0).fit(*train)
    RULOverTimeDisplay.from_estimator(model, X, y, coverage=0.8, ax=axes[0, 0])
    EnsembleWeightsDisplay.from_estimator(model, X, ax=axes[1, 0])
    for ax, metric in zip(axes[:, 1], ["Acc", "Std"], strict=True):
        (100 * study[metric].unstack(0)).plot(ax=ax, marker="o", ylabel=f"Gain in {metric} (%)")
    for ax, table in zip(axes[:, 2], (by_k, by_n), strict=True):
        table.plot(ax=ax, marker="o", ylabel="Acc")
    figure.suptitle("Simulated fleets")
    save(figure, folder, "zhang2019")


if __name__ == "__main__":
    args, parallel = options(__doc__), Parallel(n_jobs=2)
    size, seeds = (5, range(1)) if args.quick else (50, range(5))
    runs = pd.concat(parallel(delayed(table_one)(seed, size) for seed in seeds), keys=seeds)
    show(f"Simulated fleet, mean of {len(seeds)} seeds", runs.groupby(level=1, sort=False).mean())
    show("By seed", runs[["Acc", "Cvg"]].unstack(0))

    started = time.perf_counter()
    shares = SHARES_OF_MAX_CORRELATION[:: 6 if args.quick else 1]
    scenarios = pd.MultiIndex.from_product(
        [["low", "medium", "high"], shares], names=["variance", "ρ / ρ max"]
    )
    study = pd.DataFrame(
        parallel(delayed(gains)(*case, size) for case in scenarios), index=scenarios
    )
    show(f"Gains of Eq. 20, in {time.perf_counter() - started:.0f} s", study)

    def sweep(label, cases):
        jobs = itertools.product(cases.values(), ("paper", "defaults"))
        found = parallel(delayed(accuracy)(recipe, *case, size) for case, recipe in jobs)
        table = pd.DataFrame(
            np.reshape(found, (-1, 2)), pd.Index(cases, name=label), ["paper", "defaults"]
        )
        show("Acc", table)
        return table

    by_k = sweep("Training stacks K", {k: (k, 5) for k in (2, 5, 10, 20, 50) if k <= size})
    by_n = sweep("Neighbours N", {n: (size, n) for n in (1, 3, 5, 10, 15) if n < size})
    draw(study, by_k, by_n, size, args.out)
