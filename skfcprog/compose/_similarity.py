"""The RUL of the finished stacks whose course looked most like a running one's."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import gen_batches
from sklearn.utils.validation import check_is_fitted

from skfcprog._fleet.intervals import IntervalCalibration, weighted_quantiles
from skfcprog._fleet.labels import LifeRegressorMixin, read_labels
from skfcprog._fleet.lives import LifeTable, Lives, signal_readings
from skfcprog._signals.layout import validate_table
from skfcprog._utils.conversion import as_floats
from skfcprog._utils.estimator import Estimator, all_or_nothing
from skfcprog._utils.random import RandomStateLike, draw_seed, stream
from skfcprog._utils.table import Table
from skfcprog._utils.validation import FloatArray, check_count, check_option
from skfcprog.compose._forest_weights import WeighingForest, forest_weights, padded, with_survivors
from skfcprog.distribution import RULDistribution
from skfcprog.preprocessing import TrajectoryFeatures

# Rows of one stack are much alike, so more than these add time and little else.
_ROWS_A_STACK = 100
_ROWS_IN_ALL = 20_000
_FEWEST_ROWS_A_STACK = 10
# Each forest leaves out one fold of stacks, and its errors on those set the intervals.
_N_FORESTS = 5
_FAILURES_TO_CALIBRATE = 3
_NARROWEST = 0.5
# Shares of a typical life that keep the ratio of a RUL to an age finite at both ends of a life.
_RUL_OFFSET = 0.05
_AGE_OFFSET = 0.2
# A stack that took twice as long to get here may be slower throughout, or only have been late to
# start. Its RUL is scaled by this power of the ratio of ages, halfway between the two.
_PACE_EXPONENT = 0.5
_ROWS_PER_BATCH = 500


class SimilarityRegressor(LifeRegressorMixin, Estimator):
    r"""Predicts each row's RUL from the stacks whose course up to some age looked most like it.

    It needs no threshold and no model of ageing, and so learns a knee or any other shape that
    the fleet shows. Each row is described by `TrajectoryFeatures`. Extremely randomised trees
    learn which of those tell the RUL, and give training row j the weight

    .. math:: w_j(x) = \frac{1}{T} \sum_{t=1}^{T} \frac{[x_j \in L_t(x)]}{|L_t(x)|},

    where :math:`L_t(x)` is the leaf of tree t that holds x: a quantile forest. The distribution
    is that of those rows' RULs, each scaled by the root of the ratio of the ages. A stack that
    never failed, with NaN in `y`, counts as having survived to its last row (Kaplan-Meier).

    It cannot foresee what no training stack did, such as a life far shorter than any of theirs.

    Parameters
    ----------
    signals : str, int or list of them, optional
        By default every numeric column. A column named `current` also shows the stops, in which
        no reading counts.
    n_estimators : int, default=100
        Trees in all.
    min_samples_leaf : int, default=3
    calibrate : bool, default=True
        Scale the distributions until they hold on training stacks that the trees had not seen.
    random_state : int, RandomState, Generator or None, default=0

    Attributes
    ----------
    feature_importances_ : Series
        By the name of the feature.
    horizon_ : float
        Three times the longest life, and the cap on `predict`.
    censored_stacks_ : list
        The ids of the training stacks that never failed.

    See Also
    --------
    RULRegressor : Extrapolates one signal to a threshold.
    LocalEnsembleRegressor : Combines the two.

    References
    ----------
    The manual: :doc:`/fleets`.

    Examples
    --------
    >>> from skfcprog.datasets import make_fleet
    >>> model = SimilarityRegressor().fit(*make_fleet(20, random_state=0))
    >>> model.score(*make_fleet(5, random_state=1)) > 0.8
    True
    """

    def __init__(
        self,
        signals: str | int | Sequence[str | int] | None = None,
        *,
        n_estimators: int = 100,
        min_samples_leaf: int = 3,
        calibrate: bool = True,
        random_state: RandomStateLike = 0,
    ) -> None:
        self.signals = signals
        self.n_estimators = n_estimators
        self.min_samples_leaf = min_samples_leaf
        self.calibrate = calibrate
        self.random_state = random_state

    @all_or_nothing
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "SimilarityRegressor":
        """Learn from a fleet table and each row's RUL.

        A row's `sample_weight` counts in the trees' splits, and in its share of a leaf. A row of
        weight 0 still describes the later rows of its stack, and a stack of weight 0 is left out.
        """
        check_option(self.calibrate, "calibrate", (True, False))
        table = validate_table(self, X, reset=True)
        labels, weights = read_labels(self, table, y), _read_weights(sample_weight, table)
        counted = np.flatnonzero(pd.Series(weights).groupby(table.ids).transform("max") > 0)
        table, weights = table.take(counted), weights[counted]
        weighted = table.time[weights > 0]
        self._ages = table.time.min(), weighted.min(), weighted.max(), table.time.max()
        lives = Lives.read(table, labels[counted])
        lives.require_a_failure()
        self._columns, self._typical = self._signal_columns(table), lives.typical
        self.horizon_, self.censored_stacks_ = lives.horizon, lives.censored_ids
        self._describer = TrajectoryFeatures(time_scale=lives.typical)
        features = self._describer.fit_transform(self._readings(table))

        rows, self._owner = _thinned(lives, table.time, weights)
        self._stack_ids, self._failed = lives.ids, lives.failed[self._owner]
        self._pace = self._pace_of(table.time[rows])
        self._rul = np.maximum(lives.end[self._owner] - table.time[rows], 0)
        beyond = LifeTable.of(lives).mean_remaining(lives.end)
        self._beyond = np.minimum(beyond, lives.horizon)[self._owner] * ~self._failed
        known = features.to_numpy()[rows]
        held_out = self._grow(known, lives, rows, weights[rows])
        importances = np.mean(
            [forest.trees.feature_importances_ for forest in self._forests], axis=0
        )
        self.feature_importances_ = pd.Series(importances, index=features.columns)
        self._calibration = None
        if self.calibrate and lives.failed.sum() >= _FAILURES_TO_CALIBRATE:
            self._calibration = self._calibrated(known, held_out, lives)
        return self

    def predict(self, X: Any) -> FloatArray:
        """Return each row's median RUL, capped at the horizon."""
        medians = [RULDistribution(draws).median() for draws in self._draws(self._read(X))]
        return np.minimum(np.concatenate(medians), self.horizon_)

    def predict_distribution(self, X: Any) -> RULDistribution:
        """Return the distribution of each row's RUL, as a batch."""
        table = self._read(X)
        return self._at_rows(table, np.arange(len(table.time)))

    def explain(self, X: Any, n_neighbors: int = 5) -> pd.DataFrame:
        """Return the training stacks that each row of `X` leaned on most.

        Returns
        -------
        DataFrame
            `row` (the position in `X`), its `stack` and `time`, a `neighbor`'s id, and that
            stack's share of the `weight`.
        """
        table, n_known = self._read(X), len(self._owner)
        owners = sparse.csr_array((np.ones(n_known), (np.arange(n_known), self._owner)))
        shares = (
            forest_weights(self._forests, self._standard(self._features(table))) @ owners
        ).tocoo()
        columns = {
            "row": shares.row,
            "stack": table.ids[shares.row],
            "time": table.time[shares.row],
            "neighbor": [self._stack_ids[k] for k in shares.col],
            "weight": shares.data,
        }
        ranked = pd.DataFrame(columns).sort_values(["row", "weight"], ascending=[True, False])
        kept = ranked.groupby("row").head(check_count(n_neighbors, "n_neighbors"))
        return kept.reset_index(drop=True)

    def _at_rows(self, table: Table, rows: np.ndarray) -> RULDistribution:
        draws = np.vstack(list(self._draws(table, rows)))
        if self._calibration is not None:
            draws = self._calibration.apply(draws)
        return RULDistribution(draws, horizon=self.horizon_, time=table.time[rows])

    def _read(self, X: Any) -> Table:
        check_is_fitted(self, "censored_stacks_")
        table = validate_table(self, X, reset=False)
        youngest, first, last, oldest = self._ages
        if (youngest < first and table.time.min() < first) or last < min(oldest, table.time.max()):
            warnings.warn(
                f"sample_weight left only the ages from {first:g} to {last:g} to learn from. The "
                "lives of rows outside them can be far too long or too short.",
                stacklevel=3,
            )
        return table

    def _signal_columns(self, table: Table) -> list[int]:
        chosen: Any = self.signals
        if chosen is None:
            columns = table.numeric_signals
        else:
            columns = [table.position(name) for name in (chosen if np.ndim(chosen) else [chosen])]
        if not set(columns) <= set(table.signal_columns) or (chosen is not None and not columns):
            raise ValueError(f"signals must be columns besides stack and time; got {chosen!r}.")
        return columns

    def _readings(self, table: Table) -> pd.DataFrame:
        names, current = table.frame.columns, table.current()
        signals = {str(names[k]): signal_readings(table, k, current) for k in self._columns}
        signals = signals or {"none": np.zeros(len(table.time))}
        return pd.DataFrame({"stack": table.ids, "time": table.time} | signals)

    def _features(self, table: Table) -> FloatArray:
        return self._describer.transform(self._readings(table)).to_numpy()

    def _pace_of(self, age: FloatArray) -> FloatArray:
        return np.maximum(age, 0) + _AGE_OFFSET * self._typical

    def _grow(
        self, known: FloatArray, lives: Lives, rows: np.ndarray, weights: FloatArray
    ) -> list[np.ndarray]:
        """Grow the forests, and return which of the known rows each was not shown."""
        from sklearn.ensemble import ExtraTreesRegressor  # slow to load, and only fleets need it

        n_trees = check_count(self.n_estimators, "n_estimators")
        leaf = check_count(self.min_samples_leaf, "min_samples_leaf")
        n_forests = min(_N_FORESTS, n_trees, int(lives.failed.sum()))
        held_out = [np.zeros(len(rows), dtype=bool)]
        if n_forests >= _FAILURES_TO_CALIBRATE:
            held_out = [np.isin(rows, fold) for fold in lives.folds(n_forests)]
        # Trees do not split on differences under 1e-7, which a slope in volts an hour may be.
        self._centre, self._spread = known.mean(axis=0), known.std(axis=0)
        self._spread[self._spread <= 1e-9 * np.abs(self._centre)] = np.inf
        target = np.log((self._rul + self._beyond + _RUL_OFFSET * self._typical) / self._pace)
        rng = stream(draw_seed(self.random_state), "forests")
        self._forests: list[WeighingForest] = []
        for unseen in held_out:
            trees = ExtraTreesRegressor(
                -(-n_trees // len(held_out)),
                min_samples_leaf=leaf,
                max_features=0.5,
                random_state=int(rng.integers(2**31)),
            )
            self._forests.append(
                WeighingForest.grow(
                    trees, self._standard(known), target.round(6), weights * ~unseen
                )
            )
        return held_out

    def _standard(self, features: FloatArray) -> np.ndarray:
        # Rounding keeps a change of unit from moving a row across a split.
        return ((features - self._centre) / self._spread).clip(-1e6, 1e6).round(5)

    def _calibrated(
        self, known: FloatArray, held_out: list[np.ndarray], lives: Lives
    ) -> IntervalCalibration | None:
        draws: list[FloatArray] = []
        truth = []
        for forest, unseen in zip(self._forests, held_out, strict=True):
            if (rows := unseen & self._failed & (self._rul > 0)).any():
                draws += self._in_batches([forest], known[rows])
                truth.append(self._rul[rows])
        if not draws:
            return None
        quantiles = np.vstack(draws)
        median = np.minimum(RULDistribution(quantiles).median(), self.horizon_)
        # With censoring, only the short lives are known, so they must not narrow intervals.
        least = 1.0 if self.censored_stacks_ else _NARROWEST
        return IntervalCalibration.learn(
            quantiles, median, np.concatenate(truth), lives, self.horizon_, least
        )

    def _draws(self, table: Table, rows: Any = slice(None)) -> Iterator[FloatArray]:
        return self._in_batches(self._forests, self._features(table)[rows])

    def _in_batches(
        self, forests: list[WeighingForest], features: FloatArray
    ) -> Iterator[FloatArray]:
        for batch in gen_batches(len(features), _ROWS_PER_BATCH):
            yield self._quantiles(forests, features[batch])

    def _quantiles(self, forests: list[WeighingForest], features: FloatArray) -> FloatArray:
        neighbours, weights = padded(forest_weights(forests, self._standard(features)))
        stretch = (self._pace_of(features[:, :1]) / self._pace[neighbours]) ** _PACE_EXPONENT
        lives = self._rul[neighbours] * stretch
        if self.censored_stacks_:
            extra = self._beyond[neighbours] * stretch
            lives, weights = with_survivors(lives, weights, self._failed[neighbours], extra)
        return weighted_quantiles(lives, weights)


def _read_weights(sample_weight: Any, table: Table) -> FloatArray:
    if sample_weight is None:
        return np.ones(len(table.time))
    weights = as_floats(sample_weight, "sample_weight")
    if weights.ndim == 0:
        weights = np.full(len(table.time), weights)
    if weights.shape != table.time.shape:
        raise ValueError(f"sample_weight must have one value a row; got the shape {weights.shape}.")
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.any()):
        raise ValueError("sample_weight must be finite and not negative, and not all zero weights.")
    return weights / weights.max()


def _thinned(lives: Lives, time: FloatArray, weights: FloatArray) -> tuple[np.ndarray, np.ndarray]:
    """Return evenly spread rows of each life, up to the first past its end, and whose each is."""
    most = int(np.clip(_ROWS_IN_ALL // len(lives.ids), _FEWEST_ROWS_A_STACK, _ROWS_A_STACK))
    kept = []
    for rows, end in zip(lives.rows, lives.end, strict=True):
        rows = rows[weights[rows] > 0]
        rows = rows[: time[rows].searchsorted(end) + 1]
        kept.append(rows[np.linspace(0, len(rows) - 1, min(len(rows), most)).astype(np.intp)])
    return np.concatenate(kept), np.repeat(np.arange(len(kept)), [len(rows) for rows in kept])
