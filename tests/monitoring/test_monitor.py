"""An update's answer: that of all logs, what changed, and how the earlier ones turned out."""

import csv
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from depots import RATES, archive, bus, deliver, month, save, state
from matplotlib.figure import Figure

from skfcprog import PopulationRegressor
from skfcprog.analysis import Settings, analyse_fleet
from skfcprog.cli import main
from skfcprog.monitoring import Monitor, _changes
from skfcprog.plotting import TrackRecordDisplay
from skfcprog.report import FleetPrognosis


def medians(analysis):
    return {stack: rul.median() for stack, rul in analysis.operating_rul.items()}


@pytest.fixture(scope="module")
def three_months(tmp_path_factory):
    folder = tmp_path_factory.mktemp("three-months")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        state()
        for number in 1, 2, 3:
            deliver(number)
            Monitor("project").update()
            archive()
    return folder / "project"


@pytest.fixture
def monitor(three_months):
    shutil.copytree(three_months, "project", dirs_exist_ok=True)
    return Monitor("project")


def test_the_lives_are_those_of_all_logs_under_any_threshold_and_logbook(monitor):
    Path("project/book.csv").write_text("stack,time,event\nB2,2025-01-20,from")
    state('events = "book.csv"', "at-current = 70", threshold="4%")
    update = monitor.update(n_jobs=1)
    deliver(1, 2, 3)
    whole = analyse_fleet("logs", None, Settings("4%", events="project/book.csv", at_current=70))
    assert medians(update) == pytest.approx(medians(whole), rel=1e-6)
    assert update.files == {"read": 0, "known": 9}
    assert update.changes["cause"].tolist() == ["settings"] * 3
    assert update.changes["move"].abs().is_monotonic_decreasing
    assert update.changes["move"].tolist() == pytest.approx(update.changes["settings"].tolist())
    assert update.track_record.checks.empty  # they were of the voltage as logged


def test_the_table_and_the_runs(monitor):
    table, runs = monitor.table(), monitor.runs()
    assert (list(table)[:3], table["time"].max()) == (["stack", "time", "voltage"], 90 * 24 - 6)
    lives = PopulationRegressor("voltage", "5%").fit(table).sample_lives(table)
    assert lives["B3"].median() == pytest.approx(runs["operating_median"].iloc[-1], rel=0.1)
    assert runs[["run", "stack"]].values.tolist() == [
        [k, name] for k in (1, 2, 3) for name in RATES
    ]
    waits = (runs["end_date"] - runs["date"]) / pd.Timedelta(hours=1)
    assert waits.tolist() == pytest.approx(runs["operating_median"].tolist())


def test_a_run_that_repeats_the_last_says_the_same_and_is_not_recorded_twice(monitor):
    update = monitor.update()
    assert len(monitor.runs()) == 9
    assert str(update.changes.loc["B1", "previous_date"]) == "2025-02-28 18:00:00"


def test_a_replay_knows_nothing_later_and_gives_the_same_record(monitor):
    in_turn, lived = monitor.update(), monitor.runs()
    shutil.rmtree("project/history")
    deliver(1, 2, 3)
    monitor.update()
    replayed = [monitor.update(until=f"2025-{day} 23:00") for day in ("01-31", "02-28")]
    assert (replayed[0].changes.empty, replayed[1].track_record.n_runs) == (True, 1)
    pd.testing.assert_frame_equal(monitor.runs().drop(columns="run"), lived.drop(columns="run"))
    assert monitor.update().track_record.summary() == in_turn.track_record.summary()


def test_a_stack_that_ages_faster_is_moved_by_its_readings_and_misses_its_range(monitor):
    deliver(4)
    rows = month("B2", 4)
    rows["voltage (V)"] -= 2e-4 * 6 * np.arange(len(rows))
    save(rows, "B2/2025-04.csv")
    update = monitor.update()
    assert (update.changes.index[0], update.changes["cause"].iloc[0]) == ("B2", "readings")
    assert update.changes["end"].iloc[0] < pd.Timestamp("2025-04-30")
    checks, counts = update.track_record.checks, update.track_record.summary()
    assert set(checks["stack"][checks["position"] < -2]) == {"B2"}
    assert (checks["position"][checks["stack"] != "B2"].abs() <= 1).mean() > 0.8
    assert counts["lives"]["checked"] == 3
    assert (checks["position"][checks["kind"] == "life"] < -0.5).all()
    assert counts["stacks"] == {"ended": 1, "told_in_time": 0}
    text = FleetPrognosis(update).to_text()
    assert "and 0 of 1 ended stack had been marked to replace." in text
    assert re.search(r"sooner  its own readings; from \w+ to replace", text)
    lines = TrackRecordDisplay(checks).plot(Figure().subplots()).ax_.lines
    assert [len(line.get_xdata()) for line in lines] == [counts["readings"]["checked"], 3]


