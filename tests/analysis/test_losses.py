import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfcprog.analysis import Settings, analyse_stack, loss_by_current
from skfcprog.datasets import make_stack
from skfcprog.io import read_polarization


def volts(current, hours):
    """The resistance grows, so the loss is 2 µV for each ampere-hour of the reading."""
    return 5 - 0.15 * np.log(current) - (0.008 + 2e-6 * hours) * current


def cycling_log():
    time = np.arange(0, 600, 0.05)
    current = np.resize(np.repeat([20.0, 40, 60, 80, 100], 3), len(time))
    noise = np.random.default_rng(0).normal(0, 1e-3, len(time))
    return pd.DataFrame({"time": time, "current": current, "voltage": volts(current, time) + noise})


def test_a_cycling_log_shows_the_loss_at_each_current():
    losses = analyse_stack(cycling_log(), Settings("10%")).losses()
    assert losses.table["current"].tolist() == [20, 60, 100]
    assert_allclose(losses.table["loss"], 2e-6 * 588 * losses.table["current"], atol=0.003)
    assert_allclose(losses.curves["forecast"], volts(losses.curves.index, losses.then), atol=0.03)


def test_a_series_of_curves_shows_it_too():
    current = np.linspace(10, 100, 10)
    curves = {t: np.c_[current, volts(current, t)] for t in range(0, 700, 100)}
    losses = loss_by_current(curves, 300)
    assert_allclose(losses.table["loss"], 2e-6 * 600 * np.array([10, 55, 100]))
    truth = volts(losses.curves.index, 900)
    assert ((losses.curves["lower"] - 0.01 < truth) & (truth < losses.curves["upper"] + 0.01)).all()
    with pytest.raises(ValueError, match="3 or more"):
        loss_by_current({0: curves[0]})


def test_a_new_loss_at_the_top_counts_and_an_aborted_sweep_cuts_nothing_short():
    current = np.linspace(1, 100, 400)
    starved = 5e-4 * np.clip((current - 80) / 20, 0, 1) ** 2
    curves = {t: np.c_[current, volts(current, 0) - starved * t] for t in range(0, 1001, 200)}
    curves[400] = curves[400][:100]
    assert_allclose(loss_by_current(curves).table["loss"], [0, 0, 0.5], atol=0.005)


def test_a_steady_load_shows_no_curve():
    assert analyse_stack(make_stack(random_state=0), Settings("10%")).losses() is None


def test_fc1_loses_most_at_a_high_current(data_folder):
    files = (data_folder / "phm2014" / "polarization").glob("*.xlsx")
    table = loss_by_current({int(path.stem[-3:]): read_polarization(path) for path in files}).table
    assert table["loss"]["high"] > table["loss"]["middle"] > table["loss"]["low"]


def test_an_earlier_prediction_is_what_the_shorter_log_gives():
    log = cycling_log()
    earlier = analyse_stack(log, Settings("10%", horizon=6000)).earlier_predictions().iloc[3]
    then = analyse_stack(log[log["time"] <= earlier["time"]], Settings("10%", horizon=6000))
    assert earlier["median"] == pytest.approx(then.clock.age + then.operating_rul.median())
