import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from skfcprog import ESNForecaster

TIME = np.arange(260.0)
LOAD = 50 + 20 * np.sign(np.sin(TIME / 5))
VALUES = np.sin(TIME / 7) - 0.02 * LOAD + 0.01 * TIME


def dense(reservoir):
    n = reservoir.diagonals.shape[1]
    matrix = np.zeros((n, n))
    for offset, diagonal in zip(reservoir.offsets, reservoir.diagonals, strict=True):
        matrix[np.arange(n), (np.arange(n) + offset) % n] = diagonal
    return matrix


@pytest.mark.parametrize("n_loads", [0, 1], ids=["single input", "double input"])
@pytest.mark.parametrize("scale_activation", [True, False])
def test_equals_a_naive_numpy_network(n_loads, scale_activation):
    X = np.column_stack([TIME, LOAD])[:, : 1 + n_loads]
    model = ESNForecaster(
        40,
        0.7,
        0.4,
        0.5,
        1,
        n_lags=2,
        washout=20,
        scale_activation=scale_activation,
        trend=None,
        random_state=0,
    )
    reservoir = model.fit(X[:200], VALUES[:200])._networks[0][0]
    series = list(((VALUES - VALUES[:200].mean()) / VALUES[:200].std())[:200])
    load = ((LOAD - LOAD[:200].mean()) / LOAD[:200].std())[:, None][:, :n_loads]
    matrix, state, rows = dense(reservoir), np.zeros(40), []
    for k in range(2, 260):
        if k == 200:
            seen = np.array(rows[20:])
            readout = np.linalg.solve(
                seen.T @ seen + 0.5 * np.eye(seen.shape[1]), seen.T @ series[22:]
            )
        inputs = np.r_[series[k - 2 : k], load[k], 1]
        activation = np.tanh(inputs @ reservoir.input_weights + matrix @ state)
        state = 0.3 * state + (0.7 if scale_activation else 1) * activation
        rows.append(np.r_[state, inputs])
        if k >= 200:
            series.append(rows[-1] @ readout)
    expected = np.array(series[200:]) * VALUES[:200].std() + VALUES[:200].mean()
    assert_allclose(model.predict(X[200:]), expected, atol=1e-7)


@pytest.mark.parametrize("n_units", [1, 2, 7, 50, 400])
def test_the_spectral_radius_is_the_one_asked_for(n_units):
    model = ESNForecaster(n_units, spectral_radius=1.3, random_state=0).fit(
        TIME[:20, None], VALUES[:20]
    )
    radii = [np.abs(np.linalg.eigvals(dense(network[0]))).max() for network in model._networks]
    assert_allclose(radii, 1.3, rtol=1e-5)


def test_it_continues_an_oscillation_and_follows_the_load():
    X = np.column_stack([TIME, LOAD])
    double = ESNForecaster(alpha=0.01, trend="linear", random_state=0).fit(X[:200], VALUES[:200])
    assert double.score(X[200:], VALUES[200:]) > 0.8


@pytest.mark.parametrize(
    ("params", "precision"),
    [
        ({}, "f4"),
        ({"alpha": 0.1}, "f4"),
        ({"alpha": 1e-4}, "f8"),
        ({"alpha": 0.1, "leak_rate": 0.1, "scale_activation": False}, "f8"),
    ],
)
def test_single_precision_serves_only_where_it_changes_nothing(params, precision, monkeypatch):
    X = np.column_stack([TIME, LOAD])
    noisy = VALUES + np.random.default_rng(0).normal(0, 0.05, len(TIME))
    model = ESNForecaster(400, trend="linear", learner_weight=1, random_state=0, **params)
    forecast = model.fit(X[:200], noisy[:200]).predict(X)
    assert model._networks[0][0].diagonals.dtype == precision
    monkeypatch.setattr("skfcprog.reservoir._forecaster._LEAST_RIDGE_A_STATE", np.inf)
    assert_allclose(forecast, model.fit(X[:200], noisy[:200]).predict(X), atol=2e-3)


def test_search_scores_do_not_depend_on_n_jobs():
    def scores(n_jobs):
        model = ESNForecaster(300, alpha=0.01, n_reservoirs=1, random_state=0)
        search = GridSearchCV(
            model, {"spectral_radius": [0.5, 1.5]}, cv=TimeSeriesSplit(2), n_jobs=n_jobs
        )
        return search.fit(TIME[:, None], VALUES).cv_results_["mean_test_score"]

    serial = scores(1)
    assert np.isfinite(serial).all()
    assert_array_equal(scores(2), serial)
