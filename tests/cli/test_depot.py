"""A depot's files in their usual layouts give the answer of one table of them."""

import calendar
import os
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from skfcprog._utils import memory
from skfcprog.analysis import Settings, analyse_fleet, health_indicator
from skfcprog.datasets import make_service_stack
from skfcprog.io import FleetFiles, LogError, _one_file, read_fleet, read_log
from skfcprog.io._stacks import fleet_files
from skfcprog.preprocessing._indicator import bins

RATES = {"B1": 1.0e-4, "B2": 1.2e-4, "B3": 0.8e-4}


def bus(name, hours=2100, step=4.0):
    time = np.arange(0, hours, step)
    noise = np.random.default_rng(int(name[1:])).normal(0, 1e-3, len(time))
    stamps = pd.Timestamp("2025-01-01") + pd.to_timedelta(time, unit="h")
    volts = (3.3 - RATES.get(name, 1e-4) * time + noise).round(5)
    return pd.DataFrame({"timestamp": stamps, "voltage": volts})


def write(pattern, heading=None):
    """Write each bus's months where the pattern says; files that it names alike are joined."""
    files = {}
    for name in RATES:
        log = bus(name)
        for k, (month, rows) in enumerate(log.groupby(log["timestamp"].dt.strftime("%Y-%m"))):
            path = Path(
                "depot",
                pattern.format(bus=name, month=month, k=k + 10, name=calendar.month_abbr[k + 1]),
            )
            files.setdefault(path, []).append(rows.assign(**{heading: name}) if heading else rows)
    for path, parts in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        rows = pd.concat(parts).sort_values("timestamp", kind="stable")
        rows.to_parquet(path) if path.suffix == ".parquet" else rows.to_csv(path, index=False)


def lives(found):
    return {stack: rul.median() for stack, rul in found.rul.items()}


@pytest.fixture(scope="module")
def expected():
    table = pd.concat([bus(name).assign(stack=name) for name in RATES])
    return lives(analyse_fleet(table, None, Settings("10%")))


@pytest.mark.parametrize(
    ("pattern", "heading"),
    [
        ("{bus}.csv", None),
        ("{bus}_{month}.csv", None),
        ("{bus}-part{k}.csv", None),
        ("{bus}/{month}.csv", None),
        ("{bus}/export {k}.csv", None),
        ("{month}/{bus}.csv", None),
        ("{name}/{bus}.csv", None),
        ("{bus}_2025{k}01_{k}15.csv", None),
        ("bus={bus}/month={month}/part-0.parquet", None),
        ("{bus}_{month}.csv", "Vehicle"),
        ("{month}.csv", "Fahrzeug"),
        ("{month}.parquet", "bus"),
        ("all.csv", "车辆编号"),
    ],
)
def test_layouts(cli, monkeypatch, expected, pattern, heading):
    monkeypatch.setattr(fleet_files, "_ROWS_A_BATCH", 600)  # a batch a bus
    write(pattern, heading)
    Path("depot/README.md").write_text("The logs.")
    Path("depot/_SUCCESS").touch()
    answer = cli.json("fleet depot --threshold 10%")
    found = {one["stack"]: one["rul"]["median"] for one in answer["stacks"]}
    assert found == pytest.approx(expected, rel=1e-6)
    assert not {"split-log", "faulty-file"} & {warning["code"] for warning in answer["warnings"]}
    assert sum(file["rows_read"] for file in answer["source"]["history"]["files"]) == 3 * 525
    assert read_fleet("depot").groupby("stack").size().to_dict() == dict.fromkeys(RATES, 525)


def test_ids_that_differ_in_case_are_joined_only_if_they_follow_on(cli):
    log = bus("B1")
    ids = np.where(log.index < 300, "Bus 1", "bus1")
    log.assign(stack=ids).to_csv("one.csv", index=False)
    assert read_fleet("one.csv")["stack"].unique().tolist() == ["Bus 1"]
    assert read_fleet("one.csv", join=False)["stack"].nunique() == 2
    pd.concat([log.assign(stack="a"), bus("B2").assign(stack="A")]).to_csv("two.csv", index=False)
    answer = cli.json("fleet two.csv --threshold 10%")
    assert len(answer["stacks"]) == 2
    assert "split-log" in [warning["code"] for warning in answer["warnings"]]


def test_parts_that_are_not_named_as_parts_are_warned_of(cli):
    log = bus("B1")
    for name, rows in zip("abc", np.split(np.arange(525), 3), strict=True):
        log.iloc[rows].to_csv(f"{name}.csv", index=False)
    assert "'a', 'b', 'c'. Each was taken as a new stack" in cli.text("fleet . --threshold 10%")


def test_new_stacks_that_follow_one_another_on_a_bench_are_not(cli):
    for k, name in enumerate(RATES):
        log = bus(name)
        log["timestamp"] += pd.Timedelta(hours=2100 * k)
        log.to_csv(f"{name}.csv", index=False)
    assert "taken as a new stack" not in cli.text("fleet . --threshold 10%")


def test_parts_whose_clocks_start_again(cli):
    for k in range(2):
        rows = pd.DataFrame(
            {"time": np.arange(100.0), "voltage": 3.3 - 0.01 * k - np.arange(100) / 1e4}
        )
        rows.to_csv(f"run_part{k}.csv", index=False)
    assert "--clock continue" in cli.text("fleet . --threshold 10%")
    assert read_fleet(".", clock="continue").groupby("stack")["time"].max().to_dict() == {
        "run": 199
    }


