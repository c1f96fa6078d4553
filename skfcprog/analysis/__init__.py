"""The chain from a log to an answer, for a stack, a fleet and a comparison of models.

::

    read → screen → operating hours → reference conditions → bin → forecast → end of life

The functions here hold no model. They compose public steps and estimators, and return data that
holds them all: `Indicator.pipeline` makes the forecast series of the log again.
`skfcprog.report` turns that data into words, JSON and pages.
"""

# Follow one stack from `_stack.analyse_stack`, and a fleet from `_fleet.analysis.analyse_fleet`.
# Both go from a log to its indicator through `_chain`.

from skfcprog._diagnostics.cautions import Caution
from skfcprog._diagnostics.cells import CellAnalysis, analyse_cells
from skfcprog._diagnostics.losses import LossByCurrent
from skfcprog._records.indicator import Indicator
from skfcprog._records.settings import Settings
from skfcprog._records.usage import Usage
from skfcprog.analysis._advice import Advice
from skfcprog.analysis._chain.indicator import health_indicator
from skfcprog.analysis._comparison import ModelComparison, compare_models
from skfcprog.analysis._fleet.analysis import FleetAnalysis, analyse_fleet
from skfcprog.analysis._life import StackLife
from skfcprog.analysis._losses import loss_by_current
from skfcprog.analysis._stack import StackAnalysis, analyse_stack
from skfcprog.compose import CellLimit
from skfcprog.preprocessing import OperatingClock

# isort: split
# For the other packages alone: what is not in `__all__` may change.
from skfcprog._diagnostics.rates import times_as_fast
from skfcprog.analysis._advice import calendar_pace, hours_since_1970
from skfcprog.analysis._fleet.effects import usual_cell_count
from skfcprog.analysis._fleet.model import population_of, predict_at_last_rows
from skfcprog.analysis._fleet.overview import FleetOverview, look_over_fleet
from skfcprog.analysis._fleet.preparation import prepared_table
from skfcprog.analysis._fleet.stacks import name_while_in_use
from skfcprog.analysis._life import chance_of_reaching

__all__ = [
    "Advice",
    "Caution",
    "CellAnalysis",
    "CellLimit",
    "FleetAnalysis",
    "Indicator",
    "LossByCurrent",
    "ModelComparison",
    "OperatingClock",
    "Settings",
    "StackAnalysis",
    "StackLife",
    "Usage",
    "analyse_cells",
    "analyse_fleet",
    "analyse_stack",
    "compare_models",
    "health_indicator",
    "loss_by_current",
]
