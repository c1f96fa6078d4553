"""Backtest several models on several records, and score them by lead."""

import warnings
from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.parallel import delayed

from skfcprog._utils.conversion import as_floats
from skfcprog._utils.linear_algebra import one_thread
from skfcprog._utils.named import named
from skfcprog._utils.parallel import run_jobs
from skfcprog._utils.random import RandomStateLike, draw_seed, seeded_clone
from skfcprog._utils.validation import FloatArray
from skfcprog.base import Direction
from skfcprog.model_selection._backtest import collect
from skfcprog.model_selection._benchmark_result import SCORES, BenchmarkResult
from skfcprog.model_selection._record import Record, Scored


def benchmark(
    models: Any,
    records: Any,
    *,
    origins: Any = 8,
    leads: ArrayLike | None = None,
    thresholds: Any = (),
    hold: float = 0.0,
    direction: Direction = None,
    rul_horizon: float | None = None,
    min_rul: float = 0.0,
    coverage: float = 0.9,
    n_samples: int = 500,
    n_jobs: int | None = None,
    progress: bool = True,
    random_state: RandomStateLike = 0,
) -> BenchmarkResult:
    """Run a `backtest` of each model on each record, and score the forecasts by their lead.

    A model that raises an error from one origin is recorded as having failed there, with a warning,
    and the run goes on.

    Parameters
    ----------
    models : dict or list of forecasters
        As for `backtest`, but no baseline is added. The summary's ratios are to the first.
    records : dict or list of (X, y)
        Each is one stack's record, as for a forecaster's `fit`.
    origins : int or array-like, or a dict of them by record, default=8
        The times to fit up to, or how many to spread from 30% to 80% of each record.
    leads : array-like, optional
        Hours ahead. Each stands for the measurements after the lead before it and up to itself, so
        `[1, 24, 300]` scores the first hour, the rest of the first day, and the hours up to 300.
        By default there is one, a quarter of the median record.
    thresholds : as for `backtest`, or a dict of them by record
    hold, direction, rul_horizon, min_rul, coverage, n_samples, random_state
        As for `backtest`.
    n_jobs : int, optional
        The results do not depend on it.
    progress : bool, default=True
        Show a bar on standard error.

    Returns
    -------
    BenchmarkResult

    Examples
    --------
    >>> from skfcprog import LastValueForecaster, TrendRecoveryForecaster
    >>> from skfcprog.datasets import make_stack
    >>> models = {"default": TrendRecoveryForecaster(), "last": LastValueForecaster()}
    >>> logs = [make_stack(600, random_state=k) for k in range(4)]
    >>> records = [(log[["time"]], log["voltage"]) for log in logs]
    >>> result = benchmark(models, records, origins=3, leads=[24, 150], progress=False)
    >>> result.compare("default", lead=150)["verdict"].tolist()  # four records are few
    ['cannot tell']
    """
    seed = draw_seed(random_state)
    models = named([models] if hasattr(models, "fit") else models, "models")
    rows = _rows_by_record(records)
    leads = _read_leads(leads)
    shared: dict[str, Any] = {"hold": hold, "direction": direction, "min_rul": min_rul}
    shared |= {"rul_horizon": rul_horizon, "coverage": coverage, "n_samples": n_samples}

    def read(name: Any, horizon: float | None) -> Record:
        own = {"origins": origins, "thresholds": thresholds}
        try:
            own = {key: _for_record(value, key, name) for key, value in own.items()}
            X, y = rows[name]
            return Record.read(X, y, horizon=horizon, **own, **shared)
        except ValueError as error:
            raise ValueError(f"Record {name!r}: {error}") from error

    are_stated = bool(len(leads))
    if not are_stated:
        leads = np.array([np.median([read(name, None).horizon for name in rows])])
    checked = {name: read(name, leads[-1]) for name in rows}
    if are_stated:
        _warn_of_leads_out_of_reach(leads, checked.values())
    cases = [(m, r, origin) for m, r in product(models, checked) for origin in checked[r].origins]
    jobs = [
        delayed(_score_or_failure)(
            checked[record], name, seeded_clone(models[name], seed), origin, leads
        )
        for name, record, origin in cases
    ]
    outcomes = run_jobs(jobs, n_jobs, "benchmark" if progress else None)
    scores = pd.DataFrame(
        {"model": name, "record": record, "origin": origin, "lead": lead} | by_lead
        for (name, record, origin), (_, own) in zip(cases, outcomes, strict=True)
        for lead, by_lead in zip(leads, own, strict=True)
    )
    _report_failures(scores)
    by_record: dict[Any, list[Scored]] = {}
    for (_, record, _), (scored, _) in zip(cases, outcomes, strict=True):
        if scored is not None:
            by_record.setdefault(record, []).append(scored)
    backtests = {name: collect(own, checked[name]) for name, own in by_record.items()}
    return BenchmarkResult(scores, backtests, coverage)


