"""What the table transformers share: reading the table, choosing columns, naming the output."""

from collections.abc import Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from skfcprog._signals.layout import key_names, read_table
from skfcprog._utils.estimator import Estimator, all_or_nothing
from skfcprog._utils.frames import add_column, own_copy
from skfcprog._utils.table import Table, TableMixin, as_frame, is_named
from skfcprog._utils.validation import FloatArray

Columns: TypeAlias = str | int | Sequence[str | int] | None
_Self = TypeVar("_Self", bound="TableTransformer")


class TableTransformer(TableMixin, OneToOneFeatureMixin, TransformerMixin, Estimator):
    """Rewrites chosen signals stack by stack, and leaves every row and other column in place.

    A subclass gives `_check_parameters` and `_filter`, or overrides `_output`.
    """

    columns: Any
    layout: str | None

    @all_or_nothing
    def fit(self: _Self, X: Any, y: Any = None) -> _Self:
        """Check the parameters and the columns of `X`, and record what it shows."""
        self._learn(self._start(X))
        return self

    @all_or_nothing
    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit, and return `X` transformed."""
        table = self._start(X)
        output = self._learn(table)
        return self._like(X, self._output(table) if output is None else output)

    def transform(self, X: Any) -> Any:
        """Return the same rows in the same order: a pandas frame for a frame, else an array."""
        check_is_fitted(self)
        frame = as_frame(X)
        validate_data(self, frame, reset=False, skip_check_array=True)
        table = read_table(frame, self.layout)
        if key_names(table) != self._keys:
            raise ValueError(
                "X does not have its stack and time columns where they were in fit: give both as "
                "data frames, or set layout for arrays."
            )
        return self._like(X, self._output(table))

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Return the output's column names. An array's keys are named `stack` and `time`."""
        names = super().get_feature_names_out(input_features)
        if input_features is None and not hasattr(self, "feature_names_in_"):
            return np.array([self._keys.get(k, name) for k, name in enumerate(names)], dtype=object)
        return names

    def _start(self, X: Any) -> Table:
        self._check_parameters()
        table = read_table(X, self.layout)
        validate_data(self, table.frame, skip_check_array=True)
        self._positions = self._select(table)
        for position in self._positions:
            table.values(position)
        self._keys = key_names(table)
        return table

    def _learn(self, table: Table) -> pd.DataFrame | None:
        """Set the fitted attributes. Where that takes the whole transformation, return it."""
        return None

    def _like(self, X: Any, output: pd.DataFrame) -> Any:
        if not hasattr(X, "columns"):
            return output.to_numpy(copy=True)
        output.columns = self.get_feature_names_out().tolist()
        return output

    def _select(self, table: Table) -> list[int]:
        """Return the positions of `columns`; by default, of every numeric signal."""
        frame, signals = table.frame, table.signal_columns
        if self.columns is None:
            positions = table.numeric_signals if is_named(frame) else signals
        else:
            chosen: Any = [self.columns] if np.ndim(self.columns) == 0 else self.columns
            positions = [table.position(column) for column in chosen]
        if not signals:
            raise ValueError(
                f"X has {frame.shape[1]} feature(s), and no signal besides the time. A Pipeline "
                "transforms X and never y. To transform a forecaster's y, use "
                f"TransformedTargetForecaster(forecaster, {type(self).__name__}())."
            )
        if not positions or not set(positions) <= set(signals):
            raise ValueError(
                f"X needs numeric signals besides its stack and time, and columns={self.columns!r} "
                f"must choose among them; its {frame.shape[1]} feature(s) are {list(frame)}."
            )
        return positions

    def _output(self, table: Table) -> pd.DataFrame:
        output, stacks = own_copy(table.frame), table.stacks().values()
        for position in self._positions:
            values = table.values(position).copy()
            for rows in stacks:
                measured = rows[~np.isnan(values[rows])]
                if len(measured):
                    values[measured] = self._filter(table.time[measured], values[measured])
            output.isetitem(position, values)
        return output

    def _check_parameters(self) -> None:
        raise NotImplementedError

    def _filter(self, time: FloatArray, values: FloatArray) -> FloatArray:
        """Transform the measured values of one signal of one stack, sorted by time."""
        raise NotImplementedError


class AppendingTransformer(TableTransformer):
    """Appends one column, called `name`. A subclass gives `_column`."""

    name: str

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Return the input's column names, then the new one."""
        return np.array([*super().get_feature_names_out(input_features), self.name], dtype=object)

    def _start(self, X: Any) -> Table:
        if not isinstance(self.name, str):
            raise ValueError(f"name must be a string; got {self.name!r}.")
        table = super()._start(X)
        if self.name in table.frame.columns:
            raise ValueError(f"X already has a column {self.name!r}: choose another with name=.")
        return table

    def _output(self, table: Table) -> pd.DataFrame:
        return self._appended(table, self._column(table))

    def _appended(self, table: Table, column: FloatArray) -> pd.DataFrame:
        output = own_copy(table.frame)
        add_column(output, self.name, column)
        return output

    def _column(self, table: Table) -> FloatArray:
        raise NotImplementedError


def check_voltage_and_current(columns: Any) -> None:
    if np.shape(columns) != (2,):
        raise ValueError(f"columns must be the voltage and the current; got {columns!r}.")


def electrical_columns(table: Table, columns: Any) -> list[int | None]:
    """Return the positions of the voltage and the current; by default of those so named."""
    if columns is None:
        columns = [name if name in table.frame.columns else None for name in ("voltage", "current")]
    check_voltage_and_current(columns)
    return [None if column is None else table.position(column) for column in columns]


def check_running(running: Any, n_rows: int) -> np.ndarray:
    """Return the rows under load, as an earlier step found them."""
    flags = np.asarray(running)
    if flags.shape != (n_rows,) or flags.dtype != bool:
        raise ValueError(f"running must be True or False for each of the {n_rows:,} rows of X.")
    return flags
