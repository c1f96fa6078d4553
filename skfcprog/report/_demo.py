"""A prognosis for a simulated stack, whose true end is known."""

from dataclasses import replace

from skfcprog.base import BaseForecaster
from skfcprog.datasets import make_stack
from skfcprog.report._indicator import Indicator
from skfcprog.report._prognosis import Prognosis
from skfcprog.report._settings import Settings
from skfcprog.report._wording import amount

_DURATION, _UNTIL, _THRESHOLD = 2000, 500, "4.5%"


def simulated_prognosis(forecaster: BaseForecaster, name: str) -> Prognosis:
    """Predict from the start of a simulated log, and note how the rest of it went."""
    log = make_stack(_DURATION, random_state=0)
    prognosis = Prognosis.from_log(log, Settings(_THRESHOLD, until=_UNTIL), forecaster, name=name)
    truth = prognosis._limit.reached(Indicator.of(log, "voltage")) - _UNTIL
    notes = [
        f"No file was read: the log is that of a simulated 5-cell stack at 70 A, up to {_UNTIL} h.",
        f"Run on, the simulation reaches its end of life {amount(truth)} h later.",
    ]
    return replace(prognosis, _notes=notes, _stack="simulated stack")
