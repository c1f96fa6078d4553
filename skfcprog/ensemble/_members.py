"""One member of a local ensemble: any regressor, fed the table in the form it can read."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.pipeline import Pipeline

from skfcprog._utils.table import Table, TableMixin
from skfcprog._utils.validation import FloatArray
from skfcprog.base import unwrap
from skfcprog.compose import RULRegressor


def reads_table(estimator: Any) -> bool:
    """Say whether the estimator, or anything inside it, reads the stack and time columns itself."""
    parts = estimator.get_params().values() if hasattr(estimator, "get_params") else ()
    return any(isinstance(part, TableMixin) for part in (estimator, *parts))


def takes_censored(estimator: Any) -> bool:
    """Say whether the regressor at the end of a pipeline or search understands NaN labels."""
    while hasattr(estimator, "steps") or hasattr(estimator, "estimator"):
        estimator = estimator.steps[-1][1] if hasattr(estimator, "steps") else estimator.estimator
    return isinstance(estimator, TableMixin)


class PlainTable(TransformerMixin, BaseEstimator):
    """To a plain regressor an id is no feature and a gap no value: blank one, bridge the other."""

    def fit(self, X: Any, y: Any = None) -> "PlainTable":
        table = Table.parse(X)
        medians = table.frame.iloc[:, table.signal_columns].median(numeric_only=True)
        self.fill_ = medians.fillna(0).to_dict()
        return self

    def transform(self, X: Any) -> Any:
        table = Table.parse(X)
        stacks = list(table.stacks().values())
        order = np.concatenate(stacks)
        codes = np.repeat(np.arange(len(stacks)), [len(rows) for rows in stacks])
        frame = table.frame.iloc[order].groupby(codes).ffill().iloc[np.argsort(order)].copy()
        for position in table.numeric_signals:  # a median need not fit a column of integers
            frame.isetitem(position, frame.iloc[:, position].to_numpy(float, na_value=np.nan))
        if table.stack_column is not None:
            frame.isetitem(table.stack_column, np.zeros(len(frame)))
        return _as_given(frame.fillna(self.fill_))


@dataclass(frozen=True)
class Member:
    """A fitted regressor, and what prepares the table for it if it cannot read one."""

    estimator: Any
    plain: PlainTable | None

    @classmethod
    def fit(cls, template: Any, table: Table, labels: FloatArray) -> "Member":
        estimator = clone(template)
        if not takes_censored(estimator):
            rows = np.flatnonzero(~np.isnan(labels))
            table, labels = table.take(rows), labels[rows]
            steps = estimator.steps[:-1] if isinstance(estimator, Pipeline) else []
            if readers := [k for k, (_, step) in enumerate(steps) if reads_table(step)]:
                # Its own table steps need the ids and the gaps; the steps after them do not.
                estimator.steps.insert(readers[-1] + 1, ("plain-table", PlainTable()))
        member = cls(estimator, None if reads_table(estimator) else PlainTable().fit(table.frame))
        estimator.fit(member._view(table), labels)
        return member

    def predict(
        self, table: Table, last_only: bool = False
    ) -> tuple[FloatArray, FloatArray | None]:
        """Return each row's point prediction, and its sorted draws if the member has them.

        With `last_only`, it is for each stack's last row alone.
        """
        X, rows = self._view(table), table.last_rows() if last_only else slice(None)
        inner = unwrap(self.estimator)[0]
        if hasattr(inner, "predict_distribution"):
            X = unwrap(self.estimator, X)[1]
            if isinstance(inner, RULRegressor):  # the ensemble has errors of its own to go by
                rul = inner._distribution(inner._read(X), last_only, calibrate=False)
            elif last_only and hasattr(inner, "_at_last_rows"):
                rul = inner._at_last_rows(inner._read(X))
            else:
                rul = inner.predict_distribution(X)
                rul = rul[rows] if last_only else rul
            return np.minimum(rul.median(), rul.horizon), rul.samples
        point = np.ravel(self.estimator.predict(X)).astype(np.float64)[rows]
        if not np.isfinite(point).all():
            raise ValueError(f"The member {self.estimator!r} predicted NaN or infinity.")
        return point, None

    def signal_columns(self, table: Table) -> list[int]:
        """Return the columns by which this member's neighbours are found."""
        inner = unwrap(self.estimator)[0]
        if isinstance(inner, RULRegressor) and (
            inner is self.estimator or inner.signal in table.frame
        ):
            return [inner._signal_column(table)]
        return table.numeric_signals

    def _view(self, table: Table) -> Any:
        return _as_given(table.frame) if self.plain is None else self.plain.transform(table.frame)


def _as_given(frame: pd.DataFrame) -> Any:
    return frame if isinstance(frame.columns[0], str) else frame.to_numpy()
