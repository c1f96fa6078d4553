"""What every forecaster promises, beyond scikit-learn's checks."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from estimators import FORECASTERS, name_of, small_filter
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import get_tags

from skfcprog import LSSVMForecaster, TrendRecoveryForecaster
from skfcprog.base import IgnoredLoadWarning
from skfcprog.datasets import rul_labels
from skfcprog.metrics import get_scorer
from skfcprog.model_selection import backtest

TIME = np.arange(300.0)
X, FUTURE = TIME[:, None], np.arange(300.0, 400.0, 5)[:, None]
Y = 3.3 - 2e-4 * TIME + np.random.default_rng(0).normal(0, 0.002, len(TIME))
THRESHOLD, TRUE_RUL = 3.22, 101
VARIANTS = [small_filter("exponential"), small_filter("gamma")]


@pytest.fixture(params=FORECASTERS + VARIANTS, ids=name_of)
def model(request):
    return clone(request.param)


def lives(fitted, threshold=THRESHOLD, **options):
    return fitted.predict_rul(threshold, **({"horizon": 1000, "n_samples": 200} | options))


def assert_finds_the_line(fitted, offset=0.0):
    assert_allclose(fitted.predict(FUTURE + offset), 3.3 - 2e-4 * FUTURE[:, 0], atol=0.006)
    end = fitted.history_.end - offset + lives(fitted).median()
    assert end == pytest.approx(400, abs=30)


def test_forecast_band_and_paths_agree_with_the_truth_and_each_other(model):
    assert_finds_the_line(model.fit(X, Y))
    median, paths = model.predict(FUTURE), model.sample_paths(FUTURE, n_samples=2000)
    wide, narrow = model.predict_interval(FUTURE, 0.9), model.predict_interval(FUTURE, 0.5)
    assert paths.shape == (2000, len(FUTURE))
    assert (np.diff([wide[:, 0], narrow[:, 0], median, narrow[:, 1], wide[:, 1]], axis=0) > 0).all()
    assert ((wide[:, 0] <= paths) & (paths <= wide[:, 1])).mean() == pytest.approx(0.9, abs=0.02)
    assert (paths < median).mean() == pytest.approx(0.5, abs=0.05)
    assert paths[:, 0].std() > 0.0017  # the measurement noise is in


def test_inside_the_history_it_gives_the_fitted_value(model):
    assert np.std(model.fit(X, Y).predict(X) - (3.3 - 2e-4 * TIME)) < 0.0015


def test_results_repeat_across_calls_clones_and_pickles(model):
    def results(fitted):
        parts = fitted.predict(FUTURE), fitted.predict_interval(FUTURE), lives(fitted).samples
        return np.concatenate([np.ravel(part) for part in (*parts, fitted.sample_paths(FUTURE, 3))])

    stored = pickle.dumps(model.fit(X, Y))
    first = results(model)
    assert pickle.dumps(model) == stored
    for other in (model, pickle.loads(stored), clone(model).fit(X, Y)):
        assert_array_equal(results(other), first)


def test_a_forecast_does_not_depend_on_the_other_rows(model):
    whole = model.fit(X, Y).predict(FUTURE)
    assert_allclose(model.predict(FUTURE[[7, 2, 7]]), whole[[7, 2, 7]], rtol=1e-12)


def test_inputs_may_be_read_only_and_are_not_kept(model):
    rows, values = X.copy(), Y.copy()
    rows.flags.writeable = values.flags.writeable = False
    before = model.fit(rows, values).predict(FUTURE), lives(model, X=rows).samples
    model.fit(rows := X.copy(), values := Y.copy())
    assert_array_equal(values, Y)
    rows[:], values[:] = 0, 0
    assert_array_equal(model.predict(FUTURE), before[0])
    assert_array_equal(lives(model).samples, before[1])


def test_irregular_unsorted_repeated_and_missing_rows(model):
    rng = np.random.default_rng(1)
    time = np.sort(rng.uniform(0, 300, 400).round())
    time = time[(time < 100) | (time > 140)]
    values = 3.3 - 2e-4 * time + rng.normal(0, 0.002, len(time))
    values[5::7] = np.nan
    assert_finds_the_line(model.fit(time[:, None], values))
    order = rng.permutation(len(time))
    shuffled = clone(model).fit(time[order, None], values[order])
    assert_allclose(shuffled.predict(FUTURE), model.predict(FUTURE), rtol=1e-12)


def test_rul_counts_from_the_last_row_even_if_unmeasured(model):
    rul = lives(model.fit(X, np.where(TIME < 280, Y, np.nan)))
    assert rul.time == 299
    assert rul.median() == pytest.approx(TRUE_RUL, abs=30)


@pytest.mark.parametrize(
    ("origin", "factor"), [(5000, 1), (-700, 1), (0, 1000), (0, -1), (0, -1e-6)]
)
def test_time_origin_unit_and_sign_change_no_rul(model, origin, factor):
    expected = lives(model.fit(X, Y), hold=10).samples
    changed = lives(model.fit(X + origin, Y * factor), THRESHOLD * factor, hold=10)
    assert_allclose(changed.samples, expected, rtol=1e-4)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_data_frames_equal_arrays(model, frame):
    expected = model.fit(X, Y).predict(FUTURE)
    table = frame({"time": TIME, "y": Y})
    model.fit(table[["time"]], table["y"])
    assert_array_equal(model.predict(frame({"time": FUTURE[:, 0]})), expected)


def test_partial_fit_takes_new_missing_and_late_rows(model):
    model.partial_fit(X[:100], Y[:100]).partial_fit(X[150:250], Y[150:250])
    model.partial_fit(X[100:150], Y[100:150]).partial_fit([[249.5]], [np.nan])
    assert_finds_the_line(model.partial_fit(X[250:], Y[250:]))
    assert_array_equal(model.history_.values, Y)


@pytest.mark.parametrize(
    "values", [np.full(300, 3.3), np.zeros(300), Y + 2e-4 * TIME, Y + 4e-4 * TIME]
)
def test_a_flat_or_improving_signal_is_censored(model, values):
    rul = lives(model.fit(X, values), values[0] - 0.2)
    assert rul.median() == np.inf
    assert rul.censored_fraction > 0.9


def test_a_stack_beyond_the_threshold_has_no_life_left(model):
    assert lives(model.fit(X, Y), 3.27, hold=24).quantile(1) == 0


def test_an_earlier_dip_does_not_end_the_life(model):
    dipped = np.where((TIME > 130) & (TIME < 136), 3.215, Y)
    assert lives(model.fit(X, dipped)).median() > 20


def test_direction_overrides_the_side(model):
    assert lives(model.fit(X, Y), direction="up", hold=5).median() == 0


def test_a_constant_or_unknown_load_changes_nothing(model):
    expected = model.fit(X, Y).predict(FUTURE)
    model.fit(np.column_stack([TIME, np.where(TIME % 9, 70.0, np.nan)]), Y)
    assert_allclose(model.predict(np.column_stack([FUTURE, FUTURE * np.nan])), expected)


def test_cross_validation_of_a_pipeline_scores_every_fold(model):
    pipeline = make_pipeline(FunctionTransformer(), model)
    scores = cross_val_score(
        pipeline, X, Y, cv=TimeSeriesSplit(2), scoring="neg_mean_absolute_error"
    )
    assert (scores > -0.006).all()


@pytest.mark.parametrize(
    ("rows", "values", "message"),
    [
        (X[:2], Y[:2], "longer history"),
        (X * 0, Y, "different times"),
        (X, Y * np.nan, "not NaN"),
        (X, np.append(Y[1:], np.inf), "infinity"),
        (np.where(X == 3, np.nan, X), Y, "rows that have no time"),
        (TIME, Y, "Reshape"),
        (X, Y[1:], "inconsistent numbers"),
        (pd.DataFrame({"t": pd.date_range("2020", periods=300, freq="h")}), Y, "in hours"),
    ],
)
def test_bad_history_is_refused(model, rows, values, message):
    with pytest.raises(ValueError, match=message):
        model.fit(rows, values)


def test_bad_questions_are_refused(model):
    with pytest.raises(NotFittedError):
        model.predict_rul(3.2)
    model.fit(X, Y)
    for options, message in [
        ({"threshold": np.nan}, "threshold"),
        ({"hold": -1}, "hold"),
        ({"horizon": 0}, "horizon"),
        ({"direction": "left"}, "direction"),
        ({"n_samples": 10**8}, "limit"),
        ({"step": 1e-6}, "limit"),
    ]:
        with pytest.raises(ValueError, match=message):
            lives(model, **options)
    with pytest.raises(ValueError, match="coverage"):
        model.predict_interval(FUTURE, coverage=90)


def test_every_parameter_is_checked_by_name(model):
    for name in model.get_params(deep=False):
        with pytest.raises(ValueError, match=name):
            clone(model).set_params(**{name: "nonsense"}).fit(X, Y)


@pytest.mark.parametrize("reading", [0, 4.8, np.nan])
@pytest.mark.parametrize("kind", [TrendRecoveryForecaster, LSSVMForecaster])
def test_what_is_logged_during_stops_does_not_decide_the_life(kind, reading):
    current = np.where((TIME + 10) % 24 < 16, 70.0, 0)
    fitted = kind(random_state=0).fit(
        np.column_stack([TIME, current]), np.where(current > 0, Y, reading)
    )
    assert lives(fitted, hold=24).median() == pytest.approx(TRUE_RUL, abs=25)


def test_a_time_column_that_is_not_first_is_refused(model):
    with pytest.raises(ValueError, match="column 0"):
        model.fit(pd.DataFrame({"current": 70 + Y, "time": TIME}), Y)


CURRENT = np.repeat(np.random.default_rng(2).choice([20.0, 50, 80], 60), 5)
LOADED = np.column_stack([TIME, CURRENT]), Y - 2e-3 * (CURRENT - 80)


@pytest.mark.filterwarnings("ignore:.* ignores the load")
@pytest.mark.parametrize("record", [(X, Y), LOADED], ids=["constant", "varying load"])
def test_the_horizon_changes_no_earlier_crossing(model, record):
    model.fit(*record)
    far = lives(model, horizon=4000, hold=5).samples
    for horizon in (120, 700):
        near = lives(model, horizon=horizon, hold=5).samples
        assert_allclose(near, np.where(far > horizon, np.inf, far), rtol=1e-9)


@pytest.mark.filterwarnings("ignore:.* ignores the load")
def test_rows_of_one_time_each_get_their_own_load(model):
    rows = np.array([[time, current] for time in (350.0, 420.0) for current in (80.0, 20, 50)])
    together = model.fit(*LOADED).predict(rows)
    alone = [model.predict(row[None])[0] for row in rows]
    assert_allclose(together, alone, atol=2e-4)
    assert_array_equal(model.predict(rows[::-1])[::-1], together)
    if not get_tags(model).regressor_tags.poor_score:
        truth = 3.3 - 2e-4 * rows[:, 0] - 2e-3 * (rows[:, 1] - 80)
        assert_allclose(together, truth, atol=0.006)
        assert_allclose(np.median(model.sample_paths(rows), axis=0), truth, atol=0.006)


def test_a_model_follows_a_load_that_matters_or_says_that_it_does_not(model):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", IgnoredLoadWarning)
        at_20, at_80 = model.fit(*LOADED).predict([[350, 20], [350, 80]])
    assert at_20 - at_80 == pytest.approx(0 if caught else 0.12, abs=0.005)
    model.fit(LOADED[0], Y)  # here the load does nothing, so there is no warning


def test_a_failed_update_leaves_the_model_as_it_was(model, monkeypatch):
    expected = model.fit(X[:100], Y[:100]).predict(FUTURE)

    def fail(self, history):
        self.noise_ = 1.0
        raise MemoryError

    with monkeypatch.context() as patch:
        patch.setattr(type(model), "_fit", fail)
        with pytest.raises(MemoryError):
            model.partial_fit(X[100:], Y[100:])
    assert_array_equal(model.predict(FUTURE), expected)
    assert_array_equal(model.partial_fit(X[100:], Y[100:]).history_.values, Y)


def test_masked_values_are_missing(model):
    masked = np.ma.masked_equal(np.where(TIME % 7 == 5, -9999, Y), -9999)
    expected = lives(model.fit(X, masked.filled(np.nan))).samples
    assert_array_equal(lives(model.fit(X, masked)).samples, expected)


def test_scorers_backtest_and_labels_agree_on_the_truth_with_stops(model):
    current = np.where(TIME % 50 >= 42, 0.0, -70.0)
    log = pd.DataFrame({"time": TIME, "current": current})
    volts = np.where(current, 3.3 - 2e-4 * TIME, 0)
    truth = 251 - 180  # the line passes 3.2499 V at 250.5 h
    assert rul_labels(log.assign(voltage=volts), "voltage", 3.2499)[180] == truth
    result = backtest({"line": model}, log, volts, origins=[180], thresholds=3.2499, n_samples=5)
    assert result.lives["true_rul"].tolist() == [truth]
    model.fit(log[:181], volts[:181])
    median = model.predict_rul(3.2499, X=log[181:]).median()
    score = get_scorer("neg_percent_bias", threshold=3.2499)(model, log[181:], volts[181:])
    assert score == pytest.approx(-100 * abs(median - truth) / truth)


@pytest.mark.parametrize("bend", [0, -0.012, 0.012])
@pytest.mark.parametrize("threshold", [THRESHOLD, 3.15])
def test_the_median_path_crosses_near_the_median_life(model, bend, threshold):
    wander = np.cumsum(np.random.default_rng(3).normal(0, 3e-4, len(TIME)))
    life = lives(model.fit(X, Y + wander + bend * (TIME / 300) ** 4), threshold, horizon=3000)
    hours = np.arange(0, 3000.0, 2)
    beyond = model.predict(299 + hours[:, None]) <= threshold
    crossing = hours[beyond.argmax()] if beyond.any() else np.inf
    # In terms of the distribution, as a flat forecast makes hours a poor measure.
    assert life.cdf(crossing - 5) < 0.7
    assert life.cdf(crossing + 5) > 0.35 or crossing == np.inf
