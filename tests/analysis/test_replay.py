"""The public steps on a result make that result again, and the record says what is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skfcprog import LinearTrendForecaster
from skfcprog._diagnostics.catalogue import CATALOGUE
from skfcprog._signals import running
from skfcprog.analysis import (
    Settings,
    analyse_fleet,
    analyse_stack,
    compare_models,
    health_indicator,
)
from skfcprog.datasets import fleet_table, make_service_stack
from skfcprog.io import read_log
from skfcprog.preprocessing import LogScreener, OperatingHoursTransformer
from skfcprog.report import FleetPrognosis

LINE = LinearTrendForecaster(random_state=0)
VEHICLE = make_service_stack("vehicle", 900, random_state=0)


def steady(time, rate=1e-4, **columns):
    noise = np.random.default_rng(0).normal(0, 5e-4, len(time))
    return pd.DataFrame({"time": time, "voltage": 3.3 - rate * time + noise, **columns})


def curves():
    time = (168 * np.arange(12)[:, None] + np.arange(9) / 20).ravel()
    current = np.tile(np.linspace(0, 320, 9), 12)
    return steady(time, current=current).eval("voltage = voltage - current / 400")


BENCH = steady(np.arange(0, 400, 0.5), current=70.0)
LATER = BENCH["time"] >= 200
CASES = {
    "plain": (BENCH, {}, {}),
    "since": (VEHICLE, {"since": 300}, {}),
    "replaced": (VEHICLE, {"replaced": 300}, {}),
    "power": (VEHICLE.eval("power = voltage * current"), {"signal": "power"}, {}),
    "recalibrated": (
        BENCH.assign(voltage=BENCH["voltage"] * (1 + LATER / 50)),
        {"recalibrated": 200},
        {},
    ),
    "causal": (VEHICLE, {"recalibrated": 300}, {"hindsight": False}),
    "rescaled": (BENCH.assign(current=np.where(LATER, 7000, 70.0)), {"recalibrated": 200}, {}),
    "curves": (curves(), {}, {}),
    "own steps": (VEHICLE, {"since": 300}, {"steps": make_pipeline(OperatingHoursTransformer())}),
    "own steps without a clock": (
        BENCH,
        {"replaced": 100},
        {"steps": make_pipeline(LogScreener())},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_clone_of_the_pipeline_makes_the_indicator_again(case):
    log, settings, options = CASES[case]
    indicator = health_indicator(log, Settings("10%", **settings), **options)
    pd.testing.assert_frame_equal(
        clone(indicator.steps).fit_transform(indicator.log), indicator.table
    )
    expected = np.insert(indicator.X, 1, indicator.y, axis=1)
    assert_allclose(clone(indicator.pipeline).fit_transform(indicator.log), expected, rtol=1e-12)
    assert indicator.X[-1, 0] == indicator.clock.age


def test_the_pipeline_of_curves_takes_the_raw_rows_too():
    indicator = health_indicator(curves(), Settings("10%"))
    assert_allclose(clone(indicator.pipeline).fit_transform(curves())["indicator"], indicator.y)


@pytest.mark.parametrize("steps", [None, make_pipeline(OperatingHoursTransformer())])
def test_the_age_counts_the_hours_before_since_and_none_before_a_swap(steps):
    log = BENCH.assign(current=np.where(BENCH["time"] % 100 < 50, 70.0, 0))

    def age(log, **settings):
        return health_indicator(log, Settings("10%", **settings), steps=steps).clock.age

    assert age(log, since=200) == age(log) == 200
    assert age(log, replaced=100, since=200) == age(log, replaced=100) == 150
    part = health_indicator(log, Settings("10%", since=200)).log
    assert age(part) == 200


def test_a_frame_that_lost_its_attrs_is_right_once_its_clock_is_stated():
    hours = np.r_[0:200, 300:450, 550:700, 800:901].astype(float)
    log = read_log(steady(hours, rate=0).rename(columns={"time": "Operating hours"}))
    merged = log.merge(pd.DataFrame({"time": hours, "ok": 1}))
    merged.attrs = {}
    assert health_indicator(log, Settings("10%")).clock.age == 900
    assert health_indicator(merged, Settings("10%")).clock.age == 600
    assert health_indicator(merged, Settings("10%", gaps="outage")).clock.age == 900


def test_the_steps_after_the_hours_do_not_look_for_stops_again(monkeypatch):
    lengths, near_zero = [], running._near_zero

    def counting(values, share, hindsight):
        lengths.append((len(values), share))
        return near_zero(values, share, hindsight)

    monkeypatch.setattr(running, "_near_zero", counting)
    health_indicator(VEHICLE, Settings("10%", screen=False, recalibrated=[]))
    assert lengths.count((len(VEHICLE), running._STOP_CURRENT)) == 1


@pytest.mark.parametrize(("gaps", "age"), [("auto", 3400), ("storage", 1400), ([2000], 3400)])
def test_what_is_stated_of_a_gap_holds_between_check_ups_too(gaps, age):
    sheet = steady(np.r_[0:1000:100, 3000:3500:100].astype(float))
    assert health_indicator(sheet, Settings("10%", gaps=gaps)).clock.age == age


@pytest.mark.parametrize(("cold", "kind"), [(True, "storage"), (False, "outage")])
@pytest.mark.parametrize("hindsight", [True, False])
def test_a_gap_from_a_stop_to_a_cold_stack_is_storage_whatever_the_trend(cold, kind, hindsight):
    log = steady(np.r_[0:600, 1000:1300].astype(float), current=70.0, temperature=70.0)
    log.loc[599, ["voltage", "current"]] = 0
    log.loc[600, "temperature"] = 20 if cold else 70
    assert OperatingHoursTransformer(hindsight=hindsight).fit(log).gaps_["kind"].tolist() == [kind]


def test_a_collapse_of_minutes_ends_the_life_of_a_model_that_is_not_given_the_current():
    log = steady(np.arange(0, 100, 1 / 60), current=np.tile(np.repeat([30.0, 70], 30), 100))
    log.loc[5994:, "voltage"] = 2.6
    settings = Settings("5%", screen=False)
    assert analyse_stack(log, settings, LINE).rul.quantile(1) == 0
    without_current = analyse_stack(log.drop(columns="current"), settings, LINE)
    assert without_current.rul.quantile(1) == 0
    assert without_current.indicator.end_of_life == pytest.approx(99.9)
    assert "collapse" in [one.reason for one in without_current.cautions]


def test_each_stacks_caution_is_data_and_like_ones_are_one_warning():
    logs = {name: BENCH[::4].reset_index(drop=True) for name in "ABC"}
    for name, value in ("A", -999), ("C", 6553):
        logs[name].loc[50:51, "voltage"] = value
    fleet = analyse_fleet(fleet_table(logs), None, Settings("5%"), LINE)
    found = [one.facts for one in fleet.cautions if one.code == "invalid-readings"]
    assert [(facts["stack"], facts["value"]) for facts in found] == [("A", -999), ("C", 6553)]
    assert found[0]["stacks"] == ["A", "C"]
    (said,) = (text for code, text in FleetPrognosis(fleet).warnings if code == "invalid-readings")
    assert said.endswith("Likewise: stack 'C'.")


def test_the_manual_lists_every_cautions_code(request):
    manual = (request.config.rootpath / "docs" / "command-line.md").read_text("utf-8")
    assert {entry.code for entry in CATALOGUE.values() if f"`{entry.code}`" not in manual} == set()


@pytest.mark.parametrize(("heading", "kind"), [("T (°C)", "storage"), ("T (°F)", "outage")])
def test_how_cold_a_start_is_does_not_depend_on_the_scale(heading, kind):
    log = steady(np.r_[0:600, 1000:1300].astype(float), current=70.0, **{heading: 150.0})
    log.loc[599, ["voltage", "current"]] = 0
    log.loc[600, heading] = 130
    assert OperatingHoursTransformer(hindsight=True).fit(log).gaps_["kind"].tolist() == [kind]


def test_a_backtest_names_the_entries_that_it_passed_over():
    settings = Settings("10%", events=pd.DataFrame({"time": [100], "event": ["swaped"]}))
    found = compare_models(BENCH, settings, {"own": LINE}, origins=2)
    assert "unknown-events" in [one.reason for one in found.cautions]


def test_steps_that_are_used_again_forget_the_age_of_their_first_log():
    stopped_at_first = BENCH.assign(current=np.where(BENCH["time"] < 50, 0, 70.0))
    for given in (None, make_pipeline(LogScreener())):
        steps = health_indicator(stopped_at_first, Settings("10%", since=100), steps=given).steps
        ages = [
            health_indicator(BENCH, Settings("10%", replaced=swap), steps=steps).clock.age
            for swap in (None, 300)
        ]
        assert ages == [399.5, 99.5]
    stated = make_pipeline(OperatingHoursTransformer(start_age=5))
    assert health_indicator(BENCH, Settings("10%", replaced=300), steps=stated).clock.age == 104.5


def test_later_steps_of_the_user_change_neither_the_stops_nor_the_first_age():
    log = BENCH.assign(current=np.where(BENCH["time"] < 350, 70.0, 0))
    log.attrs["kept"] = ["time", "voltage"]
    keep = FunctionTransformer(lambda X: X[X.attrs["kept"]])
    steps = make_pipeline(OperatingHoursTransformer(), keep)
    indicator = health_indicator(log, Settings("10%", replaced=300), steps=steps)
    assert (indicator.n_stopped, indicator.clock.hours[0]) == (100, 0)
    assert indicator.table.attrs["kept"] == indicator.log.attrs["kept"]


def test_one_hour_does_not_cut_a_fleet():
    fleet = analyse_fleet(fleet_table([BENCH[::4]]), None, Settings("10%", until=100), LINE)
    assert (fleet.running[0].clock.age, fleet.settings.until) == (398, 100)
    assert "unused-setting" in [one.code for one in fleet.cautions]
    uncut = analyse_fleet(fleet_table([BENCH[::4]]), None, Settings("10%"), LINE)
    assert "unused-setting" not in [one.code for one in uncut.cautions]
