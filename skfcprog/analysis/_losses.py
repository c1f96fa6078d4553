"""At which currents a stack has lost most, from its log or from its polarization curves."""

from collections.abc import Mapping
from typing import Any

from skfcprog._diagnostics.losses import LossByCurrent, follow_losses
from skfcprog._records.indicator import Indicator
from skfcprog._records.settings import Settings
from skfcprog.analysis._chain.indicator import health_indicator


def loss_by_current(
    source: Any, ahead: float | None = None, *, coverage: float = 0.9
) -> LossByCurrent:
    """Follow the voltage at up to five currents, and forecast each with the default model.

    Parameters
    ----------
    source : DataFrame, Indicator or dict
        A log under a varying load, or its `health_indicator`. Or a dict from operating hours to
        three or more polarization curves, as `skfcprog.physics.fit_polarization` takes them.
    ahead : float, optional
        Operating hours from the last measurement to the forecast. By default half the record.
    coverage : float, default=0.9

    Raises
    ------
    ValueError
        If fewer than three currents can be followed from the start to the end.

    Examples
    --------
    >>> import numpy as np
    >>> from skfcprog.physics import stack_voltage
    >>> current = np.arange(101.0)
    >>> curves = {t: np.c_[current, stack_voltage(current, t / 1e4)] for t in range(0, 600, 100)}
    >>> loss_by_current(curves).table["share"].is_monotonic_increasing
    True
    """
    if not isinstance(source, Indicator | Mapping):
        source = health_indicator(source, Settings("10%"))  # a percentage asks for a reference
    return follow_losses(source, ahead, coverage)
