"""The forecaster contract and the end-of-life rule."""

from skfcprog.base._end_of_life import end_of_life
from skfcprog.base._unwrap import unwrap

__all__ = ["end_of_life", "unwrap"]
