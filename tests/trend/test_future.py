"""What is still to come, and input that is smoother than measurements are."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skfcprog import EndOfLife, TrendRecoveryForecaster
from skfcprog._ageing.shapes import SHAPES
from skfcprog.datasets import make_stack
from skfcprog.metrics import crps
from skfcprog.trend._future import Paces, season_errors

TIME = np.arange(1001.0)
LINE = 3.3 - 1e-4 * TIME + np.random.default_rng(0).normal(0, 5e-4, len(TIME))


def fit(values=LINE, time=TIME, **params):
    return TrendRecoveryForecaster(random_state=0, **params).fit(time[:, None], values)


def test_the_wait_and_the_factor_follow_the_law_that_the_past_has():
    paces = Paces(20_000, 1 / 3, 1.0, np.random.default_rng(0))
    assert stats.kstest(paces.wait, stats.lomax(1 / 3).cdf).statistic < 0.001
    assert np.median(paces.after / paces.before) == pytest.approx(3, rel=0.03)
    changed = sum(shape.probability for shape in SHAPES[2:])
    assert np.mean(paces.wait < np.ptp(SHAPES[3].knees)) == pytest.approx(changed, abs=1e-3)


def test_a_path_bends_at_its_own_wait():
    paces, age = Paces(50, 1.0, 1.0, np.random.default_rng(0)), np.linspace(1, 4, 8)
    lead = age[:, None] - 1
    late = np.maximum(lead - paces.wait, 0)
    expected = 1 + paces.before * (lead - late) + paces.after * late
    assert_allclose(paces.applied(age, np.repeat(age[:, None], 50, axis=1)), expected)


def test_a_knee_to_come_is_in_the_lower_end_and_the_band_unless_ageing_is_steady():
    open_ended, steady = fit(), fit(rate_changes=0)
    assert steady.predict_rul(3.1).quantile(0.05) > 780
    assert 400 < open_ended.predict_rul(3.1).quantile(0.05) < 600
    assert open_ended.predict_rul(3.1).median() == pytest.approx(1000, rel=0.06)
    soonest = 1000 + open_ended.predict_rul(3.1).quantile(0.05)
    assert open_ended.predict_interval([[soonest]])[0, 0] == pytest.approx(3.1, abs=0.02)


def test_a_few_paths_that_speed_up_do_not_take_the_forecast_along():
    model = fit(LINE + 0.01 * np.sin(TIME / 130) - 0.01 * (TIME / 1000) ** 4)
    life = model.predict_rul(2.2).median()
    assert model.predict([[1000 + life]])[0] == pytest.approx(2.2, abs=0.1)
    assert model.sample_paths([[1000 + life]], 4000).mean() < 1.9


def test_the_median_does_not_lean_long_after_a_run_in():
    ratios = []
    for seed in range(40):
        log = make_stack(1600, step=2, random_state=seed)
        rule = EndOfLife(log["true_voltage"][450:550].median(), hold=24)
        end = rule.find(log["time"], log["true_voltage"])
        past = log[log["time"] <= (0.3 + seed / 80) * end]
        rul = fit(past["voltage"], past["time"].to_numpy()).predict_rul(rule)
        ratios.append(rul.median() / (end - rul.time))
    assert 0.8 < np.median(ratios) < 1.25


def test_seasons_err_by_the_slope_that_they_gave_the_history():
    short, lead = np.array([1.0, 3]), 2
    # Over a tiny part of the period, a season is a parabola about the history's middle.
    errors = season_errors(short, 1000.0, 40_000, np.random.default_rng(0))
    assert errors.std() == pytest.approx((2 * np.pi / 1000) ** 2 / 2 * lead * (lead + 1), rel=0.02)
    assert (
        fit(season=(0.1, 8766)).predict_rul(3.0).interval()[1]
        > fit().predict_rul(3.0).interval()[1]
    )


SMOOTHINGS = {
    "mean": lambda y: pd.Series(y).rolling(24, min_periods=1).mean().to_numpy(),
    "interpolation": lambda y: np.interp(TIME, TIME[::25], y[::25]),
}


@pytest.mark.parametrize("smooth", SMOOTHINGS.values(), ids=SMOOTHINGS)
def test_a_smoothed_series_is_forecast_as_well_as_the_raw_one(smooth):
    def error(values):
        return crps(values[601:], fit(values[:601], TIME[:601]).sample_paths(TIME[601:, None]))

    stacks = [make_stack(random_state=seed)["voltage"].to_numpy() for seed in range(10)]
    assert sum(error(smooth(y)) for y in stacks) < 1.2 * sum(map(error, stacks))
    assert np.median([fit(smooth(y)).resolution_ for y in stacks]) >= 10
    assert np.median([fit(y).resolution_ for y in stacks]) == 5


def test_interpolated_check_ups_keep_the_sign_of_their_rate():
    for seed in range(8):
        volts = 1.8 + 2e-5 * TIME[::50] + np.random.default_rng(seed).normal(0, 0.003, 21)
        model = fit(np.interp(TIME, TIME[::50], volts))
        assert abs(model.irreversible_rate_ - 20) < 3 * model.irreversible_rate_std_


@pytest.mark.parametrize(("every", "longest"), [(1, 300), (60, 600)])
def test_a_knee_at_the_end_of_a_smooth_or_sparse_series_is_no_dip(every, longest):
    """200 h are left. Three readings show that only roughly, but as a dip they give 2,800."""
    time = np.arange(2001.0)
    volts = 3.3 - 5e-5 * time + 0.01 * np.sin(2 * np.pi * time / 168)
    volts += np.random.default_rng(0).normal(0, 1e-3, 2001) - 6e-4 * np.maximum(time - 1850, 0)
    model = fit(volts[::-every], time[::-every])
    assert 100 < model.predict_rul(2.98).median() < longest


def test_a_fresh_knee_in_a_smooth_series_is_not_thinned_away():
    hours = np.arange(2000.0)
    calm = 100 - 0.001 * hours + 0.3 * np.sin(2 * np.pi * hours / 168)
    calm += np.random.default_rng(0).normal(0, 0.01, len(hours))
    bent = calm - 8 / 350 * np.maximum(hours - 1850, 0)  # it reaches 90 in another 190 h
    models = [TrendRecoveryForecaster(random_state=0).fit(hours[:, None], y) for y in (calm, bent)]
    assert models[0].resolution_ > 2 * models[1].resolution_
    assert models[1].predict_rul(90).quantile(0.05) < 170
