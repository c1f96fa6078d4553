from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skfcprog.datasets import make_fleet, make_stack, make_variable_load_stack

SINGLE = [
    *(partial(make_stack, ageing=ageing) for ageing in ("gamma", "knee", "recovery")),
    partial(make_variable_load_stack, "C"),
]


def test_fleet_table_and_noise():
    X, y, states = make_fleet(200, return_states=True, random_state=0)
    assert (y > 0).all()
    assert (states["soh"] < 0.15).all()
    assert (X["time"] + y).groupby(X["stack"]).nunique().eq(1).all()
    assert pd.Series(y).groupby(X["stack"]).last().le(10).all()
    assert X["soh"].notna().equals(X["time"] % 100 == 0)
    assert (X["soh"] - states["soh"]).std() == pytest.approx(0.002 * np.sqrt(2), rel=0.05)
    volts_per_gamma = 5 * (1.031 + 0.245 * 0.7)
    expected = np.hypot(0.05, 0.005 * volts_per_gamma)
    assert (X["voltage"] - states["voltage"]).std() == pytest.approx(expected, rel=0.02)
    assert_allclose(np.unique(X["current"]), [66.5, 68.25, 70, 71.75, 73.5])
    moves = X.groupby("stack")["current"].diff(-1)[X["current"] == 70].dropna()
    assert_allclose(moves.value_counts(normalize=True).sort_index(), [0.25, 0.5, 0.25], atol=0.03)


@pytest.mark.parametrize(("variance", "shape"), [("low", 0.6), ("medium", 0.1), ("high", 0.03)])
@pytest.mark.parametrize("correlation", [None, 0, 0.5, np.sqrt(5 / 6)])
def test_fleet_moments_follow_theory(variance, shape, correlation):
    X, _, states = make_fleet(
        300,
        approach=1 if correlation is None else 2,
        variance=variance,
        correlation=correlation,
        observed_until=400,
        return_states=True,
        random_state=0,
    )
    steps = states[["soh", "voltage_soh"]].groupby(X["stack"]).diff().dropna()
    ratio = 1 if correlation is None else 1.2
    assert_allclose(steps.mean(), 1.5e-3, rtol=0.05)
    assert_allclose(steps.var(), 1.5e-3**2 / (10 * shape) * np.array([1, ratio]), rtol=0.15)
    expected = 1 if correlation is None else correlation
    assert steps.corr().iloc[0, 1] == pytest.approx(expected, abs=0.05)


def test_a_stack_depends_on_neither_the_fleets_size_nor_its_censoring():
    X, y = make_fleet(12, random_state=1)
    part, labels = make_fleet(8, observed_until=1000, random_state=1)
    kept = (X["stack"] < 8) & (X["time"] <= 1000)
    pd.testing.assert_frame_equal(part, X[kept].reset_index(drop=True))
    assert_array_equal(labels, np.where(X["time"] + y <= 1000, y, np.nan)[kept])
    assert 0 < np.isnan(labels).mean() < 1


@pytest.mark.parametrize("make", SINGLE)
def test_duration_and_step_do_not_change_the_stack(make):
    long = make(duration=1500, step=1, random_state=3)
    pd.testing.assert_frame_equal(make(duration=300, step=1, random_state=3), long[:301])
    assert_allclose(make(duration=1500, step=5, random_state=3).iloc[:, -1], long.iloc[::5, -1])
    assert not long.equals(make(duration=1500, step=1, random_state=4))


@pytest.mark.parametrize("ageing", ["gamma", "knee", "recovery"])
def test_constant_load_ageing(ageing):
    paths = np.array([make_stack(ageing=ageing, random_state=k)["true_voltage"] for k in range(30)])
    assert 0.04 < np.mean(1 - paths[:, -1] / paths[:, 0]) < 0.08
    assert (np.diff(paths) > 0.003).any() == (ageing == "recovery")
    early, late = np.mean(paths[:, [0, 800]] - paths[:, [200, 1000]], axis=0)
    low, high = {"gamma": (0.8, 1.25), "knee": (2, 4), "recovery": (0.2, 0.6)}[ageing]
    assert low < late / early < high


@pytest.mark.parametrize(
    ("profile", "length", "densities"),
    [
        ("A", 382, {100: 0.77, 206: 0.77, 218: 0.38, 382: 0.38}),
        ("B", 1000, {100: 0.77, 252: 0, 385: 0.45, 550: 0.23, 605: 0, 900: 0.23}),
        ("C", 405, {10: 0.36, 100: 0.45, 240: 0.23, 255: 0, 400: 0.23}),
        ("chp", 8760, {20: 0.77, 3010: 0.23}),
    ],
)
def test_load_profiles_and_their_repeat(profile, length, densities):
    assert make_variable_load_stack(profile, step=1)["time"].max() == length
    log = make_variable_load_stack(profile, duration=2 * length, step=1, random_state=0)
    for start in (0, length):
        current = log["current"][start + np.array(list(densities))]
        assert_allclose(current, 220 * np.array(list(densities.values())), atol=0.5)
    assert log["true_rplr"].isna().equals(log["current"] == 0)


def test_a_high_load_ages_faster_and_a_stop_recovers():
    rplr = make_variable_load_stack("B", step=1, random_state=0)["true_rplr"]
    assert rplr[0] - rplr[100] > 2 * (rplr[900] - rplr[1000]) > 0
    assert rplr[169] > rplr[167]


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (make_fleet, {"correlation": 0.5}, "approach=2"),
        (make_fleet, {"approach": 2, "correlation": 0.95}, "correlation must be at most"),
        (make_fleet, {"step": 30}, "multiple"),
        (make_fleet, {"variance": "huge"}, "variance"),
        (make_stack, {"ageing": "fast"}, "ageing"),
        (make_stack, {"step": 1e-9}, "raise step"),
        (make_variable_load_stack, {"duration": 0}, "duration"),
    ],
)
def test_bad_parameters(make, options, message):
    with pytest.raises(ValueError, match=message):
        make(**options)
