"""The shapes of ageing, the choice among them, and the baselines."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skfcprog import (
    LastValueForecaster,
    LogarithmicTrendForecaster,
    LSSVMForecaster,
    TrendRecoveryForecaster,
)
from skfcprog._ageing.shapes import LASTING, shape_terms
from skfcprog.datasets import make_stack
from skfcprog.model_selection import backtest
from skfcprog.trend import _kernels as kernels
from skfcprog.trend._posterior import _as_a_loss

TIME = np.arange(0, 1500.0, 2)
LOSSES = {
    "flattening": 0.03 * np.log(1 + TIME / 100),
    "steady": 1e-4 * TIME,
    "speeding-up": 5e-5 * TIME + 0.05 * (TIME / 1000) ** 4,
    "change-of-rate": 5e-5 * TIME + 1.5e-4 * np.maximum(TIME - 600, 0),
}


def fitted(model, loss, seed=0):
    noise = np.random.default_rng(seed).normal(0, 0.001, len(TIME))
    return model.fit(TIME[:501, None], (3.3 - loss + noise)[:501])


@pytest.mark.parametrize("power", [-0.8, 0.5, 1, 4])
def test_the_lasting_term_is_a_power_and_never_stops_growing(power):
    age = np.linspace(0, 5, 51)
    found = shape_terms(age, np.array([[power], [0], [0.1]]))[:, LASTING, 0]
    expected = ((age + 0.1) ** power - 0.1**power) / (1.1**power - 0.1**power)
    assert_allclose(found[:21], expected[:21], atol=1e-10)
    if power < 1:
        assert_allclose(np.diff(found[20:]), found[20] - found[19], rtol=0.06)


def test_the_constraint_gives_the_moments_of_a_truncated_normal():
    n = kernels.N_CORE_STATES
    log_share, mean, covariance = _as_a_loss(np.full((n, 1), -0.5), 4 * np.eye(n)[..., None])
    truncated = stats.truncnorm(0.25, np.inf, loc=-0.5, scale=2)
    at = kernels.LASTING
    assert (mean[at, 0], covariance[at, at, 0]) == pytest.approx(truncated.stats())
    assert np.exp(log_share[0]) == pytest.approx(stats.norm.sf(0.25))


@pytest.mark.parametrize("shape", LOSSES)
def test_the_evidence_picks_the_shape(shape):
    model = fitted(TrendRecoveryForecaster(random_state=0), LOSSES[shape])
    assert model.shape_probabilities_[shape] > 0.6
    assert (model.speeding_up_probability_ > 0.9) == (shape in ("speeding-up", "change-of-rate"))
    assert model.predict_rul(3.3 - LOSSES[shape][650]).median() == pytest.approx(300, rel=0.15)


@pytest.mark.parametrize("shape", LOSSES)
def test_the_learners_follow_the_same_shapes(shape):
    loss = LOSSES[shape]
    forecast = fitted(LSSVMForecaster(), loss).predict(TIME[[600], None])[0]
    assert forecast == pytest.approx(3.3 - loss[600], abs=0.25 * (loss[600] - loss[500]))


def test_steady_ageing_gives_an_unbiased_narrow_interval_and_no_alarm():
    cases = []
    for seed in range(30):
        log = make_stack(13_500, ageing="gamma", step=10, random_state=seed)
        model = TrendRecoveryForecaster(random_state=0).fit(
            log[["time"]][:501], log["voltage"][:501]
        )
        rul = model.predict_rul(log["true_voltage"].iloc[-1], n_samples=300)
        cases.append([*rul.quantile([0.05, 0.5, 0.95]) / 8500, model.speeding_up_probability_])
    lower, median, upper, alarm = np.transpose(cases)
    assert np.median(np.abs(median - 1)) < 0.1
    assert np.median(upper - lower) < 1.5  # it allows for a change of rate
    assert np.mean((lower <= 1) & (upper >= 1)) >= 0.85
    assert np.mean(alarm > 0.9) < 0.05


def test_the_baselines_equal_their_definitions():
    values = 3.3 - LOSSES["flattening"][:101] + np.random.default_rng(0).normal(0, 1e-3, 101)
    slope, intercept = np.polyfit(np.log(TIME[:101] + 20), values, 1)
    logarithm = LogarithmicTrendForecaster().fit(TIME[:101, None], values)
    assert logarithm.predict([[480]])[0] == pytest.approx(intercept + slope * np.log(500))
    paths = (
        LastValueForecaster(random_state=0)
        .fit(TIME[:101, None], values)
        .sample_paths([[400]], 9000)
    )
    assert paths.mean() == pytest.approx(values[-1], abs=5e-4)
    assert paths.std() == pytest.approx(10 * np.diff(values).std(), rel=0.03)


def test_zsw_is_forecast_about_as_well_as_by_its_last_value(data_folder):
    record = pd.read_csv(data_folder / "zsw" / "voltage_at_221A.csv").to_numpy()
    start, span = record[0, 0], np.ptp(record[:, 0])
    protocol = {"origins": start + span * np.linspace(0.3, 0.7, 9), "horizon": 0.3 * span}
    models = {"default": TrendRecoveryForecaster()}
    scores = backtest(models, record[:, :1], record[:, 1], baselines="all", **protocol).summary
    assert scores.loc["default", "crps"] < 1.03e-3
    assert 0.8 < scores.loc["default", "coverage"] < 0.97
    assert scores.loc[["last-value", "logarithm"], "crps"].tolist() == pytest.approx(
        [1e-3, 0.73e-3], rel=0.05
    )


def test_cells_that_speed_up_get_a_safe_lower_bound(data_folder):
    cells, safe = pd.read_csv(data_folder / "fleets" / "hust2022.csv.gz").dropna(), []
    for _, cell in list(cells.groupby("cell"))[::6]:
        cycle, capacity = cell[["cycle", "capacity"]].to_numpy().T
        life = cycle[np.argmax(capacity <= 0.9)]
        past = cycle <= 0.6 * life
        model = TrendRecoveryForecaster(random_state=0).fit(cycle[past, None], capacity[past])
        safe.append(model.predict_rul(0.9).quantile(0.05) <= 0.4 * life)
    assert np.mean(safe) >= 0.7
