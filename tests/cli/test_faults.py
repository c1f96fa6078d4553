"""A faulty log on the command line: the right answer, and a word on what was wrong."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import skfcprog
from skfcprog._flags.parser import build_parser
from skfcprog._utils.text import as_flags

PREDICT = "predict log.csv --threshold 3.22 --model linear"


def said(result):
    return {warning["code"]: warning["message"] for warning in result["warnings"]}


def test_a_finding_is_in_the_text_the_json_and_the_page(cli, log):
    log.loc[100:104, "Utot (V)"] = 9.9e37
    log.to_csv("log.csv", index=False)
    result = cli.json(f"{PREDICT} --report page.html")
    sentence = "Set aside 5 readings of voltage from 100 to 104 h as implausible, such as 9.9e+37."
    assert said(result) == {
        "invalid-readings": f"{sentence} The answer rests on the other readings. Check the sensor."
    }
    assert sentence in cli.text(PREDICT)
    assert sentence in Path("page.html").read_text("utf-8")
    assert [(f["start"], f["end"], f["n_rows"]) for f in result["findings"]] == [(100, 104, 5)]
    assert result["rul"]["median"] == pytest.approx(100, abs=3)
    assert cli.json(f"{PREDICT} --no-screen")["findings"] == []


@pytest.mark.parametrize(
    "flag", ["--missing-values=-1,3.5", "--valid-range 3:3.4", "--valid-range utot=:3.4"]
)
def test_the_user_declares_what_is_invalid(cli, log, flag):
    log.loc[[50, 250], "Utot (V)"] = 3.5
    log.to_csv("log.csv", index=False)
    assert [(f["reason"], f["n_rows"]) for f in cli.json(f"{PREDICT} {flag}")["findings"]] == [
        ("declared", 2)
    ]


@pytest.mark.parametrize(
    ("rows", "warned"), [([7], False), (range(296, 301), True), (range(0, 300, 10), True)]
)
def test_losing_the_newest_rows_or_many_is_a_warning(cli, log, rows, warned):
    log.loc[rows, "Time (h)"] = np.nan
    log.to_csv("log.csv", index=False)
    assert ("rows-skipped" in said(cli.json(PREDICT))) == warned


@pytest.mark.parametrize(
    ("level", "hint"), [(0.6, "number of cells"), (0.9, "write 10%"), (10, "write 10%")]
)
def test_an_implausible_threshold_gets_a_hint(cli, log, level, hint):
    assert (
        hint
        in said(cli.json(f"predict log.csv --threshold {level} --model linear"))[
            "implausible-threshold"
        ]
    )


def test_wildcards_are_expanded_in_order(cli, log):
    for number, rows in (2, log[:150]), (10, log[150:]):
        rows.assign(**{"Time (h)": np.arange(len(rows))}).to_csv(f"part{number}.csv", index=False)
    result = cli.json("predict part*.csv --threshold 3.22 --model linear --clock continue")
    assert result["rul"]["median"] == pytest.approx(100, abs=3)
    assert "this is the input" in cli.error("predict part*.csv --threshold 3 --report part2.csv")


def test_a_missing_column_is_refused_with_the_headings(cli, log):
    log.rename(columns={"Utot (V)": "Ch 7"}).to_csv("log.csv", index=False)
    assert "'Time (h)', 'Ch 7', 'I (A)'; name it with --voltage" in cli.error(PREDICT)


def test_one_bad_stack_does_not_stop_a_fleet(cli, log):
    def stack(name, end=300):
        return log[: end + 1 : 5].assign(stack=name)

    overloaded, restarted = stack("overloaded", 100), pd.concat([stack("restarted", 100)] * 2)
    overloaded.iloc[10, 1], restarted.iloc[21:, 1] = 9.9e37, restarted.iloc[21:, 1] - 0.01
    pd.concat(map(stack, "abc")).to_csv("past.csv", index=False)
    pd.concat([overloaded, restarted, stack("dead").assign(**{"Utot (V)": np.nan})]).to_csv(
        "now.csv", index=False
    )
    result = cli.json("fleet past.csv now.csv --threshold 3.26 --model linear")
    assert [(s["stack"], s["rul"]["median"]) for s in result["stacks"]] == [
        ("overloaded", pytest.approx(100, abs=15))
    ]
    assert said(result).keys() == {"invalid-readings", "faulty-stack", "no-signal"}


def test_no_message_names_a_flag_that_does_not_exist():
    commands = build_parser()._subparsers._group_actions[0].choices.values()
    flags = {flag for command in commands for flag in command._option_string_actions}
    source = "".join(
        path.read_text("utf-8") for path in Path(skfcprog.__file__).parent.rglob("*.py")
    )
    # In a docstring, such a keyword has its value or no closing quote right after the sign.
    named = set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", as_flags(source)))
    assert named - flags <= {"--version"}
