import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from skfcprog.datasets import fleet_table

FLEET = "fleet past.csv now.csv --hold 0"


def write(path, stacks, time="hours"):
    """Write stacks given as name: (first value, loss in 1000 h, last hour)."""
    rng, frames = np.random.default_rng(0), []
    for name, (start, loss, end) in stacks.items():
        hours = np.arange(0, end + 1, 20.0)
        health = start * (1 - loss * hours / 1000) + rng.normal(0, 5e-4, len(hours))
        frames.append(pd.DataFrame({"stack": name, time: hours, "health": health}))
    pd.concat(frames).to_csv(path, index=False)


@pytest.fixture(autouse=True)
def _tables(cli):
    past = {"a": (1, 0.2, 700), "b": (1, 0.25, 600), "c": (1, 0.15, 800), "d": (1, 0.1, 500)}
    write("past.csv", past)
    write("now.csv", {"=1+1": (1, 0.2, 300), "x\x1b[2J": (1.1, 0.125, 400), "old": (1, 0.25, 500)})


def medians(result):
    return [stack["rul"]["median"] for stack in result["stacks"]]


@pytest.mark.parametrize("model", ["trend-recovery", "pf", "linear"])
def test_each_stack_is_predicted_at_its_last_row(cli, model):
    result = cli.json(f"{FLEET} --threshold 10% --model {model}")
    assert [stack["time"] for stack in result["stacks"]] == [300, 400, 500]
    assert medians(result) == pytest.approx([210, 410, 0], rel=0.12)
    assert [stack["threshold"] for stack in result["stacks"]] == pytest.approx(
        [0.9, 0.99, 0.9], abs=4e-3
    )
    assert result["history"] == {"n_stacks": 4, "censored": ["d"], "corrected": False}
    assert [warning["code"] for warning in result["warnings"]] == ["already-passed"]


def test_a_level_is_the_same_for_all_and_censored_is_null(cli):
    result = cli.json(f"{FLEET} --threshold 0.9 --horizon 600 --model linear")
    assert medians(result) == [pytest.approx(200, abs=10), None, 0]
    assert result["stacks"][1]["replacement"]["latest"] is None


def test_names_stay_text(cli):
    text = cli.text(f"{FLEET} --threshold 0.9 --horizon 600 --model linear --csv rul.csv")
    assert "\x1b" not in text
    assert "1 never failed, kept as censored: 'd'" in text
    rows = list(csv.DictReader(Path("rul.csv").read_text("utf-8-sig").splitlines()))
    assert [row["stack"] for row in rows] == ["'=1+1", r"x\x1b[2J", "old"]
    assert (float(rows[0]["median"]), rows[1]["median"]) == (pytest.approx(200, abs=10), "")


def test_what_is_left_out_or_cut_short_is_said(cli):
    write("now.csv", {"new": (1, 0.2, 0), "blank": (np.nan, 0.2, 100)})
    result = cli.json("fleet past.csv now.csv --threshold 0.9 --hold 150")
    said = {
        warning["code"]: re.findall("'[a-z]+'", warning["message"])
        for warning in result["warnings"]
    }
    assert said.pop("few-failures") == []
    assert said == {"cut-short": ["'c'"], "no-signal": ["'blank'"], "short-history": ["'new'"]}
    assert 350 < medians(result)[0] < 900


def test_mistakes_name_the_file(cli):
    assert "this is the input now.csv" in cli.error(f"{FLEET} --threshold 0.9 --csv ./now.csv")
    write("now.csv", {"a": (1, 0.2, 300)}, time="cycle")
    assert "now.csv: its time is in cycles" in cli.error(f"{FLEET} --threshold 0.9")
    pd.read_csv("past.csv").assign(other=1.5).to_csv("past.csv", index=False)
    assert "past.csv: each of 'health', 'other' could be" in cli.error(f"{FLEET} --threshold 0.9")


def test_lasers(cli, data_folder):
    lasers = pd.read_csv(data_folder / "fleets" / "gaas_laser.csv")
    lasers[lasers["unit"] != 106].to_csv("past.csv", index=False)
    lasers.query("unit == 106 and hours <= 2000").to_csv("now.csv", index=False)
    result = cli.json(f"{FLEET} --threshold 10")
    assert (result["direction"], len(result["history"]["censored"])) == ("up", 12)
    assert medians(result) == pytest.approx([1600], rel=0.25)


def test_a_knee_that_the_history_shows_is_corrected_for(cli):
    def table(knees, until):
        time = np.arange(0, until, 20.0)
        health = [1 - 5e-5 * time - 5e-4 * np.maximum(time - knee, 0) for knee in knees]
        return fleet_table([np.column_stack([time, row]) for row in health], signals=["health"])

    table(np.linspace(360, 440, 8), 800).to_csv("knees.csv", index=False)
    table([400], 301).to_csv("young.csv", index=False)
    result = cli.json("fleet knees.csv young.csv --threshold 0.9 --model pf")
    # It fails at 545 h; its own trend would last to 2000 h.
    assert result["history"]["corrected"]
    assert medians(result) == pytest.approx([245], abs=40)


def test_one_folder_with_no_failure_gives_lives_and_b10(cli, tmp_path):
    (folder := tmp_path / "depot").mkdir()
    time = np.arange(0, 1500, 10.0)
    for k, life in enumerate((3000, 4000, 5000)):
        health = 1 - 0.2 * time / life + np.random.default_rng(k).normal(0, 1e-3, len(time))
        pd.DataFrame({"time": time, "health": health}).to_csv(folder / f"B{k}.csv", index=False)
    (folder / ".hidden").write_text("no table")
    result = cli.json(f"fleet {folder} --threshold 0.8 --steady")
    assert medians(result) == pytest.approx([1510, 2510, 3510], rel=0.1)
    b10, median = result["life"]["b10"], result["life"]["median"]
    assert b10["lower"] < b10["value"] < median["value"] < median["upper"]
    assert median["value"] == pytest.approx(3900, rel=0.1)
    usual = cli.json(f"fleet {folder} --threshold 0.8 {folder}/B2.csv")["stacks"]
    assert len(usual) == 1
    assert usual[0]["rul"]["lower"] < result["stacks"][2]["rul"]["lower"]
