"""Cross-validation that trains on the past and tests on what follows."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.model_selection import BaseCrossValidator

from skfcprog._signals.layout import read_table
from skfcprog._utils.validation import FloatArray, check_count, check_number, check_option


class ForwardSplit(BaseCrossValidator):
    """Train on the rows up to each origin, and test on the rows after it.

    It goes by the time column, so rows may be unsorted and irregular. In a fleet table every
    stack is cut. A stack's RUL labels give its end of life away, so test a regressor that learns
    from them on other stacks, with `GroupKFold`.

    Parameters
    ----------
    n_splits : int, default=5
        Without `origins`, this many origins are spread evenly from half-way through the record:
        at 50, 60, 70, 80 and 90% by default.
    origins : float or array-like, optional
        The last time trained on, one for each split.
    horizon : float, optional
        The length of each test period. By default it runs to the end.
    gap : float, default=0
        The time left out between training and test.
    unit : {"hours", "life"}, default="hours"
        Of `origins`, `horizon` and `gap`. With "life" they are shares of each stack's own
        record, from its first row (0) to its last (1).
    layout : {"stack", "fleet"}, optional
        What an array holds, as for `skfcprog.preprocessing.GaussianSmoother`.

    Examples
    --------
    >>> X = [[0], [100], [200], [300], [400]]
    >>> for train, test in ForwardSplit(origins=[100, 200], horizon=200).split(X):
    ...     print(train, test)
    [0 1] [2 3]
    [0 1 2] [3 4]
    """

    def __init__(
        self,
        n_splits: int = 5,
        *,
        origins: ArrayLike | None = None,
        horizon: float | None = None,
        gap: float = 0.0,
        unit: str = "hours",
        layout: str | None = None,
    ) -> None:
        self.n_splits = n_splits
        self.origins = origins
        self.horizon = horizon
        self.gap = gap
        self.unit = unit
        self.layout = layout

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return the number of origins."""
        return len(self._origins(0.0, 1.0))

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[NDArray[np.intp], NDArray[np.intp]]]:
        """Yield the training and the test rows' positions. `y` and `groups` are not used."""
        check_option(self.unit, "unit", ("hours", "life"))
        gap = check_number(self.gap, "gap", at_least=0)
        horizon = np.inf if self.horizon is None else check_number(self.horizon, "horizon", above=0)
        table = read_table(X, self.layout)
        clock = table.time.copy()
        if self.unit == "life":
            for rows in table.stacks().values():
                clock[rows] = (clock[rows] - clock[rows[0]]) / (np.ptp(clock[rows]) or 1)
        # Rounding must not decide the side of a row that lies on a boundary.
        margin = 1e-12 * np.abs(clock).max()
        for origin in self._origins(clock.min(), clock.max()):
            lead = clock - origin - margin
            train, test = lead <= 0, (lead > gap) & (lead <= gap + horizon)
            if not (train.any() and test.any()):
                raise ValueError(
                    f"The origin {origin:g} leaves no {'test' if train.any() else 'training'} "
                    f"rows: with unit={self.unit!r}, X runs from {clock.min():g} to "
                    f"{clock.max():g}. Change origins, horizon or gap."
                )
            yield np.flatnonzero(train), np.flatnonzero(test)

    def _origins(self, start: float, end: float) -> FloatArray:
        if self.origins is None:
            n_splits = check_count(self.n_splits, "n_splits")
            return np.linspace((start + end) / 2, end, n_splits, endpoint=False)
        origins = [
            check_number(origin, "Each origin") for origin in np.ravel(self.origins).tolist()
        ]
        if not origins:
            raise ValueError("origins is empty; give one or more times.")
        return np.array(origins)
