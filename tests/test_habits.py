"""Ordinary scikit-learn habits give the right answer, a warning, or a refusal with its cause."""

import numpy as np
import pandas as pd
import pytest
from estimators import FLEET_REGRESSORS, name_of
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold, TimeSeriesSplit, cross_val_score

from skfcprog import (
    LinearTrendForecaster,
    MeanLifeRegressor,
    PopulationRegressor,
    SimilarityRegressor,
)
from skfcprog.datasets import make_fleet, make_stack, rul_labels
from skfcprog.metrics import get_scorer, monotonicity
from skfcprog.model_selection import ForwardSplit, backtest
from skfcprog.preprocessing import GaussianSmoother, Resampler, UsageTransformer

FLEET, RUL = make_fleet(8, step=50, random_state=0)
LOG = make_stack(200, random_state=0).drop(columns="true_voltage")
LOGS = pd.concat(
    [make_stack(60, random_state=k).assign(stack=k) for k in range(3)], ignore_index=True
)[["stack", "time", "voltage", "current"]]


@pytest.mark.parametrize("model", FLEET_REGRESSORS, ids=name_of)
def test_labels_with_a_cap_teach_the_whole_lives(model):
    rows, capped = FLEET[["stack", "time", "soh"]], np.minimum(RUL, 300)
    whole, found = (clone(model).fit(rows, labels) for labels in (RUL, capped))
    assert_allclose(found.predict(rows[::9]), whole.predict(rows[::9]), rtol=1e-6)
    two = FLEET["stack"] < 2
    for score in type(model).score, get_scorer("accuracy"):
        assert score(found, rows[two], capped[two]) == pytest.approx(
            score(whole, rows[two], RUL[two])
        )


def test_a_stack_that_never_left_the_cap_is_still_running():
    rows = FLEET[(FLEET["stack"] != 0) | (FLEET["time"] < 300)]
    with pytest.warns(UserWarning, match="1 stack.s. have no label under the cap"):
        model = MeanLifeRegressor().fit(rows, np.minimum(RUL, 300)[rows.index])
    assert model.censored_stacks_ == [0]


def test_each_stack_may_have_its_own_cap_and_a_stray_label_changes_nothing():
    capped = np.minimum(RUL, 0.6 * (RUL + FLEET["time"]))
    capped[np.flatnonzero(np.asarray(RUL) < 200)[1]] += 90
    whole, found = (MeanLifeRegressor().fit(FLEET, y).predict(FLEET) for y in (RUL, capped))
    assert_allclose(found, whole, atol=1)


def test_a_last_row_at_the_cap_is_not_scored_as_if_it_were_the_life():
    model = MeanLifeRegressor().fit(FLEET, np.minimum(RUL, 300))
    last = FLEET.groupby("stack").cumcount(ascending=False) == 2 * FLEET["stack"]
    rows, truth = FLEET[last], np.asarray(RUL)[last]
    for score in MeanLifeRegressor.score, get_scorer("accuracy"):
        with pytest.warns(UserWarning, match=f"leave out {(truth > 300).sum()} of {len(rows)}"):
            found = score(model, rows, np.minimum(truth, 300))
        assert found == pytest.approx(score(model, rows, np.where(truth > 300, np.nan, truth)))
    model.score(rows[:2], [300, 500])  # these have no cap, so there is no warning
    with pytest.warns(UserWarning, match="leave out 2 of 2"):
        assert np.isnan(model.score(rows[:2], [300, 300]))


def test_a_cap_under_one_step_ends_at_the_first_label_of_0():
    rows = pd.DataFrame({"stack": [0] * 4 + [1] * 4, "time": [0, 100, 200, 300] * 2})
    assert MeanLifeRegressor().fit(rows, [50, 50, 50, 0, 50, 50, 20, 0]).mean_life_ == 260


@pytest.mark.parametrize("cap", [np.inf, 300])
@pytest.mark.parametrize(("func", "inverse"), [(np.log1p, np.expm1), (np.sqrt, np.square)])
def test_transformed_labels_are_refused(func, inverse, cap):
    model = TransformedTargetRegressor(SimilarityRegressor(), func=func, inverse_func=inverse)
    with pytest.raises(ValueError, match="untransformed"):
        model.fit(FLEET, np.minimum(RUL, cap))


