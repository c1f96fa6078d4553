import io

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skfcprog import (
    BacktestEnsembleForecaster,
    LinearTrendForecaster,
    LocalEnsembleRegressor,
    MeanLifeRegressor,
    RULDistribution,
    RULRegressor,
    plotting,
)
from skfcprog.datasets import make_fleet
from skfcprog.model_selection import backtest
from skfcprog.physics import stack_voltage

# Invalid as mathtext, and hidden from a legend by its underscore.
ODD = "_$a^$"
HOURS = np.arange(200.0)[:, None]
VOLTS = 3.3 - 1e-4 * HOURS[:, 0] + np.random.default_rng(0).normal(0, 1e-3, 200)


@pytest.fixture
def ax():
    axes = Figure().subplots()
    yield axes
    axes.figure.savefig(io.BytesIO(), format="png")  # text is parsed only when it is drawn


@pytest.fixture(scope="module")
def fleet():
    X, y = make_fleet(6, step=50, random_state=0)
    soh = RULRegressor(LinearTrendForecaster(random_state=0), "soh", 0.15, update_every=300)
    return (
        LocalEnsembleRegressor([("$s^$", soh), ("age", MeanLifeRegressor())], cv=2).fit(X, y),
        X,
        y,
    )


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_forecast_goes_through_a_pipeline(ax):
    to_hours = FunctionTransformer(lambda days: 24 * days)
    model = make_pipeline(to_hours, LinearTrendForecaster(random_state=0)).fit(HOURS / 24, VOLTS)
    days = np.array([[20.0], [10.0]])
    display = plotting.ForecastDisplay.from_estimator(
        model, days, [3.25, 3.28], threshold=3.26, coverage=0.8, ylabel=ODD, ax=ax
    )
    history, later, forecast, threshold = ax.lines
    assert_allclose(history.get_ydata(), VOLTS)
    assert_allclose(later.get_ydata(), [3.28, 3.25])
    assert_allclose(forecast.get_xydata(), [[240, 3.276], [480, 3.252]], atol=1e-3)
    assert threshold.get_ydata()[0] == 3.26
    assert legend(ax) == ["Measured", "Measured later", "Forecast", "80% band", "Threshold"]
    assert (display.ax_, display.figure_, ax.get_ylabel()) == (ax, ax.figure, ODD)


def test_plot_makes_a_figure_and_can_be_repeated(ax):
    display = plotting.ForecastDisplay.from_predictions([0, 1], [3, 2])
    own = display.figure_
    pyplot.close(own)
    assert display.plot(ax).figure_ is not own
    assert_allclose(ax.lines[0].get_ydata(), [3, 2])


@pytest.mark.parametrize(
    ("lives", "last_entries"),
    [
        ([100, 200, np.inf, np.inf, np.inf], ["No failure within 5,000 h: 60%"]),
        ([np.inf], ["No failure within 5,000 h: 100%"]),
        ([0, 0], ["Median", "90% interval"]),
        (
            [*np.linspace(100, 200, 97), 4000, 4500, np.inf],
            ["Failure after 360 h: 2%", "No failure within 5,000 h: 1%"],
        ),
    ],
)
def test_distribution_keeps_all_of_the_mass(ax, lives, last_entries):
    plotting.RULDistributionDisplay.from_predictions(RULDistribution(lives, horizon=5000), ax=ax)
    assert sum(bar.get_height() for bars in ax.containers for bar in bars) == pytest.approx(100)
    assert legend(ax)[-len(last_entries) :] == last_entries
    for (bar,) in ax.containers[1:]:
        assert bar.get_x() > max(ax.get_xticks())


def test_distribution_from_a_forecaster_and_not_from_a_batch(ax):
    line = LinearTrendForecaster(random_state=0).fit(HOURS, VOLTS)
    display = plotting.RULDistributionDisplay.from_estimator(line, 3.25, truth=301, hold=5, ax=ax)
    assert [mark.get_xdata()[0] for mark in ax.lines] == [display.rul.median(), 301]
    assert display.rul.median() == pytest.approx(301, abs=15)
    with pytest.raises(ValueError, match="choose one"):
        plotting.RULDistributionDisplay(RULDistribution([[1], [2]])).plot(ax)


