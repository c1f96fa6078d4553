import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from skfcprog import metrics
from skfcprog.distribution import RULDistribution

nan, inf = np.nan, np.inf
TRUTH = [100, nan, 200, 0]
RUL = RULDistribution(
    [[70, 90, 110, 130, 150], [1] * 5, [100, 120, 150, 160, 190], [0] * 5], time=[300, 0, 200, 400]
)


@pytest.mark.parametrize(
    ("metric", "expected"),
    [
        (metrics.accuracy_index, (0.9 + 0.75) / 2),
        (metrics.percent_error, (-10 + 25) / 2),
        (metrics.phm2014_score, (0.5**2 + 0.5**1.25) / 2),
        (metrics.alpha_lambda_accuracy, (2 / 5 + 2 / 5) / 2),
        (metrics.risk_index, (3 / 5 + 0) / 2),
        (metrics.precision_index, (80 / 100 + 90 / 200) / 2),
        (metrics.interval_coverage, 2 / 3),
        (metrics.interval_score, (80 + 90 + 10 * 10 + 0) / 3),
        (metrics.relative_eol_error, (10 + 50) / 2 / 400),
        (metrics.steadiness_index, 30 / 400),
        (metrics.prognostic_horizon, 100),
        (metrics.cumulative_relative_accuracy, (300 * 0.9 + 200 * 0.75) / 500),
    ],
)
def test_by_hand(metric, expected):
    assert metric(TRUTH, RUL) == pytest.approx(expected)


def test_point_forms():
    assert metrics.alpha_lambda_accuracy(TRUTH, RUL.median()) == 0.5
    assert metrics.alpha_lambda_accuracy([90, 90], [63, 117], alpha=0.3) == 1
    assert metrics.risk_index(TRUTH, RUL.median()) == 0.5
    assert metrics.crps(TRUTH, RUL.median()) == pytest.approx(60 / 3)
    assert metrics.crps(TRUTH, RUL.median()[:, None]) == pytest.approx(60 / 3)


def test_crps_equals_the_pairwise_form():
    rng = np.random.default_rng(0)
    paths, truth = rng.uniform(size=(30, 7)), rng.uniform(size=7)
    expected = np.abs(paths - truth).mean() - np.abs(paths[:, None] - paths).mean() / 2
    assert metrics.crps(truth - 5, paths - 5) == pytest.approx(expected)
    assert metrics.crps(truth, RULDistribution(paths.T)) == pytest.approx(expected)


def test_crps_of_a_normal():
    draws = norm.ppf((np.arange(2000) + 0.5) / 2000)
    expected = 2 * norm.cdf(1) - 1 + 2 * norm.pdf(1) - np.pi**-0.5
    assert metrics.crps(1, draws) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("horizon", "stand_in"), [(1000, 1000), (100, 200), (inf, 200)])
def test_a_censored_prediction_is_finite_and_never_a_hit(horizon, stand_in):
    rul = RULDistribution([inf] * 4, horizon=horizon)
    assert metrics.accuracy_index(100, rul) == 2 - stand_in / 100
    assert metrics.crps(100, rul) == pytest.approx(stand_in - 100)
    assert metrics.precision_index(100, rul) == stand_in / 100
    assert metrics.interval_coverage(100, rul) == metrics.alpha_lambda_accuracy(100, rul) == 0
    assert metrics.risk_index(100, rul) == 1


def test_steadiness_equals_a_loop_over_windows():
    rng = np.random.default_rng(0)
    stack, time = rng.choice(["a", "b"], 60), rng.uniform(0, 500, 60)
    end = np.where(stack == "a", 600, 900)
    predicted = end - time + rng.normal(0, 30, 60)
    windows = (stack[:, None] == stack) & (time <= time[:, None]) & (time >= time[:, None] - 40)
    spreads = [np.std((time + predicted)[rows]) / end[rows][0] for rows in windows if sum(rows) > 1]
    for ids in (stack, None):
        result = metrics.steadiness_index(end - time, predicted, time=time, stack=ids, window=40)
        assert result == pytest.approx(np.mean(spreads))


def test_horizon_is_averaged_over_stacks():
    rows = {"time": [0, 50, 0, 50], "stack": list("aabb")}
    assert metrics.prognostic_horizon([100, 50] * 2, [104, 55, 100, 56], **rows) == (100 + 0) / 2


def test_indicator_scores():
    values = [9, 8, nan, 7, 8, 4, 2]
    X = pd.DataFrame({"stack": list("aaaabbb"), "time": [0, 1, 1.5, 2, 0, 5, 10], "v": values})
    X = X.assign(zigzag=[1, 2, 1, 2, 1, 0, 1], flat=3.0)[::-1]
    assert metrics.monotonicity(X, "v") == 1
    assert metrics.monotonicity(X, "zigzag") == pytest.approx((1 / 3 + 0) / 2)
    assert metrics.prognosability(X, "v") == pytest.approx(np.exp(-5 / np.sqrt(2) / 4))
    # A line against a line with a bend: covariance 1/2, variances 1/12 and 37/12.
    assert metrics.trendability(X, "v") == pytest.approx(6 / np.sqrt(37), abs=1e-3)
    assert metrics.trendability(X, "flat") == metrics.prognosability(X, "flat") == 0
    with pytest.raises(ValueError, match="2 or more stack"):
        metrics.trendability(X[:3], "v")


@pytest.mark.parametrize(
    ("metric", "truth", "prediction", "message"),
    [
        (metrics.accuracy_index, [1, 2], [1], "2 row"),
        (metrics.accuracy_index, [nan, 0], [1, 1], "Nothing to score"),
        (metrics.accuracy_index, [-1], [1], "negative"),
        (metrics.accuracy_index, [inf], [1], "use NaN"),
        (metrics.accuracy_index, [1], [nan], "contains NaN"),
        (metrics.crps, [1, 2], np.ones((2, 5)), "n_samples, n"),
        (metrics.interval_coverage, [1, 2, 3], [1, 2, 3], "shape"),
        (metrics.interval_score, [1], [[2, 0]], "lower bound first"),
        (metrics.steadiness_index, [1], [1], "time is needed"),
    ],
)
def test_bad_input(metric, truth, prediction, message):
    with pytest.raises(ValueError, match=message):
        metric(truth, prediction)
