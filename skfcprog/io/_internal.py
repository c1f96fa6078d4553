"""What `io` offers to the later packages, and not to users: its knowledge of names and cells."""

from skfcprog.io._cells import with_summed_voltage
from skfcprog.io._errors import headings_found
from skfcprog.io._file_names import files_in, natural_order
from skfcprog.io._fleet_files import Batch, Index, joined_sources
from skfcprog.io._names import (
    counts_operation,
    is_an_hour_meter,
    parse_label,
    quantity_of,
    serial_column,
    unit_of,
)
from skfcprog.io._stack_names import family_of

__all__ = [
    "Batch",
    "Index",
    "counts_operation",
    "family_of",
    "files_in",
    "headings_found",
    "is_an_hour_meter",
    "joined_sources",
    "natural_order",
    "parse_label",
    "quantity_of",
    "serial_column",
    "unit_of",
    "with_summed_voltage",
]
