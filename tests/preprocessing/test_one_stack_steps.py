"""The steps that take one stack's log as a whole: curves, recalibrations and bins."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from estimators import LOG_TRANSFORMERS, name_of
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils import estimator_checks

from skfcprog import EndOfLife, RULDistribution
from skfcprog.preprocessing import (
    CheckUpTransformer,
    CurrentRescaler,
    IndicatorBinner,
    OperatingHoursTransformer,
    RecalibrationTransformer,
    ReferenceVoltageTransformer,
)

TIME = np.arange(1, 1201) / 4
LINE = 3.3 - 1e-4 * TIME
LOG = pd.DataFrame({"time": TIME, "voltage": LINE, "current": 70.0})
each_step = pytest.mark.parametrize("step", LOG_TRANSFORMERS, ids=name_of)


@each_step
def test_they_clone_pickle_and_leave_their_input_alone(step):
    for check in ("no_attributes_set_in_init", "get_params_invariance", "set_params"):
        getattr(estimator_checks, f"check_{check}")(name_of(step), step)
    with pytest.raises(NotFittedError):
        clone(step).transform(LOG)
    log = LOG.assign(voltage=LINE * np.where(TIME < 150, 1, 1.03))
    given, fitted = log.copy(), clone(step)
    output = fitted.fit_transform(log)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fitted)).transform(log), output)
    pd.testing.assert_frame_equal(clone(step).fit_transform(pl.from_pandas(log)), output)
    output.iloc[:, 0] = 0.0
    pd.testing.assert_frame_equal(log, given)


@each_step
@pytest.mark.parametrize(
    ("X", "message"),
    [
        (LOG.to_numpy(), "a column 'time'"),
        (LOG[::-1], "time order"),
        (LOG.assign(stack=TIME > 100), "one stack"),
    ],
)
def test_they_refuse_what_is_not_one_stacks_log(step, X, message):
    with pytest.raises(ValueError, match=message):
        clone(step).fit(X)


def test_bins_are_the_hourly_means_under_load():
    stopped = (TIME > 100) & (TIME <= 120)
    log = LOG.assign(voltage=LINE * ~stopped, current=-70.0 * ~stopped)
    step = IndicatorBinner(factor=2)
    series = step.fit_transform(log)
    expected = log[~stopped].groupby(np.ceil(TIME[~stopped]))["voltage"].mean()
    assert_allclose(series, np.c_[expected.index, 2 * expected, np.full(280, 70)])
    assert (step.bin_seconds_, step.running_.sum(), step.rule_) == (3600, 1120, None)


def test_bins_keep_a_collapse_only_if_they_know_the_threshold():
    log = LOG.assign(voltage=np.where(TIME > 299.5, 2.0, LINE))
    assert IndicatorBinner().fit_transform(log)["indicator"].min() > 2.6
    step = IndicatorBinner(threshold=EndOfLife("10%", hold=24))
    assert step.fit_transform(log)["indicator"].tolist()[-2:] == [2, 2]
    assert step.rule_.level == pytest.approx(0.9 * np.median(LINE[TIME <= 24.25]))


def test_a_signal_that_is_missing_is_named():
    with pytest.raises(ValueError, match="no column 'volts'"):
        IndicatorBinner("volts").fit(LOG)
    with pytest.raises(ValueError, match="no row has a value of 'voltage'"):
        IndicatorBinner().fit(LOG.assign(voltage=np.nan))


def test_a_recalibration_is_taken_out_forwards_or_backwards():
    log = LOG.assign(voltage=LINE * np.where(TIME > 150, 1.03, 1))
    backwards = RecalibrationTransformer([150.1, 900], hindsight=True)
    assert_allclose(backwards.fit_transform(log)["voltage"], 1.03 * LINE, rtol=1e-4)
    assert [one.time for one in backwards.recalibrations_] == [150.1]
    forwards = RecalibrationTransformer([150.1]).fit_transform(log)["voltage"]
    assert forwards.isna().tolist() == ((TIME > 150) & (TIME < 156)).tolist()
    assert_allclose(forwards.dropna(), LINE[forwards.notna()], rtol=1e-4)
    sooner = RecalibrationTransformer([150.1]).fit_transform(log[:700])["voltage"]
    assert_allclose(sooner, forwards[:700])


def test_a_factors_error_widens_the_life_by_its_share_of_the_way_left():
    noisy = LOG.assign(voltage=LINE + np.random.default_rng(0).normal(0, 0.01, len(TIME)))
    step = RecalibrationTransformer([150], hindsight=True).fit(noisy)
    rul = step.widen(RULDistribution(np.full(4000, 100.0)), present=3.3, level=3.2)
    assert rul.samples.std() == pytest.approx(100 * step.recalibrations_[0].error * 33, rel=0.05)


@pytest.mark.parametrize(("times", "earlier"), [([160], 7000), ([200], 70), ([], 70)])
def test_the_current_is_rescaled_only_near_a_stated_time(times, earlier):
    log = LOG.assign(current=np.where(TIME < 150, 70.0, 7000)).eval("power = voltage * current")
    first = CurrentRescaler(times).fit_transform(log).iloc[0]
    assert_allclose(first[["current", "power"]], [earlier, earlier * LINE[0]])


def test_any_other_log_is_not_one_of_curves():
    step = CheckUpTransformer()
    assert step.fit_transform(LOG).equals(LOG)
    assert step.n_curves_ == 0


def test_the_hours_may_start_at_a_given_age_and_go_on_from_there():
    step = OperatingHoursTransformer(start_age=1000)
    assert_allclose(step.fit_transform(LOG[:600])["operating_hours"], 999.75 + TIME[:600])
    assert_allclose(step.transform(LOG[600:])["operating_hours"], 999.75 + TIME[600:])


def test_a_step_takes_the_stops_that_it_is_given():
    running = TIME < 200
    table = ReferenceVoltageTransformer().fit_transform(LOG, running=running)
    assert table["reference_voltage"][~running].isna().all()
    series = IndicatorBinner().fit_transform(LOG, running=running)
    assert series.dropna()["operating_hours"].max() == 200
    with pytest.raises(ValueError, match="each of the 1,200 rows"):
        IndicatorBinner().fit_transform(LOG, running=running[1:])
