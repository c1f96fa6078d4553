"""An analysis as an answer that can be handed on: as text, plain data or a web page."""

from skfcprog._records.settings import Settings
from skfcprog.report._comparison import Comparison
from skfcprog.report._fleet.prognosis import FleetPrognosis
from skfcprog.report._stack.prognosis import Prognosis

# isort: split
# For the other packages alone: what is not in `__all__` may change.
from skfcprog.report._overview import Findings

__all__ = ["Comparison", "FleetPrognosis", "Prognosis", "Settings"]
