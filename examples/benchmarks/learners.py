"""The ESN against reservoirpy, and the SW-ELM's rank-one updates against literal refits."""

import itertools
import sys
from functools import partial

import numpy as np
from _timing import QUICK, compare, have, in_turns, peak_megabytes, seconds, simulated_voltage

from skfcprog import ESNForecaster, SWELMEnsembleForecaster

X, Y = simulated_voltage(2000)
GRID = list(itertools.product([0.3, 0.6, 0.9], [0.5, 1.0, 1.5], [8e-3, 8e-2, 8e-1]))[
    : 2 if QUICK else None
]
N_GROUPS, N_STEPS = (2, 5) if QUICK else (20, 643)
SEEDS = itertools.count()


# The work that reservoirpy does, and a line besides: no search for patterns, and no trial.
SAME_WORK = {"trend": "linear", "learner_weight": 1}


def our_esn(leak=0.6, radius=0.7, alpha=1.0, recipe=SAME_WORK):
    model = ESNForecaster(400, leak, radius, alpha, n_reservoirs=1, random_state=next(SEEDS))
    return model.set_params(**recipe).fit(X[:1200], Y[:1200]).predict(X[1200:])


def papers_esn():
    model = ESNForecaster.from_paper(random_state=next(SEEDS))
    return model.fit(X[:1200], Y[:1200]).predict(X[1200:])


def their_esn(leak=0.6, radius=0.7, alpha=1.0):
    from reservoirpy.nodes import Reservoir, Ridge

    series = ((Y - Y.mean()) / Y.std())[:1200, None]
    # Ten links a unit, as ours has; its own default of forty is slower.
    reservoir = Reservoir(400, lr=leak, sr=radius, rc_connectivity=10 / 400, seed=next(SEEDS))
    model = reservoir >> Ridge(alpha)
    model.fit(series[:-1], series[1:], warmup=50)
    value = series[-1]
    for _ in range(800):
        value = model(value)


def grid(esn):
    return [esn(*point) for point in GRID]


def rank_one():
    model = SWELMEnsembleForecaster(N_GROUPS, incremental=True, random_state=0)
    return model.fit(X[:600], Y[:600]).predict(X[600 : 600 + N_STEPS])


def refit_each_step():
    """The paper's procedure: append each forecast to the record, and fit all networks again."""
    record = Y[:600]
    for n in range(600, 600 + N_STEPS):
        model = SWELMEnsembleForecaster(N_GROUPS, trend=None, random_state=0).fit(X[:n], record)
        record = np.append(record, model.predict(X[n : n + 1]))


if __name__ == "__main__":
    print(f"One ESN: {seconds(our_esn):.4g} s")
    if have("reservoirpy"):
        esns = our_esn, their_esn, papers_esn, partial(our_esn, recipe={})
        ours, theirs, papers, defaults = in_turns(*esns, repeats=30)
        compare("One ESN, the same work", ours, "reservoirpy", theirs)
        compare("One ESN around the default trend", defaults, "reservoirpy", theirs)
        compare("The paper's ESN", papers, "reservoirpy", theirs)
        ours, theirs = in_turns(partial(grid, our_esn), partial(grid, their_esn))
        compare("The grid", ours, "reservoirpy", theirs)
    compare(
        "SW-ELM, rank-one", seconds(rank_one, 3), "refits", seconds(refit_each_step, 1, warm=False)
    )
    setup = f"import sys; sys.argv += {['--quick'] * QUICK}; sys.path[:0] = {sys.path[:1]}"
    peak = peak_megabytes(f"{setup}; import learners; learners.rank_one()")
    print(f"SW-ELM peak memory: {peak:.0f} MB")
