"""
Stacks in service
=================

The life at rated current of simulated stacks in service, from their raw logs.

Each stack is cut at 55% of its life, which ends at a loss of 10% at 300 A. The true RUL is read
from the simulator's steady voltage at that current.
"""

import numpy as np
import pandas as pd
from _shared import options, save_bars, show
from joblib import Parallel, delayed

from skfcprog import EndOfLife
from skfcprog.analysis import Settings, analyse_stack
from skfcprog.datasets import make_service_stack

DURATIONS = {"bench": 9000, "vehicle": 30_000}
# Apart from the seeds that were in view while the chain was built.
FIRST_SEED = 1000


def one_stack(duty, seed):
    log = make_service_stack(duty, DURATIONS[duty], random_state=seed)
    running = log[log["current"] > 0]
    hours = running["true_operating_hours"]
    life = EndOfLife("10%", hold=24).find(hours, running["true_voltage"])
    now, end = np.interp([0.55 * life, life], hours, running["time"])
    measured = log.drop(columns=["true_operating_hours", "true_voltage"])
    result = analyse_stack(measured, Settings("10%", until=now, at_current=300))
    cases = {
        "operating hours": (result.operating_rul, 0.45 * life),
        "log's clock": (result.rul, end - result.rul.time),
    }
    return [
        {
            "duty": duty,
            "clock": clock,
            "median error": abs(rul.median() / truth - 1),
            "median bias": rul.median() / truth - 1,
            "median width": np.ptp(rul.interval(0.9)) / truth,
            "holds": rul.interval(0.9)[0] <= truth <= rul.interval(0.9)[1],
            "unbounded": np.isinf(rul.interval(0.9)[1]),
        }
        for clock, (rul, truth) in cases.items()
    ]


if __name__ == "__main__":
    args = options(__doc__)
    seeds = range(FIRST_SEED, FIRST_SEED + (2 if args.quick else 50))
    runs = Parallel(n_jobs=2)(
        delayed(one_stack)(duty, seed) for duty in DURATIONS for seed in seeds
    )
    groups = pd.DataFrame([case for run in runs for case in run]).groupby(["duty", "clock"])
    table = groups.median().assign(
        holds=groups["holds"].mean(), unbounded=groups["unbounded"].mean()
    )
    show(f"{len(seeds)} simulated stacks a duty; 90% intervals", table, 2)
    save_bars(table["median error"], "Median error of the RUL", args.out, "service_duty")
