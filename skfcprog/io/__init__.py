"""Read test-bench logs, polarization curves and fleet tables as they are really saved."""

from skfcprog.io._errors import LogError
from skfcprog.io._readers import describe_source, read_log

__all__ = ["LogError", "describe_source", "read_log"]
