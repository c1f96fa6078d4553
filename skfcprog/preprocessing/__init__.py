"""Causal transformers for one stack or a fleet table: cleaning, clocks and health indicators."""

from skfcprog.preprocessing._clock.check_ups import CheckUpTransformer
from skfcprog.preprocessing._clock.operating_clock import OperatingClock
from skfcprog.preprocessing._clock.operating_hours import OperatingHoursTransformer
from skfcprog.preprocessing._events.current_scale import CurrentRescaler
from skfcprog.preprocessing._events.recalibration import RecalibrationTransformer
from skfcprog.preprocessing._indicator.binner import IndicatorBinner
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
from skfcprog.preprocessing._clock.check_ups import CHECK_UP_SHARE
from skfcprog.preprocessing._clock.operating_hours import operating_hours_of
from skfcprog.preprocessing._events.recalibration import Recalibration
from skfcprog.preprocessing._indicator.binner import UnmeasuredError, resolve_for_signal
from skfcprog.preprocessing._indicator.bins import bin_on_log_clock, mean_by_time
from skfcprog.preprocessing._indicator.reference import LOW_REFERENCE, regular_high_current
from skfcprog.preprocessing._screening.screener import FINDING_CODES
from skfcprog.preprocessing._usage.kernel import USAGE_KINDS
from skfcprog.preprocessing._usage.transformer import count_usage, sampling_step, too_coarse

__all__ = [
    "CheckUpTransformer",
    "CurrentRescaler",
    "Finding",
    "GaussianSmoother",
    "IndicatorBinner",
    "LogScreener",
    "OperatingClock",
    "OperatingHoursTransformer",
    "RPLRTransformer",
    "RecalibrationTransformer",
    "ReferenceVoltageTransformer",
    "Resampler",
    "SOHTransformer",
    "SpikeRemover",
    "TrajectoryFeatures",
    "UsageTransformer",
]
