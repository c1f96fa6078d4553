import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skfcprog import LinearTrendForecaster, TrendRecoveryForecaster
from skfcprog._ageing.shapes import shape_terms
from skfcprog.datasets import make_stack, make_variable_load_stack
from skfcprog.trend import _kernels as kernels
from skfcprog.trend._smoother import smooth

TIME = np.arange(800.0)
NOISE = np.random.default_rng(0).normal(0, 0.001, len(TIME))
LINE = 3.3 - 1e-4 * TIME
STOPS = np.arange(100, 1200, 100)
SAWTOOTH = 0.02 * np.expm1(-(TIME % 100) / 30)


def fit(values, n=600, **params):
    return TrendRecoveryForecaster(random_state=0, **params).fit(
        TIME[:n, None], (values + NOISE)[:n]
    )


def test_the_line_equals_the_textbook_regression():
    model = LinearTrendForecaster(random_state=0).fit(TIME[:50, None], (LINE + NOISE)[:50])
    reference = stats.linregress(TIME[:50], (LINE + NOISE)[:50])
    assert (model.slope_, model.intercept_) == pytest.approx((reference.slope, reference.intercept))
    spread = np.sqrt(model.noise_**2 * (1 + 1 / 50) + (reference.stderr * (150 - 24.5)) ** 2)
    assert model.sample_paths([[150]], 20_000).std() == pytest.approx(spread, rel=0.02)


def test_filter_and_smoother_equal_a_dense_gaussian_process():
    rng, n = np.random.default_rng(0), 30
    age = np.append(0, np.sort(rng.random(n - 1)))
    run = np.searchsorted([0.3, 0.7], age)
    since, terms = age - np.array([0, 0.3, 0.7])[run], rng.normal(size=(n, 2))
    factor, outlier = rng.uniform(0.5, 2, n), rng.random(n) / 50
    bins = kernels.Bins(
        age, rng.normal(size=n), factor, outlier, since, np.diff(run, prepend=-1) > 0, terms
    )
    noise, wander, tau, walk, turn, recovery, run_size = setting = [
        0.3,
        0.5,
        0.1,
        0.7,
        1.5,
        0.2,
        0.4,
    ]
    prior = np.zeros((2, 12))
    prior[:, kernels.START :] = rng.normal(size=7), rng.uniform(1, 2, 7)
    shape = np.column_stack([-np.expm1(-age / 0.2), np.minimum(age, 0.5), np.maximum(age - 0.5, 0)])

    early, late = np.minimum.outer(age, age), np.maximum.outer(age, age)
    built_up = -np.expm1(-since / recovery)
    design = np.column_stack([np.ones(n), built_up, shape, terms])
    walk_cov = walk**2 * early + turn**2 * early**2 * (3 * late - early) / 6
    cov = (
        walk_cov
        + wander**2 * np.exp((early - late) / tau)
        + run_size**2 * (run[:, None] == run) * (1 + np.outer(built_up, built_up))
        + design * prior[1, kernels.START :] @ design.T
        + np.diag(factor * noise**2 + outlier)
    )
    mean, settings = design @ prior[0, kernels.START :], np.array(setting)[:, None]
    expected = stats.multivariate_normal(mean, cov).logpdf(bins.value)
    given = settings, shape_terms(age, np.array([[1], [0.5], [0.2]])), prior[..., None].copy()
    assert kernels.run_filters(bins, *given, 1)[0][0] == pytest.approx(expected, abs=1e-8)
    walked = walk_cov @ np.linalg.solve(cov, bins.value - mean)
    assert_allclose(smooth(bins, *given)[:, 0, kernels.WALK], walked, atol=1e-7)


@pytest.mark.parametrize("power", [0.5, 1.0, 1.8])
def test_it_follows_trends_that_slow_down_or_speed_up(power):
    truth = 3.3 - 0.1 * ((TIME + 30) / 600) ** power
    model = fit(truth)
    assert model.curvature_ == pytest.approx(power, abs=0.12)
    assert_allclose(model.predict(TIME[600:, None]), truth[600:], atol=0.004)
    rate = 1e6 * (truth[600] - truth[599])
    assert abs(model.irreversible_rate_ - rate) < 3 * model.irreversible_rate_std_ < 0.3 * abs(rate)


def test_spikes_and_a_long_dip_leave_the_forecast_alone():
    rough = np.where(TIME % 97 == 50, 0, LINE - 0.04 * (np.abs(TIME - 520) < 15))
    assert_allclose(fit(rough).predict(TIME[600:, None]), LINE[600:], atol=0.002)


@pytest.mark.parametrize(("hours", "depth"), [(3, 3.2), (12, 0.05), (21, 0.05)])
def test_a_dip_at_the_end_is_the_likelier_to_stay_the_longer_it_has_lasted(hours, depth):
    paths = fit(LINE - depth * (600 - hours <= TIME)).sample_paths([[799]], 2000)
    assert (paths < LINE[799] - depth / 2).mean() == pytest.approx(hours / (hours + 24), abs=0.07)


