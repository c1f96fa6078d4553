import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import skfcprog
from skfcprog._flags.models import MODELS, make_model
from skfcprog.base import BaseForecaster
from skfcprog.datasets import make_service_stack
from skfcprog.physics import stack_voltage

pytestmark = pytest.mark.usefixtures("log")
PREDICT = "predict log.csv --threshold 3.22"


def test_json_keys_and_values(cli):
    result = cli.json(f"{PREDICT} --coverage 80% --risk 0.1 --planned-cost 1 --unplanned-cost 50")
    keys = "rul time model horizon baseline irreversible_rate replacement backtest signal unit"
    keys += " threshold direction hold warnings version source action safe_until review operating"
    keys += " date reference findings events rate usage target cells cell_limit seed"
    assert " ".join(result) == keys
    rul, replacement = result["rul"], result["replacement"]
    assert list(rul) == ["median", "lower", "upper", "coverage", "censored_fraction"]
    assert rul["median"] == pytest.approx(100, abs=10)
    assert (result["threshold"], result["time"], result["hold"]) == (3.22, 300, 24)
    assert (result["model"], rul["coverage"]) == ("trend-recovery", 0.8)
    assert replacement["cheapest"] < replacement["latest"] == pytest.approx(rul["lower"], abs=1)


def test_the_seed_is_fixed(cli):
    assert (
        cli.json(PREDICT)["rul"]
        == cli.json(PREDICT)["rul"]
        != cli.json(f"{PREDICT} --seed 1")["rul"]
    )


def test_text_says_what_was_read(cli):
    Path("log.csv").write_text(Path("log.csv").read_text() + ",3.2,70\n")
    text = cli.text(PREDICT)
    assert text.startswith("The stack has about ")
    assert re.search(r"Irreversible rate: a loss of \d{3} ± [\d.]+ µV/h", text)
    assert "log.csv: 301 rows read, 1 skipped" in text
    assert "voltage = 'Utot (V)' in V" in text


@pytest.mark.parametrize(
    "model",
    [
        *sorted(MODELS.keys() - {"last-value", "logarithm"}),
        "linear --smooth 2",
        "ensemble --stops 100,350",
    ],
)
def test_every_model_finds_the_end(cli, log, model):
    log[::5].to_csv("log.csv", index=False)
    result = cli.json(f"{PREDICT} --horizon 400 --model {model}")
    assert result["model"] == model.split()[0]
    assert result["rul"]["median"] == pytest.approx(100, abs=35)


def test_the_models_are_all_of_the_forecasters():
    classes = (getattr(skfcprog, name) for name in skfcprog.__all__)
    smoothed = make_model("trend-recovery", 0, stops=[5.0], smooth=3)
    offered = {type(make_model(name, 0)) for name in MODELS} | {type(smoothed)}
    offered.add(skfcprog.FirstCellForecaster)  # by --cell-threshold
    offered.add(skfcprog.RegressorForecaster)  # no flag can name a regressor
    assert offered == {kind for kind in classes if issubclass(kind, BaseForecaster)}
    assert (smoothed.forecaster.stops, smoothed.transformer.bandwidth) == ([5.0], 3)
    assert make_model("rpf-gamma", 0).model == "gamma"


@pytest.mark.parametrize(
    ("signal", "level", "name", "unit"),
    [("power", 225.4, "power", "W"), ("utot", 3.22, "voltage", "V"), ("u1", 644, "U1 (mV)", "mV")],
)
def test_signals(cli, log, signal, level, name, unit):
    log.assign(**{"U1 (mV)": 200 * log["Utot (V)"]}).to_csv("log.csv", index=False)
    result = cli.json(f"predict log.csv --signal {signal} --threshold {level} --model linear")
    assert (result["signal"], result["unit"]) == (name, unit)
    assert result["rul"]["median"] == pytest.approx(100, abs=3)


def test_rplr_with_a_curve_that_needs_one_of_the_flags(cli):
    current = np.arange(101.0)
    millivolts = 3300 * stack_voltage(current) / stack_voltage(70)
    pd.DataFrame({"current": current, "voltage": millivolts}).to_csv("new.csv", index=False)
    pd.read_csv("log.csv").eval("U = 1000 * `Utot (V)`").to_csv("log.csv", index=False)
    command = (
        "predict log.csv --signal rplr --polarization new.csv --threshold -0.02 --model linear"
    )
    assert re.search("new.csv: .*--voltage-unit", cli.error(command))
    result = cli.json(f"{command} --voltage U --voltage-unit mV")
    assert result["rul"]["median"] == pytest.approx(30, abs=3)


def test_timestamps_put_a_plan_on_the_clock_of_the_log(cli, log):
    stamps = pd.Timestamp("2024-01-01") + pd.to_timedelta(log.pop("Time (h)"), unit="h")
    log.assign(timestamp=stamps).to_csv("log.csv", index=False)
    Path("plan.csv").write_text("timestamp,I (A)\n2024-01-14 00:00,70\n2024-01-15 00:00,0\n")
    assert "planned load runs from 312 to 360 h" in cli.text(f"{PREDICT} --load plan.csv")


