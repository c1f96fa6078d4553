"""`benchmark` with two jobs against one, on simulated stacks."""

from _timing import QUICK, compare, in_turns

from skfcprog import ESNForecaster, ParticleFilterForecaster, TrendRecoveryForecaster
from skfcprog.datasets import make_stack
from skfcprog.model_selection import benchmark

MODELS = [TrendRecoveryForecaster(), ESNForecaster(), ParticleFilterForecaster()]
LOGS = [make_stack(100 if QUICK else 1000, random_state=k) for k in range(1 if QUICK else 6)]
RECORDS = [(log[["time"]], log["voltage"]) for log in LOGS]
SCORES = {}


def run(n_jobs):
    origins = 1 if QUICK else 8
    SCORES[n_jobs] = benchmark(
        MODELS, RECORDS, origins=origins, n_jobs=n_jobs, progress=False
    ).scores


if __name__ == "__main__":
    many = 1 if QUICK else 2
    parallel, serial = in_turns(lambda: run(many), lambda: run(1), repeats=1 if QUICK else 3)
    compare("benchmark with two jobs", parallel, "one job", serial)
    print("The scores are equal:", SCORES[1].equals(SCORES[many]))
