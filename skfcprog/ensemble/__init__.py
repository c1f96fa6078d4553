"""Ensembles: of forecasters by one stack's past, and of fleet regressors by similar stacks."""

from skfcprog.ensemble._backtest_ensemble import BacktestEnsembleForecaster
from skfcprog.ensemble._local import LocalEnsembleRegressor

# isort: split
# For the other packages alone: what is not in `__all__` may change.
from skfcprog.ensemble._members import distribution_at

__all__ = ["BacktestEnsembleForecaster", "LocalEnsembleRegressor"]
