"""Each cell's level and rate against the others, and which cells leave the pack."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from skfcprog._ageing.recent_course import LEAST_CELL_BREAK, find_break, fit_lines, last_share
from skfcprog._records.indicator import Indicator
from skfcprog._signals.faults.cell_channels import sound_readings
from skfcprog._signals.load import same_load
from skfcprog._utils.frames import floats, logged
from skfcprog._utils.robust import robust_spread, row_medians
from skfcprog._utils.validation import FloatArray
from skfcprog.base import EndOfLife
from skfcprog.io import cell_voltages, in_cell_volts
from skfcprog.preprocessing import operating_hours_of

# The record is cut into so many blocks, but its last days into hours at most: a cell can fail fast.
_BLOCKS = 500
_HOURLY_HOURS = 100
_MOST_READINGS = 10_000_000
# Under a varying load, cells are compared in the rows this near to the reference current: within
# the first share where those cover the log about as well as the second.
_NEAR_CURRENTS = (0.1, 0.35)
# A cell's start and present are lines through the first and the last of these shares of its
# record, and its rate is the slope of the last.
_LEVEL_SHARE = 0.05
_RATE_SHARE = 0.25
# A cell is weak if it is this share of the pack's voltage off the pack, or has moved that second
# share off since the start; and by so many of the other cells' spreads. End cells commonly run
# 10-20 mV low, which is some 3%.
_WEAK_OFFSET = 0.05
_WEAK_DRIFT = 0.03
_SPREADS = 5.0
# In times the usual reading.
_OVERLOAD = 3.0


@dataclass(frozen=True, repr=False, eq=False)
class CellAnalysis:
    """What `analyse_cells` found. The pack is the median of the cells.

    Attributes
    ----------
    table : DataFrame
        A row a cell: its `status` ("ok", "weak" or "sensor-fault"), its present `voltage` and
        `offset` from the pack in V, and its `rate` and `relative_rate` in µV an operating hour.
        With a cell threshold, also `first`: the probability that no cell reaches it sooner.
    voltages : DataFrame
        By operating hour, medians of each cell's sound readings.
    stack : Series
        The stack voltage of the same rows.
    current : float or None
        Near which the cells were compared, if the load varies.
    n_cells : int
        In the stack, which may be more than are logged.
    """

    table: pd.DataFrame
    voltages: pd.DataFrame
    stack: pd.Series
    current: float | None
    n_cells: int

    @property
    def has_only_the_lowest(self) -> bool:
        """Whether its one row is the lowest cell, whichever that is. The pack is then the mean."""
        return len(self.table) == 1

    @property
    def weak(self) -> list[str]:
        """The weak cells, the farthest from the pack first."""
        offsets = self.table["offset"][self.table["status"] == "weak"]
        return offsets.abs().sort_values(ascending=False).index.tolist()


def analyse_cells(indicator: Indicator) -> CellAnalysis | None:
    """Compare the cells of a log with each other; None if it has no cell voltages under load.

    The cells share their load and their recoveries, and both drop out of a cell's distance from
    the pack. A channel that reads 0, an overload or one frozen value is a sensor fault, unless
    the stack voltage lost that cell too. A log that has only its lowest cell gives one row.

    Parameters
    ----------
    indicator : Indicator
        From `health_indicator`. `skfcprog.io.cell_columns` lists the names that are recognised.

    Examples
    --------
    >>> from skfcprog.analysis import Settings, health_indicator
    >>> from skfcprog.datasets import make_cells, make_stack
    >>> log = make_cells(make_stack(random_state=0), 5, weak=3, random_state=0)
    >>> analyse_cells(health_indicator(log, Settings("10%"))).weak
    ['cell_3']
    """
    table = indicator.table
    cells, stack = cell_voltages(table), logged(table, "voltage")
    if not cells.shape[1]:
        return _analyse_lowest_cell(indicator)
    return None if stack is None else _analyse(indicator, cells, stack)


def with_lowest_cell(indicator: Indicator, threshold: float | None) -> Indicator:
    """Add what a fleet keeps of a stack's lowest cell, while its rows are at hand."""
    if (cell := _analyse_lowest_cell(indicator)) is None:
        return indicator
    end = np.inf
    if threshold is not None:
        rule = EndOfLife(threshold, hold=indicator.rule.hold, direction="down")
        end = rule.find(indicator.X[:, 0], cell_voltages_by_row(cell, indicator).iloc[:, 0])
    return replace(indicator, lowest_cell=cell, age_at_cell_limit=end)


