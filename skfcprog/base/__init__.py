"""The forecaster contract, and the definitions of the end of life and of a stop."""

from skfcprog.base._end_of_life import EndOfLife, end_of_life
from skfcprog.base._forecaster import BaseForecaster, DivergenceWarning
from skfcprog.base._stops import find_stops
from skfcprog.base._unwrap import unwrap

__all__ = [
    "BaseForecaster",
    "DivergenceWarning",
    "EndOfLife",
    "end_of_life",
    "find_stops",
    "unwrap",
]
