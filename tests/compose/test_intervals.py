import numpy as np
import pytest

from skfcprog._fleet.intervals import IntervalCalibration


@pytest.mark.parametrize(
    ("factor", "all_failed", "n_endless", "upper"),
    [
        (0.5, True, 3, 100 + 0.5 * (1000 - 100)),
        (0.5, False, 3, np.inf),  # a stack that never failed may have such a life
        (1.0, True, 3, np.inf),  # the fleet did not show the tail to be too long
        (0.5, True, 6, np.inf),  # it is no mere tail
    ],
)
def test_an_endless_tail_is_drawn_in_only_on_evidence(factor, all_failed, n_endless, upper):
    draws = np.array([[100.0] * (10 - n_endless) + [np.inf] * n_endless])
    calibration = IntervalCalibration(np.full(6, factor), 0.0, 1000.0, all_failed)
    assert calibration.apply(draws, np.array([100.0]))[0, -1] == upper
