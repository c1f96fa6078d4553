"""
How often a comparison finds a difference that is not there
===========================================================

The simulated stacks fall at a known rate, and wander at random. One model takes that rate to be
too high, and another as much too low, so they are equally good. Either is far ahead on single
records, and from many origins in a row. A third model has the right rate, and is truly better.

Groups of these records are compared at the 5% level. A plain paired test over all origins, which
takes them to be independent, stands beside `compare`.
"""

import numpy as np
import pandas as pd
from _shared import options, save_bars, show
from scipy.stats import ttest_rel

from skfcprog.base import BaseForecaster
from skfcprog.model_selection import BenchmarkResult, benchmark

RATE, WANDER, HOURS = 1e-4, 5e-4, np.arange(0, 1001.0, 10)


class KnownRate(BaseForecaster):
    def __init__(self, factor=1.0, random_state=None):
        self.factor = factor
        self.random_state = random_state

    def _fit(self, history):
        self.noise_ = 0.0

    def _fitted(self, time, load):
        return np.interp(time, self.history_.time, self.history_.values)

    def _median(self, time, plan):
        return self.history_.values[-1] - self.factor * RATE * (time - self.history_.end)

    def _paths(self, time, plan, n_paths, rng):
        spread = WANDER * np.sqrt(time - self.history_.end)
        return self._median(time, plan)[:, None] + np.outer(spread, rng.standard_normal(n_paths))


def simulated_record(rng):
    wander = np.cumsum(rng.normal(0, WANDER * np.sqrt(10), len(HOURS)))
    return HOURS[:, None], 3.3 - RATE * HOURS + wander


def alarms(scores, lead):
    """Return whether each test tells the equals apart, and whether the better one is found."""
    by_model = dict(list(scores[scores["lead"] == lead].groupby("model")))

    def p_value(other):
        pair = pd.concat([by_model["too slow"], by_model[other]])
        return BenchmarkResult(pair).compare("too slow")["p_value"].iloc[0]

    plain = ttest_rel(by_model["too slow"]["crps"], by_model["too fast"]["crps"]).pvalue
    found = {"false alarms": p_value("too fast"), "of the plain test": plain}
    return pd.Series(found | {"finds the better": p_value("right")}) < 0.05


if __name__ == "__main__":
    args, rng = options(__doc__), np.random.default_rng(0)
    n_records, n_groups = (10, 2) if args.quick else (400, 400)
    models = {"too slow": KnownRate(0.6), "too fast": KnownRate(1.4), "right": KnownRate()}
    records = [simulated_record(rng) for _ in range(n_records)]
    scores = benchmark(models, records, leads=[50, 200], n_jobs=2, progress=False).scores
    rates = {}
    for size in 1, 2, 5, 10:
        groups = [rng.choice(n_records, size, replace=False) for _ in range(n_groups)]
        for lead in 50, 200:
            found = [alarms(scores[scores["record"].isin(group)], lead) for group in groups]
            rates[size, lead] = pd.DataFrame(found).mean()
    table = pd.DataFrame(rates).T.rename_axis(["records", "lead"])
    show("The share of groups with a difference at the 5% level", table)
    table.index = [f"{size} record(s), {lead} h ahead" for size, lead in table.index]
    save_bars(table.iloc[:, :2], "Share of false alarms", args.out, "false_alarms")
