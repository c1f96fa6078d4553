"""Flat routes, lowest cells, few check-ups, and rates in their true units."""

import csv
import io
import json

import numpy as np
import pandas as pd
import pytest

from skfcprog import EndOfLife, LinearTrendForecaster, RULDistribution
from skfcprog._fleet.carrying import Carrying
from skfcprog.analysis import (
    Settings,
    analyse_fleet,
    analyse_stack,
    health_indicator,
    times_as_fast,
)
from skfcprog.cli import main
from skfcprog.datasets import make_depot
from skfcprog.io import lowest_cell_column
from skfcprog.report import FleetPrognosis, Prognosis

LINE = LinearTrendForecaster(random_state=0)
DEPOT = make_depot(5, age=1500, flat_routes=2, weak_cells=1, step=1 / 4, random_state=1)


def bus(name, highest=300.0, days=40, drift=0.0):
    """It loses 10 mV/h at 300 A, and less in proportion to 100 A more than its current."""
    rng, time = np.random.default_rng(len(name)), np.arange(0, 24 * days, 0.25)
    current = highest * rng.choice([0.25, 0.5, 0.75, 1], len(time))
    volts = (
        260 - 0.2 * current - 0.01 * time * (100 + current) / 400 + rng.normal(0, 0.05, len(time))
    )
    lowest = volts / 300 - 0.01 - drift * time + rng.normal(0, 1e-3, len(time))
    columns = {"time": time, "voltage": volts, "current": current, "Vcell_min": lowest}
    return pd.DataFrame(columns).assign(stack=name)


@pytest.mark.parametrize("signal", ["voltage", "power"])
def test_a_low_load_is_carried_to_the_reference(signal, tmp_path):
    steady = bus("steady").query("current == 225")
    hilly_at_first = pd.concat([bus("once")[:400], bus("once", 150)[400:]])
    parked = bus("blind").assign(current=0.0, voltage=0.0)
    logs = [bus("a"), bus("bb"), bus("flat", 150), steady, hilly_at_first, parked]
    for log in logs:
        log.to_parquet(tmp_path / f"{log['stack'].iloc[0]}.parquet")
    settings = Settings("10%", signal=signal, at_current=300, gaps="outage")
    fleet = analyse_fleet(
        tmp_path if signal == "voltage" else pd.concat(logs), None, settings, LINE
    )
    size = 300 if signal == "power" else 1
    for stack, factor in ("flat", 400 / 250), ("steady", 400 / 325), ("once", 400 / 250):
        one = fleet.running[stack]
        hours, values = one.measured
        assert (one.carrying.factor, one.reference["current"]) == pytest.approx(
            (factor, 300), rel=0.02
        )
        assert np.median(np.abs(values / size - (200 - 0.01 * hours))) < 0.2
        assert fleet.rul[stack].median() == pytest.approx(1050, rel=0.1)
        assert np.ptp(fleet.rul[stack].interval()) > 3 * np.ptp(fleet.rul["a"].interval())
        assert "carried" in [found.reason for found in fleet.stacks[stack].cautions]

    prognosis, reason = FleetPrognosis(fleet), f"it has no value of {signal} at 300 A."
    assert prognosis.to_dict()["left_out"] == [{"stack": "blind", "reason": reason}]
    last_row = list(csv.DictReader(io.StringIO(prognosis.to_csv())))[-1]
    assert (last_row["stack"], last_row["median"], last_row["left_out"]) == ("blind", "", reason)
    assert f"left out: {reason}" in prognosis.to_text()


def test_sisters_that_have_hardly_aged_leave_the_prior():
    hours, noise = np.arange(100.0), np.random.default_rng(0).normal(size=(2, 100))
    carrying = Carrying.learn(
        75, 300, [(hours, 230 - 1e-3 * hours + noise[0], 200 - 0.01 * hours + noise[1])]
    )
    assert (carrying.factor, carrying.spread) == pytest.approx((2, np.log(2)), rel=0.15)
    assert carrying.widen(RULDistribution([0, 0], time=500)).samples.tolist() == [0, 0]


def test_flat_routes_alone_in_a_second_table_of_other_sizes_and_late():
    small = bus("small", 150).assign(voltage=lambda rows: rows["voltage"] / 3)
    running = pd.concat([small, bus("late", 150).query("time > 600")])
    fleet = analyse_fleet(
        pd.concat([bus("a"), bus("bb")]), running, Settings("10%", at_current=300), LINE
    )
    assert fleet.running["small"].rule.level == pytest.approx(60, rel=0.005)
    assert fleet.running["late"].measured[1][-1] == pytest.approx(190.4, abs=0.3)
    assert [rul.median() for rul in fleet.rul.values()] == pytest.approx([1050] * 2, rel=0.1)