def test_one_bad_file_or_stack_does_not_stop_the_rest(cli):
    write("{bus}.csv")
    Path("depot/B4.csv").write_text("nothing here")
    bus("B5").assign(voltage=np.nan).to_csv("depot/B5.csv", index=False)
    pd.DataFrame({"time": [*range(50)] * 2, "voltage": np.linspace(3, 2, 100)}).assign(
        stack="B6"
    ).to_csv("depot/B6.csv", index=False)
    answer = cli.json("fleet depot --threshold 10%")
    assert [one["stack"] for one in answer["stacks"]] == list(RATES)
    said = " ".join(warning["message"] for warning in answer["warnings"])
    assert all(name in said for name in ("B4.csv", "B5", "B6"))


@pytest.mark.parametrize(
    ("pattern", "heading"), [("{bus}/{month}.csv", None), ("{bus}{k}.csv", "bus")]
)
def test_predict_takes_a_folder_of_one_stack(cli, pattern, heading):
    write(pattern, heading)
    assert "several stacks ('B1', 'B2', 'B3')" in cli.error("predict depot --threshold 10%")
    assert read_log("depot", stack="B2")["voltage"].tolist() == bus("B2")["voltage"].tolist()
    if heading is None:
        assert cli.json("predict depot/B2 --threshold 10%")["time"] == 2096


def test_memory_follows_the_largest_stack(cli):
    def peak(n_stacks):
        Path(folder := f"of {n_stacks}").mkdir()
        for k in range(n_stacks):
            bus(f"B{k}", 200, 0.001).to_parquet(f"{folder}/B{k}.parquet")
        tracemalloc.start()
        found = analyse_fleet(folder, None, Settings("1%"))
        assert len(found.rul) == n_stacks
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(1)  # which loads and compiles
    assert peak(8) < 1.3 * peak(2)


def test_the_bins_do_not_depend_on_the_blocks(monkeypatch):
    log = make_service_stack("bench", 300, random_state=0)
    whole = health_indicator(log, Settings("10%"))
    monkeypatch.setattr(bins, "ROWS_A_BLOCK", 997)
    in_blocks = health_indicator(log, Settings("10%"))
    np.testing.assert_array_equal(in_blocks.X, whole.X)
    np.testing.assert_array_equal(in_blocks.y, whole.y)


def test_a_log_that_will_not_fit_is_refused_with_a_remedy(cli, monkeypatch):
    bus("B1", 2000, 0.1).to_csv("log.csv", index=False)
    monkeypatch.setattr(_one_file, "UNCHECKED_BYTES", 0)
    monkeypatch.setattr(_one_file, "free_bytes", lambda: 500_000)
    assert "--thin" in cli.error("predict log.csv --threshold 10%")
    assert cli.json("predict log.csv --threshold 10% --thin 5")["rul"]["median"] == pytest.approx(
        1310, rel=0.1
    )
    monkeypatch.setattr(memory, "free_bytes", lambda: 1000)
    monkeypatch.setattr(memory, "UNCHECKED_BYTES", 0)
    assert "4,000 rows need" in cli.error("predict log.csv --threshold 10% --thin 5")


def test_thinning_keeps_every_stack(cli):
    write("all.csv", "bus")  # their rows take turns
    assert read_fleet("depot", thin=3).groupby("stack").size().to_dict() == dict.fromkeys(
        RATES, 175
    )
    with pytest.raises(LogError, match="whole number"):
        read_fleet("depot", thin=0)


def test_jobs_change_nothing(cli, expected):
    write("{bus}/{month}.csv")
    assert lives(analyse_fleet("depot", None, Settings("10%"), n_jobs=2)) == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore")
def test_a_cluster_that_loses_a_worker(cli, expected, tmp_path):
    distributed = pytest.importorskip("distributed")
    write("{bus}/{month}.csv")
    marker, client_id = tmp_path / "lost", os.getpid()

    def columns(headings):
        if os.getpid() != client_id and not marker.exists():
            marker.touch()
            os._exit(1)
        return []

    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 60}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        address = cluster.scheduler_address
        found = analyse_fleet(
            FleetFiles("depot", columns=columns), None, Settings("10%"), scheduler=address
        )
        answer = cli.json(f"fleet depot --threshold 10% --scheduler {address}")
    assert marker.exists()
    assert lives(found) == pytest.approx(expected)
    assert [one["rul"]["median"] for one in answer["stacks"]] == pytest.approx([*expected.values()])


def test_a_number_after_the_date_that_comes_again_names_the_stack(cli):
    for number in 1001, 1002:
        for day, rows in zip((20250101, 20250201), np.split(np.arange(524), 2), strict=True):
            bus(f"B{number}").iloc[rows].to_csv(f"export_{day}_{number}.csv", index=False)
    assert read_fleet(".")["stack"].unique().tolist() == ["export_1001", "export_1002"]


def test_dated_files_that_overlap_are_never_joined(cli):
    for name in RATES:
        bus(name).to_csv(f"log_part{name[1]}.csv", index=False)
    assert read_fleet(".", clock="continue")["stack"].nunique() == 3
