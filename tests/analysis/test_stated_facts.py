"""The list of stacks, the logbook and the factors, on simulated stacks of known lives."""

import numpy as np
import pandas as pd
import pytest

from skfcprog._diagnostics.log_checks import check_log
from skfcprog._diagnostics.row_checks import check_rows
from skfcprog._records.stack_log import StackLog
from skfcprog._signals.faults.implausible import dead_probe_reading
from skfcprog._signals.faults.jumps import Steps
from skfcprog._utils.parallel import Workers
from skfcprog.analysis import Settings, analyse_fleet, analyse_stack, health_indicator
from skfcprog.analysis._chain.stated_facts import with_lists_read
from skfcprog.analysis._chain.steps import ChainOptions
from skfcprog.analysis._fleet.checks import check_fleet
from skfcprog.analysis._fleet.columns import refuse_a_hopeless_run, with_shared_names
from skfcprog.analysis._fleet.preparation import prepare_fleets
from skfcprog.io import FleetFiles, LogError, first_rows, read_fleet, read_log
from skfcprog.io._stacks import fleet_files
from skfcprog.preprocessing import LogScreener
from skfcprog.report import FleetPrognosis

LIFE = 8000


def stack(name, new=270.0, first=0, last=3000, life=LIFE, **more):
    """It loses a tenth of its voltage in `life` hours."""
    time = np.arange(first, last + 1, 10.0)
    noise = np.random.default_rng([*name.encode()]).normal(0, 2e-4, len(time))
    volts = new * (1 - 0.1 * time / life + noise)
    return pd.DataFrame({"stack": name, "time": time, "voltage": volts, **more})


def sisters(**more):
    return [stack(f"S{k}", last=3000 + 500 * k, **more) for k in range(3)]


def prepared(logs, threshold="10%", **settings):
    """Return the indicators and the fleet's reasons for doubt, without fitting a model."""
    logs = pd.concat(logs, ignore_index=True) if isinstance(logs, list) else logs
    settings = with_lists_read(Settings(threshold, **settings))
    _, past, present = prepare_fleets(logs, None, settings, ChainOptions(), Workers())
    return present.indicators, {one.reason: one.facts for one in check_fleet(past, present, [])}


def listed(**by_stack):
    return pd.DataFrame([{"stack": name, **facts} for name, facts in by_stack.items()])


def reasons(cautions):
    return {one.reason: one.facts for one in cautions}


def test_each_stack_gets_its_true_life_from_the_list():
    dated = stack("dated", first=4000, last=5000)
    logs = [
        *sisters(),
        stack("small", 250, 5000, 6000),
        stack("known", 230, 5000, 6000),
        dated.assign(time=dated["time"] - 4000),
        stack("unlisted"),
    ]
    stacks = listed(
        **{f"s{k}": {"n_cells": 405} for k in range(3)},
        small={"n_cells": 375},
        known={"n_cells": 405, "baseline": 230},
        dated={"n_cells": 405, "start_hours": 4000},
        gone={"n_cells": "many"},
    )
    fleet = analyse_fleet(pd.concat(logs), None, Settings("10%", stacks=stacks))
    for name, age in ("small", 6000), ("known", 6000), ("dated", 5000), ("S0", 3000):
        assert fleet.stacks[name].clock.age == age
        assert fleet.operating_rul[name].median() == pytest.approx(LIFE - age, rel=0.15)
    found = reasons(fleet.cautions)
    assert found["unlisted"]["names"] == ["unlisted"]
    assert found["listed-without-a-log"]["names"] == ["gone"]
    assert found["unusable-facts"]["entries"] == ["n_cells of gone cannot be 'many'"]
    assert "known" not in found["start-from-sisters"]["stacks"]
    assert "or its listed baseline" in FleetPrognosis(fleet).to_text()


def test_rates_are_compared_by_the_cell():
    logs = [*sisters(design="A"), stack("large", 540, design="B")]
    stacks = listed(**{f"S{k}": {"n_cells": 300} for k in range(3)}, large={"n_cells": 600})
    fleet = analyse_fleet(pd.concat(logs), None, Settings("10%", stacks=stacks, factors="design"))
    assert "as fast as usual" not in FleetPrognosis(fleet).to_text()
    assert fleet.groups["n_cells"].tolist() == [300, 600]
    assert fleet.groups["rate"].tolist() == pytest.approx([0.09e6 / LIFE] * 2, rel=0.2)


