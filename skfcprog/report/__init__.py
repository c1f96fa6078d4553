"""From one stack's log to an answer that can be handed on: as text, plain data or a web page."""

from skfcprog.report._prognosis import Prognosis
from skfcprog.report._settings import Settings

__all__ = ["Prognosis", "Settings"]
