"""What `preprocessing` offers to the later packages, and not to users."""

from skfcprog.preprocessing._jumps import HourlyLevel, Steps, rescalings
from skfcprog.preprocessing._reference import LOW_REFERENCE, regular_high_current
from skfcprog.preprocessing._signal_kind import signal_kind
from skfcprog.preprocessing._usage import sampling_step, too_coarse, top_current
from skfcprog.preprocessing._usage_kernel import KINDS

__all__ = [
    "KINDS",
    "LOW_REFERENCE",
    "HourlyLevel",
    "Steps",
    "regular_high_current",
    "rescalings",
    "sampling_step",
    "signal_kind",
    "too_coarse",
    "top_current",
]