def test_a_late_stack_borrows_from_its_own_kind_or_from_none():
    logs = [
        *sisters(design="A"),
        stack("B new", 285, design="B"),
        stack("B late", 285, 5000, 6000, design="B"),
        stack("C late", 240, 5000, 6000, design="C"),
    ]
    found, doubts = prepared(logs, factors="design")
    assert found["B late"].rule.baseline == pytest.approx(285, rel=0.002)
    assert found["C late"].rule.baseline == pytest.approx(240, rel=0.01)
    assert [name for name in found if found[name].has_no_sister] == ["C late"]
    assert "stacks:worn-start" not in doubts


def test_a_stated_baseline_is_lent_and_another_rating_is_another_kind():
    logs = [*sisters(), *(stack(name, 240, 5000, 6000, life=5000) for name in "XY")]
    stacks = listed(X={"rated_current": 200, "baseline": 240}, Y={"rated_current": 200})
    assert prepared(logs, stacks=stacks)[0]["Y"].rule.baseline == pytest.approx(240, rel=0.003)


def test_a_small_stack_does_not_start_worn_once_its_cells_are_listed():
    logs = [*sisters(), *(stack(f"T{k}") for k in range(4)), stack("small", 200)]
    assert prepared(logs)[1]["stacks:worn-start"]["stacks"] == ["small"]
    stacks = listed(small={"n_cells": 300})
    assert "stacks:worn-start" not in prepared(logs, stacks=stacks, n_cells=405)[1]
    assert "stacks:worn-start" not in prepared(logs, stacks=listed(small={"start_hours": 0}))[1]
    assert "stacks:worn-start" in prepared(logs, stacks=listed(small={"start_hours": 9}))[1]
    assert "one-level-for-all-sizes" in prepared(logs, 180, stacks=stacks, n_cells=405)[1]


def test_stacks_of_two_ratings_are_compared_at_one_share_of_each():
    def cycling(name, rated):
        time = np.arange(0, 200, 0.25)
        share = np.tile([0.3, 0.6, 0.9, 0.9], 200)
        volts = 300 - 60 * share - time / 100 + np.random.default_rng(0).normal(0, 0.05, 800)
        return pd.DataFrame(
            {"stack": name, "time": time, "voltage": volts, "current": share * rated}
        )

    logs = [cycling("A", 300), cycling("B", 200)]
    stacks = listed(A={"rated_current": 300}, B={"rated_current": 200})
    found = prepared(logs, stacks=stacks)[0].values()
    assert [one.reference["current"] for one in found] == pytest.approx([270, 180], rel=0.02)
    assert [one.usage.rated_current for one in found] == [300, 200]
    stated = prepared(logs, stacks=stacks, at_current=180)[0].values()
    assert [one.reference["current"] for one in stated] == [180, 180]


def swapped():
    old, new = stack("A", first=2000, last=4000), stack("A", 275, last=1000)
    return pd.concat([old.assign(time=old["time"] - 2000), new.assign(time=new["time"] + 2010)])


def test_the_listed_start_ends_with_a_swap():
    stacks = listed(A={"baseline": 270, "start_hours": 2000, "n_cells": 400}, B={})
    result = analyse_stack(swapped(), Settings("10%", stacks=stacks, replaced=2010))
    assert (result.clock.age, result.settings.n_cells) == (1000, 400)
    assert result.indicator.rule.baseline == pytest.approx(275, rel=0.002)
    before = health_indicator(swapped(), Settings("10%", stacks=stacks, until=2000))
    assert (before.clock.age, before.rule.baseline) == (4000, 270)


def test_a_stack_that_was_chosen_takes_no_others_entries():
    log = read_log(pd.concat([stack("A"), stack("B")]), stack="B")
    book = pd.DataFrame({"stack": ["A"], "time": [2000], "event": ["replaced"]})
    result = analyse_stack(log, Settings("10%", events=book, stacks=listed(A={"start_hours": 9})))
    assert result.clock.age == 3000
    assert "unlisted" in reasons(result.cautions)