def test_ambiguous_dates_name_the_flags_that_settle_them(cli):
    rows = [f"0{day}/01/2024 00:00,3.{40 - day}" for day in range(1, 6)]
    Path("log.csv").write_text("\n".join(["time,voltage", *rows, ""]))
    assert "say which with --dayfirst or --monthfirst." in cli.error(PREDICT)
    assert cli.json(f"{PREDICT} --dayfirst")["time"] == 4 * 24
    assert cli.json(f"{PREDICT} --monthfirst")["time"] == 121 * 24


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("predict log.csv", "required: --threshold"),
        ("predict no\x1b\n.csv --threshold 3", r"no\x1b\n.csv"),
        ("predict log.csv --threshold 3,2", "a level such as 3.232"),
        ("predict log.csv --threshold nan", "a level such as 3.232"),
        ("predict log.csv --threshold 120%", "between 0% and 100%"),
        (f"{PREDICT} --model best", "lssvm-rpf"),
        (f"{PREDICT} --coverage 90", "--coverage: expected a share"),
        (f"{PREDICT} --stops 1,x", "--stops: expected"),
        (f"{PREDICT} --stops 5 --model pf", "--stops serves only"),
        (f"{PREDICT} --planned-cost 1", "go together"),
        (f"{PREDICT} --load-from-now", "needs --load"),
        (f"{PREDICT} --until -1", "log.csv: --until is -1 h, but the log starts at 0 h"),
        (f"{PREDICT} --until 1", "log.csv: 'voltage' is measured at 2 times"),
        (f"{PREDICT} --signal soh", "log.csv: no column 'soh' for --signal"),
        (f"{PREDICT} --signal rplr", "give it with --polarization"),
        (f"{PREDICT} --polarization log.csv", "log.csv: "),
        (f"{PREDICT} --voltage Utot --current Utot", "--voltage and --current must name different"),
        (f"{PREDICT} --load gone.csv", "error: gone.csv"),
    ],
)
def test_a_mistake_is_one_line(cli, arguments, message):
    assert message in cli.error(arguments)


def test_backtest(cli):
    command = "backtest log.csv --threshold 3.25 --model trend-recovery --model pf --origins 2"
    result = cli.json(f"{command} --window 40")
    assert [row["model"] for row in result["summary"]] == ["trend-recovery", "pf", "line"]
    assert result["summary"][-1]["rmse"] == pytest.approx(1e-3, rel=0.3)
    assert result["end_of_life"] == pytest.approx(255, abs=10)
    assert [case["true_rul"] + case["origin"] for case in result["lives"]] == [
        result["end_of_life"]
    ] * 6
    assert re.search(r"RMSE \(mV\).*RUL error", cli.text(command))
    shown = [row["model"] for row in cli.json(f"{command} --baselines")["summary"]]
    assert shown[2:] == ["line", "last-value", "logarithm"]
    assert "not reached in this log" in cli.text("backtest log.csv --threshold 3 --model linear")


def test_demo(cli):
    assert "simulated stack has about" in cli.text("demo")
    assert "<h1>Remaining useful life: a simulated stack" in Path("skfcprog-demo.html").read_text(
        "utf-8"
    )


def test_fc1(cli, data_folder, monkeypatch):
    monkeypatch.chdir(data_folder / "phm2014")
    result = cli.json("predict FC1_half_hourly.csv --until 600 --threshold 3.232")
    assert result["rul"]["lower"] < 200 < 273 < result["rul"]["upper"]
    assert 150 < result["rul"]["median"] < 350
    assert result["warnings"] == []


def test_a_stack_in_service(cli):
    log = make_service_stack("vehicle", 1500, step=0.05, random_state=0)
    stamps = pd.Timestamp("2025-01-06") + pd.to_timedelta(log.pop("time"), unit="h")
    log.assign(timestamp=stamps, **{"Air (bar)": 2.0}).to_csv("truck.csv", index=False)
    command = "predict truck.csv --threshold 5% --model linear"
    result = cli.json(f"{command} --at-current 280 --conditions air --baseline 195")
    assert result["reference"]["current"] == 280
    assert list(result["reference"]["conditions"]) == ["coolant_temperature", "Air (bar)"]
    assert result["threshold"] == pytest.approx(0.95 * 195)
    assert result["operating"]["age"] == pytest.approx(log["true_operating_hours"].max(), rel=0.01)
    assert result["date"]["lower"] < result["date"]["median"] < result["date"]["upper"]
    assert cli.json(f"{command} --gaps outage")["operating"]["duty"] == 1
    assert re.match("The stack has about .* operating hours left .* April 2025", cli.text(command))
    assert "another with --conditions" in cli.error(f"{command} --conditions water")
    assert "with --at-current" in cli.error(f"{command} --at-current 900")


def test_steady_ageing_can_be_declared(cli, log):
    usual, steady = (cli.json(f"{PREDICT}{flag}")["rul"]["lower"] for flag in ("", " --steady"))
    assert steady > 1.1 * usual
    assert "--steady serves only" in cli.error(f"{PREDICT} --steady --model esn")
