"""The locally weighted ensemble of fleet regressors."""

import warnings
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted

from skfcprog._fleet.intervals import IntervalCalibration
from skfcprog._fleet.labels import LifeRegressorMixin, read_labels
from skfcprog._fleet.lives import Lives
from skfcprog._signals.layout import validate_table
from skfcprog._utils.estimator import all_or_nothing
from skfcprog._utils.named import NamedMembers
from skfcprog._utils.parallel import run_jobs
from skfcprog._utils.table import Table
from skfcprog._utils.validation import FloatArray, check_count, check_number, check_option
from skfcprog.distribution import RULDistribution
from skfcprog.ensemble._combination import Combination, Weighting
from skfcprog.ensemble._correction import CORRECTIONS
from skfcprog.ensemble._local_errors import ErrorRecord, TrainingFleet
from skfcprog.ensemble._members import Member, MemberOutput, takes_censored
from skfcprog.ensemble._neighbours import WindowDistance
from skfcprog.ensemble._novelty import KnownLives

_ROWS_PER_BATCH = 2000


class LocalEnsembleRegressor(LifeRegressorMixin, NamedMembers):
    r"""Weights and corrects regressors by their errors on similar stacks (Zhang et al., 2019).

    For each row and member, the neighbours are the training stacks, alive at that age, whose
    signal was closest over the last `window` hours. The member's errors on them, from a fit
    that had not seen them, give its weight and its bias. With no stack alive at that age there
    is no correction, and the weights come from the errors on the whole fleet.

    A training stack that never failed, with NaN in `y`, is a neighbour up to its last row, and
    is given the end of life that the members expect from there.

    Errors on the fleet say nothing of a stack that is unlike it. So with shrunk biases, a
    `PopulationRegressor` or `RULRegressor` answers alone and uncorrected where it predicts a life
    far from all that it gave the training stacks at that age. The former also does for a stack
    that has left its shape for a shorter life, has reached the threshold, or was logged late.

    .. math:: \text{RUL} = \sum_m w_m\,(\text{RUL}_m + b_m), \qquad w_m \propto 1 / e_m,

    where :math:`b_m` and :math:`e_m` are member m's mean and mean absolute error on the neighbours.

    Parameters
    ----------
    estimators : list of (str, regressor)
        Their parameters are reachable as `name__parameter`. A `RULRegressor` finds neighbours
        by its own signal, and others by all signals. A plain scikit-learn regressor gets the
        table with the ids blanked and each signal carried over its gaps.
    n_neighbors : int, default=5
    window : float, optional
        In the table's unit of time. By default a tenth of the fleet's median life.
    weights : {"learned", "inverse"}, default="learned"
        "inverse" weighs a member by the inverse of its local error, as the paper does. "learned"
        starts there, and fits the error's exponent and a factor a member on the training stacks.
        With shrunk biases it also falls back on the best member, as far as the gain over that
        may be due to chance.
    bias : {"shrunk", "full"} or None, default="shrunk"
        "full" adds the neighbours' mean error, as the paper does. "shrunk" blends that with no
        correction, the fleet's mean error, the neighbours' own remaining life and the member's
        usual error at such a prediction, in the shares that work best on the training stacks.
    calibrate : bool, default=True
        Centre the pooled distribution on `predict`, and stretch it until its intervals hold on
        the training stacks. False is the paper's linear opinion pool.
    cv : int or splitter, default=5
        Folds that give the errors on the training stacks. A splitter is given one row a stack,
        and must hold each out once.
    max_rows : int, optional
        Learn the errors at no more than these evenly spread rows of each stack, which saves time
        on dense tables. The members still see every row.
    n_jobs : int, optional
        The results do not depend on it.
    progress : bool, default=False
        Show a bar on standard error during `fit`.

    Attributes
    ----------
    named_estimators_ : dict
        The members, fitted on the whole fleet.
    bias_shares_ : DataFrame
        By member, the share of each correction at the start and at the end of a life.
    window_, horizon_ : float
        The horizon is three times the longest life, or a member's if that is longer. It is the
        cap on `predict`.
    censored_stacks_ : list

    See Also
    --------
    RULRegressor, SimilarityRegressor : The usual members.
    BacktestEnsembleForecaster : For one stack, with no fleet.

    References
    ----------
    D. Zhang et al., Mech. Syst. Signal Process. 124, 2019, doi:10.1016/j.ymssp.2019.01.060.

    The manual: :doc:`/fleets`.

    Examples
    --------
    >>> from skfcprog import MeanLifeRegressor, ParticleFilterForecaster, RULRegressor
    >>> from skfcprog.datasets import make_fleet
    >>> soh = RULRegressor(ParticleFilterForecaster(random_state=0), signal="soh", threshold=0.15)
    >>> model = LocalEnsembleRegressor([("soh", soh), ("age", MeanLifeRegressor())])
    >>> model.fit(*make_fleet(20, random_state=0)).score(*make_fleet(5, random_state=1)) > 0.8
    True
    """

    def __init__(
        self,
        estimators: Any,
        n_neighbors: int = 5,
        window: float | None = None,
        *,
        weights: str = "learned",
        bias: str | None = "shrunk",
        calibrate: bool = True,
        cv: Any = 5,
        max_rows: int | None = None,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> None:
        self.estimators = estimators
        self.n_neighbors = n_neighbors
        self.window = window
        self.weights = weights
        self.bias = bias
        self.calibrate = calibrate
        self.cv = cv
        self.max_rows = max_rows
        self.n_jobs = n_jobs
        self.progress = progress

    @classmethod
    def from_paper(cls, estimators: Any, **params: Any) -> "LocalEnsembleRegressor":
        """Return the ensemble of Zhang et al. (2019); `params` replace its settings.

        It has five neighbours over a window of 100 h, inverse-error weights, the neighbours'
        whole bias and the plain opinion pool.
        """
        recipe: dict[str, Any] = {
            "window": 100,
            "weights": "inverse",
            "bias": "full",
            "calibrate": False,
        }
        return cls(estimators, **recipe | params)

    @all_or_nothing
    def fit(self, X: Any, y: Any) -> "LocalEnsembleRegressor":
        """Fit the members, and learn their errors by stack, from a table and each row's RUL."""
        templates = self._members()
        n_neighbors = check_count(self.n_neighbors, "n_neighbors")
        check_option(self.weights, "weights", ("learned", "inverse"))
        check_option(self.bias, "bias", ("shrunk", "full", None))
        check_option(self.calibrate, "calibrate", (True, False))
        table = validate_table(self, X, reset=True)
        labels = read_labels(self, table, y)
        lives = Lives.read(table, labels)
        _check_lives(lives, templates)
        window = lives.typical / 10 if self.window is None else self.window
        self.window_ = check_number(window, "window", at_least=0)
        self._stack_ids = lives.ids

        asked = np.arange(len(labels))
        if self.max_rows is not None:
            asked = lives.spread_rows(check_count(self.max_rows, "max_rows", at_least=2))
        points, draws = self._fit_members(templates, table, labels, lives, asked)
        members = self._fitted_members
        self.horizon_ = max([lives.horizon, *(one.horizon for one in members if one.extrapolates)])
        table = table.take(asked)
        lives = Lives.read(table, labels[asked])
        fleet, truth = _complete_lives(lives, table, np.median(points, axis=0))
        self._known_lives = {
            k: KnownLives(table, member.signal_columns(table)[0], points[k], lives.rows)
            for k, member in enumerate(members)
            if member.extrapolates and self.bias == "shrunk"
        }
        drivers = {column for member in members for column in member.driver_columns}
        self._records, local_errors = [], []
        for member, point in zip(self._fitted_members, points, strict=True):
            distance = WindowDistance(
                table, member.signal_columns(table, drivers), lives.rows, self.window_
            )
            self._records.append(ErrorRecord(distance, fleet, n_neighbors))
            local_errors.append(self._records[-1].learn(table, point, truth, self.bias))
        untilted, nowhere = Weighting(np.zeros(1 + len(points))), np.zeros((len(truth), 1), bool)
        combination = Combination(points, draws, local_errors, untilted, nowhere)
        if self.weights == "learned":
            importance = fleet.importance(truth)
            combination = combination.tilted(truth, importance, len(lives.ids))
            if self.bias == "shrunk":
                combination = combination.hedged(truth, importance, lives.rows)
        self._weighting, self._calibration = combination.weighting, None
        if self.calibrate:
            counted = ~np.isnan(truth)
            self._calibration = IntervalCalibration.learn(
                combination.quantiles(as_ratio=True)[counted],
                combination.prediction(self.horizon_)[counted],
                truth[counted],
                lives,
                self.horizon_,
                # A censored stack's end is only an estimate, so it must not narrow intervals.
                least_factor=0.1 if lives.failed.all() else 1.0,
            )
        stages = pd.MultiIndex.from_product([templates, ["start", "end"]], names=["member", "life"])
        shares = np.vstack([record.shares for record in self._records])
        self.bias_shares_ = pd.DataFrame(shares, index=stages, columns=CORRECTIONS)
        self.censored_stacks_ = lives.censored_ids
        return self

    def predict(self, X: Any) -> FloatArray:
        """Return each row's RUL: the weighted mean of the members' corrected predictions."""
        return self._in_batches(self._predict_batch, self._read(X))

    def predict_distribution(self, X: Any) -> RULDistribution:
        """Return the distribution of each row's RUL, as a batch."""
        table = self._read(X)
        draws = self._in_batches(self._draw_batch, table)
        return RULDistribution(draws, horizon=self.horizon_, time=table.time)

    def explain(self, X: Any) -> pd.DataFrame:
        """Return a line for each row of `X` and member.

        Returns
        -------
        DataFrame
            `row` (the position in `X`), `stack`, `time`, `member`, its `prediction`, `bias`,
            `local_error` and `weight`, and the ids of its `neighbors`.
        """
        table = self._read(X)
        combination, parts = self._combination(table)[0], []
        by_member = (
            self.named_estimators_,
            combination.points,
            combination.local_errors,
            *(part.T for part in combination.weights_and_biases()),
        )
        for name, point, local, weight, bias in zip(*by_member, strict=True):
            columns = {
                "row": np.arange(len(point)),
                "stack": table.ids,
                "time": table.time,
                "member": name,
                "prediction": point,
                "bias": bias,
                "local_error": local.local_error,
                "weight": weight,
                "neighbors": [tuple(compress(self._stack_ids, near)) for near in local.neighbours],
            }
            parts.append(pd.DataFrame(columns))
        return pd.concat(parts).sort_values("row", kind="stable", ignore_index=True)

    def _with_departures(
        self, table: Table, rows: np.ndarray
    ) -> tuple[RULDistribution, np.ndarray]:
        combination, unlike = self._combination(table, rows)
        draws = self._draws(combination)
        return RULDistribution(draws, horizon=self.horizon_, time=table.time[rows]), unlike

    def _fit_members(
        self,
        templates: dict[str, Any],
        table: Table,
        labels: FloatArray,
        lives: Lives,
        asked: np.ndarray,
    ) -> tuple[list[FloatArray], list[FloatArray | None]]:
        """Fit on the whole fleet and on each fold; return out-of-fold points and draws."""
        folds = lives.folds(self.cv)
        n_folds = len(folds)
        jobs = [
            delayed(_fit_without)(template, table, labels, held_out, asked)
            for template in templates.values()
            for held_out in (None, *folds)
        ]
        results = run_jobs(jobs, self.n_jobs, "learning" if self.progress else None)
        self._fitted_members: list[Member] = results[:: n_folds + 1]
        estimators = [member.estimator for member in self._fitted_members]
        self.named_estimators_ = dict(zip(templates, estimators, strict=True))
        held_out = np.concatenate(folds)
        order = np.argsort(np.argsort(asked))
        order = np.argsort(held_out[np.isin(held_out, asked)])[order]
        points, draws = [], []
        for first in range(1, len(results), n_folds + 1):
            fold_points, fold_draws, *_ = zip(*results[first : first + n_folds], strict=True)
            points.append(np.concatenate(fold_points)[order])
            sizes = {None if part is None else part.shape[1] for part in fold_draws}
            alike = len(sizes) == 1 and None not in sizes
            draws.append(np.concatenate(fold_draws)[order] if alike else None)
        return points, draws

    def _read(self, X: Any) -> Table:
        check_is_fitted(self, "censored_stacks_")
        return validate_table(self, X, reset=False)

    def _combination(
        self, table: Table, rows: np.ndarray | None = None
    ) -> tuple[Combination, np.ndarray]:
        """Also return at which of the rows the stack is unlike the fleet."""
        rows = np.arange(len(table.time)) if rows is None else rows
        outputs: list[MemberOutput] = [
            member.predict(table, rows) for member in self._fitted_members
        ]
        local_errors = [
            record.local_errors(table, rows, output.point)
            for record, output in zip(self._records, outputs, strict=True)
        ]
        points, draws = [output.point for output in outputs], [output.draws for output in outputs]
        alone, unlike = np.zeros((2, len(rows), len(outputs)), dtype=bool)
        together = Combination(points, draws, local_errors, self._weighting, alone.copy())
        prediction = together.prediction(self.horizon_)
        for k, known in self._known_lives.items():
            unlike[:, k] = known.exclude(table, rows, outputs[k], prediction)
            alone[:, k] = unlike[:, k] | outputs[k].decisive
        return replace(together, alone=alone), np.asarray(unlike.any(axis=1))

    def _predict_batch(self, table: Table) -> FloatArray:
        return self._combination(table)[0].prediction(self.horizon_)

    def _draw_batch(self, table: Table) -> FloatArray:
        return self._draws(self._combination(table)[0])

    def _draws(self, combination: Combination) -> FloatArray:
        draws = combination.quantiles(as_ratio=self._calibration is not None)
        if self._calibration is not None:
            calibrated = self._calibration.apply(draws, combination.prediction(self.horizon_))
            draws = np.where(combination.alone.any(axis=1, keepdims=True), draws, calibrated)
        return np.where(combination.ended[:, None], 0.0, np.maximum(draws, 0))

    def _in_batches(self, function: Any, table: Table) -> FloatArray:
        """Apply `function` to a few whole stacks at a time, which keeps the memory flat."""
        stacks = list(table.stacks().values())
        order = np.concatenate(stacks)
        ends = np.cumsum([len(rows) for rows in stacks])[:-1]
        batches = np.split(order, ends[np.diff(ends // _ROWS_PER_BATCH, prepend=0) > 0])
        results = Parallel(n_jobs=self.n_jobs if len(batches) > 1 else 1)(
            delayed(function)(table.take(rows)) for rows in batches
        )
        return np.concatenate(results)[np.argsort(order)]


def _check_lives(lives: Lives, templates: dict[str, Any]) -> None:
    if len(lives.ids) < 2 or not lives.failed.any():
        raise ValueError(
            f"The ensemble learns from other stacks' errors, but X has {len(lives.ids)} sample "
            f"stack(s), of which {lives.failed.sum()} failed (y is not NaN); give a 'stack' column "
            "with two or more, and at least one failure."
        )
    plain = [name for name, template in templates.items() if not takes_censored(template)]
    if plain and not lives.failed.all():
        warnings.warn(
            f"The members {plain} cannot learn from the {len(lives.censored_ids)} stack(s) that "
            "never failed, so they are fitted without them and may predict too short a life.",
            stacklevel=3,
        )


def _fit_without(
    template: Any, table: Table, labels: FloatArray, held_out: np.ndarray | None, asked: np.ndarray
) -> Any:
    """Return the member fitted on all rows, or its predictions for rows that it has not seen."""
    if held_out is None:
        return Member.fit(template, table, labels)
    kept = np.setdiff1d(np.arange(len(labels)), held_out)
    member = Member.fit(template, table.take(kept), labels[kept])
    return member.predict(table.take(held_out), np.flatnonzero(np.isin(held_out, asked)))


def _complete_lives(
    lives: Lives, table: Table, expected: FloatArray
) -> tuple[TrainingFleet, FloatArray]:
    """Give censored stacks their expected end; return the fleet and each living row's true RUL."""
    last_rows = [rows[-1] for rows in lives.rows]
    end = np.where(lives.failed, lives.end, lives.end + np.maximum(expected[last_rows], 0))
    truth = np.empty(len(expected))
    for rows, own_end in zip(lives.rows, end, strict=True):
        truth[rows] = own_end - table.time[rows]
        # Rows past the end say nothing of an error, but a stack needs one row that does.
        truth[rows[0]] = max(truth[rows[0]], 0)
    return TrainingFleet(lives.rows, end, lives.end, lives.typical), np.where(
        truth >= 0, truth, np.nan
    )
