"""A prognosis for a simulated stack, whose true end is known."""

from skfcprog.analysis import Settings, analyse_stack
from skfcprog.base import BaseForecaster
from skfcprog.datasets import make_stack
from skfcprog.report._prognosis import Prognosis
from skfcprog.report._wording import amount

_DURATION, _UNTIL, _THRESHOLD = 2000, 500, "4.5%"


def simulated_prognosis(forecaster: BaseForecaster, name: str) -> Prognosis:
    """Predict from the start of a simulated log, and note how the rest of it went."""
    log = make_stack(_DURATION, random_state=0)
    analysis = analyse_stack(log, Settings(_THRESHOLD, until=_UNTIL), forecaster, name=name)
    truth = analysis.indicator.rule.find(log["time"], log["voltage"]) - _UNTIL
    notes = (
        f"No file was read: the log is that of a simulated 5-cell stack at 70 A, up to {_UNTIL} h.",
        f"Run on, the simulation reaches its end of life {amount(truth)} h later.",
    )
    return Prognosis(analysis, notes, "simulated stack")
