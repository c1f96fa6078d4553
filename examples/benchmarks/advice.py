"""
The advice, followed month by month
===================================

Replay simulated depots, and take each stack out at the first review that says to replace it. Count
how much of the stacks' lives is used, and how many fail before they are told to be replaced.

Every second depot is delivered together, and the others over a year. In every third, half of the
stacks meet a knee, after which they age three times as fast.
"""

import numpy as np
import pandas as pd
from _timing import QUICK
from joblib import Parallel, delayed

from skfcprog.analysis import Settings, analyse_fleet
from skfcprog.datasets import make_depot

N_DEPOTS, N_BUSES, MONTH = (1, 2, 8000) if QUICK else (20, 8, 730.5)
SETTINGS = Settings("10%", at_current=300, rated_current=300)
FIRST_DAY = pd.Timestamp("2025-01-01")


def simulated_depot(seed: int) -> pd.DataFrame:
    """Return each stack's whole life, in hours since the first delivery."""
    rng = np.random.default_rng(seed)
    options = {"designs": {"A": 1}, "ages": (1.7, 1.7), "step": 1 / 6}
    logs = []
    for _, log in make_depot(N_BUSES, **options, random_state=seed).log.groupby("stack"):
        if seed % 3 == 2 and rng.random() < 0.5:
            # A usual life is 16,000 h on the calendar, and costs some 19 V at the rated current.
            since_the_knee = np.maximum(log["time"] - rng.uniform(0.4, 0.8) * 16_000, 0)
            log["voltage"] -= 2 * 19 / 16_000 * since_the_knee * log["current"] / 300
        log["time"] += 24 * rng.integers(365) * (seed % 2)
        logs.append(log.drop(columns="design"))
    return pd.concat(logs)


def with_dates(log: pd.DataFrame) -> pd.DataFrame:
    return log.assign(time=FIRST_DAY + pd.to_timedelta(log["time"], unit="h").dt.round("s"))


def replay(seed: int) -> pd.DataFrame:
    log = simulated_depot(seed)
    whole = analyse_fleet(with_dates(log), None, SETTINGS).history
    lives = pd.Series({stack: one.age_at_end_of_life for stack, one in whole.items()})
    taken_out, ages = pd.Series(np.inf, lives.index), pd.Series(np.inf, lives.index)
    for now in np.arange(log["time"].min() + MONTH, log["time"].max(), MONTH):
        known = log[log["time"] <= log["stack"].map(taken_out.clip(upper=now))]
        out = taken_out.index[taken_out < now]
        if len(out) == known["stack"].nunique():
            break
        logbook = pd.DataFrame({"stack": out, "time": "2099-01-01", "event": "retired"})
        settings = Settings(**vars(SETTINGS) | {"events": logbook if len(out) else None})
        for stack, life in analyse_fleet(with_dates(known), None, settings).stacks.items():
            if life.advice().action == "replace" or life.clock.age >= lives[stack]:
                taken_out[stack], ages[stack] = now, life.clock.age
    kind = ("together", "over a year")[seed % 2] + ", knees" * (seed % 3 == 2)
    outcome = pd.DataFrame(
        {"life used": (ages / lives).clip(upper=1), "failed first": ages >= lives}
    )
    return outcome[np.isfinite(lives)].assign(delivered=kind)


if __name__ == "__main__":
    stacks = pd.concat(Parallel(1 if QUICK else 2)(delayed(replay)(k) for k in range(N_DEPOTS)))
    print(stacks.groupby("delivered").mean().round(3))
    print(f"all {len(stacks)} stacks:", stacks.drop(columns="delivered").mean().round(3).to_dict())
    print("a tenth used at most", stacks["life used"].quantile(0.1).round(2), "of their lives")
