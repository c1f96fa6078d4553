import numpy as np
import pytest
from numpy.testing import assert_allclose

from skfcprog.base import end_of_life
from skfcprog.base._passage import growing_leads, hours_beyond, remaining_lives

SERIES = [9, 4, 8, 5, 4, 3]


@pytest.mark.parametrize(("hold", "expected"), [(0, 1), (1, 3), (2, 3), (2.5, np.inf)])
def test_hand_computed_stretches(hold, expected):
    assert end_of_life(range(6), SERIES, 5, hold=hold) == expected
    assert end_of_life(range(6), -np.array(SERIES), -5, hold=hold) == expected


def test_direction_overrides_the_beginning():
    assert end_of_life(range(6), SERIES, 8, direction="up") == 0


def test_agrees_with_a_naive_search_on_shuffled_gappy_series():
    rng = np.random.default_rng(0)
    for _ in range(200):
        time, values = np.cumsum(rng.uniform(0.1, 2, 30)), 3 + np.cumsum(rng.normal(-0.2, 1, 30))
        values[0], hold = 3, rng.uniform(0, 8)
        values[rng.integers(1, 30, 3)] = np.nan
        t, v = time[~np.isnan(values)], values[~np.isnan(values)]
        starts = [
            t[i]
            for i in range(len(t))
            for j in range(i, len(t))
            if (v[i : j + 1] <= 0).all() and t[j] - t[i] >= hold
        ]
        order = rng.permutation(30)
        assert end_of_life(time[order], values[order], 0, hold=hold) == min(starts, default=np.inf)


@pytest.mark.parametrize(
    ("time", "values", "message"),
    [([0, 1], [1], "one length"), ([0, np.nan], [1, 2], "time"), ([0], [np.nan], "no measurement")],
)
def test_bad_series_are_refused(time, values, message):
    with pytest.raises(ValueError, match=message):
        end_of_life(time, values, 0)


def test_paths_cross_between_their_points():
    leads = np.array([0.0, 10, 20, 30])
    paths = np.array([[3, 1, -1, -3], [1, -1, 1, 1], [-1, -1, 1, 1], [1, 1, 1, 1.0]]).T.copy()
    assert_allclose(remaining_lives(leads, paths, 0, -1, 10, 0), [15, 5, 0, np.inf])
    assert_allclose(remaining_lives(leads, paths, 0, -1, 20, 0), [np.inf] * 4)
    # Six hours already spent beyond complete the third path's fifteen.
    assert remaining_lives(leads, paths, 0, -1, 20, 6)[2] == 0


def test_one_noisy_measurement_does_not_end_the_life_now():
    hours, ended = hours_beyond(np.arange(6.0), np.array(SERIES), 5, -1, 0)
    assert hours.tolist() == [0, 0, 0, 0, 1, 2]
    assert ended.tolist() == [False] * 5 + [True]


@pytest.mark.parametrize("reach", [0.3, 100, 2024, 1e6])
def test_growing_leads_are_as_fine_as_asked(reach):
    leads = growing_leads(reach, 1.0, 0.01)
    assert leads[0] == 0 <= leads[-2] < reach <= leads[-1]
    assert (np.diff(leads) > 0).all()
    assert (np.diff(leads) <= np.maximum(1, 0.01 * leads[:-1]) + 1e-6).all()
