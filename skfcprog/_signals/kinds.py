"""What kind of signal a column is. Its unit says so, whatever it is called."""

import numpy as np

from skfcprog._signals.headings import quantity_of
from skfcprog._signals.running import find_stops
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