@pytest.mark.parametrize(
    ("reading", "code"),
    [
        (0.05, "already-passed"),
        (0.0, "invalid-readings"),
        (0.63, "invalid-readings"),
        (65.535, "invalid-readings"),
    ],
)
def test_a_lowest_cell_that_dies_or_whose_sensor_does(reading, code):
    log = bus("a")
    log.loc[log["time"] > 700, "Vcell_min"] = reading
    log["Vcell_min"] += (reading == 0.05) * 1e-3 * np.sin(log["time"])
    prognosis = Prognosis.from_log(log, Settings("10%", cell_threshold=0.5), LINE)
    assert code in {warning.code for warning in prognosis.warnings}
    assert ("no sound reading of late" in prognosis.to_text()) == (code == "invalid-readings")


def test_no_cells_leaves_the_lowest_out_too(tmp_path, capsys):
    bus("a", drift=1e-4).drop(columns="stack").to_csv(path := tmp_path / "log.csv", index=False)
    for flags, n_cells in ([], 1), (["--no-cells"], 0):
        main(["predict", str(path), "--threshold=10%", "--model=linear", "--json", *flags])
        assert len(json.loads(capsys.readouterr().out)["cells"]) == n_cells


def test_a_depot_with_flat_routes_and_a_weak_cell():
    fleet = analyse_fleet(DEPOT.log, None, Settings("10%", cell_threshold=0.5, at_current=300))
    truth = DEPOT.stacks[["rul", "cell_rul"]].min(axis=1)
    for stack, rul in fleet.operating_rul.items():
        assert rul.quantile(0.02) < truth[stack] < rul.quantile(0.98)
    keys = FleetPrognosis(fleet).to_dict()["stacks"]
    assert [one["cell_limit"]["ended_by"] for one in keys] == ["cell"] + ["stack"] * 4


@pytest.mark.parametrize(
    ("heading", "is_it"),
    [
        *[(name, True) for name in ("min cell voltage (V)", "Vcell_min", "Lowest cell [mV]")],
        *[(name, True) for name in ("U_cell_min", "CVM min", "minCellVoltage", "最低单体电压")],
        *[
            (name, False)
            for name in ("min cell no", "min cell temp", "min voltage", "max cell (V)")
        ],
        ("Cell min (°C)", False),
    ],
)
def test_the_lowest_cells_names(heading, is_it):
    assert (lowest_cell_column([heading]) == heading) == is_it


def test_one_stacks_lowest_cell():
    def codes(log, **settings):
        return {one.code for one in analyse_stack(log, Settings("10%", **settings), LINE).cautions}

    weak, sound = bus("a", drift=1e-4), bus("a")
    assert ("weak-cell" in codes(weak), "weak-cell" in codes(sound)) == (True, False)
    low_from_new = sound.assign(Vcell_min=sound["Vcell_min"] - 0.07)
    assert "weak-cell" not in codes(sound, n_cells=600)
    assert "weak-cell" not in codes(sound.assign(Vcell_min=sound["Vcell_min"] - 0.03), n_cells=300)
    assert "weak-cell" in codes(low_from_new, n_cells=300) - codes(low_from_new)

    weak = weak.assign(worst=1000 * weak["Vcell_min"].where(weak.index % 3 > 0, 0)).drop(
        columns="Vcell_min"
    )
    result = analyse_stack(weak, Settings("10%", cell_threshold=0.5, lowest_cell="worst"), LINE)
    # It starts at 0.657 V, and loses 133 µV/h.
    assert result.rul.median() == pytest.approx(0.1567 / 1.333e-4 - 960, rel=0.1)
    text = Prognosis(result).to_text()
    assert "The lowest cell ends it at 0.5 V" in text
    assert "cells are logged" not in text


def test_a_fleets_lowest_cells():
    logs = [
        bus("a", drift=1e-4),
        bus("bb"),
        bus("ccc", drift=2e-4),
        bus("dddd").assign(Vcell_min=0.0),
    ]
    warned = analyse_fleet(table := pd.concat(logs), None, Settings("10%"), LINE).cautions
    assert [one.facts["stack"] for one in warned if one.code == "weak-cell"] == ["a", "ccc"]
    fleet = analyse_fleet(table, None, Settings("10%", cell_threshold=0.5), LINE)
    lives = [rul.median() for rul in fleet.rul.values()]
    assert lives == pytest.approx([215, 1050, 0, 1050], rel=0.15)
    assert fleet.running["ccc"].age_at_cell_limit == pytest.approx(0.1567 / 2.333e-4, rel=0.03)
    assert [one.facts["stacks"] for one in fleet.cautions if "lowest" in one.reason] == [["dddd"]]
    for rows, limit, cause in (
        (table.iloc[:, [0, 1, 2, 4]], 0.5, "needs the lowest"),
        (table, 0.9, "began at"),
    ):
        with pytest.raises(ValueError, match=cause):
            analyse_fleet(rows, None, Settings("10%", cell_threshold=limit), LINE)


def test_a_few_check_ups_are_no_collapse():
    rule = EndOfLife("10%", hold=24)
    time, capacity = [0, 2300, 4600], [1, 0.886, 0.836]
    log = pd.DataFrame({"time": time, "capacity": capacity})
    indicator = health_indicator(log, Settings(rule, signal="capacity"))
    assert (indicator.collapse, indicator.end_of_life) == (None, 2300)


