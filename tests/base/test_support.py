"""The load plan, the calibration and the SIMD functions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skfcprog import LinearTrendForecaster
from skfcprog._utils import vector_math
from skfcprog._utils.normals import normals
from skfcprog._utils.robust import row_quantiles
from skfcprog._utils.text import printable
from skfcprog.base._calibration import ErrorProcess, PastErrors
from skfcprog.base._history import History
from skfcprog.base._load_plan import LoadPlan

TIME = np.arange(60.0)
DAILY = History(TIME, TIME, (TIME % 24)[:, None])


def test_without_a_plan_whole_days_repeat_in_phase():
    later = np.arange(50.0, 500)
    assert_array_equal(LoadPlan(DAILY).at(later)[:, 0], later % 24)


def test_a_plan_holds_between_its_rows_and_then_repeats():
    plan = LoadPlan(DAILY, np.array([110.0, 100]), np.array([[2.0], [1]]))
    assert plan.at(np.array([99, 100, 109, 110, 119, 120, 135.0]))[:, 0].tolist() == [
        3,
        1,
        1,
        2,
        2,
        1,
        2,
    ]


def test_past_errors_come_only_from_earlier_rows():
    def last_value(past, time, plan):
        assert past.end < time[0]
        return np.full(len(time), past.values[-1])

    errors = PastErrors.collect(DAILY, last_value)
    assert len(errors.lead) > 100
    assert_array_equal(errors.error, errors.lead)


def test_the_error_process_is_recovered_and_added():
    rng = np.random.default_rng(0)
    lead = rng.uniform(0, 59, 40_000)
    errors = PastErrors(rng.normal(0, np.sqrt(5 + 0.01 * lead**2)), lead, np.full(len(lead), 59))
    process = ErrorProcess.fit(errors, DAILY, noise=1.0)
    paths, leads = np.zeros((3, 50_000)), np.array([0.0, 20, 50])
    process.widen(paths, leads, 1.0, rng)
    # A Student-t of five degrees has its 90% point at 1.476 scales.
    assert_allclose(
        np.quantile(paths, 0.9, axis=1), 1.476 * np.sqrt(4 + 0.01 * leads**2), rtol=0.07
    )


def test_calibration_makes_an_overconfident_band_hold():
    time, covered = np.arange(400.0)[:, None], {False: [], True: []}
    for seed in range(40):
        walk = np.cumsum(np.random.default_rng(seed).normal(-0.1, 1, 400))
        for calibrate, shares in covered.items():
            line = LinearTrendForecaster(calibrate=calibrate, random_state=0)
            lower, upper = line.fit(time[:300], walk[:300]).predict_interval(time[300::5]).T
            shares.append(np.mean((lower <= walk[300::5]) & (walk[300::5] <= upper)))
    assert np.mean(covered[False]) < 0.65 < 0.8 < np.mean(covered[True]) < 0.99


@pytest.mark.parametrize(
    ("name", "points"),
    [
        ("exp", np.linspace(-600, 600, 301)),
        ("log", np.geomspace(1e-300, 1e300, 301)),
        ("log", np.linspace(0.5, 2, 301)),
        ("tanh", np.linspace(-500, 500, 11) ** 3 / 1e6),
        ("cos", np.linspace(-40, 40, 301)),
        ("arcsinh", np.linspace(-30, 30, 301) ** 3),
    ],
)
def test_simd_functions_equal_numpys(name, points):
    computed = [getattr(vector_math, name)(x) for x in points]
    assert_allclose(
        computed, getattr(np, name)(points), rtol=1e-12, atol=0 if name == "exp" else 1e-13
    )


@pytest.mark.parametrize("n_columns", [1, 2, 37])
def test_row_quantiles_equal_numpys(n_columns):
    values, levels = np.random.default_rng(0).normal(size=(5, n_columns)), [0, 0.05, 0.5, 0.93, 1]
    assert_allclose(row_quantiles(values, *levels), np.quantile(values, levels, axis=1))


def test_the_single_precision_tanh_is_right_to_its_precision():
    points = np.float32(np.append(np.linspace(-10, 10, 2001), [-1e30, 1e30]))
    assert_allclose([vector_math.single_tanh(x) for x in points], np.tanh(points), atol=1e-6)


def test_simd_normals_are_normal_and_independent():
    rng = np.random.default_rng(0)
    draws = np.array(
        [normals(6, False, rng) for _ in range(20_000)]
        + [*normals(600_000, False, rng).reshape(-1, 6)]
    )
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.01
    assert np.mean(np.abs(draws) > 3) == pytest.approx(0.0027, rel=0.08)
    assert_allclose(
        np.corrcoef(np.hstack([draws[1:], draws[:-1] ** 2, draws[:-1]]).T), np.eye(18), atol=0.015
    )
    mirrored = normals(7, True, rng)
    assert_array_equal(mirrored[1::2], -mirrored[:-1:2])


def test_spaces_of_any_kind_are_printable_and_control_codes_are_not():
    assert printable("a\xa0b\n\x1b") == "a\xa0b\\n\\x1b"
