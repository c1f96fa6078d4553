"""
A fleet in which nothing has failed
===================================

Fleets of 20 are cut while every member is still alive, and each is predicted at its last row: by
the fleet's model, and alone by the default forecaster. The measured fleets are lithium-ion cells,
cut at 15-90% of their lives. The simulated depots are stacks at 10-60% of theirs.
"""

import numpy as np
import pandas as pd
from _shared import DATA, options, save_bars, show
from _young_fleets import SHAPES, TRUE_B10, measured_fleets, scores, simulated_depot

from skfcprog import TrendRecoveryForecaster
from skfcprog.analysis import Settings, analyse_fleet


def compare(fleets, threshold):
    """Return both methods' scores, and each fleet's B10."""
    together, alone, truths, b10s = [], [], [], []
    for table, truth in fleets:
        found = analyse_fleet(table, None, Settings(threshold, hold=0, direction="down"))
        b10s.append(found.life.b10())
        for stack, rows in table.groupby("stack"):
            own = TrendRecoveryForecaster(random_state=0).fit(rows[["time"]], rows["health"])
            rul = own.predict_rul(threshold, direction="down", horizon=1e5)
            alone.append(rul.quantile([0.05, 0.5, 0.95]))
            together.append(found.rul[stack].quantile([0.05, 0.5, 0.95]))
            truths.append(truth[stack])
    return pd.concat({"fleet": scores(together, truths), "alone": scores(alone, truths)}), b10s


if __name__ == "__main__":
    args, results = options(__doc__), {}
    for name in ["concave"] if args.quick else SHAPES:
        depots = (simulated_depot(name, seed) for seed in range(1 if args.quick else 20))
        result, b10s = compare(depots, "10%")
        result["fleet", "B10 holds"] = np.mean([b.lower <= TRUE_B10 <= b.upper for b in b10s])
        results[f"simulated, {name}"] = result
    if (DATA / "fleets").is_dir() and not args.quick:
        for name, (fleets, threshold) in measured_fleets().items():
            results[name] = compare(fleets, threshold)[0]
    table = pd.DataFrame(results).T
    show("At the last rows", table)
    save_bars(table.xs("error", axis=1, level=1), "Median relative error", args.out, "young_fleet")
