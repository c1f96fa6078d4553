"""`init`, and the settings file in each command and in Python."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomlkit

from skfcprog.config import load_config, parse_with_file, settings_of
from skfcprog.io._stacks import sample

TOML = Path("p/skfcprog.toml")


def bus(number, days=20, **more):
    hours = np.arange(0, 24 * days, 4.0)
    noise = np.random.default_rng(number).normal(0, 1e-3, (2, len(hours)))
    columns = {
        "Timestamp": pd.Timestamp("2025-03-01") + pd.to_timedelta(hours, unit="h"),
        "FC_U [V]": 3.3 - 2e-4 * hours + noise[0],
        "FC_I [A]": 70 + noise[1],
    }
    return pd.DataFrame(columns | more)


@pytest.fixture
def depot(cli):
    Path("depot").mkdir()
    for number in range(3):
        bus(number).to_csv(f"depot/B{number}.csv", index=False)


def written():
    return tomlkit.parse(TOML.read_text("utf-8")).unwrap()


def state(text):
    TOML.parent.mkdir(exist_ok=True)
    TOML.write_text(f'logs = "../depot"\nthreshold = "10%"\n{text}', "utf-8")


@pytest.mark.usefixtures("depot")
def test_init_drafts_what_gives_the_same_answer_from_anywhere(cli, monkeypatch):
    said = cli.text("init depot p --threshold 10% --hold 12 --no-join --valid-range 2:4")
    for words in ("3 stacks in 3 files", "'FC_U [V]' in V", "70 A", "2025-03-01  2025-03-20"):
        assert words in said
    assert written() == {
        "logs": "../depot",
        "threshold": "10%",
        "hold": 12,
        "no-join": True,
        "valid-range": ["2:4"],
        "stacks": "stacks.csv",
        "time": "Timestamp",
        "voltage": "FC_U [V]",
        "current": "FC_I [A]",
        "rated-current": pytest.approx(70, abs=0.01),
    }
    assert pd.read_csv("p/stacks.csv")["stack"].tolist() == ["B0", "B1", "B2"]
    by_flags = cli.json("fleet depot --threshold 10% --hold 12")
    monkeypatch.chdir("depot")
    by_file = cli.json("fleet --config ../p/skfcprog.toml")
    assert [one["rul"] for one in by_file["stacks"]] == [one["rul"] for one in by_flags["stacks"]]
    assert by_file["warnings"] == by_flags["warnings"]
    in_python = load_config("../p/skfcprog.toml").analyse_fleet()
    assert in_python.rul["B1"].median() == by_file["stacks"][1]["rul"]["median"]


@pytest.mark.usefixtures("depot")
def test_init_keeps_every_edit(cli):
    cli.text("init depot p --threshold 10%")
    TOML.write_text("# mine\n" + TOML.read_text().replace('"10%"', '"8%"  # agreed'))
    Path("p/stacks.csv").write_text("stack;n_cells\nB0;5\n")
    before = TOML.read_text()
    assert "lacks 'B1', 'B2'" in cli.text("init depot p")
    assert TOML.read_text() == before
    assert "threshold stays '8%'" in cli.text("init depot p --threshold 9% --hold 6")
    assert TOML.read_text().replace("hold = 6\n", "").split() == before.split()
    assert written()["hold"] == 6
    assert Path("p/stacks.csv").read_text() == "stack;n_cells\nB0;5\n"


def test_init_writes_its_doubts_and_states_none_of_them(cli):
    rows = bus(0, voltage=640.0, Vehicle="=B0", **{"Run hours": np.arange(120.0)})
    rows.to_csv("log.csv", index=False)
    found = cli.json("init log.csv p --threshold 10% --factor design")
    assert [one["code"] for one in found["warnings"]][:3] == ["columns", "factor", "columns"]
    assert not {"voltage", "voltage-unit", "stack", "time"} & set(written())
    assert "DOUBT: the voltage could also be 'FC_U [V]'" in TOML.read_text()
    assert Path("p/stacks.csv").read_text().split() == [
        "stack,n_cells,rated_current,baseline,start_hours,design",
        "'=B0,,,,,",
    ]


def test_init_says_that_a_run_would_be_refused(cli):
    bus(0, **{"DC [V]": 640.0}).to_csv("log.csv", index=False)
    assert "could be the voltage" in cli.text("init log.csv p --threshold 10%")
    Path("notes.csv").write_text("no log")
    assert "notes.csv" in cli.error("init notes.csv q --threshold 10%")
    assert not Path("q").exists()
    assert "this is a file" in cli.error("init log.csv notes.csv --threshold 10%")
    assert "--threshold" in cli.error("init log.csv q")


@pytest.mark.parametrize("ids", ["by path", "in a column", "too many"])
def test_init_reads_a_sample_and_still_lists_every_stack(cli, monkeypatch, ids):
    for number in range(6):
        Path(f"depot/B{number}").mkdir(parents=True)
        rows = bus(number, 6) if ids == "by path" else bus(number, 6, stack=f"B{number}")
        for day, own in rows.groupby(rows["Timestamp"].dt.date):
            own.to_csv(f"depot/B{number}/{day}.csv", index=False)
    monkeypatch.setattr(sample, "_FILES_READ", 6)
    monkeypatch.setattr(sample, "_FILES_FOR_IDS", 6 if ids == "too many" else 99)
    Path("book.csv").write_text("stack,time,event\nB0,1,swap\nB5,1,swap")
    found = cli.json("init depot p --threshold 10% --events book.csv")
    assert "events" not in [one["code"] for one in found["warnings"]]  # they were not sampled
    assert found["files"] == {"found": 36, "sampled": 6}
    assert sorted(one["stack"] for one in found["stacks"]) == [f"B{k}" for k in range(6)]
    assert found["stacks"][0]["span"] == ["2025-03-01T00:00:00", "2025-03-06T20:00:00"]
    assert ("stack-list" in [one["code"] for one in found["warnings"]]) == (ids == "too many")


def test_init_reads_only_the_start_of_a_large_file(cli, monkeypatch):
    stacks = np.repeat(["A", "B"], 70_000)
    rows = pd.DataFrame({"stack": stacks, "time": np.arange(140_000) / 100, "soh": 1.0})
    rows.to_parquet("log.parquet")
    monkeypatch.setattr(sample, "_BYTES_READ", 1000)
    found = cli.json("init log.parquet p --threshold 0.8")
    assert found["stacks"] == [{"stack": "A", "span": [0, 655.35]}, {"stack": "B", "span": None}]


def test_one_stack_of_the_depot_by_the_same_file(cli):
    Path("depot").mkdir()
    for k in (1, 2):
        bus(k, Bus="B0", Position=k).to_csv(f"depot/{k}.csv", index=False)
    Path("depot/list.csv").write_text("bus,position,baseline,start_hours,n_cells\nB0,2,3.4,500,5")
    state('stack = ["bus", "position"]\nstacks = "../depot/list.csv"\nfactor = "x"\nbaseline = 9')
    answer = cli.json(f"predict --config {TOML} --stack B0/2")
    assert (answer["threshold"], answer["operating"]["age"]) == pytest.approx((3.06, 976))
    overruled = cli.json(f"backtest --config {TOML} --stack B0/2 --baseline 3.5 --model linear")
    assert overruled["threshold"] == pytest.approx(3.15)
    assert "several stacks" in cli.error(f"predict --config {TOML}")
    config = load_config(TOML)
    assert len(config.files.paths) == 2
    assert config.one_stack("B0/1")[0]["voltage"][0] == bus(1)["FC_U [V]"][0]


@pytest.mark.parametrize(
    ("line", "flags", "name", "meant"),
    [
        ("rated_current = 300", "", "rated_current", 300),
        ("rated-current = 300", "--rated-current=200", "rated_current", 200),
        ('factor = ["a", "b"]', "", "factors", ["a", "b"]),
        ('factor = ["a", "b"]', "--factor c", "factors", ["c"]),
        ("what-if = { starts = 0.2 }", "", "what_if", {"starts": "0.2"}),
        ("valid-range = { current = [0, 300] }", "", "valid_range", [("current", (0, 300))]),
        ("missing-values = [-999, 5]", "", "missing_values", [-999, 5]),
        ("gaps = [80, 950]", "", "gaps", [80, 950]),
        ("usage = []", "", "usage", []),
        ("no-screen = true", "", "screen", False),
        ("no-screen = false", "", "screen", True),
        ("from = 2025-04-11", "", "since", "2025-04-11"),
        ("until = 5", "", "until", 5),
        ("origins = 3", "", "hold", 24),
    ],
)
@pytest.mark.usefixtures("cli")
def test_a_key_means_what_its_flag_does(line, flags, name, meant):
    state(line)
    assert getattr(settings_of(parse_with_file("fleet", flags.split(), str(TOML))), name) == meant


@pytest.mark.usefixtures("cli")
def test_paths_are_relative_to_the_file_however_it_was_saved():
    Path("p [1]").mkdir()
    Path("p [1]/a1.csv").write_text("")
    text = 'logs = "a*.csv"\nthreshold = 3\ndayfirst = false\nrunning = "b.csv"'
    Path("p [1]/s.toml").write_text(text, "utf-16")
    assert load_config("p [1]/s.toml").files.paths == [str(Path("p [1]/a1.csv").resolve())]
    args = parse_with_file("predict", [], "p [1]/s.toml")
    assert (args.logs, args.dayfirst) == ([str(Path("p [1]/b.csv"))], False)
    assert parse_with_file("fleet", ["other"], "p [1]/s.toml").running is None


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("treshold = 3", "unknown key 'treshold'; did you mean 'threshold'?"),
        ("[reading]\nsheet = 1", "unknown key 'reading'"),
        ("hold = -1", "hold: expected hours"),
        ("origins = 0", "origins: expected a whole number"),
        ("steady = 1", "steady takes true or false"),
        ("n-cells = 1\nn_cells = 2", "given twice"),
        ("events = 5", "must be a path"),
        ("signal = voltage", "not valid TOML"),
    ],
)
def test_a_mistake_is_refused_with_the_files_name(cli, line, cause):
    state(line)
    assert cause in (error := cli.error(f"fleet --config {TOML}"))
    assert "skfcprog.toml: " in error
    with pytest.raises(ValueError, match=r"skfcprog\.toml"):
        load_config(TOML)


def test_what_no_file_gives_is_asked_for(cli):
    assert "no such file" in cli.error("fleet --config none.toml")
    Path("s.toml").write_text("threshold = 3")
    assert "it has no logs" in cli.error("predict --config s.toml")
    assert "this is the input" in cli.error("fleet log.csv --config s.toml --csv s.toml")


@pytest.mark.usefixtures("depot")
def test_files_that_a_layout_leaves_out_are_named(cli):
    said = cli.text("init depot p --threshold 10% --layout {stack}0.csv")
    assert "Doubt: The layout leaves out 2 files" in said


@pytest.mark.usefixtures("depot")
def test_a_file_without_ids_is_told_which_stack_it_is(cli):
    Path("list.csv").write_text("stack,start_hours\nX,100\nY,200")
    asked = "predict depot/B0.csv --threshold 10% --stack Y --model linear"
    assert cli.json(f"{asked} --stacks list.csv")["operating"]["age"] == 676
    assert "ids are missing" in cli.error(asked)


@pytest.mark.usefixtures("depot")
def test_init_starts_from_another_file_and_pins_no_column_that_differs(cli):
    bus(2).rename(columns={"FC_I [A]": "Istack"}).to_csv("depot/B2.csv", index=False)
    Path("other.toml").write_text('threshold = "7%"\nhold = 3')
    cli.text("init depot p --config other.toml")
    assert (written()["threshold"], written()["hold"], "current" in written()) == ("7%", 3, False)


@pytest.mark.skipif(sys.platform == "win32", reason="a link takes special rights there")
@pytest.mark.usefixtures("depot")
def test_a_folder_that_is_a_link(cli):
    Path("far/away").mkdir(parents=True)
    Path("p").symlink_to("far/away")
    cli.text("init depot p --threshold 10%")
    assert len(parse_with_file("fleet", [], str(TOML)).history) == 1
    assert Path(parse_with_file("fleet", [], str(TOML)).history[0]).samefile("depot")
