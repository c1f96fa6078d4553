"""A learner must add to its trend where there is a pattern, and otherwise cost nothing."""

import numpy as np
import pytest
from estimators import name_of
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from skfcprog import (
    ESNForecaster,
    LSSVMForecaster,
    LSSVMRegressor,
    LSSVMRPFForecaster,
    ParticleFilterForecaster,
    SWELMEnsembleForecaster,
    SWELMRegressor,
)
from skfcprog.base import DivergenceWarning
from skfcprog.elm._kernels import hidden_layer

USAGE_KINDS = ESNForecaster, SWELMEnsembleForecaster, LSSVMForecaster, LSSVMRPFForecaster
DEFAULTS = [kind(random_state=0) for kind in USAGE_KINDS]
TIME = np.arange(900.0)
LINE = 3.3 - 1e-4 * TIME
NOISE = np.random.default_rng(0).normal(0, 0.001, len(TIME))
DAILY = LINE + 0.005 * np.sin(2 * np.pi * TIME / 24)


def error(model, truth):
    model = clone(model).fit(TIME[:700, None], (truth + NOISE)[:700])
    return np.sqrt(np.mean((model.predict(TIME[700:, None]) - truth[700:]) ** 2))


@pytest.mark.parametrize("model", DEFAULTS, ids=name_of)
def test_each_default_beats_its_trend_on_a_daily_pattern(model):
    assert error(model, DAILY) < 0.6 * error(clone(model).set_params(learner_weight=0), DAILY)


@pytest.mark.parametrize("model", DEFAULTS, ids=name_of)
def test_noise_earns_no_weight(model):
    assert clone(model).fit(TIME[:, None], LINE + NOISE).learner_weight_ == 0


def test_a_weight_of_zero_is_the_trend_alone():
    model = ESNForecaster(trend="linear", learner_weight=0).fit(TIME[:, None], DAILY)
    assert_allclose(model.predict([[1000]]), np.polyval(np.polyfit(TIME, DAILY, 1), 1000), 1e-5)


def test_the_forecast_goes_through_the_filter():
    # A filter that may move neither its level nor its rate can only draw its own line.
    priors = {"level": 3.3, "rate": -1e-4, "process_noise": 0}
    stiff = ParticleFilterForecaster(priors=priors, outlier_probability=0)
    model = LSSVMRPFForecaster(particle_filter=stiff).fit(TIME[:700, None], (DAILY + NOISE)[:700])
    assert_allclose(model.predict(TIME[700:, None]), LINE[700:], atol=1e-6)


def test_the_papers_lssvm_works_on_raw_volts():
    volts = (DAILY + NOISE)[:60]
    model = LSSVMForecaster.from_paper(n_lags=5).fit(TIME[:60, None], volts)
    windows = np.lib.stride_tricks.sliding_window_view(volts, 5)
    system = np.ones((56, 56))  # Eq. 6
    system[0, 0], system[1:, 1:] = 0, (windows[:-1] @ windows[:-1].T + 1) ** 3 + np.eye(55)
    bias, *dual = np.linalg.solve(system, np.append(0, volts[5:]))
    assert_allclose(
        model.predict([[60]]), (windows[:-1] @ windows[-1] + 1) ** 3 @ dual + bias, 1e-7
    )


def test_a_run_that_diverges_late_keeps_its_earlier_crossing():
    volts = 3.3 - 1e-3 * np.exp(TIME[:100] / 25)
    model = LSSVMForecaster(C=1e9, n_lags=1, trend=None, calibrate=False).fit(
        TIME[:100, None], volts
    )
    for horizon in (30, 1000):
        life = model.predict_rul(3.2, horizon=horizon, hold=5).median()
        assert life == pytest.approx(25 * np.log(100) - 99, abs=0.05)
    with pytest.warns(DivergenceWarning):
        assert_array_equal(model.predict([[110], [1000]])[:1], model.predict([[110]]))


def test_a_filter_that_has_lost_the_signal_says_so():
    model = ParticleFilterForecaster.from_paper(3.3, random_state=0).fit(
        TIME[:, None], LINE + NOISE
    )
    with pytest.warns(DivergenceWarning, match="lost the signal"):
        model.predict_rul(3.0)


@pytest.mark.parametrize(
    "settings", [{"kernel": "linear"}, {"kernel": "poly", "degree": 1, "gamma": 1}]
)
def test_the_lssvm_keeps_its_intercept_on_large_inputs(settings):
    time = 10.0 * np.arange(1000)
    model = LSSVMRegressor(C=1e4, **settings).fit(time[:, None], 3.3 - 1e-5 * time)
    assert model.predict([[12_000]]) == pytest.approx(3.18, abs=1e-5)


def test_no_ridge_is_the_pseudo_inverse():
    X = np.linspace(-1, 1, 200)[:, None]
    y = np.sin(9 * X[:, 0])
    model = SWELMRegressor(12, alpha=0, C=0.02, random_state=0).fit(X, y)
    hidden = hidden_layer(model.hidden_weights_, X)
    assert_allclose(model.predict(X), hidden @ np.linalg.pinv(hidden) @ y, atol=1e-3)
