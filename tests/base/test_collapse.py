"""A collapse is the rule's, so labels, forecasters, scorers and fleets all see it."""

import numpy as np
import pandas as pd
import pytest
from estimators import small_filter

from skfcprog import EndOfLife, LinearTrendForecaster, RULRegressor
from skfcprog.analysis import Settings, analyse_fleet, analyse_stack
from skfcprog.datasets import fleet_table, rul_labels
from skfcprog.metrics import get_scorer

LINE, RULE = LinearTrendForecaster(random_state=0), EndOfLife(3.0, hold=24)


def stack(end=600, fall=0.13, step=1.0):
    """It loses 0.1 mV/h, then `fall` V/h in its last 10 h. From 600 h, 3 V is passed at 592 h."""
    time = np.arange(0, end + step / 2, step)
    noise = np.random.default_rng(end).normal(0, 5e-4, len(time))
    voltage = 3.3 - 1e-4 * time - fall * np.maximum(time - end + 10, 0) + noise
    return pd.DataFrame({"time": time, "voltage": voltage})


@pytest.mark.parametrize(("factor", "offset"), [(1, 0), (-1, 0), (1000, 0), (-1, 3.3)])
def test_it_ends_the_life_in_any_unit(factor, offset):
    time, voltage = stack().to_numpy().T
    rule = EndOfLife(3.0 * factor + offset, hold=24)
    assert rule.find(time, voltage * factor + offset) == 592


def test_the_user_can_insist_on_the_hold():
    assert EndOfLife(3.0, hold=24, collapse=False).find(*stack().to_numpy().T) == np.inf


def test_a_dip_or_one_reading_is_none():
    time, voltage = stack(fall=0.03).to_numpy().T
    assert voltage[-2] < 3.0
    assert RULE.find(time, voltage) == np.inf
    assert RULE.find(time[:581], np.append(voltage[:580], 1.5)) == np.inf


def test_the_high_load_of_a_cycle_is_none():
    log = stack(fall=0)
    high = log["time"] % 12 > 8
    log = log.assign(voltage=log["voltage"] - 0.8 * high, current=np.where(high, 100.0, 30))[:600]
    assert RULE.find(*log.to_numpy().T) == np.inf
    assert analyse_stack(log, Settings(3.0), LINE).indicator.collapse is None


def test_labels_forecasters_and_scorers_see_it():
    log = stack()
    assert rul_labels(log, "voltage", RULE)[500] == 92
    assert LINE.fit(log[["time"]], log["voltage"]).predict_rul(RULE).quantile(1) == 0
    past, later = log[:501], log[501:]
    model = LINE.fit(past[["time"]], past["voltage"])
    score = get_scorer("neg_percent_bias", threshold=RULE)(model, later[["time"]], later["voltage"])
    assert score == pytest.approx(-100 * (model.predict_rul(RULE).median() / 92 - 1))


@pytest.mark.parametrize("forecaster", [LINE, small_filter(calibrate=False)])
def test_a_fleet_regressor_sees_it_from_the_row_that_shows_it(forecaster):
    table = fleet_table([stack(end) for end in (500, 600, 700)])
    model = RULRegressor(forecaster, "voltage", RULE, update_every=0)
    model.fit(table, rul_labels(table, "voltage", RULE))
    assert model.censored_stacks_ == []
    rul = model.predict_distribution(table[table["stack"] == 1].iloc[[*range(0, 590, 20), -6, -5]])
    assert rul[-3].median() > 0
    assert rul[-1].quantile(1) == 0


@pytest.mark.parametrize("step", [1, 0.05])
@pytest.mark.parametrize("name", ["voltage", "Umean (V)", "Ucell [mV]", "P net (kW)", "health"])
def test_the_chain_sees_it_under_any_name(name, step):
    log = stack(step=step).rename(columns={"voltage": name})
    found = analyse_stack(log, Settings(3.0, signal=name), LINE)
    assert found.rul.quantile(1) == found.forecaster.predict_rul(RULE).quantile(1) == 0
    assert found.indicator.end_of_life == pytest.approx(592, abs=0.2)


def test_a_fleet_counts_collapsed_stacks_as_failed():
    history = fleet_table([stack(end) for end in range(560, 660, 20)])
    running = fleet_table({"young": stack(450, fall=0), "collapsed": stack()})
    found = analyse_fleet(history, running, Settings(3.0), LINE)
    assert found.regressor.censored_stacks_ == []
    assert 50 < found.rul["young"].median() < 250  # its own line would last 2,550 h
    assert found.rul["collapsed"].quantile(1) == 0


def test_a_brief_earlier_dip_does_not_hide_it():
    log = stack()
    log.loc[300:301, "voltage"] = 1.5
    assert RULE.find(*log.to_numpy().T) == 592


def test_a_higher_load_is_none_but_a_current_that_keeps_the_power_up_is():
    log = stack().assign(current=lambda rows: 230 / rows["voltage"])
    assert RULE.find(*log.to_numpy().T) == 592
    log = stack(fall=0).assign(current=50.0)
    log.loc[597:, ["voltage", "current"]] = 2.6, 100
    assert RULE.find(*log.to_numpy().T) == np.inf


@pytest.mark.parametrize(("minutes", "ends"), [(5, False), (40, True)])
def test_without_a_current_a_brief_fall_to_zero_may_be_a_shutdown(minutes, ends):
    time = np.arange(0, 100, 1 / 60)
    voltage = np.full(len(time), 100.0)
    voltage[-minutes - 2 :], voltage[-2:] = 50, 0
    assert np.isfinite(EndOfLife(90, hold=24).find(time, voltage)) == ends


def test_without_a_current_a_shutdown_need_not_have_reached_zero():
    time, voltage = stack(fall=0, step=0.1).to_numpy(copy=True).T
    voltage[-2:] = 2.6, 2.2
    assert RULE.find(time, voltage) == np.inf
    assert RULE.find(time, voltage, np.full(len(time), 70)) == time[-2]


def test_a_brief_rise_is_no_shutdown():
    time, voltage = stack(fall=0, step=0.1).to_numpy(copy=True).T
    voltage[-2:] = 5, 6
    assert EndOfLife(4, hold=24).find(time, voltage) == time[-2]
