"""Read test-bench logs, polarization curves and fleet tables as they are really saved."""

from skfcprog.io._cells import cell_columns, cell_voltages
from skfcprog.io._errors import LogError
from skfcprog.io._events import read_events
from skfcprog.io._fleet_files import FleetFiles
from skfcprog.io._names import temperature_column
from skfcprog.io._readers import read_fleet, read_log, read_polarization
from skfcprog.io._source import describe_source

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
    "temperature_column",
]
