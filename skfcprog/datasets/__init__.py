"""Simulated stacks and fleets, fleet-table helpers, and a loader for the PHM 2014 data."""

from skfcprog.datasets._cells import make_cells
from skfcprog.datasets._depot import make_depot
from skfcprog.datasets._fleet import make_fleet
from skfcprog.datasets._patterned import make_patterned_stack
from skfcprog.datasets._phm2014 import load_phm2014
from skfcprog.datasets._service import make_service_stack
from skfcprog.datasets._stack import make_stack
from skfcprog.datasets._tables import fleet_table, rul_labels
from skfcprog.datasets._variable_load import make_variable_load_stack

__all__ = [
    "fleet_table",
    "load_phm2014",
    "make_cells",
    "make_depot",
    "make_fleet",
    "make_patterned_stack",
    "make_service_stack",
    "make_stack",
    "make_variable_load_stack",
    "rul_labels",
]
