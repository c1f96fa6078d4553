"""Fleets that are cut before any failure, with their true RULs, and how to score them."""

import numpy as np
import pandas as pd
from measured_fleet import FLEETS, finished_cells
from scipy.signal import lfilter
from scipy.special import ndtri

from skfcprog.datasets import fleet_table

# The share of the way to the end of life, by share of the wear that ends it.
SHAPES = {
    "straight": lambda x: x,
    "concave": lambda x: x**0.6,
    "run-in and concave": lambda x: -0.2 * np.expm1(-x / 0.03) + 0.8 * x**0.75,
    "convex": lambda x: 0.4 * x + 0.6 * x**3,
}
USUAL_LIFE, LIFE_SPREAD, STEP = 8000, 0.25, 10
TRUE_B10 = USUAL_LIFE * np.exp(LIFE_SPREAD * ndtri(0.1))


def simulated_depot(shape, seed):
    """Wear is a gamma process. A stack of about 200 V has noise and a wander, and fails at 10%."""
    rng, logs, truth = np.random.default_rng(seed), [], []
    for life in USUAL_LIFE * rng.lognormal(0, LIFE_SPREAD, 20):
        wear = np.append(0, np.cumsum(rng.gamma(1, STEP, int(3 * life / STEP)))) / life
        time = np.arange(0, rng.uniform(0.1, 0.6) * life, STEP)
        voltage = rng.normal(200, 1) * (1 - 0.1 * SHAPES[shape](wear[: len(time)]))
        wander = lfilter([0.11], [1, -0.9], rng.standard_normal(len(time)))
        readings = voltage + wander + rng.normal(0, 0.2, len(time))
        logs.append(pd.DataFrame({"time": time, "health": readings}))
        truth.append(STEP * np.argmax(wear >= 1) - time[-1])
    return fleet_table(logs), truth


def measured_fleets():
    """Return three young fleets of each kind of cell, and its threshold."""
    found = {}
    for name, (file, threshold, _) in FLEETS.items():
        cells = list(finished_cells(file, threshold).values())
        found[name] = [_cut(cells, np.random.default_rng(seed)) for seed in range(3)], threshold
    return found


def _cut(cells, rng):
    logs = []
    for cell in (cells[k] for k in rng.permutation(len(cells))[:20]):
        past = cell[cell["time"] <= rng.uniform(0.15, 0.9) * (cell["time"] + cell["rul"])]
        logs += [past.iloc[:: -max(1, len(cell) // 300)].iloc[::-1]] * (len(past) >= 3)
    table = fleet_table([log[["time", "capacity"]] for log in logs])
    return table.rename(columns={"capacity": "health"}), [log["rul"].iloc[-1] for log in logs]


def scores(quantiles, truths):
    """Score the 5, 50 and 95% quantiles. `loss` is the pinball loss of their logarithms."""
    ratio, levels = np.array(quantiles) / np.array(truths)[:, None], np.array([0.05, 0.5, 0.95])
    miss = np.log(ratio.clip(1 / 50, 50))
    found = {
        "error": np.median(np.abs(ratio[:, 1] - 1)),
        "holds": np.mean((ratio[:, 0] <= 1) & (ratio[:, 2] >= 1)),
        "loss": np.maximum(-levels * miss, (1 - levels) * miss).mean(),
    }
    return pd.Series(found)
