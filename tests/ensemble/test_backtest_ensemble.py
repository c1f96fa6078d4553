import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from skfcprog import (
    BacktestEnsembleForecaster,
    LinearTrendForecaster,
    LSSVMForecaster,
    TrendRecoveryForecaster,
)

X = np.arange(101.0)[:, None]
Y = 3.3 - 0.01 * np.sqrt(X[:, 0] + 5) + np.random.default_rng(0).normal(0, 0.002, 101)
MEMBERS = [("line", LinearTrendForecaster()), ("trend", TrendRecoveryForecaster())]


def test_weights_are_the_inverse_squared_errors_of_a_naive_backtest():
    model = BacktestEnsembleForecaster(MEMBERS, random_state=0).fit(X, Y)
    errors = [
        np.concatenate(
            [clone(member).fit(X[:n], Y[:n]).predict(X[n:]) - Y[n:] for n in range(31, 92, 12)]
        )
        for _, member in MEMBERS
    ]
    inverse = 1 / np.mean(np.square(errors), axis=1)
    weights = inverse / inverse.sum()
    assert_allclose(list(model.weights_.values()), weights, rtol=1e-6)
    forecasts = [clone(member).fit(X, Y).predict(X + 101) for _, member in MEMBERS]
    assert_allclose(model.predict(X + 101), weights @ forecasts)


def test_one_seed_reaches_every_member():
    first, second = (
        BacktestEnsembleForecaster(MEMBERS, random_state=3).fit(X, Y) for _ in range(2)
    )
    assert_array_equal(first.sample_paths(X + 101, 7), second.sample_paths(X + 101, 7))


def test_members_are_reached_and_replaced_by_name():
    model = clone(BacktestEnsembleForecaster(MEMBERS)).set_params(
        trend=LSSVMForecaster(), trend__C=5
    )
    assert model.fit(X, Y).named_estimators_["trend"].C == model.get_params()["trend__C"] == 5


def test_a_history_too_short_to_test_on_gives_equal_weights_and_a_wide_band():
    model = BacktestEnsembleForecaster(MEMBERS, random_state=0).fit(X[:3], [3.3, 3.29, 3.28])
    assert model.weights_ == {"line": 0.5, "trend": 0.5}
    assert np.diff(model.predict_interval([[12]]))[0, 0] > 0.2
