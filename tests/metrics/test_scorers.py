import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.base import BaseEstimator
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skfcprog import LinearTrendForecaster
from skfcprog.datasets import make_fleet
from skfcprog.distribution import RULDistribution
from skfcprog.metrics import get_scorer, prognostic_scorers
from skfcprog.model_selection import ForwardSplit

X, y, STATES = make_fleet(4, step=50, return_states=True, random_state=0)
X = X.assign(soh=STATES["rul"])


class Oracle(BaseEstimator):
    """Reads the truth from a column, and scales and spreads it."""

    def __init__(self, factor=1.0, spread=0.1):
        self.factor = factor
        self.spread = spread

    def fit(self, X, y):
        self.calls_ = 0
        return self

    def predict(self, X):
        return self.factor * X["soh"].to_numpy()

    def predict_distribution(self, X):
        self.calls_ += 1
        draws = np.outer(self.predict(X), 1 + self.spread * np.linspace(-1, 1, 11))
        return RULDistribution(draws, horizon=5000, time=X["time"])


class Fixed(BaseEstimator):
    """A forecaster that always gives one RUL."""

    def __init__(self, rul=10.0):
        self.rul = rul

    def fit(self, X, y):
        self.history_ = SimpleNamespace(time=X[:, 0], values=y)
        return self

    def predict_rul(self, threshold, *, hold, horizon, direction, X):
        return RULDistribution([self.rul], horizon=horizon or 500, time=self.history_.time[-1])

    def sample_paths(self, X, n_samples):
        return np.zeros((n_samples, len(X)))


def fold_scores(past, future, rul, **options):
    time = 10.0 * np.arange(len(past) + len(future))[:, None]
    model = Fixed(rul).fit(time[: len(past)], np.array(past))
    return prognostic_scorers(threshold=5, **options)(model, time[len(past) :], future)


def test_every_score_prefers_the_better_model_after_one_prediction():
    scorer = pickle.loads(pickle.dumps(prognostic_scorers()))
    good, bad = Oracle().fit(X, y), Oracle(1.6, 0.2).fit(X, y)
    better, worse = scorer(good, X, y), scorer(bad, X, y)
    assert good.calls_ == 1
    assert len(better) == 13
    for name in better:
        assert better[name] > worse[name], name
        assert pickle.loads(pickle.dumps(get_scorer(name)))(good, X, y) == better[name]
    assert better["neg_coverage_error"] == pytest.approx(-0.2)


def test_through_a_search_and_a_pipeline():
    halve = FunctionTransformer(lambda X: X.assign(soh=X["soh"] / 2))
    search = GridSearchCV(
        make_pipeline(halve, Oracle()),
        {"oracle__factor": [1, 2, 3]},
        scoring=prognostic_scorers(),
        refit="neg_crps",
        cv=GroupKFold(2),
    ).fit(X, y, groups=X["stack"])
    assert search.best_params_ == {"oracle__factor": 2}
    assert get_scorer("accuracy")(search, X, y) == 1
    assert get_scorer("neg_precision")(search, X, y) == pytest.approx(-0.16)
    assert get_scorer("neg_precision", distribution=False)(search, X, y) == 0


@pytest.mark.parametrize("table", [X, X.to_numpy(), X.drop(columns="stack")])
def test_a_plain_regressor(table):
    scoring, cv = prognostic_scorers(), GroupKFold(2)
    result = cross_validate(LinearRegression(), table, y, groups=X["stack"], scoring=scoring, cv=cv)
    assert result["test_accuracy"] == pytest.approx([1, 1], abs=1e-3)
    assert all(np.isfinite(scores).all() for scores in result.values())


@pytest.mark.parametrize(
    ("past", "future", "options", "rul", "accuracy"),
    [
        pytest.param([9, 8], [7, 6, 5, 4], {}, 15, 0.5, id="crosses"),
        pytest.param([1, 2], [3, np.nan, 5, 6], {}, 15, 0.5, id="rises"),
        pytest.param([9, 8], [4, 6, 4, 4], {"hold": 10}, 30, 1, id="dip"),
        pytest.param([9, 4, 8], [7, 4], {}, 20, 1, id="dip in the history"),
        pytest.param([9, 8], [4, 4, 4], {}, 15, 0.5, id="direction from the history"),
        pytest.param([9, 4], [4, 6, 6], {"hold": 10}, 0, 1, id="already failed"),
        pytest.param([9, 8], [7, 7, 7, 7], {}, 10, 0.25, id="false alarm"),
        pytest.param([9, 8], [7, 7, 7, 7], {}, 300, 1, id="rightly later"),
        pytest.param([9, 8], [7, 7, 7, 7], {"horizon": 20}, np.inf, 1, id="rightly censored"),
        pytest.param([9, 8], [7, 4, 4], {"hold": 50}, 20, 1, id="stretch cut short"),
        pytest.param([9, 4], [4, 4], {"hold": 50}, 0, 1, id="stretch began in the history"),
        pytest.param([9, 8], [7, 4], {}, np.inf, -23, id="wrongly censored"),
    ],
)
def test_a_forecasters_truth_comes_from_the_fold(past, future, options, rul, accuracy):
    scores = fold_scores(past, future, rul, **options)
    assert scores["accuracy"] == pytest.approx(accuracy)
    assert np.isfinite(list(scores.values())).all()


def test_a_forecaster_without_a_threshold_is_scored_on_its_paths():
    time = np.arange(4.0)[:, None]
    model = Fixed().fit(time[:2], np.ones(2))
    assert prognostic_scorers()(model, time[2:], [-1, 3])["neg_crps"] == pytest.approx(-2)
    with pytest.raises(ValueError, match="give the scorer a threshold"):
        get_scorer("accuracy")(model, time[2:], [1, 1])
    with pytest.raises(ValueError, match="forward in time"):
        get_scorer("accuracy", threshold=0)(model, time, [1, 1, 1, 1])


@pytest.mark.parametrize("threshold", [3.15, 2.0])
def test_a_real_forecaster_on_a_line(threshold):
    time = np.arange(1000.0)[:, None]
    voltage = 3.3 - 2e-4 * time[:, 0] + np.random.default_rng(0).normal(0, 1e-4, 1000)
    scoring, cv = prognostic_scorers(threshold=threshold, hold=24), ForwardSplit(origins=[300, 500])
    result = cross_validate(LinearTrendForecaster(), time, voltage, scoring=scoring, cv=cv)
    assert result["test_accuracy"] == pytest.approx([1, 1], abs=0.01)


def test_bad_options():
    with pytest.raises(ValueError, match="name must be one of"):
        get_scorer("neg_steadiness", threshold=3)
    with pytest.raises(ValueError, match="need a threshold"):
        prognostic_scorers(hold=24)
    with pytest.raises(ValueError, match="threshold is for forecasters"):
        prognostic_scorers(threshold=3)(Oracle().fit(X, y), X, y)
