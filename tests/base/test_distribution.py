import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skfcprog import RULDistribution

ONE = RULDistribution([400, 100, 5000, 300, 200], horizon=1000)
BATCH = RULDistribution([[1, 2, 3, 4], [10, np.inf, np.inf, np.inf]], time=[5, 6])


def test_one_prediction_by_hand():
    assert (ONE.median(), ONE.quantile(0), ONE.quantile(0.8), ONE.quantile(0.81)) == (
        300,
        100,
        400,
        np.inf,
    )
    assert ONE.interval(0.5) == (200, 400)
    assert (ONE.cdf(200), ONE.cdf(np.inf), ONE.censored_fraction) == (0.4, 0.8, 0.2)
    assert_allclose(ONE.sf([0, 250]), [1, 0.6])


def test_a_batch_by_hand():
    assert_array_equal(BATCH.median(), [2, np.inf])
    assert_array_equal(BATCH.interval(0.5), [[1, 3], [10, np.inf]])
    assert_array_equal(BATCH.cdf(3), [0.75, 0])
    assert_array_equal(BATCH.cdf([1, 10]), [0.25, 0.25])
    assert_array_equal(BATCH.censored_fraction, [0, 0.75])
    assert (len(BATCH), BATCH[1].time, BATCH[1].quantile(0.1)) == (2, 6, 10)


def test_samples_keep_the_censored_mass():
    assert np.isinf(ONE.sample(20_000, random_state=0)).mean() == pytest.approx(0.2, abs=0.01)
    assert set(BATCH.sample(100, random_state=np.random.RandomState(0))[1]) == {10, np.inf}


def test_quantiles_equal_numpys():
    rng = np.random.default_rng(0)
    draws, levels = rng.exponential(size=(3, 37)), rng.random(20)
    expected = np.quantile(draws, levels, axis=1, method="inverted_cdf").T
    assert_array_equal(RULDistribution(draws).quantile(levels), expected)


def test_latest_replacement_keeps_to_the_risk_and_the_horizon():
    assert [ONE.latest_replacement(risk) for risk in (0, 0.2, 0.39, 0.9)] == [100, 200, 200, 1000]


@pytest.mark.parametrize("age", [0, 500])
def test_cheapest_replacement_minimises_the_closed_form_cost_rate(age):
    life, waits = stats.weibull_min(3, scale=1000), np.arange(1, 2000.0)
    rate = (1 + 9 * life.cdf(waits)) / (age + np.cumsum(life.sf(waits)))
    rul = RULDistribution(life.ppf((np.arange(50_000) + 0.5) / 50_000), time=age)
    assert rul.cheapest_replacement(1, 10) == pytest.approx(waits[rate.argmin()], abs=5)


def test_cheapest_replacement_waits_when_failure_is_cheap_or_unseen():
    assert ONE.cheapest_replacement(1, 1) == 1000
    batch = RULDistribution([[np.inf, np.inf], [10, 11]], horizon=50)
    assert_array_equal(batch.cheapest_replacement(1, 100), [50, 10])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: RULDistribution([np.nan]), "no NaN"),
        (lambda: RULDistribution([]), "at least one"),
        (lambda: ONE.quantile(50), "between 0 and 1"),
        (lambda: BATCH.cdf([1, 2, 3]), "each of the 2"),
        (lambda: ONE.cheapest_replacement(0, 1), "planned_cost"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