def test_a_bad_entry_never_drops_a_stack():
    entries = [
        ("A", "2010", "replaced"),
        ("S0", "2025-04-11", "replaced"),
        ("S1", "9000", "replaced"),
        ("S2", "", "from"),
        ("", "5", "replaced"),
    ]
    book = pd.DataFrame(entries, columns=["stack", "time", "event"])
    fleet = analyse_fleet(pd.concat([*sisters(), swapped()]), None, Settings("10%", events=book))
    assert [life.clock.age for life in fleet.stacks.values()] == [3000, 3500, 4000, 1000]
    (message,) = [one.message for one in FleetPrognosis(fleet).warnings if one.code == "events"]
    for words in ("has no dates", "after the log's last row", "from at ''", "names no stack"):
        assert words in message


def last_values(found, name):
    return [one.factors[name].iloc[-1] for one in found.values()]


@pytest.mark.parametrize("from_files", [False, True])
@pytest.mark.parametrize(
    ("wanted", "columns", "meant"),
    [
        (
            "temperature",
            {"temperature (°C)": 60, "Temperature [°F]": 158, "temp (K)": 353.15},
            [60, 70, 80],
        ),
        (
            "T_stack (°C)",
            {"T_stack (°F)": 140, "T_stack (K)": 343.15, "T_stack (°C)": 80},
            [60, 70, 80],
        ),
        ("p", {"p (bar)": 1.5, "p (kPa)": 200, "p (barg)": 1.0}, [1.5, 2, np.nan]),
        ("idle", {"idle (h)": 1, "idle (min)": 120, "Idle": 3}, [1, 2, 3]),
    ],
)
def test_a_factor_has_one_unit(tmp_path, from_files, wanted, columns, meant):
    for k, (heading, value) in enumerate(columns.items()):
        stack(f"S{k}", **{heading: value}).to_csv(tmp_path / f"S{k}.csv", index=False)
    found, doubts = prepared(tmp_path if from_files else read_fleet(tmp_path), factors=wanted)
    (name,) = found["S0"].factors
    assert last_values(found, name) == pytest.approx(meant, nan_ok=True)
    lacking = doubts.get("stacks:no-factor", {}).get("stacks", [])
    assert lacking == ["S2"] * bool(np.isnan(meant[-1]))


def test_a_signal_has_one_unit(tmp_path):
    for name, heading, size in ("A", "crack (V)", 1), ("B", "crack (mV)", 1000):
        rows = stack(name, 3.0 * size).rename(columns={"voltage": heading})
        rows.to_csv(tmp_path / f"{name}.csv", index=False)
    assert prepared(tmp_path, signal="crack")[0]["B"].rule.baseline == pytest.approx(3, rel=0.01)


@pytest.mark.parametrize(
    ("name", "written", "meant"),
    [
        ("temperature", [60, 343.15, 80], [60, 70, 80]),
        ("temperature", [333, 343, 353], [333, 343, 353]),
        ("temperature", [60, "ERR", 80], [60, np.nan, 80]),
        ("temperature", [130, 180, 280], [130, 180, 280]),
        ("load", [60, "?", 80], [60, np.nan, 80]),
        ("design", [1, 2, "2b"], ["1", "2", "2b"]),
    ],
)
def test_a_factor_is_one_thing_in_all_files(tmp_path, name, written, meant):
    for k, value in enumerate(written):
        stack(f"S{k}", **{name: value}).to_csv(tmp_path / f"S{k}.csv", index=False)
    found = prepared(tmp_path, factors=name)[0]
    assert last_values(found, name) == pytest.approx(meant, nan_ok=True)


@pytest.mark.parametrize(
    ("written", "meant"), [(["60", "70"], [60, 70]), (["01", "x"], ["01", "x"])]
)
def test_a_folders_factor_is_numbers_if_it_can_be(tmp_path, written, meant):
    for k, value in enumerate(written):
        (folder := tmp_path / f"load={value}").mkdir()
        stack(f"S{k}").to_csv(folder / "log.csv", index=False)
    assert last_values(prepared(tmp_path, factors="load")[0], "load") == meant


def test_the_list_overrules_a_logged_factor():
    stacks = listed(S0={"Design": "new"}, S1={})
    found = prepared(sisters(design="old"), factors="design", stacks=stacks)[0]
    assert last_values(found, "Design") == ["new", "old", "old"]


