"""An analysis as an answer that can be handed on: as text, plain data or a web page."""

from skfcprog._records.settings import Settings
from skfcprog.report._comparison import Comparison
from skfcprog.report._fleet.prognosis import FleetPrognosis
from skfcprog.report._stack.prognosis import Prognosis

__all__ = ["Comparison", "FleetPrognosis", "Prognosis", "Settings"]
