"""Inside scikit-learn's tools, a result is right or refused with the remedy."""

import joblib
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import sklearn
from estimators import small_filter
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor, make_column_transformer
from sklearn.ensemble import VotingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.model_selection import GroupKFold, KFold, ShuffleSplit, TimeSeriesSplit, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler, StandardScaler
from threadpoolctl import threadpool_info, threadpool_limits

from skfcprog import (
    BacktestEnsembleForecaster,
    ESNForecaster,
    LinearTrendForecaster,
    LocalEnsembleRegressor,
    MeanLifeRegressor,
    RULDistribution,
    TransformedTargetForecaster,
    metrics,
)
from skfcprog.base import end_of_life, unwrap
from skfcprog.datasets import make_fleet, make_stack
from skfcprog.metrics import get_scorer, prognostic_scorers
from skfcprog.model_selection import backtest
from skfcprog.plotting import ForecastDisplay
from skfcprog.preprocessing import GaussianSmoother, Resampler

LOG = make_stack(600, random_state=0)
LOG["current"] = 70 + np.random.default_rng(0).normal(0, 0.1, len(LOG))
X, Y = LOG[["time"]], LOG["voltage"]
LEVEL = float(Y[480:520].median())
FLEET, LABELS = make_fleet(8, step=50, random_state=0)
HOURS = np.array([0, 100, 200, 300])


def line():
    return LinearTrendForecaster(random_state=0)


def rul_scores(model, X=X):
    return prognostic_scorers(threshold=LEVEL)(model.fit(X[:300], Y[:300]), X[300:], Y[300:])


@pytest.mark.parametrize(
    "scaler", [StandardScaler(), MinMaxScaler(), FunctionTransformer(np.log1p)]
)
def test_a_changed_time_is_refused_wherever_hours_are_read(scaler):
    model = make_pipeline(scaler, line())
    for ask in (
        lambda: rul_scores(model),
        lambda: backtest(model, X, Y, thresholds=LEVEL),
        lambda: ForecastDisplay.from_estimator(model.fit(X, Y), X),
    ):
        with pytest.raises(ValueError, match=r"changes the time.*passthrough"):
            ask()


def test_a_standardised_time_gives_no_rul():
    with pytest.raises(ValueError, match="standardised"):
        unwrap(make_pipeline(StandardScaler(), line()).fit(X, Y))[0].predict_rul(LEVEL)


def test_the_remedy_and_a_change_of_unit_score_as_the_model_alone():
    both, expected = LOG[["time", "current"]], rul_scores(line())
    keep = ColumnTransformer([("time", "passthrough", [0]), ("load", MinMaxScaler((1, 2)), [1])])
    assert rul_scores(make_pipeline(keep, line()), both) == pytest.approx(expected)
    to_hours = FunctionTransformer(lambda seconds: seconds / 3600)
    assert rul_scores(make_pipeline(to_hours, line()), X * 3600) == pytest.approx(expected)


