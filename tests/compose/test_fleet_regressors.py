import numpy as np
import pandas as pd
import pytest
from estimators import FORECASTERS, name_of, small_filter
from numpy.testing import assert_allclose
from scipy.stats import norm

from skfcprog import LinearTrendForecaster, MeanLifeRegressor, RULRegressor, TrendRecoveryForecaster
from skfcprog._fleet.intervals import IntervalCalibration, even_levels
from skfcprog.datasets import make_fleet, rul_labels
from skfcprog.metrics import accuracy_index

X, Y = make_fleet(20, random_state=0)
NEW, TRUTH = make_fleet(8, random_state=1)


def straight_fleet(rates):
    time = np.arange(0, 1000, 20.0)
    table = pd.concat(
        pd.DataFrame({"stack": k, "time": time, "wear": rate * time})
        for k, rate in enumerate(rates)
    )
    return table, np.maximum(
        np.repeat(1 / np.array(rates), len(time)) - table["time"].to_numpy(), 0
    )


@pytest.mark.parametrize("forecaster", FORECASTERS, ids=name_of)
def test_every_forecaster_finds_the_life_of_a_straight_stack(forecaster):
    model = RULRegressor(forecaster, "wear", 1.0, update_every=300).fit(
        *straight_fleet([0.0011, 0.0012, 0.0015])
    )
    table, truth = straight_fleet([0.00125])
    assert_allclose(model.predict(table)[30:], truth[30:], atol=15)


def test_between_updates_the_rul_counts_down_and_before_them_age_answers():
    model = RULRegressor(LinearTrendForecaster(), "soh", 0.15).fit(X, Y)
    stack = NEW[NEW["stack"] == NEW["stack"].iloc[0]]
    predicted = model.predict(stack)
    assert_allclose(np.diff(predicted[30:40]), -10)
    assert_allclose(
        predicted[:20], MeanLifeRegressor().fit(X, Y).predict_distribution(stack[:20]).median()
    )


@pytest.mark.parametrize(
    "forecaster",
    [
        small_filter(),
        small_filter("gamma"),
        small_filter("log-linear"),
        TrendRecoveryForecaster(random_state=0),
    ],
)
def test_the_fleets_prior_gives_good_answers_from_the_first_rows(forecaster):
    model = RULRegressor(forecaster, "soh", 0.15).fit(X, Y)
    early = (NEW["time"] <= 300).to_numpy()
    assert accuracy_index(np.asarray(TRUTH)[early], model.predict(NEW[early])) > 0.85


def test_the_filters_prior_recovers_the_simulators_constants():
    prior = (
        RULRegressor(small_filter(outlier_probability=0), "soh", 0.15)
        .fit(*make_fleet(150, random_state=2))
        ._prior
    )
    found = [prior.priors[name].centre * prior.scaling.factor for name in ("rate", "process_noise")]
    assert_allclose(found, [1.5e-4, 0.1**0.5 * 1.5e-3], rtol=0.12)


def test_predict_is_the_capped_median_and_the_threshold_can_be_learned():
    model = RULRegressor(small_filter(), "voltage", horizon=500).fit(X, Y)
    rul = model.predict_distribution(NEW)
    assert rul.censored_fraction[0] > 0.9
    assert_allclose(model.predict(NEW), np.minimum(rul.median(), 500))
    assert model.threshold_ == pytest.approx(2.384, abs=0.05)


def test_a_load_column_reaches_the_forecaster():
    table, labels = straight_fleet([0.0011, 0.0012, 0.00125])
    table["load"] = np.tile([1.0, 1, 2, 2, 2], 30)
    table["wear"] += 0.2 * (table["load"] - 2)
    model = RULRegressor(TrendRecoveryForecaster(random_state=0), "wear", 1.0, load="load")
    assert_allclose(model.fit(table, labels).predict(table)[120:135], labels[120:135], atol=45)


