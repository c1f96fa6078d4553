"""Causal transformers for one stack or a fleet table: cleaning, clocks and health indicators."""

from skfcprog.preprocessing._clock import OperatingClock
from skfcprog.preprocessing._indicators import RPLRTransformer, SOHTransformer
from skfcprog.preprocessing._operating_hours import OperatingHoursTransformer
from skfcprog.preprocessing._reference import ReferenceVoltageTransformer
from skfcprog.preprocessing._resampler import Resampler
from skfcprog.preprocessing._screener import Finding, LogScreener
from skfcprog.preprocessing._smoother import GaussianSmoother
from skfcprog.preprocessing._spikes import SpikeRemover
from skfcprog.preprocessing._trajectory import TrajectoryFeatures
from skfcprog.preprocessing._usage import UsageTransformer

__all__ = [
    "Finding",
    "GaussianSmoother",
    "LogScreener",
    "OperatingClock",
    "OperatingHoursTransformer",
    "RPLRTransformer",
    "ReferenceVoltageTransformer",
    "Resampler",
    "SOHTransformer",
    "SpikeRemover",
    "TrajectoryFeatures",
    "UsageTransformer",
]