@pytest.mark.parametrize("output", ["default", "pandas"])
@pytest.mark.parametrize("current", [LOG["current"], 70.0, 50 + LOG["time"] // 200])
def test_a_load_moved_before_the_time_is_refused(output, current):
    impute = make_column_transformer((SimpleImputer(), ["current"]), remainder="passthrough")
    with pytest.raises(ValueError, match="column 0"):
        make_pipeline(impute.set_output(transform=output), line()).fit(X.assign(current=current), Y)


@pytest.mark.parametrize(
    "step",
    [
        make_column_transformer((SimpleImputer(), ["current"]), remainder="passthrough"),
        make_column_transformer(("passthrough", ["current", "time", "stack"])),
        make_column_transformer((SimpleImputer(), ["soh", "time", "stack"])),
        StandardScaler(),
    ],
)
def test_a_fleet_whose_keys_were_moved_or_scaled_is_refused(step):
    with pytest.raises(ValueError, match="unchanged and first"):
        make_pipeline(step, MeanLifeRegressor()).fit(FLEET, LABELS)


def test_an_index_of_dates_is_the_time_or_is_refused():
    dated = LOG.set_index(pd.Timestamp("2024") + pd.to_timedelta(LOG["time"], "h"))
    with pytest.raises(ValueError, match="its index"):
        line().fit(dated[["current"]], dated["voltage"])
    binned = Resampler(10).resample(dated[["voltage", "current"]].rename_axis(None))
    assert_allclose(binned["voltage"], Resampler(10).resample(LOG)["voltage"])


@pytest.mark.parametrize(
    "convert",
    [
        lambda hours: pd.to_timedelta(hours, "h"),
        lambda hours: hours.astype("m8[h]").astype("m8[s]"),
        lambda hours: list(pd.to_timedelta(hours, "h").to_pytimedelta()),
        lambda hours: pa.array(hours.astype("m8[h]").astype("m8[ns]")),
    ],
)
def test_durations_count_as_hours(convert):
    assert end_of_life(convert(HOURS), [4, 3, 2, 1], 2) == 200
    assert metrics.crps(convert(HOURS + 10), HOURS) == 10
    rul = RULDistribution(convert(HOURS))
    assert_array_equal(rul.cdf(convert(HOURS)), [0.25, 0.5, 0.75, 1])
    table = np.column_stack([np.arange(4), np.zeros(4)])
    assert MeanLifeRegressor().fit(table, convert(HOURS + 50)).mean_life_ == 200


def test_dates_are_refused():
    dates = pd.Timestamp("2024") + pd.to_timedelta(HOURS, "h")
    for ask in (
        lambda: end_of_life(dates, [4, 3, 2, 1], 2),
        lambda: end_of_life(dates.tz_localize("UTC"), [4, 3, 2, 1], 2),
        lambda: RULDistribution(HOURS).cdf(dates),
        lambda: line().fit(pa.table({"time": dates}), HOURS),
        lambda: line().fit(pa.table({"time": dates - dates[0]}), HOURS),
        lambda: line().fit(X, Y).predict_rul(LEVEL, horizon=np.timedelta64(3, "D")),
    ):
        with pytest.raises(ValueError, match="hours"):
            ask()


def test_masked_values_end_no_life():
    assert end_of_life(HOURS, np.ma.masked_less([4, -9999, 3, 1], 0), 2) == 300
    table = np.ma.masked_less([[0, 4.0], [1, -9999], [2, 4]], 0)
    assert_array_equal(GaussianSmoother().fit_transform(table)[:, 1], [4, np.nan, 4])


@pytest.mark.parametrize(
    "wrap", [lambda m: VotingRegressor([("a", m)]), TransformedTargetRegressor]
)
def test_a_hidden_forecasters_volts_are_not_scored_as_lives(wrap):
    with pytest.raises(ValueError, match="hides its forecaster"):
        get_scorer("accuracy")(wrap(line()).fit(X, Y), X, Y)


def test_a_frozen_pipeline_keeps_its_distribution():
    fitted = make_pipeline(FunctionTransformer(), line()).fit(X[:300], Y[:300])
    crps = get_scorer("neg_crps")
    assert crps(FrozenEstimator(fitted), X[300:], Y[300:]) == crps(fitted, X[300:], Y[300:])


def test_the_training_score_of_a_rul_is_nan():
    scoring, cv = prognostic_scorers(threshold=LEVEL), TimeSeriesSplit(2)
    scores = cross_validate(line(), X, Y, scoring=scoring, cv=cv, return_train_score=True)
    assert np.isnan(scores["train_accuracy"]).all()
    assert np.isfinite(scores["test_accuracy"]).all()


def test_a_smoother_before_a_forecaster_names_the_remedy():
    with pytest.raises(ValueError, match=r"TransformedTargetForecaster\(forecaster, Gaussian"):
        make_pipeline(GaussianSmoother(), ESNForecaster()).fit(X, Y)


def test_threads_give_the_same_scores_and_leave_blas_as_it_was():
    def scores(n_jobs):
        model, cv = ESNForecaster(50, random_state=0), TimeSeriesSplit(8)
        return cross_validate(model, X, Y, cv=cv, n_jobs=n_jobs)["test_score"]

    with threadpool_limits(2, "blas"), joblib.parallel_config("threading"):
        before = [pool["num_threads"] for pool in threadpool_info()]
        assert_array_equal(scores(4), scores(1))
        assert [pool["num_threads"] for pool in threadpool_info()] == before


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_progress_under_the_multiprocessing_backend():
    with joblib.parallel_config("multiprocessing"):
        result = backtest(line(), X, Y, origins=2, n_jobs=2, progress=True)
    pd.testing.assert_frame_equal(result.summary, backtest(line(), X, Y, origins=2).summary)


def test_polars_output_changes_no_forecast():
    model = TransformedTargetForecaster(line(), make_pipeline(GaussianSmoother(), StandardScaler()))
    expected = model.fit(X, Y).predict(pd.DataFrame({"time": [700]}))
    with sklearn.config_context(transform_output="polars"):
        assert_allclose(model.fit(X, Y).predict(pd.DataFrame({"time": [700]})), expected)


def test_a_member_can_be_dropped():
    model = BacktestEnsembleForecaster([("line", line()), ("filter", small_filter())])
    assert model.set_params(filter="drop").fit(X, Y).weights_ == {"line": 1}
    assert set(model.set_params(filter=small_filter()).fit(X, Y).weights_) == {"line", "filter"}


def test_the_ensemble_takes_arrow_ids_nullable_integers_and_a_splitter():
    table = FLEET[["stack", "time"]].assign(wear=(1000 * FLEET["soh"]).round())
    model = LocalEnsembleRegressor([("age", MeanLifeRegressor()), ("ridge", Ridge())], cv=8)
    expected = model.fit(table, LABELS).predict(table)
    ids = pd.array([f"s{k}" for k in table["stack"]], pd.ArrowDtype(pa.string()))
    table = table.assign(stack=ids, wear=table["wear"].astype("Int64"))
    for cv in KFold(8), GroupKFold(8):
        assert_allclose(model.set_params(cv=cv).fit(table, LABELS).predict(table), expected, 1e-4)
    with pytest.raises(ValueError, match="each stack once"):
        model.set_params(cv=ShuffleSplit(2)).fit(table, LABELS)
