"""One stack's record under a backtest's protocol, and a forecaster's scores from one origin."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skfcprog._ageing.load_terms import LoadTerms
from skfcprog._utils.conversion import as_floats
from skfcprog._utils.validation import FloatArray, check_count, check_number
from skfcprog.base import (
    BaseForecaster,
    Direction,
    EndOfLife,
    IgnoredLoadWarning,
    as_rule,
    check_keeps_time,
    find_end_of_life,
    resolve_rule,
    unwrap,
)
from skfcprog.metrics import crps, crps_by_row
from skfcprog.trend import LinearTrendForecaster

FIRST_ORIGIN = 0.3  # of the record
_MAX_SCORED_ROWS = 2000


class Scored(NamedTuple):
    """One model's rows of a backtest's tables, from one origin."""

    scores: dict[str, Any]
    lives: list[tuple[Any, ...]]
    points: pd.DataFrame


@dataclass(frozen=True)
class Record:
    """`ends` has the end of life by each threshold, and `stopped` the rows that are not scored."""

    X: Any
    time: FloatArray
    y: FloatArray
    stopped: np.ndarray
    origins: FloatArray
    horizon: float
    coverage: float
    n_samples: int
    ends: dict[EndOfLife, float]
    min_rul: float
    rul_horizon: float

    @classmethod
    def read(
        cls,
        X: Any,
        y: Any,
        *,
        origins: Any,
        horizon: float | None,
        coverage: float,
        n_samples: int,
        thresholds: Any = (),
        hold: float = 0.0,
        direction: Direction = None,
        rul_horizon: float | None = None,
        min_rul: float = 0.0,
    ) -> "Record":
        """Check the rows and the arguments, which are those of `backtest`."""
        history = _fitted(LinearTrendForecaster(), X, y, is_a_baseline=True).history_
        X = X.to_pandas() if hasattr(X, "column_names") else X  # an Arrow table has no row indexing
        X = X if hasattr(X, "columns") else as_floats(X, "X")
        rows, running = as_floats(X, "X"), history.running
        horizon = check_number(history.span / 4 if horizon is None else horizon, "horizon", above=0)
        rul_horizon = 2 * history.span if rul_horizon is None else rul_horizon
        given = np.ravel(np.array(thresholds, dtype=object))
        rules = [resolve_rule(as_rule(threshold, hold, direction), running) for threshold in given]
        return cls(
            X=X,
            time=rows[:, 0],
            y=as_floats(y, "y").ravel(),
            stopped=LoadTerms.of(history.row_load).stopped(rows[:, 1:]),
            horizon=horizon,
            coverage=check_number(coverage, "coverage", above=0, below=1),
            n_samples=check_count(n_samples, "n_samples"),
            ends={rule: find_end_of_life(rule, running) for rule in rules},
            min_rul=check_number(min_rul, "min_rul", at_least=0),
            rul_horizon=check_number(rul_horizon, "rul_horizon", above=0),
            origins=_origins(origins, running.time, horizon),
        )

    def score(self, name: str, model: Any, origin: float, is_a_baseline: bool = False) -> Scored:
        """Fit the model up to the origin, and score it on what follows."""
        past, later = np.flatnonzero(self.time <= origin), np.flatnonzero(self.time > origin)
        _fitted(model, self._take(past), self.y[past], is_a_baseline)
        forecaster, plan = unwrap(model, self._take(later))
        if self.ends:
            check_keeps_time(model, self.X, same_clock=True)
        if not hasattr(forecaster, "sample_paths"):
            raise ValueError(
                f"{name!r} is no forecaster: {type(forecaster).__name__} draws no paths. "
                "RegressorForecaster makes one of a regressor."
            )
        rows, scored = self._rows_to_score(later, origin)
        ahead, observed = unwrap(model, self._take(rows))[1], self.y[rows][scored]
        predicted = forecaster.predict(ahead)[scored]
        paths = forecaster.sample_paths(ahead, self.n_samples)[:, scored]
        lower, upper = forecaster.predict_interval(ahead, self.coverage)[scored].T
        keys = {"model": name, "origin": origin}
        scores = keys | {
            "rmse": np.sqrt(np.mean((predicted - observed) ** 2)),
            "crps": crps(observed, paths),
            "coverage": np.mean((lower <= observed) & (observed <= upper)),
            "width": np.mean(upper - lower),
        }
        points = keys | {
            "time": self.time[rows][scored],
            "observed": observed,
            "predicted": predicted,
            "lower": lower,
            "upper": upper,
            "rank": (paths <= observed).mean(axis=0),
            "crps": crps_by_row(observed, paths.T),
        }
        cases = self._rul_cases(forecaster, plan, origin, self.time[past].max())
        return Scored(scores, [(name, origin, *case) for case in cases], pd.DataFrame(points))

    def why_no_lives(self) -> str:
        """Say why no threshold gave a RUL case."""
        reasons = []
        for rule, end in self.ends.items():
            level = f"{rule.level:.6g}"
            if np.isinf(end):
                readings = self.y[~self.stopped] * rule.sign
                held = f" for {rule.hold:g} h" if rule.hold else ""
                reasons.append(
                    f"the record never stays beyond {level}{held}, and its furthest reading is "
                    f"{np.nanmax(readings) * rule.sign:.6g}"
                )
            elif end <= self.origins[0]:
                reasons.append(f"the record is beyond {level} before the first origin")
            else:
                reasons.append(f"{level} is reached within min_rul of the first origin")
        return f"There is no RUL case: {'; '.join(reasons) or 'no thresholds were given'}."

    def _take(self, rows: np.ndarray) -> Any:
        return self.X.iloc[rows] if hasattr(self.X, "iloc") else self.X[rows]

    def _rows_to_score(self, later: np.ndarray, origin: float) -> tuple[np.ndarray, np.ndarray]:
        """Also return which have a measurement. The others stay in, as they carry the load."""
        rows = later[np.argsort(self.time[later], kind="stable")]
        rows = rows[self.time[rows] <= origin + self.horizon]
        measured = ~np.isnan(self.y) & ~self.stopped
        thinning = -(-np.count_nonzero(measured[rows]) // _MAX_SCORED_ROWS)
        rows = np.concatenate([rows[measured[rows] == has][::thinning] for has in (True, False)])
        rows = rows[: 2 * _MAX_SCORED_ROWS]
        return rows, measured[rows]

    def _rul_cases(self, forecaster: Any, plan: Any, origin: float, now: float) -> list[Any]:
        cases = []
        for rule, end in self.ends.items():
            if isinstance(forecaster, BaseForecaster):
                end = min(end, forecaster._other_end_of_life(rule, plan))
            truth = end - now
            if origin < end < np.inf and truth >= self.min_rul:
                rul = forecaster.predict_rul(rule, X=plan, horizon=self.rul_horizon)
                error = abs(min(rul.median(), max(rul.horizon, 2 * truth)) - truth) / truth
                cases.append((rule.level, truth, rul.median(), *rul.interval(self.coverage), error))
        return cases


def _origins(origins: Any, time: FloatArray, horizon: float) -> FloatArray:
    """Return the origins. Chosen ones skip gaps in the record; given ones must all be usable."""
    chosen = isinstance(origins, int | np.integer) and not isinstance(origins, np.timedelta64)
    if chosen:
        shares = np.linspace(FIRST_ORIGIN, 0.8, check_count(origins, "origins"))
        origins = time[0] + np.ptp(time) * shares
        origins = time[time.searchsorted(origins, "right") - 1]
    origins = np.unique(as_floats(origins, "origins"))
    known = time.searchsorted(origins, "right")
    enough = np.unique(time).searchsorted(origins, "right") >= 3
    usable = enough & (time.searchsorted(origins + horizon, "right") > known)
    if not usable.any() or not (chosen or usable.all()):
        raise ValueError(
            f"An origin needs three measurements up to it and one within {horizon:g} h after it, "
            f"which {origins[~usable].tolist()} lack; the record runs from {time[0]:g} to "
            f"{time[-1]:g} h."
        )
    return origins[usable]


def _fitted(model: Any, X: Any, y: Any, is_a_baseline: bool) -> Any:
    with warnings.catch_warnings():
        if is_a_baseline:  # nobody chose it, and its scores show what the load does to it
            warnings.simplefilter("ignore", IgnoredLoadWarning)
        return model.fit(X, y)
