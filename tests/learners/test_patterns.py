"""The learners find cycles, recoveries and lags of the load, and leave the rest to the default."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.base import BaseEstimator, clone
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.tree import ExtraTreeRegressor

from skfcprog import (
    ESNForecaster,
    LSSVMForecaster,
    RegressorForecaster,
    SWELMEnsembleForecaster,
    TrendRecoveryForecaster,
)
from skfcprog._learners.patterns import Cycle, PatternSearch, useful_lags
from skfcprog._learners.weight import skill_of
from skfcprog.datasets import make_patterned_stack, make_stack
from skfcprog.metrics import crps

TIME = np.arange(1000.0)
X, PAST, AHEAD = TIME[:, None], slice(700), slice(700, None)
RNG = np.random.default_rng(0)
WANDER = lfilter([1], [1, -0.95], RNG.normal(0, 7e-4, 1000))
PLAIN = 3.3 - 1e-4 * TIME + WANDER + RNG.normal(0, 0.001, 1000)
CURRENT = np.repeat(RNG.choice([40.0, 60, 80], 125), 8)
LOADED = np.column_stack([TIME, CURRENT])
LINEAR = LSSVMForecaster(random_state=0)


def wave(period, time=TIME):
    return 0.01 * np.sin(2 * np.pi * time / period)


def share_found(model, pattern, rows=X, base=PLAIN):
    """Regress the forecast on the pattern, beside a line and the load."""
    forecast = model.fit(rows[PAST], (base + pattern)[PAST]).predict(rows[AHEAD])
    design = np.column_stack([pattern, np.ones(len(rows)), rows])[AHEAD]
    return np.linalg.lstsq(design, forecast, rcond=None)[0][0]


@pytest.mark.parametrize(
    "model",
    [ESNForecaster(), SWELMEnsembleForecaster(3, 3), LINEAR, RegressorForecaster(Ridge())],
    ids=lambda model: type(model).__name__,
)
@pytest.mark.parametrize(
    ("pattern", "period"),
    [(wave(24), 24), (wave(37.3), 37.3), (wave(168), 168), (-3e-4 * (TIME % 100), 100)],
    ids=["daily", "any period", "weekly", "recoveries"],
)
def test_what_repeats_is_found(model, pattern, period):
    model = clone(model).set_params(random_state=0)
    assert share_found(model, pattern) == pytest.approx(1, abs=0.25)
    assert model.periods_ == pytest.approx([period], rel=0.01)


@pytest.mark.parametrize(
    "earlier",
    [np.roll(CURRENT, 9), 60 + lfilter([0.1], [1, -0.9], CURRENT - 60)],
    ids=["delay", "running mean"],
)
def test_a_lagged_response_to_the_load_is_found(earlier):
    model, base = clone(LINEAR), PLAIN - 0.005 * CURRENT
    assert share_found(model, 5e-4 * earlier, LOADED, base) == pytest.approx(1, abs=0.2)
    assert model.periods_ == []


def test_the_lag_of_a_daily_load_is_no_daily_cycle():
    current = np.where(TIME % 24 < 8, 80.0, 40)
    volts = PLAIN - 0.005 * current + lfilter([1e-4], [1, -0.8], current - 80)
    assert clone(LINEAR).fit(np.column_stack([TIME, current]), volts).periods_ == []


def test_a_recovery_in_a_regular_gap_is_found():
    logged = np.where(TIME % 100 < 85, PLAIN, np.nan)
    assert share_found(clone(LINEAR), -3e-4 * (TIME % 100), base=logged) > 0.7


def test_stops_that_the_load_shows_follow_the_plan_and_keep_their_reading():
    current = np.where(TIME % 100 < 95, 70.0, 0)
    volts = np.where(current > 0, PLAIN - 3e-4 * (TIME % 100) + wave(24), 4.8)
    rows = np.column_stack([TIME, current])
    model = clone(LINEAR).fit(rows[PAST], volts[PAST])
    assert not any(type(one).__name__ == "Recovery" for one in model._patterns.found)
    assert_array_equal(model.predict(rows)[current == 0], 4.8)


def test_a_cycle_keeps_its_phase_on_a_coarser_grid():
    time = np.arange(0, 1000, 0.25)
    volts = np.interp(time, TIME, PLAIN) + wave(24, time)
    model = LSSVMForecaster(step=3).fit(time[:2800, None], volts[:2800])
    for rows in slice(800, 2800), slice(2800, None):
        design = np.column_stack([wave(24, time), wave(24, time + 6), time**0, time])[rows]
        sine, cosine, *_ = np.linalg.lstsq(design, model.predict(time[rows, None]), rcond=None)[0]
        assert abs(np.arctan2(cosine, sine)) < 0.1


def test_stated_periods_win():
    assert share_found(LSSVMForecaster(periods=[]), wave(168)) < 0.3
    # Under three weeks are too few for it to be found.
    stated = LSSVMForecaster(periods=[168], learner_weight=1).fit(
        X[:400], (PLAIN + wave(168))[:400]
    )
    assert np.corrcoef(stated.predict(X[400:]) + 1e-4 * TIME[400:], wave(168)[400:])[0, 1] > 0.7
    assert clone(LINEAR).fit(X[:400], (PLAIN + wave(168))[:400]).periods_ == []
    with pytest.raises(ValueError, match="Each of the periods"):
        LSSVMForecaster(periods=[1]).fit(X, PLAIN)


def search(series):
    found = PatternSearch(series, np.ones(len(series), dtype=bool), np.empty((len(series), 0)))
    found.find([24, 168])
    return found.patterns.found


@pytest.mark.parametrize("kind", ["white", "walk", "smooth", "jumps"])
def test_noise_has_no_pattern(kind):
    def series(rng):
        noise = rng.normal(size=(2, 700))
        return {
            "white": noise[0],
            "walk": noise[0].cumsum() + noise[1],
            "smooth": lfilter([1], [1, -1.8, 0.81], noise[0]),
            "jumps": (noise[0] + 30 * np.isin(np.arange(700), [200, 368])).cumsum(),
        }[kind]

    assert sum(bool(search(series(np.random.default_rng(seed)))) for seed in range(15)) <= 2


def test_a_cycle_that_fades_is_one_cycle():
    found = search(100 * wave(24) * np.linspace(3, 0, 1000) + 1000 * (PLAIN + 1e-4 * TIME - WANDER))
    assert found == (Cycle(24, 1),)


def test_the_lags_are_the_order_of_an_autoregression():
    noise = np.random.default_rng(0).normal(size=3000)
    assert useful_lags(lfilter([1], [1, *[0] * 11, -0.6], noise)) in (12, 13)
    assert useful_lags(noise) <= 3


@pytest.mark.parametrize(("size", "skill"), [(1, 1), (0.5, 1), (4 / 3, 8 / 9), (2, 0), (-1, 0)])
def test_the_skill_is_the_share_of_its_best_gain_that_a_run_makes(size, skill):
    truth = np.sin(TIME / 3)
    assert skill_of(size * truth, truth, has_patterns=False) == pytest.approx(skill, abs=1e-6)


def test_skill_that_may_be_chance_counts_only_for_a_known_pattern():
    run, noise = np.sin(TIME / 3), np.random.default_rng(0).normal(0, 9, 1000)
    noise -= run * (noise @ run) / (run @ run)
    assert skill_of(run, run + noise, has_patterns=False) == 0
    assert skill_of(run, run + noise, has_patterns=True) > 0.6


def test_without_a_pattern_the_far_forecast_and_its_paths_are_the_defaults():
    log = make_stack(1000, random_state=5)
    rows, volts = log[["time"]].to_numpy()[:301], log["voltage"][:301]
    ours, default = (
        kind(random_state=0).fit(rows, volts) for kind in (ESNForecaster, TrendRecoveryForecaster)
    )
    lower, upper = ours.predict_interval([[600]])[0]
    assert 3.1 < lower < log["voltage"][600] < upper
    assert_allclose(ours.sample_paths([[900]]), default.sample_paths([[900]]), atol=1e-12)


def test_the_first_hours_follow_an_oscillation_that_has_no_fixed_phase():
    swing = lfilter([1], [1, -1.9, 0.945], np.random.default_rng(1).normal(0, 5e-4, 1000))
    volts = 3.3 - 1e-4 * TIME + swing

    def error(model):
        ends = range(500, 980, 60)
        forecasts = [clone(model).fit(X[:k], volts[:k]).predict(X[k : k + 3]) for k in ends]
        return np.std(np.array(forecasts) - [volts[k : k + 3] for k in ends])

    assert error(LINEAR) < 0.7 * error(TrendRecoveryForecaster())


def test_a_dip_that_is_going_on_is_not_counted_twice():
    dipped = (PLAIN - 0.02 * (TIME > 685))[PAST]
    assert clone(LINEAR).fit(X[PAST], dipped).predict([[701]])[0] > dipped[-5:].mean() - 0.003


def test_the_trend_may_be_given_with_its_own_settings():
    lives = [
        LSSVMForecaster(trend=TrendRecoveryForecaster(rate_changes=changes), random_state=0)
        .fit(X, PLAIN)
        .predict_rul(3.0)
        .quantile(0.05)
        for changes in (0, 3)
    ]
    assert lives[0] > 1.5 * lives[1]


def test_the_band_is_narrower_by_the_pattern_and_wider_by_the_trials_errors():
    def width(model, pattern):
        return np.diff(model.fit(X, PLAIN + pattern).predict_interval([[1012]]))[0, 0]

    assert width(clone(LINEAR), 2 * wave(24)) < 0.6 * width(TrendRecoveryForecaster(), 2 * wave(24))
    shifting = 2 * wave(24, TIME + 5 * (TIME > 650))
    calibrated, plain = (
        width(LSSVMForecaster(learner_weight=1, calibrate=flag, random_state=0), shifting)
        for flag in (True, False)
    )
    assert calibrated > 1.1 * plain


def test_the_network_beats_the_default_on_a_patterned_stack():
    log = make_patterned_stack(1200, random_state=1)
    rows, volts = log[["time", "current"]], log["voltage"]
    ours, default = (
        kind(random_state=0).fit(rows[:1000], volts[:1000])
        for kind in (ESNForecaster, TrendRecoveryForecaster)
    )
    errors = [crps(volts[1000:], model.sample_paths(rows[1000:])) for model in (ours, default)]
    assert errors[0] < 0.8 * errors[1]
    assert np.abs(ours.predict(rows[:20]) - volts[:20]).max() < 0.02
    assert_allclose(log[:500], make_patterned_stack(499, random_state=1))


def test_any_regressor_runs_as_a_naive_recursion():
    series = list(np.sin(TIME[:100] / 5) + RNG.normal(0, 0.1, 100))
    model = RegressorForecaster(LinearRegression(), 3, trend=None).fit(X[:100], series)
    windows = np.lib.stride_tricks.sliding_window_view(series, 4)
    naive = LinearRegression().fit(windows[:, :3], windows[:, 3])
    for _ in range(30):
        series.append(naive.predict([series[-3:]])[0])
    assert_allclose(model.predict(X[100:130]), series[100:], atol=1e-9)


@pytest.mark.parametrize(("own", "is_kept"), [(None, False), (7, True)])
def test_the_seed_reaches_a_regressor_that_has_none(own, is_kept):
    model = RegressorForecaster(ExtraTreeRegressor(random_state=own), random_state=3)
    assert model.fit(X[:60], PLAIN[:60]).regressor_.random_state == (7 if is_kept else 3)


@pytest.mark.parametrize("given", [Ridge, TrendRecoveryForecaster(), BaseEstimator()])
def test_what_is_no_regressor_is_refused(given):
    with pytest.raises(ValueError, match="regressor must be"):
        RegressorForecaster(given).fit(X[:60], PLAIN[:60])


@pytest.mark.parametrize("model", [ESNForecaster(), LINEAR], ids=["ESN", "LSSVM"])
def test_recoveries_end_with_the_planned_stops(model):
    time = np.arange(1500.0)
    is_off = (time % 168 >= 160) & (time < 1008)
    since_stop = time - np.maximum.accumulate(np.where(is_off, time, 0))
    true = 3.3 - 1e-4 * time + 0.04 * np.expm1(-since_stop / 100)
    volts = np.where(is_off, np.nan, true + np.random.default_rng(0).normal(0, 0.002, 1500))
    rows = np.column_stack([time, 70.0 * ~is_off])
    model = clone(model).set_params(random_state=0).fit(rows[:1050], volts[:1050])
    assert_allclose(model.predict(rows[1050:]), true[1050:], atol=0.003)


def test_a_long_log_gets_a_finer_grid_only_for_a_cycle():
    time = np.arange(17_000.0)
    volts = 3.3 - 6e-6 * time + np.random.default_rng(0).normal(0, 0.002, len(time))
    assert clone(LINEAR).fit(time[:, None], volts).step_ == 12
    model = clone(LINEAR).fit(time[:, None], volts + wave(24, time))
    assert (model.step_, model.periods_) == (3, [24])
    assert np.ptp(model.predict(17_100 + TIME[:24, None])) == pytest.approx(0.02, rel=0.15)
