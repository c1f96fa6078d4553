"""What `io` offers to the later packages, and not to users: its knowledge of names and cells."""

from skfcprog.io._cells import with_summed_voltage
from skfcprog.io._errors import headings_found
from skfcprog.io._names import counts_operation, parse_label, quantity_of, serial_column, unit_of

__all__ = [
    "counts_operation",
    "headings_found",
    "parse_label",
    "quantity_of",
    "serial_column",
    "unit_of",
    "with_summed_voltage",
]
