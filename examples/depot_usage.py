"""
What costs life in a depot
==========================

Simulated depots of 20 young buses are predicted from their raw logs, with and without their use.
In half of the depots the use has no effect. The loss grows as one of four powers of the wear. The
true lives are those on each bus's present route. Device B is an accelerated test from a textbook.
"""

import numpy as np
import pandas as pd
from _shared import DATA, options, save_bars, show

from skfcprog import PopulationRegressor
from skfcprog.analysis import Settings, analyse_fleet
from skfcprog.datasets import make_depot

EXPONENTS = (0.6, 0.8, 1.0, 1.3)


def scores(depot, usage):
    """Return each stack's relative error, and which intervals hold."""
    found = analyse_fleet(depot.log, None, Settings("10%", usage=usage, factors=["design"]))
    ends = [rul.quantile([0.05, 0.5, 0.95]) for rul in found.operating_rul.values()]
    (lower, median, upper), truth = np.transpose(ends), depot.stacks["rul"].to_numpy()
    effects = found.effects.set_index("name")
    true_effects = depot.effects[effects.index]
    return {
        "error": np.abs(median / truth - 1),
        "RUL interval holds": (lower <= truth) & (truth <= upper),
        "effects' intervals hold": true_effects.between(effects["lower"], effects["upper"]),
    }


def summary(by_depot):
    pooled = {key: np.concatenate([one[key] for one in by_depot]) for key in by_depot[0]}
    return {key: (np.median if key == "error" else np.mean)(pooled[key]) for key in pooled}


if __name__ == "__main__":
    args, results = options(__doc__), {}
    size = {"n_stacks": 4, "step": 1 / 12} if args.quick else {"n_stacks": 20}
    for case, shares in {"use matters": None, "use has no effect": {}}.items():
        with_use, without = [], []
        for seed in range(1 if args.quick else 20):
            exponent = EXPONENTS[seed % len(EXPONENTS)]
            depot = make_depot(**size, shares=shares, exponent=exponent, random_state=seed)
            with_use.append(scores(depot, None))
            without.append(scores(depot, []))
        results[f"{case}, counted"] = summary(with_use)
        results[f"{case}, left out"] = summary(without)
    table = pd.DataFrame(results).T
    show("Simulated depots", table)
    if (path := DATA / "fleets" / "device_b.csv").exists():
        model = PopulationRegressor("power_drop", -0.5, factors=["temperature"])
        show("Device B", model.fit(pd.read_csv(path)).effects_)
    save_bars(table[["error"]], "Median relative error", args.out, "depot_usage")
