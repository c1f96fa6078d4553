"""Health indicators that measure each operating point against the new stack's curve."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from skfcprog._utils.table import Table
from skfcprog._utils.validation import FloatArray, check_option
from skfcprog.physics import PolarizationCurve, fit_polarization
from skfcprog.preprocessing._base import AppendingTransformer, Columns, check_voltage_and_current


class _CurveIndicator(AppendingTransformer):
    """Appends one column, computed from each row's voltage and current."""

    polarization: Any
    model: str
    _indicator: Callable[..., FloatArray]

    def _learn(self, table: Table) -> None:
        curves = self.polarization
        self.curve_: Any = (
            {stack: self._fit_curve(curve) for stack, curve in curves.items()}
            if isinstance(curves, Mapping) and "current" not in curves
            else self._fit_curve(curves)
        )

    def _fit_curve(self, curve: Any) -> PolarizationCurve:
        if isinstance(curve, PolarizationCurve):
            return curve
        return fit_polarization(curve, model=self.model)

    def _check_parameters(self) -> None:
        if self.polarization is None:
            raise ValueError("polarization is needed: the new stack's current and voltage sweep.")
        check_option(self.model, "model", ("physical", "sine"))
        check_voltage_and_current(self.columns)

    def _column(self, table: Table) -> FloatArray:
        voltage, current = map(table.values, self._positions)
        if isinstance(self.curve_, PolarizationCurve):
            indicator = self._indicator(self.curve_, current, voltage)
        else:
            indicator = np.empty(len(voltage))
            for stack, rows in table.stacks().items():
                if table.stack_column is None or stack not in self.curve_:
                    raise ValueError(
                        f"polarization has curves for the stacks {list(self.curve_)}, but X has "
                        + ("no stack column." if table.stack_column is None else f"{stack!r}.")
                    )
                indicator[rows] = self._indicator(self.curve_[stack], current[rows], voltage[rows])
        return indicator


class RPLRTransformer(_CurveIndicator):
    r"""Append the relative power-loss rate `(P - P0) / P0` of Hua et al. (2021).

    P0 is the new stack's power at the same current, so the rate starts at 0 and falls, under any
    load. It is NaN near zero current and outside the currents of the curve.

    .. math:: \text{RPLR} = \frac{U I}{P_0(I)} - 1

    Parameters
    ----------
    polarization : DataFrame, array of shape (n, 2), PolarizationCurve, or dict of them
        The beginning-of-life `current` (A) and `voltage` (V). A dict gives one by stack id.
    model : {"physical", "sine"}, default="physical"
        See `skfcprog.physics.fit_polarization`.
    columns : pair of str or int, default=("voltage", "current")
        Where `X` has the voltage and the current. An array needs positions.
    name : str, default="rplr"
        Of the new, last column.
    layout : {"stack", "fleet"}, optional
        What an array holds, as for `GaussianSmoother`.

    Attributes
    ----------
    curve_ : PolarizationCurve, or dict of them

    See Also
    --------
    ReferenceVoltageTransformer : Needs no polarization curve.
    SOHTransformer : Another indicator from the same curve.

    References
    ----------
    Z. Hua et al., Energy Convers. Manag. 231, 2021, doi:10.1016/j.enconman.2021.113825.

    The manual: :doc:`/indicators`.

    Examples
    --------
    >>> from skfcprog.datasets import make_variable_load_stack
    >>> log, curve = make_variable_load_stack("A", return_polarization=True, random_state=0)
    >>> rplr = RPLRTransformer(curve).fit_transform(log)["rplr"]
    >>> round(float(rplr.tail(50).mean()), 2)
    -0.01
    """

    def __init__(
        self,
        polarization: Any = None,
        *,
        model: str = "physical",
        columns: Columns = ("voltage", "current"),
        name: str = "rplr",
        layout: str | None = None,
    ) -> None:
        self.polarization = polarization
        self.model = model
        self.columns = columns
        self.name = name
        self.layout = layout

    _indicator = staticmethod(PolarizationCurve.rplr)


class SOHTransformer(_CurveIndicator):
    r"""Append the degradation γ of Zhang et al. (2019) that explains each row's voltage.

    It starts at 0 and rises. For γ from whole sweeps, see `skfcprog.physics.soh_from_curves`.

    It solves the cell's equation of `skfcprog.physics.stack_voltage` for γ:

    .. math:: U = E\,(1 - \gamma) - r\,(1 + \gamma)\,j - A \ln(j / j_0) - m_1 e^{m_2 j}.

    Parameters
    ----------
    polarization, columns, layout
        As for `RPLRTransformer`.
    name : str, default="soh"
        Of the new, last column. It is NaN near zero current and outside the curve's currents.

    Attributes
    ----------
    curve_ : PolarizationCurve, or dict of them

    See Also
    --------
    RPLRTransformer : Another indicator from the same curve.

    References
    ----------
    D. Zhang et al., Mech. Syst. Signal Process. 124, 2019, doi:10.1016/j.ymssp.2019.01.060.

    The manual: :doc:`/indicators`.

    Examples
    --------
    >>> import pandas as pd
    >>> from skfcprog.physics import stack_voltage
    >>> curve = pd.DataFrame({"current": range(101), "voltage": stack_voltage(range(101))})
    >>> log = pd.DataFrame({"time": [900], "voltage": [2.384], "current": [70]})
    >>> SOHTransformer(curve).fit_transform(log).round(2)
       time  voltage  current   soh
    0   900     2.38       70  0.15
    """

    model = "physical"

    def __init__(
        self,
        polarization: Any = None,
        *,
        columns: Columns = ("voltage", "current"),
        name: str = "soh",
        layout: str | None = None,
    ) -> None:
        self.polarization = polarization
        self.columns = columns
        self.name = name
        self.layout = layout

    _indicator = staticmethod(PolarizationCurve.soh)
