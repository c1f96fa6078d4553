import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skfcprog.particle._resampling import RESAMPLERS, optimal_bandwidth, regularise, resample

each_scheme = pytest.mark.parametrize("scheme", range(4), ids=RESAMPLERS)


@each_scheme
def test_resamplers_are_unbiased(scheme):
    rng = np.random.default_rng(0)
    weights = np.array([0, 0.02, 0.33, 0.07, 0, 0.41, 0.17, 0])
    counts = np.array(
        [np.bincount(resample(weights, 8, scheme, rng), minlength=8) for _ in range(8000)]
    )
    assert (np.abs(counts.mean(axis=0) - 8 * weights) <= 4 * counts.std(axis=0) / 8000**0.5).all()
    variance = counts.var(axis=0).sum() / (8 * weights * (1 - weights)).sum()
    assert variance == pytest.approx(1, abs=0.05) if scheme == 0 else variance < 0.5


@each_scheme
def test_weights_that_miss_one_by_rounding_stay_in_range(scheme):
    rng = np.random.default_rng(0)
    for total in (1 - 1e-9, 1, 1 + 1e-9):
        assert set(resample(np.array([0.5, 0.5, 0]) * total, 1000, scheme, rng)) == {0, 1}


def test_bandwidth_by_hand():
    assert optimal_bandwidth(300, 1) == pytest.approx(2.345 * 300**-0.2, rel=1e-3)


def test_jitter_follows_the_epanechnikov_kernel():
    points, first = np.array([[-2.0, 2.0]]), np.zeros(20_000, dtype=np.int64)
    moved = regularise(points, np.full(2, 0.5), first, 0.5, False, np.random.default_rng(0))
    assert stats.kstest(moved[0] + 2, lambda x: 0.5 + 0.75 * x - 0.25 * x**3).pvalue > 0.01


@pytest.mark.parametrize(("keep_variance", "growth"), [(True, 1), (False, 1 + 4 / 7)])
def test_jitter_follows_the_clouds_covariance_even_if_singular(keep_variance, growth):
    rng, n = np.random.default_rng(0), 40_000
    points = np.array([[1, 0], [30, 10], [2, 0]]) @ rng.normal(size=(2, n))
    moved = regularise(points, np.full(n, 1 / n), np.arange(n), 2.0, keep_variance, rng)
    assert_allclose(np.cov(moved), growth * np.cov(points), rtol=0.04)
