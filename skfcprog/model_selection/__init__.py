"""Backtest forecasters, split forward in time, and analyse a finished search."""

from skfcprog.model_selection._anova import grid_anova
from skfcprog.model_selection._backtest import BacktestResult, backtest
from skfcprog.model_selection._split import ForwardSplit

__all__ = ["BacktestResult", "ForwardSplit", "backtest", "grid_anova"]
