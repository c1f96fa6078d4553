import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics.pairwise import pairwise_kernels

from skfcprog import LSSVMForecaster, LSSVMRegressor, LSSVMRPFForecaster
from skfcprog.base import DivergenceWarning
from skfcprog.datasets import make_stack

TIME = np.arange(200.0)[:, None]


@pytest.mark.parametrize("kernel", ["linear", "poly", "rbf"])
def test_solves_the_bordered_system_of_the_paper(kernel):
    rng = np.random.default_rng(0)
    X, y, new = rng.normal(2, 1, (30, 3)), rng.normal(size=30), rng.normal(2, 1, (5, 3))
    settings = {"gamma": 0.3, "degree": 2, "coef0": 0.5}

    def similarity(rows):
        return pairwise_kernels(rows, X, kernel, filter_params=True, **settings)

    system = np.block([[similarity(X) + np.eye(30) / 7, np.ones((30, 1))], [np.ones(30), 0]])
    *multipliers, intercept = np.linalg.solve(system, np.append(y, 0))
    model = LSSVMRegressor(kernel, C=7, **settings).fit(X, y)
    assert_allclose(model.predict(new), similarity(new) @ multipliers + intercept, atol=1e-9)


def test_the_recursion_continues_a_sine_on_its_own_grid():
    time = np.arange(0, 200, 0.01)[:, None]
    model = LSSVMForecaster(C=1e4, trend=None, step=0.1, n_lags=40).fit(time, np.sin(time[:, 0]))
    assert_allclose(model.predict(time[:2000] + 200), np.sin(time[:2000, 0] + 200), atol=0.06)


def test_a_very_dense_log_gets_a_coarser_grid():
    time = np.arange(0, 100, 1 / 3600)[:, None]
    model = LSSVMForecaster().fit(time, 3.3 - 1e-3 * time[:, 0])
    assert 100 / 1500 <= model.step_ < 100 / 1400
    assert model.predict([[120]])[0] == pytest.approx(3.18, abs=1e-3)


def test_the_load_repeats_when_none_is_planned():
    load = np.where(TIME % 24 < 12, 40.0, 80.0)
    values = 3.3 - 1e-3 * TIME[:, 0] - 0.005 * (load[:, 0] - 80)
    model = LSSVMForecaster(calibrate=False).fit(np.hstack([TIME, load]), values)
    # The level at 80 A is under 3.055 from 245 h on, and 80 A next comes at 252 h.
    assert model.predict_rul(3.055).median() == pytest.approx(252 - 199, abs=1)
    assert model.predict_rul(3.055, X=[[200, 80]]).median() == pytest.approx(245 - 199, abs=1)


@pytest.mark.parametrize("kind", [LSSVMForecaster, LSSVMRPFForecaster])
def test_divergence_warns_and_is_censored(kind):
    model = kind("poly", trend=None, C=100, random_state=0).fit(TIME, -np.exp(TIME[:, 0] / 30))
    with pytest.warns(DivergenceWarning):
        assert np.isfinite(model.predict(TIME + 1000)).all()
    with pytest.warns(DivergenceWarning):
        assert np.isfinite(model.sample_paths(TIME + 1000, 5)).all()
    with pytest.warns(DivergenceWarning):
        assert model.predict_rul(-1e9).censored_fraction == 1


def test_the_filter_follows_the_forecast_and_the_default_carries_its_error():
    log = make_stack(500, random_state=1)
    X, y = log[["time"]].to_numpy(), log["voltage"]
    paper, default = (
        LSSVMRPFForecaster(calibrate=c, random_state=0).fit(X, y) for c in (False, True)
    )
    assert paper.predict([[700]]) == pytest.approx(
        LSSVMForecaster().fit(X, y).predict([[700]]), abs=1e-3
    )
    assert np.diff(default.predict_interval([[700]])) > 3 * np.diff(paper.predict_interval([[700]]))


def test_a_window_longer_than_the_history_is_refused_but_not_in_calibration():
    with pytest.raises(ValueError, match="lower n_lags"):
        LSSVMForecaster(n_lags=300).fit(TIME, TIME[:, 0])
    rul = LSSVMForecaster(n_lags=150).fit(TIME, TIME[:, 0]).predict_rul(300)
    assert rul.median() == pytest.approx(101, abs=5)