def _rows_by_record(records: Any) -> dict[Any, Any]:
    by_name = dict(enumerate(records)) if isinstance(records, list | tuple) else records
    are_pairs = isinstance(by_name, Mapping) and all(
        isinstance(rows, list | tuple) and len(rows) == 2 for rows in by_name.values()
    )
    if not (are_pairs and by_name):
        raise ValueError("records must be a dict or a list of pairs (X, y), one for each stack.")
    return dict(by_name)


def _read_leads(leads: ArrayLike | None) -> FloatArray:
    if leads is None:
        return np.empty(0)
    hours = np.unique(as_floats(leads, "leads"))
    if not (len(hours) and hours[0] > 0 and np.isfinite(hours).all()):
        raise ValueError(f"leads must be finite hours above 0; got {leads!r}.")
    return hours


def _warn_of_leads_out_of_reach(leads: FloatArray, records: Iterable[Record]) -> None:
    reach = max(np.nanmax(record.time) - record.origins.min() for record in records)
    if leads[-1] > reach + 1e-9:
        warnings.warn(
            f"No record goes on for more than {reach:g} h after an origin, so the scores for the "
            f"lead of {leads[-1]:g} h are of nearer forecasts, or missing.",
            stacklevel=3,
        )


def _for_record(given: Any, label: str, record: Any) -> Any:
    if not isinstance(given, Mapping):
        return given
    if record not in given:
        raise ValueError(f"{label} has no entry for it.")
    return given[record]


def _score_or_failure(
    record: Record, name: str, model: Any, origin: float, leads: FloatArray
) -> tuple[Scored | None, list[dict[str, Any]]]:
    """Return the backtest's rows from one origin, and the scores for each lead."""
    nothing = dict.fromkeys(SCORES, np.nan) | {"n": 0}
    try:
        with one_thread():  # so that any number of jobs rounds alike
            scored = record.score(name, model, origin)
        if not np.isfinite(scored.points["predicted"]).all() or scored.points["crps"].isna().any():
            raise ValueError("The forecast is not finite.")
    except Exception as error:
        return None, [nothing | {"failure": f"{type(error).__name__}: {error}"}] * len(leads)
    points = scored.points
    window = (origin + leads).searchsorted(points["time"] - 1e-9).clip(max=len(leads) - 1)
    by_lead = [_scores(points[window == k]) if k in window else nothing for k in range(len(leads))]
    return scored, [scores | {"failure": None} for scores in by_lead]


def _scores(points: pd.DataFrame) -> dict[str, Any]:
    observed, predicted, lower, upper, crps = (
        points[name].to_numpy() for name in ("observed", "predicted", "lower", "upper", "crps")
    )
    return {
        "crps": crps.mean(),
        "rmse": np.sqrt(np.mean((predicted - observed) ** 2)),
        "mae": np.abs(predicted - observed).mean(),
        "coverage": np.mean((lower <= observed) & (observed <= upper)),
        "width": np.mean(upper - lower),
        "n": len(points),
    }


def _report_failures(scores: pd.DataFrame) -> None:
    cases = scores.drop_duplicates(["model", "record", "origin"])
    failed = cases.dropna(subset="failure")
    if len(failed) == len(cases):
        raise ValueError(f"Every model failed everywhere, first with {failed['failure'].iloc[0]}")
    for name, own in failed.groupby("model", sort=False):
        warnings.warn(
            f"{name!r} failed in {len(own)} of {(cases['model'] == name).sum()} cases, and its "
            f"scores lack them. The first was on record {own['record'].tolist()[0]!r}, with "
            f"{own['failure'].iloc[0]}",
            stacklevel=3,
        )
