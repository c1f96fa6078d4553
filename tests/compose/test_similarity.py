import numpy as np
import pandas as pd
import pytest
from estimators import small_filter
from numpy.testing import assert_allclose
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.pipeline import make_pipeline

from skfcprog import LocalEnsembleRegressor, MeanLifeRegressor, RULRegressor, SimilarityRegressor
from skfcprog.datasets import fleet_table, make_fleet
from skfcprog.metrics import interval_coverage
from skfcprog.preprocessing import TrajectoryFeatures


def knees(lives, seed=0):
    """Each signal falls from 1 to 0.8 along one bent curve, stretched to its life."""
    rng, frames = np.random.default_rng(seed), {}
    for stack, life in enumerate(lives):
        time = np.arange(0, life, 10.0)
        health = 1 - 0.05 * time / life - 0.15 * (time / life) ** 6
        noise = rng.normal(0, 3e-4, len(time))
        frames[stack] = pd.DataFrame({"time": time, "health": health + noise, "rul": life - time})
    table = fleet_table(frames)
    return table.drop(columns="rul"), table["rul"].to_numpy()


X, Y = knees(np.random.default_rng(1).uniform(500, 1500, 30))
NEW, TRUTH = knees(np.random.default_rng(2).uniform(600, 1400, 20), seed=3)


def error(model, X=X, y=Y):
    return np.abs(model.fit(X, y).predict(NEW) - TRUTH).mean()


def test_it_learns_a_knee_that_a_filter_and_the_age_cannot():
    own = error(SimilarityRegressor())
    assert own < 0.4 * error(MeanLifeRegressor())
    assert own < 0.2 * error(RULRegressor(small_filter(), "health", 0.8))


def test_its_intervals_hold_on_new_stacks():
    rul = SimilarityRegressor().fit(*make_fleet(40, random_state=0))
    new, truth = make_fleet(40, random_state=1)
    held = interval_coverage(truth, rul.predict_distribution(new), coverage=0.8)
    assert 0.72 < held < 0.95  # rows of a stack err together, so the standard error is 0.05


def test_it_names_the_stacks_that_it_leaned_on():
    model = SimilarityRegressor().fit(*knees([400, 410, 420, 430, 1500, 1510, 1520, 1530]))
    leaned = model.explain(knees([1505], seed=5)[0], n_neighbors=8)
    assert_allclose(leaned.groupby("row")["weight"].sum(), 1)
    midlife = leaned[leaned["time"] == 300]
    assert midlife["weight"][midlife["neighbor"] >= 4].sum() > 0.9


def test_the_units_of_time_and_signal_change_nothing():
    def converted(table):
        return table.assign(time=3600 * table["time"], health=1000 * table["health"])

    in_hours = SimilarityRegressor().fit(X, Y).predict(NEW)
    in_seconds = SimilarityRegressor().fit(converted(X), 3600 * Y).predict(converted(NEW))
    assert np.median(np.abs(in_seconds / 3600 / in_hours - 1)) < 0.01


def test_censored_stacks_lengthen_the_lives_that_failures_alone_suggest():
    lives = np.linspace(200, 1800, 41)
    table, labels = knees(lives)
    table["health"] = 1.0  # so only the survival tells
    seen = (table["time"] <= 1000).to_numpy()
    labels = np.where(table["time"] + labels > 1000, np.nan, labels)
    with_them = SimilarityRegressor(calibrate=False).fit(table[seen], labels[seen])
    failed = ~np.isnan(labels)
    without = SimilarityRegressor(calibrate=False).fit(table[failed], labels[failed])
    assert with_them.censored_stacks_ == list(range(21, 41))
    assert with_them.predict(table[:1])[0] == pytest.approx(np.median(lives), rel=0.15)
    assert without.predict(table[:1])[0] == pytest.approx(600, rel=0.15)


def test_the_ensemble_does_not_lose_to_its_best_member():
    members = [RULRegressor(small_filter(), "health", 0.8), SimilarityRegressor()]
    assert error(LocalEnsembleRegressor(members)) < 1.03 * error(members[1])


@pytest.mark.parametrize("signals", ["time", []])
def test_bad_signals_are_refused(signals):
    with pytest.raises(ValueError, match="signals must be"):
        SimilarityRegressor(signals).fit(X, Y)


def test_the_features_equal_lines_fitted_row_by_row():
    one = X[X["stack"] == 0]
    features = TrajectoryFeatures(time_scale=1000).fit_transform(one)
    time, health = one["time"].to_numpy(), one["health"].to_numpy()
    for row in (20, 40, 60):
        for name, first in [("15%_of_scale", row - 15), ("50%_of_age", row // 2)]:
            slope = np.polyfit(time[first : row + 1], health[first : row + 1], 1)[0]
            assert features[f"health_slope_{name}"].iloc[row] == pytest.approx(slope)


def test_the_features_are_causal_and_serve_a_plain_regressor():
    describer, early = TrajectoryFeatures().fit(X), (NEW["time"] < 300).to_numpy()
    assert_allclose(describer.transform(NEW[early]), describer.transform(NEW)[early])
    trees = make_pipeline(TrajectoryFeatures(), ExtraTreesRegressor(20, random_state=0))
    assert error(trees) < 0.4 * error(MeanLifeRegressor())


def test_a_filters_calibration_widens_intervals_that_fail_and_keeps_the_median():
    plain, calibrated = (
        RULRegressor(small_filter(calibrate=flag), "health", 0.8).fit(X, Y)
        for flag in (False, True)
    )
    held = [
        interval_coverage(TRUTH, m.predict_distribution(NEW), coverage=0.8)
        for m in (plain, calibrated)
    ]
    assert held[0] < 0.5 < held[1]
    assert_allclose(calibrated.predict(NEW), plain.predict(NEW))


def test_a_stack_that_took_longer_to_get_there_is_given_longer():
    time = np.arange(0, 1000, 10.0)
    X = pd.DataFrame({"stack": 0, "time": time, "wear": time / 1000})
    model = SimilarityRegressor(min_samples_leaf=1000).fit(X, 1000 - time)  # one leaf for all
    young, old = model.predict(X.iloc[[0, 60]])
    assert old / young == pytest.approx(np.sqrt((600 + 200) / 200))