@pytest.mark.parametrize(("last", "has_ended"), [(4.05, True), (4.001, False), (7, False)])
def test_a_last_check_up_that_has_been_past_the_limit_for_the_hold(last, has_ended):
    time = [12_000, 27_300, 49_500, 56_120]
    table = pd.concat(
        pd.DataFrame({"stack": k, "time": time, "wear": [1.95, 2.7, 3.15, end]})
        for k, end in enumerate([last, 3.3, 3.4])
    )
    fleet = analyse_fleet(table, None, Settings(4))
    assert (0 not in fleet.censored, "already-passed" in {c.reason for c in fleet.cautions}) == (
        has_ended,
    ) * 2
    text = FleetPrognosis(fleet).to_text()
    assert ("1 has reached its end of life" in text) != ("No stack has reached" in text)
    assert ("1 has reached its end of life" in text) != ("none has failed" in text)
    assert fleet.rul[0].median() == 0 or not has_ended


def test_a_page_that_has_an_ended_stack_never_says_that_none_has():
    time = np.arange(200.0)
    table = pd.concat(
        pd.DataFrame({"stack": k, "time": time, "soh": 1 - rate * time})
        for k, rate in enumerate([5.3e-4, 1e-4])
    )
    text = FleetPrognosis(analyse_fleet(table, None, Settings(0.9), LINE)).to_text()
    assert "1 has reached its end of life" in text
    assert "Only 1 stack reached" in text


@pytest.mark.parametrize(
    ("heading", "start", "level", "rate"),
    [
        ("capacity", 130, 117, {"value": 10, "unit": "ppm/h", "per_cell": None}),
        ("wear", 0, -10, {"value": 1300, "unit": "1e-6/h", "per_cell": None}),
        ("voltage", 140, 126, {"value": 1300, "unit": "µV/h", "per_cell": 6.5}),
    ],
)
def test_a_rate_is_a_loss_in_its_true_unit(heading, start, level, rate):
    time = np.arange(0, 2000.0, 10)
    log = pd.DataFrame({"time": time, heading: start - 1.3e-3 * time + np.sin(time) / 1000})
    settings = Settings(level, signal=heading)
    alone = Prognosis.from_log(log, settings)
    in_a_fleet = FleetPrognosis(analyse_fleet(log.assign(stack=0), None, settings, LINE))
    for keys in alone.to_dict(), in_a_fleet.to_dict()["stacks"][0]:
        found = {key: keys["rate"][key] for key in rate}
        assert found == {
            k: pytest.approx(v, rel=0.01) if v and k != "unit" else v for k, v in rate.items()
        }
    assert alone.to_dict()["irreversible_rate"]["value"] == pytest.approx(-rate["value"], rel=0.05)
    assert "Irreversible rate: a loss of 1" in alone.to_text().replace("of 9.9", "of 1")


def test_a_stack_in_its_run_in_is_no_faster_than_the_old_ones_were():
    def indicator(hours, pace=1):
        time = np.arange(0, hours, 5.0)
        log = pd.DataFrame({"time": time, "voltage": 3.3 - pace * 0.003 * np.sqrt(time)})
        return health_indicator(log, Settings("10%"))

    fleet = {
        "young": indicator(400),
        "fast": indicator(2000, 2),
        0: indicator(3000),
        1: indicator(3000),
    }
    assert list(times_as_fast(fleet).values())[:2] == pytest.approx([1, 2], rel=0.1)


def test_the_three_intervals_of_a_storage_test_overlap(data_folder):
    table = pd.read_csv(data_folder / "fleets" / "schimpe2018.csv")
    effects = [
        analyse_fleet(
            rows, None, Settings(level, signal="capacity", factors=["temperature", "soc"])
        ).effects.iloc[0]
        for rows, level in ((table, 0.97), (table, 0.8), (table[table["hours"] <= 2000], 0.97))
    ]
    assert max(one["lower"] for one in effects) < min(one["upper"] for one in effects)


@pytest.mark.parametrize(("fall", "is_warned_of"), [(8, True), (0.5, False), (-8, False)])
def test_a_current_that_drifts_down_hides_some_loss(fall, is_warned_of):
    time = np.arange(1000.0)
    current = 200 - fall * time / 1000 + np.random.default_rng(0).normal(0, 0.1, 1000)
    log = pd.DataFrame(
        {"time": time, "voltage": 260 - 0.2 * current - 4e-3 * time, "current": current}
    )
    reasons = [one.reason for one in analyse_stack(log, Settings("10%"), LINE).cautions]
    assert ("falling-load" in reasons) == is_warned_of


def test_a_current_that_only_scatters_has_not_drifted():
    rng, time = np.random.default_rng(0), np.arange(1000.0)
    current = 200 - 0.1 * time / 1000 + rng.normal(0, 0.1, 1000)
    log = pd.DataFrame({"time": time, "voltage": 220 - 1e-5 * time, "current": current})
    reasons = [one.reason for one in analyse_stack(log, Settings("10%"), LINE).cautions]
    assert "falling-load" not in reasons
