"""Summation-wavelet extreme learning machines (Javed et al.)."""

from skfcprog.elm._forecaster import SWELMEnsembleForecaster
from skfcprog.elm._regressor import SWELMRegressor

__all__ = ["SWELMEnsembleForecaster", "SWELMRegressor"]
