"""Trend models: the least-squares line, and the recommended trend with recovery."""

from skfcprog.trend._linear import LinearTrendForecaster
from skfcprog.trend._recovery import TrendRecoveryForecaster

__all__ = ["LinearTrendForecaster", "TrendRecoveryForecaster"]
