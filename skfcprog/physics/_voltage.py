"""The static voltage of an ageing stack."""

import numpy as np
from numpy.typing import ArrayLike

from skfcprog._utils.validation import FloatArray, check_count, check_number


def stack_voltage(
    current: ArrayLike,
    soh: ArrayLike = 0.0,
    *,
    n_cells: int = 5,
    area: float = 100.0,
    open_circuit_voltage: float = 1.031,
    resistance: float = 0.245,
    tafel_slope: float = 0.03,
    exchange_density: float = 1e-3,
    m1: float = 2.11e-5,
    m2: float = 8.0,
) -> FloatArray:
    """Return the stack voltage in V, by Eq. 2-3 of Zhang et al. (2019).

    At the current density j, a cell gives `E (1 - γ) - r (1 + γ) j - A ln(j / j0) - m1 exp(m2 j)`.
    Under j0 the activation loss is taken as 0, so that the open circuit is finite.

    Parameters
    ----------
    current : array-like
        In A, from 0 up.
    soh : array-like, default=0
        The degradation γ: 0 for a new stack. It is broadcast against `current`.
    n_cells : int, default=5
    area : float, default=100
        Of one cell, in cm².
    open_circuit_voltage : float, default=1.031
        E of a new cell, in V.
    resistance : float, default=0.245
        r of a new cell, in Ω·cm².
    tafel_slope : float, default=0.03
        A, in V.
    exchange_density : float, default=1e-3
        j0, in A/cm².
    m1, m2 : float, default=2.11e-5 and 8
        The mass-transport constants, in V and cm²/A.

    Examples
    --------
    >>> stack_voltage(70, soh=[0, 0.15]).round(3)
    array([3.286, 2.384])
    """
    density = np.asarray(current, dtype=np.float64) / check_number(area, "area", above=0)
    if (density < 0).any():
        raise ValueError("current must be 0 or more: the model describes a stack under load.")
    gamma = np.asarray(soh, dtype=np.float64)
    exchange = check_number(exchange_density, "exchange_density", above=0)
    cell = (
        open_circuit_voltage * (1 - gamma)
        - resistance * (1 + gamma) * density
        - tafel_slope * np.log(np.maximum(density / exchange, 1))
        - m1 * np.exp(m2 * density)
    )
    return check_count(n_cells, "n_cells") * cell
