import numpy as np
import pytest
from numpy.testing import assert_allclose

from skfcprog import SWELMEnsembleForecaster, SWELMRegressor

_rng = np.random.default_rng(0)
X = _rng.uniform(-3, 5, (80, 2))
Y = np.sin(X[:, 0]) + X[:, 1]


def hidden(weights, inputs):
    z = inputs @ weights[:-1] + weights[-1]
    return (np.arcsinh(z) + np.cos(5 * z / 0.4) * np.exp(-((z / 0.4) ** 2) / 2)) / 2


def ridge(design, targets, alpha):
    return np.linalg.solve(design.T @ design + alpha * np.eye(design.shape[1]), design.T @ targets)


def to_unit(values, seen):
    return 2 * (values - seen.min(axis=0)) / np.ptp(seen, axis=0) - 1


def test_partial_fit_reaches_the_ridge_solution_of_all_rows():
    model = (
        SWELMRegressor(20, random_state=0).partial_fit(X[:50], Y[:50]).partial_fit(X[50:], Y[50:])
    )
    design = hidden(model.hidden_weights_, to_unit(X, X[:50]))
    expected = design @ ridge(design, Y - Y[:50].mean(), 1e-3) + Y[:50].mean()
    assert_allclose(model.predict(X), expected, atol=1e-8)
    assert_allclose(np.linalg.norm(model.hidden_weights_[:-1], axis=0), 0.1 * 20**0.5)


def test_a_rank_deficient_readout_without_ridge_interpolates():
    model = SWELMRegressor(alpha=0, C=0.5, random_state=0).fit(X[:10], Y[:10])
    assert_allclose(model.predict(X[:10]), Y[:10], atol=1e-6)


@pytest.mark.parametrize("incremental", [True, False])
def test_the_ensemble_equals_literal_refits_and_medians_of_medians(incremental):
    time = np.arange(130.0)
    load = 50 + 20 * np.sin(time / 3)
    values = 0.01 * time + 0.02 * load + _rng.normal(0, 0.05, 130)
    model = SWELMEnsembleForecaster(
        3, 4, 12, incremental=incremental, alpha=0.01, n_lags=3, trend=None, random_state=0
    )
    model.fit(np.column_stack([time, load])[:100], values[:100])

    known = np.column_stack([time, load])
    known, first = to_unit(known, known[3:100]), to_unit(values, values[:100])[:100]
    series, forecast = [list(first) for _ in range(12)], []
    for k in range(100, 130):
        outputs = []
        for weights, own in zip(model._weights, series, strict=True):
            design = hidden(
                weights, np.array([[*own[i - 3 : i], *known[i]] for i in range(3, k + 1)])
            )
            n_learned = k - 3 if incremental else 97
            outputs.append(design[-1] @ ridge(design[:n_learned], own[3 : 3 + n_learned], 0.01))
        forecast.append(np.median(np.median(np.reshape(outputs, (3, 4)), axis=1)))
        for own, output in zip(series, outputs, strict=True):
            own.append(forecast[-1] if incremental else output)
    predicted = model.predict(np.column_stack([time, load])[100:])
    assert_allclose(to_unit(predicted, values[:100]), forecast, atol=1e-8)


def test_the_steps_of_a_load_are_not_taken_for_noise():
    rng = np.random.default_rng(0)
    hours, current = np.arange(300.0), rng.uniform(20, 100, 300)
    power = 3 * current + rng.normal(0, 1, 300)
    model = SWELMEnsembleForecaster.from_paper(n_groups=2, random_state=0)
    assert model.fit(np.column_stack([hours, current]), power).noise_ == pytest.approx(1, rel=0.3)
