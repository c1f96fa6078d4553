import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_score

from skfcprog.model_selection import ForwardSplit

TIME = np.random.default_rng(0).permutation(np.arange(100.0, 201, 10))[:, None]
FLEET = pd.DataFrame({"stack": list("aaabbbbb"), "time": [0, 5, 10, 0, 10, 20, 30, 40], "v": 1})


def test_hours_with_a_gap_and_unsorted_rows():
    ((train, test),) = ForwardSplit(origins=120, gap=10, horizon=30).split(TIME)
    assert sorted(TIME[train, 0]) == [100, 110, 120]
    assert sorted(TIME[test, 0]) == [140, 150, 160]


@pytest.mark.parametrize("unit", ["hours", "life"])
def test_default_origins(unit):
    splits = list(ForwardSplit(unit=unit).split(TIME))
    assert [TIME[train].max() for train, _ in splits] == [150, 160, 170, 180, 190]
    assert all(len(train) + len(test) == len(TIME) for train, test in splits)


@pytest.mark.parametrize(("X", "layout"), [(FLEET, None), (FLEET.to_numpy(), "fleet")])
def test_each_stack_is_cut_at_its_own_share(X, layout):
    ((train, test),) = ForwardSplit(origins=[0.5], unit="life", layout=layout).split(X)
    assert (train.tolist(), test.tolist()) == ([0, 1, 3, 4, 5], [2, 6, 7])


def test_in_cross_validation():
    cv = ForwardSplit(origins=[130, 160])
    assert cv.get_n_splits() == 2
    assert "origins=[130, 160]" in repr(cv)
    assert cross_val_score(LinearRegression(), TIME, -TIME[:, 0], cv=cv) == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("cv", "X", "message"),
    [
        (ForwardSplit(origins=[0.5]), TIME, "no training rows"),
        (ForwardSplit(origins=[200]), TIME, "no test rows"),
        (ForwardSplit(origins=[]), TIME, "empty"),
        (ForwardSplit(unit="days"), TIME, "unit"),
        (ForwardSplit(0), TIME, "n_splits"),
        (ForwardSplit(), FLEET.to_numpy(), "layout='fleet'"),
    ],
)
def test_bad_input(cv, X, message):
    with pytest.raises(ValueError, match=message):
        list(cv.split(X))