def test_dead_probes_are_set_aside():
    logs = [
        stack(f"S{k}", temperature=60.0 + 10 * (k % 3), **{"inlet temp": 50.0}) for k in range(5)
    ]
    logs[0].loc[100:, ["temperature", "inlet temp"]] = -40.0
    logs[1]["temperature"] = -40.0
    found, doubts = prepared(logs, factors=["temperature", "inlet temp"])
    assert found["S0"].factors.min().tolist() == [60, 50]
    assert doubts["stacks:dead-probe"]["stacks"] == doubts["stacks:no-factor"]["stacks"] == ["S1"]
    for settings in ({"screen": False}, {"valid_range": {"temperature": (-50, 99)}}):
        assert (
            prepared(logs, factors="temperature", **settings)[0]["S1"].factors.min().item() == -40
        )
    logs[2]["temperature"] = -40.0  # a test in the cold
    doubts = prepared(logs, factors="temperature")[1]
    assert "stacks:dead-probe" not in doubts
    assert doubts["stacks:odd-temperature"]["stacks"] == ["S1", "S2"]


def test_the_weather_may_be_cold_but_no_stack_is_at_850_degrees():
    logs = [stack(f"S{k}", ambient=35.0, temperature=70.0) for k in range(4)]
    logs[0]["ambient"], logs[1]["temperature"] = -25.0, 850.0
    found, doubts = prepared(logs, factors=["ambient", "temperature"])
    assert found["S0"].factors["ambient"].min() == -25
    assert doubts["stacks:odd-temperature"] == {"name": "temperature", "stacks": ["S1"]}


def test_a_column_is_not_filled_from_another_quantity():
    columns = {"Temp (anode)": 60.0, "Temp (cathode)": 70.0, "p (bar)": 2.0, "p (kPa)": 50.0}
    rows = stack("A", **columns, **{"Voltage (set)": np.nan})
    rows.loc[295:, ["voltage", "Temp (anode)", "p (bar)"]] = np.nan
    rows.loc[295:, "Voltage (set)"] = 300.0
    rows.loc[:294, "Temp (cathode)"] = np.nan
    indicator = prepared([rows], factors=["Temp (anode)", "p (bar)"])[0]["A"]
    assert indicator.factors.max().tolist() == [60, 2]
    assert indicator.factors.min().tolist() == [60, 2]
    assert indicator.measured[0][-1] == 2940


@pytest.mark.parametrize("response", [0, 20])
def test_a_current_that_is_taken_for_its_unit_must_move_the_voltage(response):
    rows = stack("A", **{"Out (A)": np.tile([0.0] * 4 + [80] * 3, 43)})
    rows["voltage"] -= response * (rows["Out (A)"] > 0)
    assert ("current" in prepared(read_fleet(rows))[0]["A"].table) == bool(response)


def test_facts_that_the_voltage_belies_are_passed_over():
    stacks = listed(A={"n_cells": 40, "baseline": 0.68, "basline": 1, "Age": 5, "route": "x"})
    result = analyse_stack(stack("A"), Settings("10%", stacks=stacks))
    assert result.indicator.rule.baseline == pytest.approx(270, rel=0.002)
    found = reasons(result.cautions)
    assert len(found["unusable-facts"]["entries"]) == 2
    assert found["unused-facts"]["names"] == ["basline", "Age"]


def test_an_empty_logbook_and_a_spreadsheets_day():
    dated = swapped().assign(
        time=lambda rows: pd.to_datetime(rows["time"], unit="h", origin="2025")
    )
    book = pd.DataFrame({"stack": ["A"], "time": [45658 + 83], "event": ["replaced"]})
    for entries, age in (book, 1000), (book[:0], 3010):
        assert health_indicator(dated, Settings("10%", events=entries)).clock.age == age


def test_a_missing_value_is_none_of_a_factor():
    logs = sisters(pressure=2.0)
    logs[0].loc[100:, "pressure"] = -999.0
    found = prepared(logs, factors="pressure", missing_values=[-999])[0]
    assert found["S0"].factors.min().item() == 2


