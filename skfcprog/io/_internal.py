"""What `io` offers to the later packages, and not to users: its knowledge of names and cells."""

from skfcprog.io._cells import DEAD_SHARE, OVERLOAD_SHARE, frozen_channels, with_summed_voltage
from skfcprog.io._errors import headings_found
from skfcprog.io._names import counts_operation, parse_label, unit_of

__all__ = [
    "DEAD_SHARE",
    "OVERLOAD_SHARE",
    "counts_operation",
    "frozen_channels",
    "headings_found",
    "parse_label",
    "unit_of",
    "with_summed_voltage",
]