def test_past_dips_come_back_in_the_paths():
    paths = fit(LINE - 0.04 * (TIME % 200 // 20 == 5)).sample_paths(TIME[650:, None], 1000)
    assert (paths < LINE[650:] - 0.02).mean() == pytest.approx(0.1, abs=0.03)


def test_given_and_planned_stops_split_the_loss_and_shape_the_forecast():
    model = fit(LINE + SAWTOOTH, n=650, stops=STOPS)
    parts = model.decomposition_
    assert_allclose(parts["irreversible"], -1e-4 * TIME[:650], atol=0.002)
    assert np.abs(parts["reversible"] - SAWTOOTH[:650]).quantile(0.95) < 0.002
    assert_allclose(parts.sum(axis=1), model.predict(TIME[:650, None]))
    assert_allclose(model.predict(TIME[650:, None]), (LINE + SAWTOOTH)[650:], atol=0.003)


@pytest.mark.parametrize("stops", [STOPS[:5], STOPS[:6]])
def test_predict_is_the_mean_of_the_paths_under_random_stops(stops):
    model, later = fit(LINE + SAWTOOTH, n=580, stops=stops, rate_changes=0), TIME[580::20, None]
    assert_allclose(model.sample_paths(later, 20_000).mean(axis=0), model.predict(later), atol=3e-4)
    never = fit(LINE + SAWTOOTH, n=580, stops=stops, repeat_stops=False)
    assert never.predict([[799]])[0] == pytest.approx(LINE[799] - 0.02, abs=0.003)
    assert model.predict([[799]])[0] > LINE[799] - 0.015


def test_stops_are_found_from_recoveries_pauses_and_idling():
    assert_allclose(fit(LINE + SAWTOOTH, stops="recoveries").stops_, STOPS[:5], atol=3)
    assert not len(fit(LINE - 0.04 * (np.abs(TIME - 300) < 12), stops="recoveries").stops_)
    running, values = TIME % 200 < 185, LINE + NOISE
    paused = TrendRecoveryForecaster().fit(TIME[running, None], values[running])
    idled = TrendRecoveryForecaster().fit(
        np.column_stack([TIME, 70 * running]), np.where(running, values, 5)
    )
    assert paused.stops_.tolist() == idled.stops_.tolist() == [200, 400, 600]
    assert_allclose(idled.predict([[850, 70], [990, 0]]), [3.215, 5], atol=0.003)


def test_the_load_shifts_the_indicator_and_the_plan_changes_the_rul():
    current = np.where(TIME % 24 < 12, 40.0, 80.0)
    model = TrendRecoveryForecaster(random_state=0)
    model.fit(np.column_stack([TIME, current]), LINE - 0.005 * (current - 80) + NOISE)
    assert_allclose(model.predict([[801, 40], [802, 80]]), [3.42, 3.22], atol=0.002)
    assert model.predict_rul(3.2).median() == pytest.approx(200, abs=30)
    assert model.predict_rul(3.2, X=[[800, 40]], horizon=600).median() == np.inf


def test_simulated_variable_load_stacks_are_forecast_within_a_narrow_band():
    covered = []
    for seed, (profile, origin) in enumerate([("A", 250), ("B", 600), ("C", 250)] * 2):
        log = make_variable_load_stack(profile, random_state=seed)
        X, y, past = log[["time", "current"]], log["voltage"], log["time"] <= origin
        model = TrendRecoveryForecaster(random_state=0).fit(X[past], y[past])
        scored = ~past & (log["current"] > 0)
        lower, upper = model.predict_interval(X)[scored].T
        covered.append(y[scored].between(lower, upper).mean())
        assert np.mean(upper - lower) < 0.02 * y.mean()
    assert np.mean(covered) > 0.8


def test_partial_fit_equals_fit():
    model = fit(LINE, n=300).partial_fit(TIME[300:600, None], (LINE + NOISE)[300:600])
    assert model.predict([[700]]) == fit(LINE).predict([[700]])


def test_a_dense_log_keeps_its_own_noise_in_the_band():
    time = np.arange(0, 300, 1 / 600)
    values = 3.3 - 1e-4 * time + np.random.default_rng(0).normal(0, 0.005, len(time))
    model = TrendRecoveryForecaster(random_state=0).fit(time[:, None], values)
    assert np.diff(model.predict_interval([[301]]))[0, 0] == pytest.approx(
        2 * 1.645 * 0.005, rel=0.08
    )


@pytest.mark.parametrize("ageing", ["gamma", "recovery"])
def test_the_band_holds_on_simulated_stacks(ageing):
    covered = []
    for seed in range(30):
        log = make_stack(800, ageing=ageing, step=4, random_state=seed)
        model = TrendRecoveryForecaster(random_state=0).fit(
            log[["time"]][:130], log["voltage"][:130]
        )
        lower, upper = model.predict_interval(log[["time"]][130:]).T
        covered.append(log["voltage"][130:].between(lower, upper).mean())
    assert 0.75 < np.mean(covered) < 0.98


def test_an_indicator_that_has_no_value_in_stops_cannot_fail_in_one():
    current = np.where(TIME < 400, 80.0, 20.0) * (TIME % 24 < 12)
    values = np.where(current > 0, 1 - 0.002 * current + NOISE, np.nan)
    model = TrendRecoveryForecaster(random_state=0).fit(np.column_stack([TIME, current]), values)
    # At the mean load it would read 0.9; at the 20 A that now repeat, it reads 0.96.
    assert model.predict_rul(0.93, direction="down", horizon=200).median() == np.inf


def test_the_fitted_values_of_a_series_without_noise():
    time = np.arange(200.0)
    rows = np.column_stack([time, np.where(time % 24 < 12, 40.0, 80.0)])
    volts = 3.3 - 1e-3 * time - 0.005 * (rows[:, 1] - 80)
    assert TrendRecoveryForecaster().fit(rows, volts).predict(rows) == pytest.approx(
        volts, abs=1e-3
    )
