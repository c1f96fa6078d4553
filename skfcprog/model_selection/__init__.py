"""Backtest and compare forecasters, split forward in time, and analyse a finished search."""

from skfcprog.model_selection._anova import grid_anova
from skfcprog.model_selection._backtest import BacktestResult, backtest
from skfcprog.model_selection._benchmark import benchmark
from skfcprog.model_selection._benchmark_result import BenchmarkResult
from skfcprog.model_selection._split import ForwardSplit

# isort: split
# For the other packages alone: what is not in `__all__` may change.
from skfcprog.model_selection._backtest import BASELINES
from skfcprog.model_selection._record import FIRST_ORIGIN

__all__ = [
    "BacktestResult",
    "BenchmarkResult",
    "ForwardSplit",
    "backtest",
    "benchmark",
    "grid_anova",
]