@pytest.mark.parametrize(
    ("cold", "current", "n_found"),
    [
        ([-40] * 5, 70, 5),
        ([233.15] * 5, 70, 5),
        ([-40] * 2, 70, 0),
        ([-40] * 5, 0, 0),
        ([-10, -10, -10, 15, 35], 70, 0),
        ([5] * 5, 70, 0),
        ([-40] * 5 + [0], 70, 0),
    ],
)
def test_a_dead_probe_is_no_cold_start(cold, current, n_found):
    rows = stack("A", current=70.0, temperature=333.0 if cold[0] > 200 else 60.0)
    rows.loc[100 : 99 + len(cold), "temperature"] = cold
    rows.loc[100 : 99 + len(cold), "current"] = current
    findings = LogScreener(hindsight=True).fit(rows).findings_
    assert sum(one.n_rows for one in findings if one.column == "temperature") == n_found


@pytest.mark.parametrize(
    ("columns", "reason", "names"),
    [
        ({"J (A/cm²)": 0.7, "Mean A": 1, "Fan [A]": 2}, "unused-current", ["J (A/cm²)"]),
        ({"FC_Curr": 70, "Idc": 70, "curve": 1}, "unused-current", ["FC_Curr", "Idc"]),
        ({"Total voltage [V]": 640, "DC [V]": 24}, "rival-voltage", ["voltage"]),
        ({"I mean [A]": 70, "Current step": 1}, "unused-current", ["I mean [A]"]),
        (
            {
                "current": 70,
                "FC out [V]": 300,
                "Cell [V]": 0.7,
                "true_voltage": 1,
                "Stack valve [V]": 5,
            },
            "rival-voltage",
            ["FC out [V]"],
        ),
        ({"current": 70, "FC out [A]": 30, "Pump [A]": 2}, "rival-current", ["FC out [A]"]),
    ],
)
def test_no_column_is_chosen_or_ignored_in_silence(columns, reason, names):
    rows = stack("A", last=300, **columns)
    found = reasons(analyse_stack(read_log(rows), Settings("10%")).cautions)
    assert found[reason]["names"] == names


def test_a_voltage_that_is_stated_or_called_the_stacks_has_no_rival():
    rows = stack("A", **{"DC [V]": 600})
    for log in (
        read_log(rows, voltage="voltage"),
        read_log(rows.rename(columns={"voltage": "Utot"})),
    ):
        assert "rivals" not in log.attrs["source"]["files"][0]["columns"]["voltage"]


def test_a_fleets_signal_is_found_as_one_stacks_is():
    rows = stack("A", speed=1.0).rename(columns={"voltage": "FC out [V]"})
    assert prepared([rows])[0]["A"].name == "FC out [V]"
    with pytest.raises(LogError, match="could be the voltage"):
        prepared([rows.assign(**{"DC [V]": 600.0})])
    cells = stack("A", 0.7).rename(columns={"voltage": "U1"}).assign(U2=lambda rows: rows["U1"])
    assert prepared([cells])[0]["A"].rule.baseline == pytest.approx(1.4, rel=0.01)


def test_a_fleets_power_is_worked_out():
    found = prepared([stack("A", current=100.0)], signal="power")[0]
    assert found["A"].rule.baseline == pytest.approx(27_000, rel=0.002)


def test_a_signal_that_was_taken_for_the_voltage_keeps_its_unit():
    table = read_fleet(stack("A", 3300, current=70).rename(columns={"voltage": "FC (mV)"}))
    for settings in ({"signal": "FC (mV)"}, {"factors": "current"}):
        indicator = prepared(table, **settings)[0]["A"]
        assert (indicator.unit, "voltage" in indicator.table) == ("mV", False)


def test_later_rows_may_save_a_run_whose_first_rows_are_ambiguous(tmp_path):
    dates = pd.date_range("2025-03-02", "2025-03-14", periods=80_000).strftime("%m/%d/%Y %H:%M:%S")
    for name in "AB":
        pd.DataFrame({"time": dates, "voltage": 3.3}).to_parquet(tmp_path / f"{name}.parquet")
    refuse_a_hopeless_run(files := FleetFiles(tmp_path), Settings("10%"))
    assert len(next(first_rows(files))) == 80_000


def test_a_run_that_cannot_succeed_ends_before_the_files_are_read(tmp_path, monkeypatch):
    for k in range(40):
        stack(f"S{k}", last=50).to_csv(tmp_path / f"S{k}.csv", index=False)
    (tmp_path / "0 notes.txt").write_text("no log")
    with monkeypatch.context() as patch:
        patch.setattr(fleet_files, "_look_into", pytest.fail)
        with pytest.raises(LogError, match=r"S\d\.csv: no 'design' column"):
            prepared(tmp_path, factors="design")
    designs = stack("S0", last=50, design="A").drop(columns="voltage")
    designs.to_csv(tmp_path / "S77.csv", index=False)
    assert len(prepared(tmp_path, factors="design")[0]) == 40