def _analyse_lowest_cell(indicator: Indicator) -> CellAnalysis | None:
    """Compare the lowest cell with the mean one. An electrolyser's weak cell is its highest."""
    table, name = indicator.table, indicator.stack_log.lowest_cell
    stack = logged(table, "voltage")
    if name is None or stack is None or (indicator.kind and indicator.rule.sign > 0):
        return None
    readings, stack = table[[name]].select_dtypes("number"), np.abs(stack)
    # A monitor that is asleep, or has lost a channel, reads 0 or its largest number.
    sizes = readings.abs().where(readings != 0)
    cells = in_cell_volts(readings.where(sizes < _OVERLOAD * sizes.quantile(0.5)))
    if not cells.shape[1]:
        return None
    is_sound = ~_frozen_at_the_end(cells.to_numpy()[:, 0], stack, indicator.running)
    return _analyse(indicator, cells.where(is_sound[:, None]), stack)


def _frozen_at_the_end(lowest: FloatArray, stack: FloatArray, running: np.ndarray) -> np.ndarray:
    """Return the closing rows of one reading, if the stack's voltage moved clearly in them."""
    rows, frozen = np.flatnonzero(running & ~np.isnan(lowest + stack)), np.zeros(len(lowest), bool)
    if len(rows):
        since = rows[np.flatnonzero(np.diff(lowest[rows], prepend=np.nan) != 0)[-1] :]
        low, high = np.quantile(stack[since], [0.05, 0.95])
        frozen[since[0] :] = high - low > _WEAK_OFFSET * high
    return frozen


