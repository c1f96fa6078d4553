"""The lives of a fleet's stacks, read from RUL labels, and what age alone says of a stack."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from skfcprog._fleet.baseline import starts_late
from skfcprog._signals.running import find_stops
from skfcprog._utils.series import fill_gaps
from skfcprog._utils.table import Table
from skfcprog._utils.validation import FloatArray, check_count
from skfcprog.base import EndOfLife

_TAIL_POINTS = 100


def signal_column(table: Table, signal: str | int | None) -> int:
    """Return the position of the signal; by default, of the first."""
    if signal is not None:
        return table.position(signal)
    if not table.signal_columns:
        raise ValueError(
            f"X has {table.frame.shape[1]} feature(s), and no signal after its stack and time."
        )
    return table.signal_columns[0]


def refuse_a_share_of_the_load(
    rule: EndOfLife, table: Table, values: FloatArray, current: FloatArray
) -> None:
    """Settle a percentage on each stack, which refuses one of a signal that shows the load."""
    for rows in table.stacks().values():
        if not np.isnan(values[rows]).all():
            rule.resolve(table.time[rows], values[rows], current[rows])


def signal_readings(table: Table, column: int, current: FloatArray | None) -> FloatArray:
    """Return a signal with NaN in the stops, each judged by the rows up to it."""
    values = table.values(column)
    if current is not None:
        values = values.copy()
        for rows in table.stacks().values():
            held = fill_gaps(current[rows, None], backwards=False)[:, 0]
            values[rows[find_stops(held, hindsight=False)]] = np.nan
    return values


@dataclass(frozen=True)
class Lives:
    """Each stack's id, rows, and time of failure or, if it is censored, of its last row.

    `entry` is the age at which a late log begins, and `-inf` for a stack that was logged from new.
    """

    ids: list[Any]
    rows: list[np.ndarray]
    end: FloatArray
    failed: np.ndarray
    length: FloatArray
    entry: FloatArray

    @classmethod
    def read(cls, table: Table, labels: FloatArray) -> "Lives":
        stacks = table.stacks()
        end, failed = np.empty(len(stacks)), np.empty(len(stacks), dtype=bool)
        for k, rows in enumerate(stacks.values()):
            time, remaining = table.time[rows], labels[rows]
            known = ~np.isnan(remaining)
            informative = known & (remaining != 0)  # a label of 0 may lie any time after the end
            failed[k] = known.any()
            if informative.any():
                end[k] = _median(time[informative] + remaining[informative])
            else:
                end[k] = time[known][0] if failed[k] else time[-1]
        first = np.array([table.time[rows[0]] for rows in stacks.values()])
        # A single row is a summary of a life, not a log that begins at that age.
        is_a_log = np.array([len(rows) > 1 for rows in stacks.values()])
        entry = np.where(is_a_log & starts_late(first, first.min()), first, -np.inf)
        return cls(list(stacks), list(stacks.values()), end, failed, np.abs(end - first), entry)

    def require_a_failure(self) -> None:
        if not self.failed.any():
            raise ValueError("y is NaN or infinite on every row; at least one stack must fail.")

    def folds(self, cv: Any) -> list[np.ndarray]:
        """Return the rows of each fold of whole stacks, from a count or a splitter."""
        stacks = np.arange(len(self.ids))
        if hasattr(cv, "get_n_splits"):
            groups = {"groups": stacks} if "Group" in type(cv).__name__ else {}
            held_out = [test for _, test in cv.split(stacks[:, None], self.failed, **groups)]
            if not np.array_equal(np.sort(np.concatenate(held_out)), stacks):
                raise ValueError(f"cv must hold out each stack once, as KFold does; got {cv!r}.")
        else:
            n_folds = min(check_count(cv, "cv", at_least=2), len(stacks))
            # Dealt out in order of life, so that every fold keeps failed, short and long ones.
            by_life = np.lexsort((self.end, ~self.failed))
            held_out = [by_life[first::n_folds] for first in range(n_folds)]
        return [np.concatenate([self.rows[k] for k in fold]) for fold in held_out]

    def spread_rows(self, most: int) -> np.ndarray:
        """Return up to `most` evenly spread rows of each stack, with its first and its last."""
        places = (np.linspace(0, len(rows) - 1, min(len(rows), most)) for rows in self.rows)
        return np.concatenate(
            [rows[at.round().astype(np.intp)] for rows, at in zip(self.rows, places, strict=True)]
        )

    @property
    def censored_ids(self) -> list[Any]:
        return [stack for stack, failed in zip(self.ids, self.failed, strict=True) if not failed]

    @property
    def typical(self) -> float:
        """The median length of a life, from its first row."""
        return float(np.median(self.length)) or 1.0

    @property
    def horizon(self) -> float:
        """How far to look ahead by default: three times the longest life."""
        return 3 * float(self.length.max()) or 1.0


def kaplan_meier(failed: np.ndarray, weights: FloatArray, not_entered: Any = 0) -> FloatArray:
    """Return the probability of failing at each of the lives, which rise along the last axis.

    A censored life passes its weight on to the longer ones. At each life, `not_entered` of those
    were not yet watched, and so not at risk.
    """
    at_risk = np.cumsum(weights[..., ::-1], axis=-1)[..., ::-1] - not_entered
    # If stacks enter later, a failure of the only stack at risk must not take survival to 0.
    at_risk = np.where(not_entered, np.maximum(at_risk, 2 * weights), at_risk)
    surviving = np.cumprod(1 - weights * failed / np.maximum(at_risk, 1e-300), axis=-1)
    return -np.diff(surviving, axis=-1, prepend=1)


@dataclass(frozen=True)
class LifeTable:
    """Times of failure and their probabilities (Kaplan-Meier, with late entry)."""

    time: FloatArray
    probability: FloatArray

    @classmethod
    def of(cls, lives: Lives) -> "LifeTable":
        """Estimate the table from failed and censored lives.

        Stacks that outlive the last failure get a Weibull tail, or `inf` if none failed.
        """
        order = np.lexsort((~lives.failed, lives.end))
        end, failed = lives.end[order], lives.failed[order]
        entry = np.minimum(lives.entry[order], np.nextafter(end, -np.inf))
        not_entered = len(entry) - np.sort(entry).searchsorted(end)
        time = end[failed]
        probability = kaplan_meier(failed, np.ones(len(end)), not_entered)[failed]
        if not failed[-1]:
            tail = _weibull_tail(entry, end, failed) if failed.any() else np.array([np.inf])
            time, each = np.append(time, tail), (1 - probability.sum()) / len(tail)
            probability = np.append(probability, np.full(len(tail), each))
        return cls(time, probability)

    def mean_remaining(self, age: FloatArray) -> FloatArray:
        """Return the mean RUL of stacks that have reached `age`; 0 past every life."""
        first = np.minimum(self.time.searchsorted(age, "right"), len(self.time) - 1)
        mass = np.cumsum(self.probability[::-1])[::-1]
        total = np.cumsum((self.probability * self.time)[::-1])[::-1]
        return np.maximum(total[first] / mass[first] - age, 0)

    def remaining(self, age: FloatArray, n_samples: int) -> FloatArray:
        """Return evenly spaced quantiles of that RUL, shape (n_ages, n_samples)."""
        failed_by = np.cumsum(self.probability)
        failed_so_far = np.append(0, failed_by)[self.time.searchsorted(age, "right"), None]
        levels = failed_so_far + (1 - failed_so_far) * (np.arange(n_samples) + 0.5) / n_samples
        lives = self.time[np.minimum(failed_by.searchsorted(levels), len(self.time) - 1)]
        return np.maximum(lives - age[:, None], 0)


def _median(values: FloatArray) -> float:
    """Return the median of a stack's labels, with no sort where they agree."""
    return float(values[0] if (values == values[0]).all() else np.median(values))


def _weibull_tail(entry: FloatArray, end: FloatArray, failed: np.ndarray) -> FloatArray:
    """Return equally likely lives past the longest one seen, from a censored Weibull fit."""
    longest = max(end[-1], 1e-12)
    relative = np.maximum(end / longest, 1e-12)
    entered = np.maximum(entry / longest, 0)

    def exposure(shape: float) -> float:
        return max(float((relative**shape - entered**shape).sum()), 1e-12)

    def cost(shape: float) -> float:
        mean_log = np.log(relative[failed]).mean()
        return np.log(exposure(shape) / shape) - (shape - 1) * mean_log

    shape = minimize_scalar(cost, bounds=(1, 10), method="bounded").x  # wear does not get safer
    excess = -np.log1p(-(np.arange(_TAIL_POINTS) + 0.5) / _TAIL_POINTS)
    return longest * (1 + excess * exposure(shape) / failed.sum()) ** (1 / shape)
