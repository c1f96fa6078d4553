import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfcprog.physics import fit_polarization, soh_from_curves, stack_voltage

CURRENT = np.linspace(100, 0, 1001)


def sweep(soh=0.0, noise=0.002):
    voltage = np.random.default_rng(0).normal(stack_voltage(CURRENT, soh), noise)
    return pd.DataFrame({"current": CURRENT, "voltage": voltage})


def test_voltage_by_hand():
    cell = 1.031 * 0.9 - 0.245 * 1.1 * 0.5 - 0.03 * np.log(500) - 2.11e-5 * np.exp(4)
    assert stack_voltage(50, 0.1) == pytest.approx(5 * cell)
    assert stack_voltage(0) == pytest.approx(5 * 1.031, abs=1e-3)
    with pytest.raises(ValueError, match="current"):
        stack_voltage(-1)


@pytest.mark.parametrize("exchange", [1e-3, 1e-4])
def test_fit_recovers_the_constants(exchange):
    current = np.arange(101)
    voltage = stack_voltage(current, exchange_density=exchange)
    fitted = fit_polarization(np.column_stack([current, voltage])).parameters
    expected = [5 * 1.031, 5 * 0.245 / 100, 5 * 0.03, 100 * exchange, 5 * 2.11e-5, 0.08]
    assert_allclose(list(fitted.values()), expected, rtol=5e-3)


def test_sine_recovers_huas_constants():
    current, expected = np.linspace(10, 170, 33), [861.9, 0.007438, 0.003801]
    voltage = 861.9 * np.sin(0.007438 * current + 0.003801) / current
    fitted = fit_polarization({"current": current, "voltage": voltage}, model="sine")
    assert_allclose(list(fitted.parameters.values()), expected, rtol=1e-4)


@pytest.mark.parametrize("start", [0, 300, 780])
@pytest.mark.parametrize("shift", [-0.3, 0.1])
def test_off_curve_segments_dwells_and_gaps_are_ignored(start, shift):
    curve = sweep()
    curve.loc[start : start + 170, "voltage"] += shift
    curve.loc[::9, "voltage"] = np.nan
    dwell = pd.DataFrame({"current": [40.0] * 3000, "voltage": 2.0})
    fitted = fit_polarization(pd.concat([curve, dwell]))
    inside = np.linspace(*fitted.current_range)
    assert np.ptp(inside) > 70
    assert_allclose(fitted.voltage(inside), stack_voltage(inside), atol=0.005)


def test_rplr_is_a_ratio_of_powers_and_nan_off_the_range():
    rplr = fit_polarization(sweep(noise=0)).rplr([70, 0, 2, 120, np.nan], 3.0)
    assert_allclose(rplr, [70 * 3 / (70 * stack_voltage(70)) - 1, *[np.nan] * 4], rtol=1e-4)


def test_soh_from_a_series_of_curves():
    table = soh_from_curves({800: sweep(0.12), 0: sweep(), 300: sweep(0.04)[200:]})
    assert_allclose(table, [[0, 0], [300, 0.04], [800, 0.12]], atol=2e-4)


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        (sweep()[:3], "5 or more currents"),
        (sweep()[:0], "5 or more currents"),
        (sweep().rename(columns={"current": "I"}), "'current' and 'voltage'"),
        (sweep().assign(voltage=1 + CURRENT), "does not fall"),
        (CURRENT, "shape"),
    ],
)
def test_unusable_curves(curve, message):
    with pytest.raises(ValueError, match=message):
        fit_polarization(curve)
