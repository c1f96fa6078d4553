"""How time and memory grow with ten times the rows, particles and stacks, and a second core."""

import sys
import tracemalloc
from functools import partial

from _timing import QUICK, compare, peak_megabytes, seconds, simulated_voltage
from sklearn.model_selection import GroupKFold, cross_validate

from skfcprog import (
    LocalEnsembleRegressor,
    ParticleFilterForecaster,
    RULRegressor,
    TrendRecoveryForecaster,
)
from skfcprog.datasets import make_fleet
from skfcprog.metrics import prognostic_scorers

SCALE = 1 if QUICK else 20


def ensemble():
    forecaster = ParticleFilterForecaster(random_state=0)
    members = [RULRegressor(forecaster, "soh", 0.15), RULRegressor(forecaster, "voltage", 2.384)]
    return LocalEnsembleRegressor(members)


def single_stack(model, n_rows):
    X, y = simulated_voltage(n_rows, step=1000 / n_rows)
    return lambda: model.fit(X, y).predict_rul(3.15, horizon=2000)


def fleet(n_stacks):
    model = ensemble().fit(*make_fleet(5 if QUICK else 50, random_state=0))
    return partial(model.predict, make_fleet(n_stacks, random_state=1)[0])


def allocated_megabytes(job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def tenfold(label, make_job, size):
    small, large = make_job(size), make_job(10 * size)
    times = [seconds(job, 2, warm=job is small) for job in (small, large)]
    memory = [allocated_megabytes(job) for job in (small, large)]
    print(
        f"{label}, {size:,} to {10 * size:,}: {times[0]:.3g} to {times[1]:.3g} s "
        f"(x{times[1] / times[0]:.1f}); {memory[0]:.1f} to {memory[1]:.1f} MB allocated",
        flush=True,
    )


if __name__ == "__main__":
    trend, particle = (
        TrendRecoveryForecaster(random_state=0),
        partial(ParticleFilterForecaster, random_state=0),
    )
    tenfold("Trend and recovery, rows", partial(single_stack, trend), 50 * SCALE)
    tenfold("Trend and recovery, rows", partial(single_stack, trend), 5000 * SCALE)
    tenfold("Particle filter, rows", partial(single_stack, particle()), 50 * SCALE)
    tenfold(
        "Particle filter, particles",
        lambda n: single_stack(particle(n_particles=n), 1000),
        50 * SCALE,
    )
    tenfold("Ensemble prediction, stacks", fleet, 5 * SCALE // (5 if QUICK else 1))
    if not QUICK:
        code = f"import sys; sys.path[:0] = {sys.path[:1]}; import scaling; scaling.fleet(1000)()"
        print(f"Peak memory of a process that predicts 1,000 stacks: {peak_megabytes(code):.0f} MB")

    X, y = make_fleet(6 * SCALE, random_state=0)
    folds = {
        "groups": X["stack"],
        "cv": GroupKFold(2 if QUICK else 6),
        "scoring": prognostic_scorers(),
    }
    serial, starting, started = (
        seconds(partial(cross_validate, ensemble(), X, y, n_jobs=n, **folds), 1, warm=False)
        for n in (1, 2, 2)
    )
    compare("Cross-validation, n_jobs=2, with the workers' start", starting, "serial", serial)
    compare("The same once they run", started, "serial", serial)
