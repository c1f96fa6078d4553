"""Adapters: forecasters on a transformed history or on cells, and regressors on a fleet table."""

from skfcprog.compose._first_cell import CellLimit, FirstCellForecaster
from skfcprog.compose._mean_life import MeanLifeRegressor
from skfcprog.compose._regressor_forecaster import RegressorForecaster
from skfcprog.compose._rul_regressor import RULRegressor
from skfcprog.compose._similarity import SimilarityRegressor
from skfcprog.compose._transformed_target import TransformedTargetForecaster

__all__ = [
    "CellLimit",
    "FirstCellForecaster",
    "MeanLifeRegressor",
    "RULRegressor",
    "RegressorForecaster",
    "SimilarityRegressor",
    "TransformedTargetForecaster",
]
