"""One member of a local ensemble: any regressor, fed the table in the form it can read."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skfcprog._table import Table, TableMixin
from skfcprog._validation import FloatArray
from skfcprog.base import unwrap
from skfcprog.compose import RULRegressor


def reads_table(estimator: Any) -> bool:
    """Say whether the estimator, or anything inside it, reads the stack and time columns itself."""
    return any(
        isinstance(part, TableMixin) for part in (estimator, *estimator.get_params().values())
    )


def takes_censored(estimator: Any) -> bool:
    """Say whether the regressor at the end of a pipeline or search understands NaN labels."""
    while hasattr(estimator, "steps") or hasattr(estimator, "estimator"):
        estimator = estimator.steps[-1][1] if hasattr(estimator, "steps") else estimator.estimator
    return isinstance(estimator, TableMixin)


@dataclass(frozen=True)
class Member:
    """A fitted regressor. `fill` holds the signals' medians if it needs a table without gaps."""

    estimator: Any
    fill: dict[Any, float] | None

    @classmethod
    def fit(cls, template: Any, table: Table, labels: FloatArray) -> "Member":
        fill = None
        if not reads_table(template):
            medians = table.frame.iloc[:, table.signal_columns].median(numeric_only=True)
            fill = medians.fillna(0).to_dict()
        member = cls(clone(template), fill)
        rows = np.ones(len(labels), dtype=bool) if takes_censored(template) else ~np.isnan(labels)
        member.estimator.fit(member._view(table)[rows], labels[rows])
        return member

    def predict(self, table: Table) -> tuple[FloatArray, FloatArray | None]:
        """Return each row's point prediction, and its sorted draws if the member has them."""
        X = self._view(table)
        inner = unwrap(self.estimator)[0]
        if hasattr(inner, "predict_distribution"):
            rul = inner.predict_distribution(unwrap(self.estimator, X)[1])
            return np.minimum(rul.median(), rul.horizon), rul.samples
        point = np.ravel(self.estimator.predict(X)).astype(np.float64)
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
        return [k for k in table.signal_columns if _is_numeric(table.frame.iloc[:, k])]

    def _view(self, table: Table) -> Any:
        """An id is no feature and a gap no value: blank the first, and carry over the second."""
        frame = table.frame
        if self.fill is not None:
            stacks = list(table.stacks().values())
            order = np.concatenate(stacks)
            codes = np.repeat(np.arange(len(stacks)), [len(rows) for rows in stacks])
            frame = frame.iloc[order].groupby(codes).ffill().iloc[np.argsort(order)].copy()
            if table.stack_column is not None:
                frame.isetitem(table.stack_column, np.zeros(len(frame)))
            frame = frame.fillna(self.fill)
        return frame if isinstance(frame.columns[0], str) else frame.to_numpy()


def _is_numeric(column: pd.Series) -> bool:
    return pd.api.types.infer_dtype(column) in ("floating", "integer", "mixed-integer-float")
