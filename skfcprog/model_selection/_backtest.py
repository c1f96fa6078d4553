"""Rolling-origin backtest of forecasters on one stack's record."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.parallel import delayed

from skfcprog._utils.named import named
from skfcprog._utils.parallel import run_jobs
from skfcprog._utils.random import RandomStateLike, draw_seed, seeded_clone
from skfcprog._utils.validation import check_option
from skfcprog.base import (
    Direction,
    Threshold,
)
from skfcprog.metrics import alpha_lambda_accuracy, prognostic_horizon
from skfcprog.model_selection._record import Record, Scored
from skfcprog.trend import LastValueForecaster, LinearTrendForecaster, LogarithmicTrendForecaster

_LINE = "line"
BASELINES = {
    _LINE: LinearTrendForecaster,
    "last-value": LastValueForecaster,
    "logarithm": LogarithmicTrendForecaster,
}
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
        `upper`, `rank`, the share of the paths at or below the measurement, and its `crps`.
    coverage : float
        The nominal level of the bands and the intervals.
    why_no_lives : str or None
        Why there is no RUL case, if there is none.
    """

    summary: pd.DataFrame
    by_origin: pd.DataFrame
    lives: pd.DataFrame
    points: pd.DataFrame
    coverage: float = 0.9
    why_no_lives: str | None = None

    def __repr__(self) -> str:
        table = self.summary.to_string(float_format="{:.4g}".format)
        return table if self.why_no_lives is None else f"{table}\n{self.why_no_lives}"

    def over_life(self, alpha: float = 0.2, horizon_alpha: float = 0.05) -> pd.DataFrame:
        """Score the median RULs from all origins, with a row for each model and threshold.

        Parameters
        ----------
        alpha : float, default=0.2
            The zone of `alpha_lambda_accuracy`, as a share of the true RUL.
        horizon_alpha : float, default=0.05
            The zone of the `prognostic_horizon`, as a share of the true end of life.
        """
        if self.lives.empty:
            raise ValueError(self.why_no_lives)
        scores = {}
        for key, cases in self.lives.groupby(["model", "threshold"], sort=False):
            truth, median, time = (cases[name] for name in ("true_rul", "median", "origin"))
            scores[key] = {
                "alpha_lambda_accuracy": alpha_lambda_accuracy(truth, median, alpha=alpha),
                "prognostic_horizon": prognostic_horizon(
                    truth, median, time=time, stack=0 * time, alpha=horizon_alpha
                ),
            }
        return pd.DataFrame(scores).T.rename_axis(["model", "threshold"])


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
        As for `predict_rul`. Each that the record reaches after an origin gives a RUL case. If
        none does, a warning says why.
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
    record = Record.read(
        X,
        y,
        origins=origins,
        horizon=horizon,
        thresholds=thresholds,
        hold=hold,
        direction=direction,
        rul_horizon=rul_horizon,
        min_rul=min_rul,
        coverage=coverage,
        n_samples=n_samples,
    )
    jobs = [
        delayed(record.score)(name, seeded_clone(model, seed), origin, name not in own_names)
        for name, model in models.items()
        for origin in record.origins
    ]
    result = collect(run_jobs(jobs, n_jobs, "backtest" if progress else None), record)
    if record.ends and result.why_no_lives:
        warnings.warn(result.why_no_lives, stacklevel=2)
    return result


def collect(scored: list[Scored], record: Record) -> BacktestResult:
    """Join the scores from one record's origins."""
    by_origin = pd.DataFrame([one.scores for one in scored])
    lives = pd.DataFrame([case for one in scored for case in one.lives], columns=_LIFE_COLUMNS)
    points = pd.concat([one.points for one in scored], ignore_index=True)
    why = record.why_no_lives() if lives.empty else None
    summary = _summarise(by_origin, lives)
    return BacktestResult(summary, by_origin, lives, points, record.coverage, why)


def _summarise(by_origin: pd.DataFrame, lives: pd.DataFrame) -> pd.DataFrame:
    summary = by_origin.groupby("model", sort=False)[["rmse", "crps", "coverage"]].mean()
    summary["crps_ratio"] = summary["crps"] / summary["crps"].get(_LINE, np.nan)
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
