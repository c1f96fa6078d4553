import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from skfcprog import (
    BacktestEnsembleForecaster,
    LastValueForecaster,
    LinearTrendForecaster,
    LSSVMForecaster,
    TrendRecoveryForecaster,
)

X = np.arange(101.0)[:, None]
Y = 3.3 - 0.01 * np.sqrt(X[:, 0] + 5) + np.random.default_rng(0).normal(0, 0.002, 101)
MEMBERS = [("line", LinearTrendForecaster()), ("trend", TrendRecoveryForecaster())]


def test_weights_follow_from_the_squared_errors_of_a_naive_backtest():
    model = BacktestEnsembleForecaster(MEMBERS, random_state=0).fit(X, Y)
    errors = [
        np.concatenate(
            [clone(member).fit(X[:n], Y[:n]).predict(X[n:]) - Y[n:] for n in range(31, 92, 12)]
        )
        for _, member in MEMBERS
    ]
    first, second = np.mean(np.square(errors), axis=1)
    weights = np.array([1, first / second - 2]) / (first / second - 1)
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


def test_a_history_too_short_to_test_on_keeps_the_first_member_and_a_wide_band():
    model = BacktestEnsembleForecaster(MEMBERS, random_state=0).fit(X[:3], [3.3, 3.29, 3.28])
    assert model.weights_ == {"line": 1, "trend": 0}
    assert np.diff(model.predict_interval([[12]]))[0, 0] > 0.2


def test_it_is_its_first_member_unless_another_is_clearly_better():
    straight = 3.3 - 1e-4 * X[:, 0] + np.random.default_rng(0).normal(0, 0.002, 101)
    model = BacktestEnsembleForecaster(MEMBERS[::-1], random_state=0).fit(X, straight)
    assert 1 < model.backtest_rmse_["trend"] / model.backtest_rmse_["line"] < 2**0.5
    alone = TrendRecoveryForecaster(random_state=0).fit(X, straight)
    assert_allclose(model.sample_paths(X + 101), alone.sample_paths(X + 101), atol=1e-12)


def test_a_member_without_weight_does_not_take_the_noise_out_of_the_band():
    members = [MEMBERS[1], ("last", LastValueForecaster())]
    assert BacktestEnsembleForecaster(members).fit(X, Y).noise_ > 0.0015
