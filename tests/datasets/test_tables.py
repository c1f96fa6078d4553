import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skfcprog.datasets import fleet_table, rul_labels

nan = np.nan


def test_fleet_table_joins_frames_with_different_signals():
    first = pd.DataFrame({"v": [2.0, 1.0], "time": [5, 0]})
    table = fleet_table({"a": first, "b": pd.DataFrame({"time": [0], "soh": [0.1]})})
    expected = {"stack": list("aab"), "time": [0, 5, 0], "v": [1, 2, nan], "soh": [nan, nan, 0.1]}
    pd.testing.assert_frame_equal(table, pd.DataFrame(expected))
    assert list(first) == ["v", "time"]


@pytest.mark.parametrize(
    ("trajectories", "message"),
    [
        ([], "empty"),
        ([[[0, 1, 2]]], "Trajectory 0: it has 2 signal"),
        ([pd.DataFrame({"hours": [0], "v": [1]})], "no 'time' column"),
        (pd.DataFrame({"time": [0]}), "list or dict"),
    ],
)
def test_fleet_table_bad_input(trajectories, message):
    with pytest.raises(ValueError, match=message):
        fleet_table(trajectories, signals=["v"])


def test_labels_follow_hold_and_direction_in_any_row_order():
    courses = [[9, 4, 8, nan, 4, 4], [9, 8, 7, 7, 7, 4], [nan] * 6]
    X = fleet_table([np.column_stack([10 * np.arange(6), course]) for course in courses])[::-1]
    assert_array_equal(
        rul_labels(X, "signal0", 5, hold=10)[::-1], [40, 30, 20, 10, 0, 0] + [nan] * 12
    )
    assert_array_equal(rul_labels(X.to_numpy(), 2, 5)[::-1][:8], [10, 0, 0, 0, 0, 0, 50, 40])
    assert_array_equal(rul_labels(X, "signal0", 5, direction="up")[6:], 0)
    with pytest.raises(ValueError, match="not a signal"):
        rul_labels(X, "time", 5)
