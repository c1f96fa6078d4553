"""The forecaster contract and the end-of-life rule."""

from skfcprog.base._end_of_life import end_of_life
from skfcprog.base._forecaster import BaseForecaster, DivergenceWarning
from skfcprog.base._unwrap import unwrap

__all__ = ["BaseForecaster", "DivergenceWarning", "end_of_life", "unwrap"]
