"""Build a fleet table and its labels from measured trajectories."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from skfcprog._signals.layout import check_layout
from skfcprog._utils.table import Table
from skfcprog._utils.validation import FloatArray
from skfcprog.base import Direction, Threshold, as_rule


def fleet_table(
    trajectories: Iterable[Any] | Mapping[Any, Any], *, signals: Sequence[str] | None = None
) -> pd.DataFrame:
    """Join one trajectory a stack into the long table `stack`, `time`, signals.

    Parameters
    ----------
    trajectories : list or dict
        Data frames with a `time` column, or 2-D arrays whose column 0 is the time. The keys of
        a dict become the stack ids; a list is numbered from 0. A signal that a frame lacks is NaN.
    signals : list of str, optional
        Names for the arrays' columns after the time. By default `signal0`, `signal1`, ...

    Examples
    --------
    >>> fleet_table({"a": [[0, 3.3], [10, 3.2]], "b": [[0, 3.4]]}, signals=["voltage"])
      stack  time  voltage
    0     a   0.0      3.3
    1     a  10.0      3.2
    2     b   0.0      3.4
    """
    if hasattr(trajectories, "columns"):
        raise ValueError("trajectories must be a list or dict of tables, one a stack; got a table.")
    items = trajectories.items() if isinstance(trajectories, Mapping) else enumerate(trajectories)
    frames = []
    for stack, trajectory in items:
        try:
            frames.append(_named(trajectory, signals).assign(stack=stack))
        except ValueError as error:
            raise ValueError(f"Trajectory {stack!r}: {error}") from error
    if not frames:
        raise ValueError("trajectories is empty; give one table a stack.")
    table = pd.concat(frames, ignore_index=True)
    return table[["stack", "time", *table.columns.drop(["stack", "time"])]]


def _named(trajectory: Any, signals: Sequence[str] | None) -> pd.DataFrame:
    frame = Table.parse(trajectory, one_stack=True).frame
    if "time" not in frame.columns:
        if any(isinstance(name, str) for name in frame.columns):
            raise ValueError(f"it has no 'time' column, only {list(frame.columns)}.")
        n_signals = frame.shape[1] - 1
        names = [f"signal{k}" for k in range(n_signals)] if signals is None else list(signals)
        if len(names) != n_signals:
            raise ValueError(f"it has {n_signals} signal(s) after the time, but signals={names}.")
        frame = frame.set_axis(["time", *names], axis=1)
    if "stack" in frame.columns and frame["stack"].nunique() > 1:
        raise ValueError("it already holds several stacks.")
    return frame.sort_values("time", kind="stable")


def rul_labels(
    X: Any,
    signal: str | int,
    threshold: Threshold,
    hold: float = 0.0,
    direction: Direction = None,
    *,
    current: str | int | None = None,
) -> FloatArray:
    """Return the true RUL of each row of a fleet table, by the rule of `skfcprog.EndOfLife`.

    It is 0 at and after the end of life, and NaN on every row of a stack that never fails.

    Parameters
    ----------
    X : DataFrame or array
        A fleet table: `stack`, `time`, signals. A frame without `stack` is one stack.
    signal : str or int
        The health indicator's column.
    threshold : float, str or EndOfLife
        The end-of-life level in the indicator's unit, or a loss from each stack's own start.
    hold : float, default=0
        Hours for which the indicator must stay beyond the threshold.
    direction : {"down", "up"}, optional
        The way the indicator goes to fail. By default, away from where each stack began.
    current : str or int, optional
        The column that shows the stops. By default the one named `current`, if there is one.

    Examples
    --------
    >>> X = fleet_table([[[0, 9], [10, 6], [20, 4]], [[0, 9], [10, 8]]], signals=["voltage"])
    >>> rul_labels(X, "voltage", threshold=5)
    array([20., 10.,  0., nan, nan])
    """
    table = Table.parse(X, dates=True)
    check_layout(table)
    if table.position(signal) not in table.signal_columns:
        raise ValueError(f"signal={signal!r} is the stack or time column of X, not a signal.")
    values = table.values(signal)
    if np.isnan(values).all():
        raise ValueError(f"Column {signal!r} of X holds no measurement.")
    rule, load = as_rule(threshold, hold, direction), table.current(current)
    labels = np.full(len(values), np.nan)
    for rows in table.stacks().values():
        if np.isnan(values[rows]).all():
            continue
        end = rule.find(table.time[rows], values[rows], None if load is None else load[rows])
        if np.isfinite(end):
            labels[rows] = np.maximum(end - table.time[rows], 0)
    return labels
