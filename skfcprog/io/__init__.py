"""Read test-bench logs, polarization curves and fleet tables as they are really saved."""

# `_readers` has the public functions. For each file that `_many_files` lists, `_one_file` opens it
# (`_formats`), and converts its columns (`_columns`, `_time`). `_stacks` then merges those parts.

from skfcprog._signals.temperature import temperature_column
from skfcprog.io._columns.cells import cell_columns, cell_voltages
from skfcprog.io._errors import LogError
from skfcprog.io._lists.logbook import read_events
from skfcprog.io._lists.stack_list import read_stacks
from skfcprog.io._readers import read_fleet, read_log, read_polarization
from skfcprog.io._source import describe_source
from skfcprog.io._stacks.fleet_files import FleetFiles

# isort: split
# For the other packages alone: what is not in `__all__` may change.
from skfcprog.io._columns.by_unit import columns_like, possible_currents
from skfcprog.io._columns.cells import (
    CELL_VOLTAGES,
    in_cell_volts,
    lowest_cell_column,
    with_summed_voltage,
)
from skfcprog.io._columns.collectors import as_categories
from skfcprog.io._columns.numbers import is_a_name
from skfcprog.io._errors import headings_found
from skfcprog.io._formats.opening import text_bytes
from skfcprog.io._lists.entries import read_short_text
from skfcprog.io._lists.logbook import EVENTS, PLAIN_DATE
from skfcprog.io._lists.stack_list import STACK_FACTS
from skfcprog.io._many_files import read_sheets
from skfcprog.io._options import Options, fleet_options
from skfcprog.io._part import CALENDARS, DATES, OWN_ID, Columns, IdCounts, Part, id_pairs, take_rows
from skfcprog.io._source import FileRecord, Source
from skfcprog.io._stacks.file_names import (
    HISTORY_MARK,
    FileName,
    chosen_files,
    family_of,
    file_stem,
    files_in,
    find_copies,
    names_by_path,
    natural_order,
    one_begins_the_other,
)
from skfcprog.io._stacks.fleet_files import Batch, Index, index_files, join_sources
from skfcprog.io._stacks.kept_files import KeptFiles, Loader, Wanted
from skfcprog.io._stacks.layout import path_fields
from skfcprog.io._stacks.one_stack import NoIdsError
from skfcprog.io._stacks.sample import first_rows, sample_fleet
from skfcprog.io._time.alignment import ROUNDING

__all__ = [
    "FleetFiles",
    "LogError",
    "cell_columns",
    "cell_voltages",
    "describe_source",
    "read_events",
    "read_fleet",
    "read_log",
    "read_polarization",
    "read_stacks",
    "temperature_column",
]