def test_over_time_draws_the_cone_and_marks_a_censored_median(ax):
    plotting.RULOverTimeDisplay.from_predictions(
        [100, 0], [200, 300], [190, np.inf], alpha=0.1, ax=ax
    )
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1].round()) == {180, 220, 270, 330}
    assert_allclose(ax.lines[1].get_ydata(), [np.nan, 190])
    assert_allclose(ax.lines[2].get_xydata(), [[0, ax.get_ylim()[1]]])


def test_over_time_takes_one_stack_of_a_fleet(ax, fleet):
    model, X, y = fleet
    display = plotting.RULOverTimeDisplay.from_estimator(model, X, y, stack=2, ax=ax)
    own = (X["stack"] == 2).to_numpy()
    assert_allclose(ax.lines[0].get_ydata(), np.asarray(y)[own])
    assert_allclose(display.y_pred.median(), model.predict_distribution(X[own]).median())
    with pytest.raises(ValueError, match="stack must be one of"):
        plotting.RULOverTimeDisplay.from_estimator(model, X, y, ax=ax)


def test_local_weights_follow_explain(ax, fleet):
    model, X, _ = fleet
    plotting.EnsembleWeightsDisplay.from_estimator(model, X, stack=1, ax=ax)
    expected = model.explain(X).query("stack == 1 and member == 'age'")["weight"]
    assert legend(ax) == ["$s^$", "age"]
    assert_allclose(ax.lines[1].get_ydata(), 100 * expected)
    with pytest.raises(ValueError, match="a table X"):
        plotting.EnsembleWeightsDisplay.from_estimator(model)


def test_fixed_weights_are_bars(ax):
    members = [("$a^$", LinearTrendForecaster()), ("b\x1b", LinearTrendForecaster())]
    model = BacktestEnsembleForecaster(members).fit(HOURS, VOLTS)
    plotting.EnsembleWeightsDisplay.from_estimator(model, ax=ax)
    assert_allclose([bar.get_width() for bar in ax.patches], [100, 0])
    assert [label.get_text() for label in ax.get_yticklabels()] == ["$a^$", r"b\x1b"]


def test_calibration_of_a_batch(ax):
    truth = np.linspace(0.5, 999.5, 200)
    rul = RULDistribution(np.tile(np.linspace(250, 750, 500), (200, 1)))
    display = plotting.CalibrationDisplay.from_predictions(truth, rul, name=ODD, ax=ax)
    assert_allclose(display.coverage[ODD], display.coverage.index / 2, atol=0.01)
    assert legend(ax) == [ODD, "Ideal"]


def test_calibration_of_a_regressor_and_of_a_backtest(ax, fleet):
    assert plotting.CalibrationDisplay.from_estimator(*fleet, ax=ax).coverage.iloc[-1, 0] > 0.8
    result = backtest({"own": LinearTrendForecaster()}, HOURS, VOLTS, origins=3)
    coverage = plotting.CalibrationDisplay.from_backtest(result, ax=ax).coverage
    assert_allclose(coverage.loc[0.9], result.summary["coverage"], atol=0.03)


def test_polarization_shows_points_and_fits(ax):
    current = np.arange(101.0)
    new, old = (
        pd.DataFrame({"current": current, "voltage": stack_voltage(current, g)}) for g in (0, 0.1)
    )
    plotting.PolarizationDisplay.from_curves({0: new, ODD: old}, ax=ax)
    fitted = ax.lines[3]
    assert_allclose(fitted.get_ydata(), stack_voltage(fitted.get_xdata(), 0.1), atol=2e-3)
    assert legend(ax) == ["0 h", ODD]
    assert plotting.PolarizationDisplay.from_curves(new, model=None, ax=ax).fits is None


def test_influence_is_sorted(ax):
    params = [{"a": a, ODD: b} for a in (0, 1) for b in (0, 1)]
    results = {"params": params, "mean_test_score": [0, 2, 1, 3]}
    plotting.ParameterInfluenceDisplay.from_estimator(results, ax=ax)
    assert_allclose([bar.get_width() for bar in ax.patches], [80, 20, 0, 0])
    assert ax.get_yticklabels()[0].get_text() == ODD


def test_a_users_own_legend_keeps_the_entries():
    ax = plotting.ForecastDisplay.from_predictions(
        [0, 1], [3, 2], [[2, 4], [1, 3]], threshold=1
    ).ax_
    texts = [text.get_text() for text in ax.legend(loc="lower left").get_texts()]
    assert texts == ["Forecast", "90% band", "Threshold"]