@pytest.mark.parametrize(
    ("bus", "later", "new", "shuffled", "is_blended"),
    [
        ("B1", 5, 265, False, True),
        ("B1", 3010, 265, False, False),
        ("B0", 0.01, 270.15, False, True),
        ("B0", 0.5, 265, False, False),
        ("B0", 0, 265, True, True),
        ("B0", 0, 270, False, False),
    ],
)
def test_two_stacks_under_one_id_are_named(bus, later, new, shuffled, is_blended):
    one, other = stack("1", bus="B0"), stack("2", new, bus=bus).assign(stack="1")
    rows = pd.concat([one, other.assign(time=other["time"] + later)])
    rows = rows.sample(frac=1, random_state=0) if shuffled else rows
    indicator = prepared([rows.sort_values("time", kind="stable")])[0]["1"]
    assert ("blended" in reasons(check_rows(indicator))) == is_blended


def test_long_dips_that_recover_are_no_jump():
    time = np.arange(1000.0)
    volts = 3.3 - 5e-4 * time + np.random.default_rng(0).normal(0, 1e-3, 1000)
    log = pd.DataFrame({"time": time, "voltage": volts - 0.2 * ((time - 40) % 200 < 30)})
    assert health_indicator(log, Settings("30%")).jumps == ()


@pytest.mark.parametrize(("step", "found"), [(0.14, [500]), (-0.14, [500]), (0.03, [])])
def test_a_jump_into_garbled_readings_is_found(step, found):
    time, rng = np.arange(1000.0), np.random.default_rng(0)
    volts = 3.3 - 1e-4 * time + rng.normal(0, 1e-3, 1000)
    garbled = np.repeat(rng.random(100) < 0.25, 5) & (time[500:] > 503)
    volts[500:] *= np.where(garbled, 1 - step / 3, 1 + step)
    indicator = health_indicator(pd.DataFrame({"time": time, "voltage": volts}), Settings("30%"))
    assert [jump.start for jump in indicator.jumps][:1] == found


@pytest.mark.parametrize(
    ("odd_one", "facts", "factors"),
    [
        (stack("X", 240, 5000, 6000, design="B"), {}, "design"),
        (stack("X", 240, design="A"), {"n_cells": 360}, None),
        (stack("X", 240, 5000, 6000, design="A"), {"baseline": 240}, None),
    ],
)
def test_the_model_sees_stacks_that_start_alike(odd_one, facts, factors):
    logs = pd.concat([*sisters(design="A"), odd_one])
    settings = Settings("10%", stacks=listed(X=facts), factors=factors, n_cells=405)
    fleet = analyse_fleet(logs, None, settings)
    own = fleet.table[fleet.table["stack"] == "X"]
    assert own["signal"].to_numpy() == pytest.approx(270 - 27 * own["time"] / LIFE, rel=0.01)
    assert fleet.regressor.threshold.baseline == pytest.approx(270, rel=0.002)


def test_only_a_voltage_of_the_same_design_is_lent_by_the_cell():
    logs = [*sisters(design="A"), stack("X", 240, 5000, 6000, design="B")]
    stacks = listed(X={"n_cells": 360})
    assert prepared(logs, stacks=stacks, n_cells=405, factors="design")[0]["X"].has_no_sister
    at_a_level = prepared(logs, 200, stacks=stacks, n_cells=405)[0]
    assert at_a_level["X"].rule.baseline == pytest.approx(240, rel=0.003)
    logs = [stack(*one).rename(columns={"voltage": "soh"}) for one in [("A", 1), ("X", 1, 2000)]]
    found = prepared(logs, stacks=stacks, n_cells=200)[0]
    assert found["X"].rule.baseline == pytest.approx(1, rel=0.003)


def test_cells_that_are_stored_in_the_cold_have_no_dead_probe():
    logs = [stack(f"S{k}", temperature=60.0 if k else 0.0) for k in range(4)]
    logs = [log.rename(columns={"voltage": "capacity"}).assign(**{"I (mA)": 1}) for log in logs]
    found, doubts = prepared(logs, signal="capacity", factors="temperature")
    assert not {"stacks:dead-probe", "stacks:odd-temperature"} & set(doubts)
    assert "unused-current" not in reasons(check_log(found["S0"], Settings("10%")))