def _analyse(indicator: Indicator, cells: pd.DataFrame, stack: FloatArray) -> CellAnalysis | None:
    hours = operating_hours_of(indicator.table)
    back, width = hours[-1] - hours, (np.ptp(hours) or 1.0) / _BLOCKS
    hourly = np.minimum(back, _HOURLY_HOURS)
    block = -(hourly / min(width, 1.0) + (back - hourly) / width + 1e-9).astype(np.intp)
    rows, current = _comparable_rows(indicator, block)
    rows = rows[:: -(len(rows) * cells.shape[1] // _MOST_READINGS + 1)][::-1]
    if not len(rows):
        return None
    readings, is_the_lowest = cells.to_numpy()[rows], cells.shape[1] == 1
    if is_the_lowest:
        size = _cells_at_the_start(stack[rows], readings[:, 0])
        # A count that puts the lowest cell over the mean one is wrong.
        if (stated := indicator.stack_log.n_cells) and stated < (1 + _WEAK_DRIFT) * size:
            size = stated
        pack = stack[rows] / size
    else:
        readings = sound_readings(readings, stack[rows])
        pack = row_medians(readings)
    shared = pd.DataFrame({"hours": hours[rows], "pack": pack, "stack": stack[rows]})
    shared = shared.groupby(block[rows]).median()
    offsets = pd.DataFrame(readings - pack[:, None], columns=cells.columns)
    offsets = offsets.groupby(block[rows]).median()[shared["pack"].notna()]
    shared = shared.dropna(subset="pack")
    if len(shared) < 3:
        return None
    index = pd.Index(shared["hours"], name="operating_hours")
    voltages = offsets.add(shared["pack"], axis=0).set_axis(index)
    rises = indicator.rule.sign > 0 and indicator.kind in ("voltage", "power")
    summary = _summary(index.to_numpy(), offsets, shared["pack"].to_numpy(), 1 if rises else -1)
    ratio = (shared["stack"].to_numpy() / voltages.mean(axis=1)).median()
    n_logged = int(voltages.notna().any().sum())
    all_logged = not abs(ratio - n_logged) > max(0.5, 0.02 * n_logged)
    n_cells = max(round(size if is_the_lowest else n_logged if all_logged else ratio), 1)
    return CellAnalysis(summary, voltages, shared["stack"].set_axis(index), current, n_cells)


def _cells_at_the_start(stack: FloatArray, lowest: FloatArray) -> float:
    """Where the cells are not counted, the lowest is taken to have begun as the mean one."""
    ratios = (stack / lowest)[~np.isnan(stack + lowest)]
    first = ratios[: max(int(_LEVEL_SHARE * len(ratios)), 1)]
    return float(np.median(first)) if len(first) and np.median(first) > 0 else np.nan


def cell_voltages_by_row(cells: CellAnalysis | None, indicator: Indicator) -> pd.DataFrame:
    """Return the cells' voltages at the indicator's rows, and at its reference conditions."""
    if cells is None:
        raise ValueError(
            "`cell_threshold=` needs cell voltages under load, in columns such as U1, 'Cell 17', "
            "CV01 or V_cell_3, or the lowest cell's; the log has none. Name one with "
            "`lowest_cell=`."
        )
    if indicator.name != "voltage":
        raise ValueError(f"`cell_threshold=` serves the signal voltage, not {indicator.name!r}.")
    if cells.current is not None and indicator.reference is None:
        raise ValueError(
            "the load varies, so `cell_threshold=` needs the current at which it holds; give it "
            "with `at_current=`."
        )
    measured = np.flatnonzero(~np.isnan(indicator.y))
    places = indicator.X[measured, 0].searchsorted(cells.voltages.index)
    rows = measured[np.minimum(places, len(measured) - 1)]
    correction = ((indicator.y[rows] - cells.stack) / cells.n_cells).fillna(0)
    if indicator.carrying:  # a weak cell's own loss grows with the current too
        distances = cells.voltages.iloc[:, 0] - cells.stack / cells.n_cells
        correction += (indicator.carrying.factor - 1) * distances
    corrected = cells.voltages.add(correction, axis=0)
    return corrected.groupby(rows).mean().reindex(range(len(indicator.y)))


def _comparable_rows(indicator: Indicator, block: np.ndarray) -> tuple[np.ndarray, float | None]:
    running, swing = indicator.running, indicator.load_range
    if swing is None:
        return np.flatnonzero(running), None
    load = floats(indicator.table, "current")
    current = swing[1] if indicator.reference is None else indicator.reference["current"]
    close, near = (running & same_load(np.abs(load), current, within=s) for s in _NEAR_CURRENTS)
    enough = len(np.unique(block[close])) >= 0.7 * len(np.unique(block[near]))
    return np.flatnonzero(close if enough else near), float(current)


def _summary(hours: FloatArray, offsets: pd.DataFrame, pack: FloatArray, sign: int) -> pd.DataFrame:
    """Return each cell's status, level and rate. `sign` is the way in which a cell fails."""
    values = np.column_stack([offsets.to_numpy(), pack])
    latest, recent = last_share(hours, _LEVEL_SHARE), last_share(hours, _RATE_SHARE)
    first = slice(max(int(hours.searchsorted(hours[0] + _LEVEL_SHARE * np.ptp(hours))), 3))
    start = fit_lines(hours[first], values[first], hours[0])[0][:-1]
    *now, level = fit_lines(hours[latest], values[latest], hours[-1])[0]
    *relative, rate = 1e6 * fit_lines(hours[recent], values[recent], hours[-1])[1]
    for k in np.flatnonzero(
        offsets.iloc[recent].max() - offsets.iloc[recent].min() > LEAST_CELL_BREAK * level
    ):
        since = find_break(hours, values[:, k], sign, LEAST_CELL_BREAK * level)
        if since is not None and since.start > recent.start:
            (now[k],), (slope,) = fit_lines(hours[since], values[since, k, None], hours[-1])
            relative[k] = 1e6 * slope
    # A channel that is at fault now is judged by its last sound readings.
    faulty = offsets.iloc[latest].notna().mean().to_numpy() < 0.5
    last = np.where(faulty, offsets.ffill().iloc[-1], now)
    # The lowest of hundreds of sound cells lies further off than any one cell usually does.
    least_offset = _WEAK_OFFSET * (2 if offsets.shape[1] == 1 else 1)
    weak = _stands_out(sign * last, least_offset * level)
    weak |= _stands_out(sign * (last - start), _WEAK_DRIFT * level)
    columns = {
        "voltage": level + np.array(now),
        "offset": np.array(now),
        "rate": rate + np.array(relative),
        "relative_rate": np.array(relative),
    }
    table = pd.DataFrame(columns, index=offsets.columns.rename("cell"))
    table[faulty] = np.nan
    table.loc[faulty & weak, "offset"] = last[faulty & weak]
    table.insert(0, "status", np.where(weak, "weak", np.where(faulty, "sensor-fault", "ok")))
    return table


def _stands_out(distances: FloatArray, least: float) -> np.ndarray:
    known = distances[~np.isnan(distances)]
    if not len(known):
        return np.zeros(len(distances), dtype=bool)
    # The better half of the cells shows the spread, however many of the others are weak.
    better = known[known <= np.median(known)] - np.median(known)
    spread = robust_spread(np.append(better, -better)) if len(known) > 2 else 0.0
    return distances > max(least, min(_SPREADS * spread, 3 * least))
