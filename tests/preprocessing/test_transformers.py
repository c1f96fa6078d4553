import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skfcprog.datasets import make_fleet, make_variable_load_stack
from skfcprog.physics import stack_voltage
from skfcprog.preprocessing import (
    GaussianSmoother,
    Resampler,
    RPLRTransformer,
    SOHTransformer,
    SpikeRemover,
)

nan = np.nan


@pytest.mark.parametrize("centered", [False, True])
@pytest.mark.parametrize("bandwidth", [0.01, 0.4, 5, 1e4])
def test_smoother_equals_the_full_weighted_mean(centered, bandwidth):
    rng = np.random.default_rng(0)
    time = 1e4 + np.concatenate([rng.uniform(0, 100, 500), rng.uniform(400, 410, 100)]).round(1)
    values = rng.normal(size=600)
    lag = time[:, None] - time
    weights = np.exp(-0.5 * (lag / bandwidth) ** 2) * (centered | (lag >= 0))
    smoother = GaussianSmoother(bandwidth, centered=centered)
    smoothed = smoother.fit_transform(np.column_stack([time, values]))[:, 1]
    assert_allclose(smoothed, weights @ values / weights.sum(axis=1), atol=1e-6)


def test_resample_equals_pandas_bins():
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"time": rng.uniform(3, 60, 80).round(), "voltage": rng.normal(size=80)})
    log.loc[::7, "voltage"] = nan
    hourly = Resampler(2).resample(log)
    edges = np.append(hourly["time"][0] - 2, hourly["time"])
    expected = log.groupby(pd.cut(log["time"], edges), observed=False)["voltage"].mean()
    assert_allclose(hourly["voltage"], expected)
    assert_allclose(np.diff(edges), 2)


def test_resample_keeps_stacks_apart_and_survives_rounding():
    X = pd.DataFrame({"stack": list("bab"), "time": [0.1 + 0.2, 0, 0.1], "v": [1, 2, 3], "s": "x"})
    expected = {"stack": list("bbba"), "time": [0.1, 0.2, 0.3, 0], "v": [3, nan, 1, 2]}
    pd.testing.assert_frame_equal(Resampler(0.1).resample(X), pd.DataFrame(expected))


def test_spline_recovers_a_cubic_and_does_not_extrapolate():
    time = np.array([0.3, 1.1, 1.1, 2.7, 4.2, 5.9])
    late = np.where(time > 2, time, nan)
    output = Resampler(method="cubic").resample(np.column_stack([time, time**3, late]))
    assert list(output) == ["time", "x1", "x2"]
    assert_allclose(output["x1"], np.arange(1, 6) ** 3)
    assert_allclose(output["x2"], [nan, nan, 3, 4, 5])


def test_resampler_transform_is_the_mean_of_the_bin_so_far():
    X = np.array([[0.2, 1], [0.5, nan], [0.6, 3], [1.0, 8], [1.5, 5]])
    assert_allclose(Resampler().fit_transform(X)[:, 1], [1, nan, 2, 4, 5])


def test_resample_refuses_an_enormous_grid():
    with pytest.raises(ValueError, match="hours"):
        Resampler().resample([[0, 1], [1.7e9, 1]])


def test_spikes_go_and_noise_and_trend_stay():
    time = np.arange(2000.0)
    clean = 3.3 - 2e-4 * time + np.random.default_rng(0).normal(0, 0.002, 2000)
    spiky, spikes = clean.copy(), [50, 700, 701, 702, 1999]
    spiky[spikes] += [0.05, -0.1, -0.2, -0.1, -3]
    X = np.column_stack([time, spiky])
    emptied = SpikeRemover(fill="nan").fit_transform(X)[:, 1]
    assert_array_equal(np.flatnonzero(np.isnan(emptied)), spikes)
    assert_allclose(SpikeRemover().fit_transform(X)[:, 1], clean, atol=0.01)


def test_a_step_comes_through_half_a_window_late():
    X = np.column_stack([np.arange(80), np.repeat([3.0, 2.0], 40)])
    assert_array_equal(SpikeRemover(11).fit_transform(X)[:, 1], np.repeat([3, 2], [45, 35]))


def test_rplr_finds_each_simulated_stacks_truth():
    stacks = {
        name: make_variable_load_stack(name, return_polarization=True, random_state=seed)
        for seed, name in enumerate("BC")
    }
    X = pd.concat([log.assign(stack=name) for name, (log, _) in stacks.items()])
    output = RPLRTransformer({name: curve for name, (_, curve) in stacks.items()}).fit_transform(X)
    assert_allclose(output["rplr"], X["true_rplr"], atol=0.006)
    assert abs((output["rplr"] - X["true_rplr"]).mean()) < 5e-4


def test_soh_inverts_the_fleets_voltage():
    X, _, states = make_fleet(2, return_states=True, random_state=0)
    curve = np.column_stack([np.arange(101), stack_voltage(np.arange(101))])
    output = SOHTransformer(curve, name="gamma").fit_transform(X.assign(voltage=states["voltage"]))
    assert_allclose(output["gamma"], states["soh"], atol=1e-5)