def test_temperatures_that_are_all_far_apart_have_no_dead_probe():
    assert np.isnan(dead_probe_reading(np.array([-40.0, 25, 85])))
    assert dead_probe_reading(np.array([-40.0, 55, 85])) == -40


def test_entries_that_are_yet_to_come_are_no_fault():
    book = pd.DataFrame({"time": [9000, 9000], "event": ["recalibrated", "replaced"]})
    for entries, until in (book[:1], None), (book, 2000):
        found = health_indicator(stack("A"), Settings("10%", events=entries, until=until))
        assert found.stack_log.entries_passed_over == ()


def test_a_number_within_the_log_is_an_hour_though_it_could_be_a_day():
    rows = swapped().assign(time=lambda rows: rows["time"] + 43_680)
    rows["Date"] = pd.to_datetime(rows["time"] - 43_680, unit="h", origin="2025")
    book = pd.DataFrame({"time": [45_690], "event": ["replaced"]})
    log = read_log(rows.rename(columns={"time": "Operating hours"}))
    assert health_indicator(log, Settings("10%", events=book)).replaced == 45_690


@pytest.mark.parametrize(("start", "trend", "step"), [(0.0, 0.0, 0.1), (3.3, -1e-3, -0.2)])
def test_a_step_within_a_signals_own_reach_is_no_break_with_the_past(start, trend, step):
    time = np.arange(1000.0)
    values = start + trend * time + step * (time >= 500)
    assert Steps(time, values)._break_with_the_past() == []


def test_pairs_of_rows_at_two_loads_or_said_to_be_one_stacks_are_no_blend():
    pairs = pd.concat([stack("A", current=50.0), stack("B", 250, current=200.0)])
    pairs = pairs.drop(columns="stack").sort_values("time", kind="stable")
    for log in read_log(pairs), read_log(pairs.assign(current=50.0), stack="all"):
        assert "blended" not in reasons(check_rows(health_indicator(log, Settings(200))))


def test_one_factor_does_not_stand_in_for_another():
    log = StackLog.of(stack("A", **{"flow (anode)": 1.0}))
    settings = Settings("10%", signal="voltage", usage=["flow (anode)", "flow (cathode)"])
    rows = with_shared_names(log, settings)[0].rows
    assert rows[settings.usage].count().tolist() == [len(rows), 0]


def test_a_late_stack_without_a_sister_goes_by_its_own_rate_and_one_without_a_group_borrows():
    late = [
        stack(name, 270, 3000, 4000, life=4500, route=route)
        for name, route in [("X", "C"), ("Y", None)]
    ]
    found = prepared([*sisters(route="A"), *late], factors="route")[0]
    assert [found[name].rule.baseline for name in "XY"] == pytest.approx([270, 270], rel=0.006)
    assert [found[name].has_no_sister for name in "XY"] == [True, False]


@pytest.mark.parametrize(("n_alike", "is_named"), [(1, True), (3, False)])
def test_a_worn_start_is_judged_by_its_group_only_if_that_is_large_enough(n_alike, is_named):
    logs = [stack(f"S{k}", route="A") for k in range(8)]
    logs += [stack(f"W{k}", 250, route="B") for k in range(n_alike)]
    assert ("stacks:worn-start" in prepared(logs, factors="route")[1]) == is_named


def test_a_bus_voltage_in_whole_numbers_names_no_vehicle():
    indicator = health_indicator(stack("A", bus=np.resize([640, 641], 301)), Settings("10%"))
    assert "blended" not in reasons(check_rows(indicator))


@pytest.mark.parametrize(("later_by", "is_named"), [(0, False), (3000, True)])
def test_meters_that_follow_on_are_no_parts_if_their_dates_coincide(later_by, is_named):
    logs = [stack("A", last=1000), stack("B", first=1000, last=2000)]
    for log, first in zip(logs, (0, later_by), strict=True):
        log["Date"] = pd.to_datetime(first + 20 * np.arange(len(log)), unit="h", origin="2025")
    table = read_fleet(pd.concat(logs).rename(columns={"time": "Operating hours"}))
    assert ("continuing" in prepared(table)[1]) == is_named
