"""Echo state networks (Hua et al., 2021)."""

from skfcprog.reservoir._forecaster import ESNForecaster

__all__ = ["ESNForecaster"]