def test_rounded_and_noisy_labels_are_still_read():
    noisy = RUL * np.random.default_rng(0).uniform(0.9, 1.1, len(RUL))
    for labels in np.round(RUL, -1), noisy:
        life = MeanLifeRegressor().fit(FLEET, labels).mean_life_
        assert life == pytest.approx(MeanLifeRegressor().fit(FLEET, RUL).mean_life_, rel=0.03)


PREFIXED = ColumnTransformer([], remainder="passthrough").set_output(transform="pandas")
HIDDEN_IDS = {
    "in the index": LOGS.set_index("stack"),
    "in an unnamed index": LOGS.set_index("stack").rename_axis(None).sort_values("time"),
    "stack_id": LOGS.rename(columns={"stack": "stack_id"})
    .iloc[:, [1, 2, 3, 0]]
    .sort_values("time"),
    "unit, on other clocks": LOGS.assign(time=LOGS["time"] + LOGS["stack"] / 4)
    .rename(columns={"stack": "unit"})
    .iloc[:, [1, 2, 3, 0]]
    .sort_values("time"),
    "prefixed": PREFIXED.fit_transform(LOGS.iloc[:, [1, 2, 3, 0]]),
    "alike, but named": LOGS.assign(voltage=3.3).set_index("stack"),
    "dropped": LOGS.drop(columns="stack"),
    "dropped, at nearly one load": LOGS.assign(current=70 + LOGS["stack"] / 100).drop(
        columns="stack"
    ),
}


@pytest.mark.parametrize("layout", HIDDEN_IDS)
def test_a_fleet_is_never_taken_for_one_stack(layout):
    table = HIDDEN_IDS[layout]
    volts = table.columns[1]
    for use in (
        GaussianSmoother().fit,
        Resampler().resample,
        UsageTransformer().fit,
        PopulationRegressor(volts, 3.0).fit,
        lambda X: list(ForwardSplit().split(X)),
        lambda X: rul_labels(X, volts, 3.0),
        lambda X: monotonicity(X, volts),
        lambda X: backtest(LinearTrendForecaster(), X.drop(columns=volts), X[volts]),
    ):
        with pytest.raises(ValueError, match="table of several stacks"):
            use(table)


def test_like_stacks_are_told_apart_by_a_unit_with_the_same_hours():
    with pytest.raises(ValueError, match="its column 'unit'"):
        GaussianSmoother().fit(LOGS.assign(voltage=3.3).rename(columns={"stack": "unit"}))


def test_the_user_may_say_that_it_is_one_stack():
    assert len(GaussianSmoother(layout="stack").fit_transform(HIDDEN_IDS["dropped"])) == len(LOGS)


