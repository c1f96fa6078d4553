"""
Fleets as they are in the field
===============================

Fleets that were delivered together are predicted at 20, 30, ..., 70% of their median life: measured
batteries of cars and of test cells, and simulated depots with seasons. Other simulated depots have
four buses on flat routes, and two with a weak cell.
"""

import numpy as np
import pandas as pd
from _shared import DATA, options, save_bars, show
from _young_fleets import scores
from measured_fleet import FLEETS, finished_cells

from skfcprog.analysis import Settings, analyse_fleet
from skfcprog.datasets import make_depot

LEVELS = [0.05, 0.5, 0.95]


def of_one_age(table, lives, settings, shares):
    """Score a table by age. `longest` is the worst cut's median of predicted over true RULs."""
    quantiles, truths, longest = [], [], 0
    for age in shares * lives.median():
        rows = table[(table["time"] <= age) & (table["stack"].map(lives) > age)]
        found = analyse_fleet(rows, None, settings).rul
        own = np.array([rul.quantile(LEVELS) for rul in found.values()])
        true = np.array([lives[stack] - rul.time for stack, rul in found.items()])
        quantiles, truths = [*quantiles, *own], [*truths, *true]
        longest = max(longest, np.median(own[:, 1] / true))
    return pd.Series({**scores(quantiles, truths), "longest": longest})


def measured(file, threshold, shares):
    cells = list(finished_cells(file, threshold).values())
    cells = [cells[k] for k in np.random.default_rng(0).permutation(len(cells))[:20]]
    lives = pd.Series([cell["time"].iloc[0] + cell["rul"].iloc[0] for cell in cells])
    table = pd.concat(cell[["time", "capacity"]].assign(stack=k) for k, cell in enumerate(cells))
    return of_one_age(table, lives, Settings(threshold, hold=0, direction="down"), shares)


def with_seasons(n_stacks, seed, shares):
    """The seasons are 0.5% of the voltage either way, and the true lives are those with them."""
    depot = make_depot(n_stacks, age=14_000, season=0.005, step=1 / 4, random_state=seed)
    whole = analyse_fleet(depot.log, None, Settings("10%", usage=[]))
    lives = pd.Series({stack: one.age_at_end_of_life for stack, one in whole.history.items()})
    lives = lives[np.isfinite(lives)]
    return of_one_age(whole.table, lives, Settings("10%", signal="signal"), shares)


def with_flat_routes(n_stacks, seeds):
    found = {"a weak cell": ([], []), "flat routes": ([], []), "the others": ([], [])}
    for seed in seeds:
        kinds = {"flat_routes": n_stacks // 3, "weak_cells": n_stacks // 6}
        depot = make_depot(n_stacks, **kinds, step=1 / 12, random_state=seed)
        fleet = analyse_fleet(depot.log, None, Settings("10%", cell_threshold=0.5))
        for k, (stack, truth) in enumerate(depot.stacks[["rul", "cell_rul"]].min(axis=1).items()):
            is_weak, is_flat = k < kinds["weak_cells"], k >= n_stacks - kinds["flat_routes"]
            kind = "a weak cell" if is_weak else "flat routes" if is_flat else "the others"
            if truth > 0:
                found[kind][0].append(fleet.operating_rul[stack].quantile(LEVELS))
                found[kind][1].append(truth)
    return pd.DataFrame({kind: scores(*own) for kind, own in found.items() if own[1]}).T


if __name__ == "__main__":
    args, results = options(__doc__), {}
    if not args.quick:
        cuts = np.arange(2, 8) / 10
        depots = pd.DataFrame([with_seasons(8, seed, cuts) for seed in range(6)])
        results["simulated, seasons"] = depots.mean()
        fleets = {"cars": ("cars2023.csv", 118, 1), **FLEETS} if (DATA / "fleets").is_dir() else {}
        results |= {name: measured(file, level, cuts) for name, (file, level, _) in fleets.items()}
        show("Fleets of one age", pd.DataFrame(results).T)
    table = with_flat_routes(*((3, [0]) if args.quick else (12, range(10))))
    show("Simulated depots with flat routes", table)
    save_bars(table[["error"]], "Median relative error", args.out, "field_fleets")
