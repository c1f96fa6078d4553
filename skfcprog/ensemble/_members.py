"""One member of a local ensemble: any regressor, fed the table in the form it can read."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.pipeline import Pipeline

from skfcprog._utils.table import Table, TableMixin
from skfcprog._utils.validation import FloatArray
from skfcprog.base import unwrap
from skfcprog.compose import RULRegressor
from skfcprog.distribution import RULDistribution
from skfcprog.population import PopulationRegressor


def reads_table(estimator: Any) -> bool:
    """Say whether the estimator, or anything inside it, reads the stack and time columns itself."""
    parts = estimator.get_params().values() if hasattr(estimator, "get_params") else ()
    return any(isinstance(part, TableMixin) for part in (estimator, *parts))


def takes_censored(estimator: Any) -> bool:
    """Say whether the regressor at the end of a pipeline or search understands NaN labels."""
    while hasattr(estimator, "steps") or hasattr(estimator, "estimator"):
        estimator = estimator.steps[-1][1] if hasattr(estimator, "steps") else estimator.estimator
    return isinstance(estimator, TableMixin)


def distribution_at(
    regressor: Any, X: Any, rows: np.ndarray, **options: Any
) -> tuple[RULDistribution, np.ndarray]:
    """Return a fitted fleet regressor's distributions, for the rows at these positions only.

    Also return at which of them it finds the stack unlike those that it learned from.
    """
    inner, X = unwrap(regressor, X)
    if hasattr(inner, "_with_departures"):
        return inner._with_departures(inner._read(X), rows)
    none = np.zeros(len(rows), dtype=bool)
    if hasattr(inner, "_at_rows"):
        return inner._at_rows(inner._read(X), rows, **options), none
    return inner.predict_distribution(X)[rows], none


class MemberOutput(NamedTuple):
    """A member's predictions by row, and sorted draws if it has them.

    `unlike` marks the rows at which it finds the stack unlike the fleet. `decisive` marks those
    that no other member can judge.
    """

    point: FloatArray
    draws: FloatArray | None
    unlike: np.ndarray
    decisive: np.ndarray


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

    @property
    def extrapolates(self) -> bool:
        """Whether it follows a signal to a threshold, and so can foresee a life unlike any seen."""
        return isinstance(unwrap(self.estimator)[0], RULRegressor | PopulationRegressor)

    @property
    def horizon(self) -> float:
        return float(unwrap(self.estimator)[0].horizon_)

    def predict(self, table: Table, rows: np.ndarray) -> MemberOutput:
        X, inner = self._view(table), unwrap(self.estimator)[0]
        none = np.zeros(len(rows), dtype=bool)
        if hasattr(inner, "predict_distribution"):
            # The ensemble has errors of its own to calibrate by.
            options = {"calibrate": False} if isinstance(inner, RULRegressor) else {}
            rul, unlike = distribution_at(self.estimator, X, rows, **options)
            draws, decisive = rul.samples, none
            if isinstance(inner, PopulationRegressor):
                # The other members take a log's first rows for those of a new stack.
                late = inner._starts_late(inner._read(unwrap(self.estimator, X)[1]))
                decisive = late[rows] | (draws[:, -1] == 0)
            return MemberOutput(np.minimum(rul.median(), rul.horizon), draws, unlike, decisive)
        point = np.ravel(self.estimator.predict(X)).astype(np.float64)[rows]
        if not np.isfinite(point).all():
            raise ValueError(f"The member {self.estimator!r} predicted NaN or infinity.")
        return MemberOutput(point, None, none, none)

    @property
    def driver_columns(self) -> list[int]:
        """The columns that it takes for usage and factors, which say nothing of a stack's state."""
        return list(getattr(self.estimator, "_driver_columns", []))

    def signal_columns(self, table: Table, drivers: Collection[int] = ()) -> list[int]:
        """Return the columns by which this member's neighbours are found."""
        inner = unwrap(self.estimator)[0]
        if self.extrapolates and (inner is self.estimator or inner.signal in table.frame):
            return [inner._signal_column(table)]
        return [column for column in table.numeric_signals if column not in drivers]

    def _view(self, table: Table) -> Any:
        return _as_given(table.frame) if self.plain is None else self.plain.transform(table.frame)


def _as_given(frame: pd.DataFrame) -> Any:
    return frame if isinstance(frame.columns[0], str) else frame.to_numpy()