STEPPED = np.random.default_rng(0).choice([20.0, 70], len(LOG))
AMPS = np.linspace(1, 100, 12)
ONE_STACK = {
    "shuffled": LOG.sample(frac=1, random_state=0),
    "saved twice": pd.concat([LOG, LOG]),
    "two interleaved files": pd.concat([LOG[::2], LOG[1::2]]),
    "swapped": LOG.assign(stack_id=LOG["time"] // 120),
    "by mode": LOG.assign(mode=STEPPED.astype(str), voltage=LOG["voltage"] - STEPPED / 200),
    "the lowest cell's number": LOG.assign(cell=LOG.index * 7 % 5),
    "newest first, by the hour of a cycle": LOG.assign(
        voltage=LOG["voltage"] + LOG.index % 4 / 10
    ).set_index(LOG.index % 4)[::-1],
    "twice a day": LOG.assign(time=LOG.index // 2 * 24.0, voltage=LOG["voltage"] + LOG.index % 2),
    "an id with blanks": LOG.assign(stack_id=np.where(LOG.index % 9, None, "FC1")),
    "polarization curves": pd.concat(
        pd.DataFrame(
            {"time": hour, "I": AMPS, "voltage": 5 - np.log(AMPS) / 3 - 1e-5 * hour * AMPS}
        )
        for hour in range(0, 500, 50)
    ),
    "sorted by load": LOG.assign(
        current=STEPPED, voltage=LOG["voltage"] - STEPPED / 200
    ).sort_values(["current", "time"]),
}


@pytest.mark.parametrize("layout", ONE_STACK)
def test_one_stack_in_any_order_is_still_one(layout):
    table = ONE_STACK[layout]
    assert len(GaussianSmoother(columns="voltage").fit_transform(table)) == len(table)


@pytest.mark.parametrize("order", [[1, 0, 2], [2, 0, 1], [0, 2, 1]])
def test_reordered_columns_are_refused_without_labels(order):
    with pytest.raises(ValueError, match="the stack as column 0 and the time as column 1"):
        PopulationRegressor(-1, 3.0).fit(LOGS.to_numpy()[:, order])
    rows = FLEET[["stack", "time", "voltage"]].to_numpy()
    with pytest.raises(ValueError, match="the stack as column 0 and the time as column 1"):
        MeanLifeRegressor().fit(rows, RUL).predict(rows[:, order])


def test_an_array_in_the_order_of_time_is_a_fleet_and_a_prefixed_time_is_no_signal():
    assert GaussianSmoother(layout="fleet").fit(LOGS.sort_values("time").to_numpy()).n_features_in_
    with pytest.raises(ValueError, match="verbose_feature_names_out=False"):
        GaussianSmoother().fit(LOG[["voltage", "time"]].add_prefix("remainder__"))


@pytest.mark.parametrize("scoring", ["neg_root_mean_squared_error", get_scorer("neg_crps")])
def test_folds_that_do_not_run_forward_are_warned_of(scoring):
    rows, options = (LOG[["time"]], LOG["voltage"]), {"scoring": scoring, "error_score": "raise"}
    for folds in KFold(3, shuffle=True, random_state=0), KFold(3):
        with pytest.warns(UserWarning, match="interpolated and no forecasts"):
            cross_val_score(LinearTrendForecaster(), *rows, cv=folds, **options)
    cross_val_score(LinearTrendForecaster(), *rows, cv=TimeSeriesSplit(3), **options)


def test_a_grid_for_a_plot_is_not_warned_of():
    model = LinearTrendForecaster().fit(LOG[["time"]].to_numpy(), LOG["voltage"])
    for hours in np.arange(0.5, 300), np.arange(0, 200, 7.0), np.geomspace(150.5, 900, 40):
        model.predict(hours[:, None])


def test_rul_scores_of_a_voltage_are_warned_of():
    rows, accuracy = LOG[["time", "current"]], get_scorer("accuracy")
    with pytest.warns(UserWarning, match="take y for the remaining life"):
        accuracy(Ridge().fit(rows, LOG["voltage"]), rows, LOG["voltage"])
    known = FLEET.fillna(0)
    for features, labels in (known, np.minimum(RUL, 300)), (known[["voltage", "soh"]], RUL):
        accuracy(Ridge().fit(features, labels), features, labels)


def test_weights_move_the_similar_lives():
    rows = pd.DataFrame({"stack": np.repeat([0, 1], 10), "time": np.tile(np.arange(10.0), 2)})
    labels = np.repeat([100, 200], 10) - rows["time"]

    def life(weights):
        return SimilarityRegressor().fit(rows, labels, weights).predict_distribution(rows[:1])

    assert life(np.repeat([3, 1], 10)).cdf(150) == pytest.approx(0.75, abs=0.02)
    assert_array_equal(life(np.full(20, 7)).samples, life(None).samples)
    with pytest.raises(ValueError, match="sample_weight"):
        life(-np.ones(20))


def test_a_stack_of_weight_0_is_left_out():
    kept = (FLEET["stack"] != 3).to_numpy()
    weighted, without = SimilarityRegressor(), SimilarityRegressor().fit(FLEET[kept], RUL[kept])
    assert_array_equal(weighted.fit(FLEET, RUL, kept).predict(FLEET), without.predict(FLEET))


def test_ages_without_weight_are_warned_of():
    model = SimilarityRegressor(n_estimators=5).fit(FLEET, RUL, FLEET["time"].between(100, 300))
    model.predict(FLEET[FLEET["time"].between(100, 300)])
    for rows in FLEET["time"] < 300, FLEET["time"] > 100:
        with pytest.warns(UserWarning, match="only the ages from 100 to 300"):
            model.predict(FLEET[rows])


def test_an_array_of_one_row_a_stack_is_predicted():
    rows = FLEET[["stack", "time", "voltage"]].assign(current=70).to_numpy()
    today = np.column_stack([range(30), np.full((30, 3), [200, 3.0, 70])])
    assert np.ptp(MeanLifeRegressor().fit(rows, RUL).predict(today)) == 0