def test_older_sisters_move_a_stack_by_the_fleet(monitor):
    for name in "B4", "B5", "B6":
        rows = bus(name, 300, rate=2e-5)
        rows["voltage (V)"] -= 1e-4 * np.maximum(6 * rows.index - 2400, 0)
        save(rows.assign(date=rows["date"] - pd.Timedelta(days=210)), f"{name}/old.csv")
    changes = monitor.update().changes
    assert (changes["cause"].tolist(), set(changes.index)) == (["fleet"] * 3, set(RATES))


def test_a_stack_that_runs_less_is_moved_by_its_use(monitor):
    for name in RATES:
        rows = month(name, 4, step=1.0)
        if name == "B1":  # it goes on ageing by the operating hour
            rows = rows[:360].assign(date=rows["date"][rows["date"].dt.hour < 12].to_numpy())
        save(rows, f"{name}/2025-04.csv")
    state('gaps = "storage"')
    monitor.update(until="2025-03-31 23:00")
    change = monitor.update().changes.loc["B1"]
    assert (change["cause"], change["use"] > 3000) == ("use", True)


def test_a_move_is_split_by_hand(monitor):
    life = monitor.update().stacks["B1"]
    left, age = life.operating_rul.median(), life.clock.age
    then = pd.Series({"operating_median": left + 1500})
    parts = _changes._parts_of_a_move(life, then, age - 700, left + 1000, 1.25, -750.0)
    expected = {"before": -500, "readings": left / 4 - 300, "use": 50 - left / 4}
    assert parts == pytest.approx(expected | {"settings": 0, "fleet": 0})


def test_a_late_file_is_the_stacks_own_readings_and_a_new_stack_has_no_past():
    monitor = Monitor("project")
    deliver(2, 3)
    monitor.update()
    deliver(1)
    save(
        month("B2", 4).assign(**{"voltage (V)": month("B2", 1)["voltage (V)"][:120].values}),
        "B2/2025-04.csv",
    )
    Path("project/book.csv").write_text("stack,time,event\nB2,2025-04-01,replaced")
    state('events = "book.csv"')
    update = monitor.update()
    assert set(update.changes.index) == {"B1", "B3"}
    assert [one.facts["stacks"] for one in update.cautions if one.code == "history"] == [
        ["B1", "B3"]
    ]
    assert set(update.changes["cause"]) - {None} == {"readings"}


def test_the_command_and_its_outputs(monitor, capsys):
    deliver(4)
    flags = "--json --csv plan.csv --report plan.html --review-every 7 --lead-time 400"
    assert main(["update", "project", *flags.split()]) == 0
    found = json.loads(capsys.readouterr().out)
    stack, last = found["stacks"][0], monitor.runs().iloc[-6]
    assert found["files"] == {"read": 3, "known": 12}
    assert found["track_record"]["runs"] == 3
    assert (stack["action"], stack["review"]["next"]) == ("order", "2025-05-07T18:00:00")
    assert stack["previous"]["date"] == last["date"].isoformat()
    assert stack["previous"]["end_of_life"] == last["end_date"].isoformat()
    row = next(csv.DictReader(Path("plan.csv").read_text().splitlines()))
    assert (row["safe_until"], row["previous_date"]) == (stack["safe_until"], "2025-03-31T18:00:00")
    page = Path("plan.html").read_text(encoding="utf-8")
    assert page.index("What changed") < page.index("Track record") < page.index("How far ahead")


def test_one_bench_stack_without_dates_and_with_a_model_of_its_own():
    state('model = "linear"', threshold="3.2")
    rows = (
        bus("B1", 30, step=1.0, rate=1e-4)
        .drop(columns="date")
        .rename_axis("time (h)")
        .reset_index()
    )
    for number in 0, 1:
        archive()
        save(rows[300 * number : 300 * (number + 1)], f"FC1_part{number}.csv")
        update = Monitor("project").update()
    keys = FleetPrognosis(update).to_dict()["stacks"][0]
    assert (keys["stack"], keys["previous"]["date"]) == ("FC1", 299)
    ends = keys["previous"]["end_of_life"], keys["safe_until"]
    assert ends == pytest.approx((1000, 1000), rel=0.05)
    assert "Since the last run, no end of life has moved" in FleetPrognosis(update).to_text()


@pytest.mark.parametrize(
    ("line", "flags", "cause"),
    [
        ('running = "x"', [], "a history is of one fleet"),
        ("", ["--csv", "project/history/plan.csv"], "lies in the history"),
        ("", ["--until", "2024-01-01"], "no log begins before --until 2024-01-01"),
        ("until = 5", [], "give it as a flag"),
        ("", ["--csv", "logs/plan.csv"], "take it for a log"),
        (None, [], "make one with `skfcprog init`"),
    ],
)
@pytest.mark.usefixtures("monitor")
def test_refusals(line, flags, cause, capsys):
    Path("project/skfcprog.toml").unlink() if line is None else state(line)
    assert main(["update", "project", *flags]) == 2
    assert cause in capsys.readouterr().err
