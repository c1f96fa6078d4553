"""Rolling-origin backtest of forecasters on one stack's record."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.parallel import delayed

from skfcprog._ageing.load_terms import LoadTerms
from skfcprog._utils.conversion import as_floats
from skfcprog._utils.named import named
from skfcprog._utils.parallel import run_jobs
from skfcprog._utils.random import RandomStateLike, draw_seed, seeded_clone
from skfcprog._utils.validation import FloatArray, check_count, check_number, check_option
from skfcprog.base import (
    BaseForecaster,
    Direction,
    EndOfLife,
    IgnoredLoadWarning,
    Threshold,
    as_rule,
    check_keeps_time,
    find_end_of_life,
    resolve_rule,
    unwrap,
)
from skfcprog.metrics import crps
from skfcprog.trend import LastValueForecaster, LinearTrendForecaster, LogarithmicTrendForecaster

_LINE = "line"
BASELINES = {
    _LINE: LinearTrendForecaster,
    "last-value": LastValueForecaster,
    "logarithm": LogarithmicTrendForecaster,
}
FIRST_ORIGIN = 0.3  # of the record
_MAX_SCORED_ROWS = 2000
_LIFE_COLUMNS = ["model", "origin", "threshold", "true_rul", "median", "lower", "upper", "error"]


@dataclass(frozen=True, repr=False)
class BacktestResult:
    """The tables of a `backtest`. Printing it shows the summary.

    Attributes
    ----------
    summary : DataFrame
        A row a model: `rmse`, `crps` and `coverage` averaged over the origins; `crps_ratio` to
        the line's; the median `rul_error`, the `rul_coverage` and the number `n_rul` of cases;
        the band's mean `width`, the RUL interval's median `rul_width` over the true RUL, and the
        share `rul_unbounded` of those intervals that have no upper end.
    by_origin : DataFrame
        `model`, `origin`, `rmse`, `crps`, `coverage`, `width`.
    lives : DataFrame
        A row a RUL case: `model`, `origin`, `threshold`, `true_rul`, the predicted `median`,
        `lower` and `upper`, and the absolute `error`, as a share of the truth.
    points : DataFrame
        A row a scored measurement: `model`, `origin`, `time`, `observed`, `predicted`, `lower`,
        `upper`, and `rank`, the share of the paths at or below the measurement.
    """

    summary: pd.DataFrame
    by_origin: pd.DataFrame
    lives: pd.DataFrame
    points: pd.DataFrame

    def __repr__(self) -> str:
        return self.summary.to_string(float_format="{:.4g}".format)


@dataclass(frozen=True)
class _Protocol:
    horizon: float
    coverage: float
    n_samples: int
    ends: dict[EndOfLife, float]
    min_rul: float
    rul_horizon: float
    stopped: np.ndarray
    baselines: frozenset[str]


def backtest(
    forecasters: Any,
    X: Any,
    y: ArrayLike,
    *,
    origins: int | ArrayLike = 8,
    horizon: float | None = None,
    thresholds: ArrayLike | Threshold | Sequence[Threshold] = (),
    hold: float = 0.0,
    direction: Direction = None,
    rul_horizon: float | None = None,
    min_rul: float = 0.0,
    baselines: Sequence[str] | str = (_LINE,),
    coverage: float = 0.9,
    n_samples: int = 500,
    n_jobs: int | None = None,
    progress: bool = False,
    random_state: RandomStateLike = 0,
) -> BacktestResult:
    """Fit each forecaster up to several origins, and score it on what followed, beside the line.

    The load after an origin is given to the forecaster as its plan. Up to 2000 evenly spread
    measurements under load are scored after each origin.

    Parameters
    ----------
    forecasters : forecaster, or dict or list of them
        Pipelines and searches that end in one will do. A least-squares line named "line" is
        added unless that name is taken.
    X, y : array-like
        One stack's record, as for a forecaster's `fit`.
    origins : int or array-like, default=8
        The times to fit up to, or how many to spread from 30% to 80% of the record.
    horizon : float, optional
        Hours to score after each origin. By default a quarter of the record.
    thresholds : float, str, EndOfLife or a list of them, optional
        As for `predict_rul`. Each that the record reaches after an origin gives a RUL case.
    hold, direction
        As for `predict_rul`; they apply to the record too.
    rul_horizon : float, optional
        The horizon of `predict_rul`; a censored median counts as that, or as twice the truth if
        that is more. By default twice the record.
    min_rul : float, default=0
        Leave out cases with a shorter true RUL, whose relative error is mostly noise.
    baselines : list of {"line", "last-value", "logarithm"}, or "all", default=("line",)
        Simple forecasters to show beside the others. The line is always among them.
    coverage : float, default=0.9
        The nominal level of the band and of the RUL interval.
    n_samples : int, default=500
        Paths for the CRPS.
    n_jobs : int, optional
        The results do not depend on it.
    progress : bool, default=False
        Show a bar on standard error.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the forecasters whose own `random_state` is None.

    Examples
    --------
    >>> from skfcprog import TrendRecoveryForecaster
    >>> from skfcprog.datasets import make_stack
    >>> log = make_stack(random_state=0)
    >>> result = backtest({"trend": TrendRecoveryForecaster()}, log[["time"]], log["voltage"])
    >>> result.summary.index.tolist()
    ['trend', 'line']
    """
    seed = draw_seed(random_state)
    models = named([forecasters] if hasattr(forecasters, "fit") else forecasters, "forecasters")
    chosen = [baselines] if isinstance(baselines, str) else list(baselines)
    own_names = set(models)
    for name in [_LINE, *(BASELINES if chosen == ["all"] else chosen)]:
        check_option(name, "Each of the baselines", BASELINES)
        models.setdefault(name, BASELINES[name]())
    history = _fitted(LinearTrendForecaster(), X, y, is_a_baseline=True).history_
    X = X.to_pandas() if hasattr(X, "column_names") else X  # an Arrow table has no row indexing
    X = X if hasattr(X, "columns") else as_floats(X, "X")
    time, values = as_floats(X, "X")[:, 0], as_floats(y, "y").ravel()
    rul_horizon = 2 * history.span if rul_horizon is None else rul_horizon
    given = np.ravel(np.array(thresholds, dtype=object))
    running = history.running
    rules = [resolve_rule(as_rule(threshold, hold, direction), running) for threshold in given]
    protocol = _Protocol(
        horizon=check_number(history.span / 4 if horizon is None else horizon, "horizon", above=0),
        coverage=check_number(coverage, "coverage", above=0, below=1),
        n_samples=check_count(n_samples, "n_samples"),
        ends={rule: find_end_of_life(rule, running) for rule in rules},
        min_rul=check_number(min_rul, "min_rul", at_least=0),
        rul_horizon=check_number(rul_horizon, "rul_horizon", above=0),
        stopped=LoadTerms.of(history.row_load).stopped(np.asarray(X, dtype=np.float64)[:, 1:]),
        baselines=frozenset(models.keys() - own_names),
    )
    jobs = [
        delayed(_score_origin)(name, seeded_clone(model, seed), X, time, values, origin, protocol)
        for name, model in models.items()
        for origin in _origins(origins, running.time, protocol.horizon)
    ]
    results = run_jobs(jobs, n_jobs, "backtest" if progress else None)
    by_origin = pd.DataFrame([scores for scores, _, _ in results])
    lives = pd.DataFrame([case for _, cases, _ in results for case in cases], columns=_LIFE_COLUMNS)
    points = pd.concat([rows for _, _, rows in results], ignore_index=True)
    return BacktestResult(_summarise(by_origin, lives), by_origin, lives, points)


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


def _score_origin(
    name: str,
    model: Any,
    X: Any,
    time: FloatArray,
    y: FloatArray,
    origin: float,
    protocol: _Protocol,
) -> tuple[dict[str, Any], list[tuple[Any, ...]], pd.DataFrame]:
    def take(rows: np.ndarray) -> Any:
        return X.iloc[rows] if hasattr(X, "iloc") else X[rows]

    past, later = np.flatnonzero(time <= origin), np.flatnonzero(time > origin)
    _fitted(model, take(past), y[past], name in protocol.baselines)
    forecaster, plan = unwrap(model, take(later))
    if protocol.ends:
        check_keeps_time(model, X, same_clock=True)
    if not hasattr(forecaster, "sample_paths"):
        raise ValueError(f"{name!r} is no forecaster: {type(forecaster).__name__} draws no paths.")
    y = np.where(protocol.stopped, np.nan, y)
    # Rows without a measurement stay in, as they carry the load.
    rows = later[np.argsort(time[later], kind="stable")]
    rows = rows[time[rows] <= origin + protocol.horizon]
    thinning = -(-np.count_nonzero(~np.isnan(y[rows])) // _MAX_SCORED_ROWS)
    rows = np.concatenate([rows[np.isnan(y[rows]) == gap][::thinning] for gap in (False, True)])
    rows = rows[: 2 * _MAX_SCORED_ROWS]
    ahead, scored = unwrap(model, take(rows))[1], ~np.isnan(y[rows])
    observed, predicted = y[rows][scored], forecaster.predict(ahead)[scored]
    paths = forecaster.sample_paths(ahead, protocol.n_samples)[:, scored]
    lower, upper = forecaster.predict_interval(ahead, protocol.coverage)[scored].T
    keys = {"model": name, "origin": origin}
    scores = keys | {
        "rmse": np.sqrt(np.mean((predicted - observed) ** 2)),
        "crps": crps(observed, paths),
        "coverage": np.mean((lower <= observed) & (observed <= upper)),
        "width": np.mean(upper - lower),
    }
    points = keys | {"time": time[rows][scored], "observed": observed, "predicted": predicted}
    points |= {"lower": lower, "upper": upper, "rank": (paths <= observed).mean(axis=0)}
    cases = []
    for rule, end in protocol.ends.items():
        if isinstance(forecaster, BaseForecaster):
            end = min(end, forecaster._other_end_of_life(rule, plan))
        truth = end - time[past].max()
        if origin < end < np.inf and truth >= protocol.min_rul:
            rul = forecaster.predict_rul(rule, X=plan, horizon=protocol.rul_horizon)
            error = abs(min(rul.median(), max(rul.horizon, 2 * truth)) - truth) / truth
            bounds = rul.interval(protocol.coverage)
            cases.append((name, origin, rule.level, truth, rul.median(), *bounds, error))
    return scores, cases, pd.DataFrame(points)


def _summarise(by_origin: pd.DataFrame, lives: pd.DataFrame) -> pd.DataFrame:
    summary = by_origin.groupby("model", sort=False)[["rmse", "crps", "coverage"]].mean()
    summary["crps_ratio"] = summary["crps"] / summary["crps"][_LINE]
    held = (lives["lower"] <= lives["true_rul"]) & (lives["true_rul"] <= lives["upper"])
    cases = lives.assign(held=held).astype({"error": float, "held": float}).groupby("model")
    summary["rul_error"], summary["rul_coverage"] = cases["error"].median(), cases["held"].mean()
    summary["n_rul"] = cases.size().reindex(summary.index, fill_value=0)
    summary["width"] = by_origin.groupby("model")["width"].mean()
    bounds = lives.astype({"lower": float, "upper": float, "true_rul": float})
    unbounded = np.isinf(bounds["upper"])
    widths = ((bounds["upper"] - bounds["lower"]) / bounds["true_rul"]).mask(unbounded, np.inf)
    summary["rul_width"] = widths.groupby(lives["model"]).quantile(0.5, "lower")
    summary["rul_unbounded"] = unbounded.groupby(lives["model"]).mean()
    return summary
