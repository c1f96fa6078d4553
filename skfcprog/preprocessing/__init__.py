"""Causal transformers for one stack or a fleet table: cleaning, clocks and health indicators."""

from skfcprog.preprocessing._clock.operating_clock import OperatingClock
from skfcprog.preprocessing._clock.operating_hours import OperatingHoursTransformer
from skfcprog.preprocessing._indicator.from_curve import RPLRTransformer, SOHTransformer
from skfcprog.preprocessing._indicator.reference import ReferenceVoltageTransformer
from skfcprog.preprocessing._indicator.resampler import Resampler
from skfcprog.preprocessing._indicator.trajectory import TrajectoryFeatures
from skfcprog.preprocessing._screening.screener import Finding, LogScreener
from skfcprog.preprocessing._screening.smoother import GaussianSmoother
from skfcprog.preprocessing._screening.spikes import SpikeRemover
from skfcprog.preprocessing._usage.transformer import UsageTransformer

# isort: split
# For the other packages alone: what is not in `__all__` may change.
from skfcprog.preprocessing._indicator.reference import LOW_REFERENCE, regular_high_current
from skfcprog.preprocessing._usage.kernel import KINDS
from skfcprog.preprocessing._usage.transformer import sampling_step, too_coarse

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
