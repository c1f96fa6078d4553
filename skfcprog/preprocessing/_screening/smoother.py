"""The Gaussian kernel smoother."""

import numpy as np

from skfcprog._utils.jit import kernel
from skfcprog._utils.validation import FloatArray, check_number, check_option
from skfcprog.preprocessing._base import Columns, TableTransformer

_REACH = 6.5  # bandwidths; the kernel is under 1e-9 there
_N_TERMS = 12
_N_BOXES = 16  # enough to span twice the reach


class GaussianSmoother(TableTransformer):
    r"""Replace each measurement by a Gaussian-weighted mean of its stack's measurements.

    The cost is linear in the rows, whatever the bandwidth. Unmeasured cells stay NaN.

    .. math:: \bar y(t) = \frac{\sum_{t_i \le t} K_i\, y_i}{\sum_{t_i \le t} K_i}, \qquad
        K_i = \exp\left(-\frac{(t - t_i)^2}{2\,\text{bandwidth}^2}\right)

    Parameters
    ----------
    bandwidth : float, default=5
        The kernel's standard deviation in hours.
    centered : bool, default=False
        By default only measurements up to a row's time count, so the result lags a trend by 0.8
        bandwidths. True uses later ones too, as Cheng et al. (2018) do: never apply that to
        data that are split into a past and a future afterwards.
    columns : str, int or list of them, optional
        The signals to work on, by name or position. By default, every numeric one.
    layout : {"stack", "fleet"}, optional
        What an array holds: `time, signals` or `stack, time, signals`. By default one stack,
        and an array that looks like a fleet is refused. A frame is read by its column names.

    See Also
    --------
    SpikeRemover : Leaves all but the outliers as they are.
    skfcprog.TransformedTargetForecaster : Smooths inside `fit`.

    References
    ----------
    Y. Cheng, N. Zerhouni and C. Lu, Int. J. Hydrogen Energy, 2018,
    doi:10.1016/j.ijhydene.2018.04.160.

    The manual: :doc:`/indicators`.

    Examples
    --------
    >>> GaussianSmoother(bandwidth=1).fit_transform([[0, 3.0], [1, 4.0], [50, 5.0]]).round(2)
    array([[ 0.  ,  3.  ],
           [ 1.  ,  3.62],
           [50.  ,  5.  ]])
    """

    def __init__(
        self,
        bandwidth: float = 5.0,
        *,
        centered: bool = False,
        columns: Columns = None,
        layout: str | None = None,
    ) -> None:
        self.bandwidth = bandwidth
        self.centered = centered
        self.columns = columns
        self.layout = layout

    def _check_parameters(self) -> None:
        check_number(self.bandwidth, "bandwidth", above=0)
        check_option(self.centered, "centered", (False, True))

    def _filter(self, time: FloatArray, values: FloatArray) -> FloatArray:
        return _smooth((time - time[0]) / self.bandwidth, values, _REACH if self.centered else 0.0)


@kernel
def _smooth(time: FloatArray, values: FloatArray, lookahead: float) -> FloatArray:
    """Fast Gauss transform, for sorted times in bandwidths.

    Rows are gathered in boxes one bandwidth wide. With a row at u and a target at d from a box's
    centre, the weight is exp(-d²/2) exp(-u²/2) exp(u d), and the series of the last factor turns
    a whole box into one polynomial in d.
    """
    centres = np.full(_N_BOXES, -np.inf)
    weights, sums = np.zeros((_N_BOXES, _N_TERMS)), np.zeros((_N_BOXES, _N_TERMS))
    smoothed = np.empty(len(time))
    box, added = 0, 0
    for row in range(len(time)):
        while added < len(time) and time[added] <= time[row] + lookahead:
            if time[added] > centres[box] + 0.5:
                box = (box + 1) % _N_BOXES
                centres[box], weights[box], sums[box] = time[added] + 0.5, 0.0, 0.0
            offset = time[added] - centres[box]
            term = np.exp(-0.5 * offset * offset)
            for k in range(_N_TERMS):
                weights[box, k] += term
                sums[box, k] += term * values[added]
                term *= offset / (k + 1)
            added += 1
        weight, total = 0.0, 0.0
        for other in range(_N_BOXES):
            distance = time[row] - centres[other]
            if abs(distance) <= _REACH:
                term = np.exp(-0.5 * distance * distance)
                for k in range(_N_TERMS):
                    weight += term * weights[other, k]
                    total += term * sums[other, k]
                    term *= distance
        smoothed[row] = total / weight
    return smoothed
