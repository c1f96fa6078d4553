"""Running totals of the kinds of use that wear a stack."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from skfcprog._signals.load import peak_current
from skfcprog._signals.running import find_stops
from skfcprog._utils.frames import add_column, own_copy
from skfcprog._utils.series import read_only, usual_step
from skfcprog._utils.table import Table
from skfcprog._utils.validation import FloatArray, check_number, check_option
from skfcprog.base import BASELINE_HOURS
from skfcprog.preprocessing._base import TableTransformer, electrical_columns
from skfcprog.preprocessing._clock.operating_hours import OperatingHoursTransformer
from skfcprog.preprocessing._usage.kernel import USAGE_KINDS, Limits, usage_totals

# Rows further apart than these hours miss short stops, and the swings of a vehicle's load.
_LONGEST_STEPS = {"starts": 0.26, "load_swings": 0.017}
# If a later load is this many times the first day's, the first day did not show the rated current.
_CLEARLY_HIGHER = 1.2
_STEPS_SEEN = 10_000


class UsageTransformer(TableTransformer):
    r"""Append running totals of use: `starts`, `idle_hours`, `high_load_hours`, `load_swings`.

    Give it the raw rows, not means. A start counts once the load leaves idling after a stop or a
    night without rows. A swing is one trip from idling to the rated current and back, and smaller
    trips count in proportion. Hours in which the stack ran unlogged are taken to be used as those
    before them. The totals start at 0 in each stack's first row.

    .. math:: \text{swings} = \sum_\text{turning points} \frac{|\Delta I|}{2\,(I_r - I_\text{idle})}

    Parameters
    ----------
    rated_current : float, optional
        In A, for all stacks. By default the highest current that any of them runs at in its first
        24 h under load.
    idle : float, default=0.1
        The stack idles under this share of the rated current.
    high_load : float, default=0.9
        The load is high over this share.
    smallest_swing : float, default=0.1
        A turn of the load by less than this share is noise, and no swing.
    shortest_stop : float, default=1/60
        Hours. A shorter loss of current is a dropout, and is followed by no start.
    hindsight : bool, default=False
        Take the default rated current, and find the stops, from the whole table.
    columns : pair of str, int or None, optional
        Where `X` has the voltage and the current. By default the columns so named. A column
        `operating_hours` is used if there is one.
    layout : {"stack", "fleet"}, optional
        What an array holds, as for `GaussianSmoother`.

    Attributes
    ----------
    rated_current_ : float
    too_coarse_ : list of str
        The counts that are too low, as the rows lie too far apart: over a minute for the swings,
        and over 15 minutes for the starts. `fit` warns of them.

    See Also
    --------
    skfcprog.PopulationRegressor : Learns what each kind of use costs.

    References
    ----------
    P. Pei, Q. Chang and T. Tang, International Journal of Hydrogen Energy 33, 2008.

    The manual: :doc:`/usage`.

    Examples
    --------
    >>> log = pd.DataFrame({"time": np.arange(6) / 60, "current": [15, 300, 15, 0, 0, 300]})
    >>> last = UsageTransformer(300).fit_transform(log).iloc[-1]
    >>> float(last["starts"]), float(last["load_swings"])
    (1.0, 1.5)
    """

    def __init__(
        self,
        rated_current: float | None = None,
        *,
        idle: float = 0.1,
        high_load: float = 0.9,
        smallest_swing: float = 0.1,
        shortest_stop: float = 1 / 60,
        hindsight: bool = False,
        columns: Any = None,
        layout: str | None = None,
    ) -> None:
        self.rated_current = rated_current
        self.idle = idle
        self.high_load = high_load
        self.smallest_swing = smallest_swing
        self.shortest_stop = shortest_stop
        self.hindsight = hindsight
        self.columns = columns
        self.layout = layout

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Return the input's column names, then the four totals."""
        return np.array(
            [*super().get_feature_names_out(input_features), *USAGE_KINDS], dtype=object
        )

    def _check_parameters(self) -> None:
        if self.rated_current is not None:
            check_number(self.rated_current, "rated_current", above=0)
        check_number(self.idle, "idle", above=0, below=1)
        check_number(self.high_load, "high_load", above=self.idle)
        check_number(self.smallest_swing, "smallest_swing", at_least=0, below=1)
        check_number(self.shortest_stop, "shortest_stop", above=0)
        check_option(self.hindsight, "hindsight", (False, True))

    def _select(self, table: Table) -> list[int]:
        self._electrical = electrical_columns(table, self.columns)
        if self._electrical[1] is None:
            raise ValueError("X has no column 'current' to count the use from; give columns.")
        if taken := [kind for kind in USAGE_KINDS if kind in table.frame.columns]:
            raise ValueError(f"X already has the columns {taken}; rename or drop them.")
        return [position for position in self._electrical if position is not None]

    def _learn(self, table: Table) -> pd.DataFrame:
        hours, current, running = self._rows(table)
        early, overall, steps = [], [], []
        for rows in table.views().values():
            first_day = hours[rows] <= hours[rows][0] + BASELINE_HOURS
            early.append(peak_current(current[rows][first_day], running[rows][first_day]))
            overall.append(peak_current(current[rows], running[rows]))
            steps.append(sampling_step(table.time[rows]))
        found = max(overall) if self.hindsight else max(early) or max(overall)
        self.rated_current_ = float(self.rated_current or found or 1.0)
        if self.rated_current is None and max(overall) > _CLEARLY_HIGHER * self.rated_current_:
            warnings.warn(
                f"The first day gave a rated current of {found:.3g} A, but the load later reaches "
                f"{max(overall):.3g} A; give rated_current.",
                stacklevel=5,
            )
        self.too_coarse_ = too_coarse(max(steps))
        if self.too_coarse_:
            warnings.warn(
                f"Rows {60 * max(steps):.3g} minutes apart are too coarse to count "
                f"{' and '.join(self.too_coarse_)}, which will be too low.",
                stacklevel=5,
            )
        return self._with_totals(table, hours, current, running)

    def _output(self, table: Table) -> pd.DataFrame:
        return self._with_totals(table, *self._rows(table))

    def _rows(self, table: Table) -> tuple[FloatArray, FloatArray, np.ndarray]:
        """Return each row's operating hours and current, and whether it is under load."""
        voltage, current = (None if k is None else table.values(k) for k in self._electrical)
        assert current is not None
        if "operating_hours" not in table.frame.columns:
            counter = OperatingHoursTransformer(hindsight=self.hindsight, columns=self.columns)
            counter._positions = counter._select(table)
            hours, running, _ = counter._count(table)
            return hours, current, running
        running = np.empty(len(current), dtype=bool)
        for rows in table.views().values():
            volts = None if voltage is None else voltage[rows]
            running[rows] = ~find_stops(current[rows], volts, hindsight=self.hindsight)
        return table.values("operating_hours"), current, running

    def _with_totals(
        self, table: Table, hours: FloatArray, current: FloatArray, running: np.ndarray
    ) -> pd.DataFrame:
        totals = np.empty((len(hours), len(USAGE_KINDS)))
        for rows in table.views().values():
            columns = table.time[rows], hours[rows], current[rows], running[rows]
            every_row = np.arange(len(columns[0]))
            totals[rows] = count_usage(self, self.rated_current_, every_row, *columns)
        output = own_copy(table.frame)
        for kind, column in zip(USAGE_KINDS, totals.T, strict=True):
            add_column(output, kind, column)
        return output


def count_usage(
    shares: UsageTransformer, rated: float, wanted: np.ndarray, *columns: np.ndarray
) -> FloatArray:
    """Return one stack's totals at the `wanted` rows, by the limits of this transformer.

    The columns are its time, its operating hours, its current and which rows are under load.
    """
    limits = Limits(
        rated=float(rated),
        idle=float(rated * shares.idle),
        high=float(rated * shares.high_load),
        smallest_swing=float(rated * shares.smallest_swing),
        shortest_stop=float(shares.shortest_stop),
    )
    time, hours, current, running = map(read_only, columns)
    return usage_totals(time, hours, current, running, limits, wanted)


def sampling_step(time: FloatArray) -> float:
    return usual_step(time[:_STEPS_SEEN])


def too_coarse(step: float) -> list[str]:
    """Return the kinds of use that rows this many hours apart cannot count."""
    return [kind for kind, longest in _LONGEST_STEPS.items() if step > longest]
