"""What kind of signal a column is. Its unit says so, whatever it is called."""

import numpy as np
import pandas as pd

from skfcprog._signals.headings import quantity_of
from skfcprog._signals.running import find_stops
from skfcprog._utils.frames import floats
from skfcprog._utils.series import sample
from skfcprog._utils.validation import FloatArray

# Under any load, a voltage's lower quartile is above this share of its upper one.
_LEAST_QUARTILE_RATIO = 0.6


def signal_kind(column: str, values: FloatArray) -> str | None:
    """Return "voltage", "power" or "rplr", or None for any other signal.

    A column in volts that grows from 0 is a loss, which has no stops and no polarization curve.
    """
    if column in ("voltage", "rplr"):
        return column
    quantity, seen = quantity_of(column), np.abs(sample(values))
    if quantity != "voltage":
        return quantity
    seen = seen[np.isfinite(seen) & ~find_stops(voltage=seen)]
    low, high = np.quantile(seen, [0.25, 0.75]) if len(seen) else (0, 0)
    return quantity if low > _LEAST_QUARTILE_RATIO * high else None


def kind_in(table: pd.DataFrame, name: str) -> str | None:
    """Return the `signal_kind` of a table's column, or of one that is yet to be appended."""
    return signal_kind(name, floats(table, name) if name in table else np.empty(0))


def electrical_names(table: pd.DataFrame, signal: str) -> tuple[str | None, str | None]:
    """Return the voltage and the current that show the stops. A signal in volts may stand in."""
    voltage = "voltage" if "voltage" in table else None
    if voltage is None and kind_in(table, signal) == "voltage":
        voltage = signal
    return voltage, "current" if "current" in table else None


def ratio_offset(signal: str | None) -> float:
    """Return what must be added to a signal before a share or a factor applies to it.

    RPLR is P / P0 - 1, so a share of the power is a share of RPLR + 1.
    """
    return 1.0 if signal == "rplr" else 0.0
