"""Ensembles: of forecasters by one stack's past, and of fleet regressors by similar stacks."""

from skfcprog.ensemble._backtest_ensemble import BacktestEnsembleForecaster
from skfcprog.ensemble._local import LocalEnsembleRegressor

__all__ = ["BacktestEnsembleForecaster", "LocalEnsembleRegressor"]