def test_mean_life_by_hand_with_a_censored_stack():
    # The stack lost at 150 h hands its quarter to the two that outlive it.
    model = MeanLifeRegressor().fit([[0, 0], [1, 150], [2, 0], [3, 0]], [100, np.nan, 200, 400])
    assert model.mean_life_ == pytest.approx(100 / 4 + (200 + 400) * 3 / 8)
    assert_allclose(model.predict([[9, 120], [9, 250], [9, 500]]), [180, 150, 0])
    assert model.predict_distribution([[9, 0]]).cdf(200)[0] == pytest.approx(5 / 8)
    assert model.censored_stacks_ == [1]


def test_survivors_lengthen_the_mean_life_instead_of_counting_as_failures():
    lives = 1000 * np.random.default_rng(0).weibull(4, 4000)
    failed = lives < 800
    table = np.column_stack([np.arange(4000), np.where(failed, 0, 800)])
    model = MeanLifeRegressor().fit(table, np.where(failed, lives, np.nan))
    assert model.mean_life_ == pytest.approx(lives.mean(), rel=0.02)


def test_a_fleet_in_which_nothing_failed_still_teaches_the_filter():
    young = X[X["time"] < 500]
    model = RULRegressor(small_filter(), "soh", 0.15).fit(young, np.full(len(young), np.nan))
    assert len(model.censored_stacks_) == 20
    assert accuracy_index(TRUTH, model.predict(NEW)) > 0.6


def test_measured_lasers_that_mostly_survive(data_folder):
    table = pd.read_csv(data_folder / "fleets" / "gaas_laser.csv").rename(
        columns={"unit": "stack", "hours": "time"}
    )
    labels = np.asarray(rul_labels(table, "increase", 10))
    model = RULRegressor(small_filter(), "increase", 10).fit(table, labels)
    halfway = (table["time"] == 2000).to_numpy()
    predicted, failed = model.predict(table)[halfway], ~np.isnan(labels[halfway])
    assert predicted[failed].max() < 2100 < np.median(predicted[~failed])


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"signal": "volts"}, "no column 'volts'"),
        ({"forecaster": MeanLifeRegressor()}, "must be a forecaster"),
        ({"forecaster__resampling": "best"}, "resampling"),
        ({"threshold": "5%"}, "threshold"),
        ({"update_every": -1}, "update_every"),
    ],
)
def test_bad_parameters_are_refused_in_fit(params, message):
    with pytest.raises(ValueError, match=message):
        RULRegressor(small_filter(), "soh", 0.15).set_params(**params).fit(X, Y)


def logs_from(entry, end, failed):
    stacks = np.repeat(np.arange(len(end)), 2)
    time = np.column_stack([entry, end]).ravel()
    rul = np.where(np.repeat(failed, 2), np.repeat(end, 2) - time, np.nan)
    return np.column_stack([stacks, time]), rul


def test_a_stack_is_at_risk_only_once_its_log_has_begun():
    # At 100 h two are watched, and at 300 h another two.
    model = MeanLifeRegressor().fit(*logs_from([0, 0, 200], [100, 300, 400], [True] * 3))
    assert model.mean_life_ == pytest.approx(100 / 2 + 300 / 4 + 400 / 4)


def test_the_failure_of_the_only_watched_stack_does_not_end_the_table():
    model = MeanLifeRegressor().fit(*logs_from([0, 200], [100, 400], [True] * 2))
    assert model.mean_life_ == pytest.approx(250)


def test_survivors_that_were_logged_late_give_the_populations_life():
    rng = np.random.default_rng(0)
    lives, entry = 1000 * rng.weibull(2, 6000), rng.uniform(-200, 700, 6000).clip(0)
    lives, entry = lives[lives > entry], entry[lives > entry]
    model = MeanLifeRegressor().fit(*logs_from(entry, lives.clip(max=800), lives < 800))
    assert model.mean_life_ == pytest.approx(1000 * np.sqrt(np.pi) / 2, rel=0.03)


def test_a_stretch_of_the_lower_side_acts_on_the_ratio():
    draws = 1000 * np.exp(0.3 * norm.ppf(even_levels()))[None]
    stretched = IntervalCalibration(np.full(6, 3.0), 1e-6, 1e6).apply(draws)
    assert_allclose(stretched[0, :99], draws[0, 99] * (draws[0, :99] / draws[0, 99]) ** 3, 1e-4)
