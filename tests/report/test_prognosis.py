import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfcprog import LinearTrendForecaster
from skfcprog.base import DivergenceWarning
from skfcprog.physics import fit_polarization, stack_voltage
from skfcprog.report import Prognosis, Settings

LINE = LinearTrendForecaster(random_state=0)


def falling(end=400.0, step=1.0):
    """A stack that loses 100 µV/h, and so is at 3.24 V after 600 h."""
    time = step * np.arange(round(end / step) + 1)
    noise = np.random.default_rng(0).normal(0, 5e-4, len(time))
    return pd.DataFrame({"time": time, "voltage": 3.3 - 1e-4 * time + noise, "current": 70.0})


def cycling():
    log = falling()
    log["current"] = np.where(log["time"] % 24 < 12, 70.0, 35.0)
    return log.assign(voltage=log["voltage"] / 3.3 * stack_voltage(log["current"]))


def ask(log, threshold=3.24, model=LINE, **settings):
    return Prognosis.from_log(log, Settings(threshold, **settings), model)


def codes(prognosis):
    return {code for code, _ in prognosis.warnings}


def test_the_default_model_finds_life_and_rate():
    result = ask(falling(), model=None).to_dict()
    assert result["rul"]["lower"] < 200 < result["rul"]["upper"]
    assert result["rul"]["median"] == pytest.approx(200, abs=20)
    assert result["irreversible_rate"]["value"] == pytest.approx(-100, abs=10)
    assert result["irreversible_rate"]["unit"] == "µV/h"
    assert result["warnings"] == []


def test_a_percentage_counts_from_the_first_day_under_load():
    log = falling()
    log.loc[:29, ["voltage", "current"]] = 4.9, 0
    baseline = log["voltage"][30:55].median()
    assert ask(log, "2%").to_dict()["threshold"] == pytest.approx(0.98 * baseline)
    assert ask(log, "2%", direction="up").to_dict()["threshold"] == pytest.approx(1.02 * baseline)
    assert f"2% less than {baseline:.5g} V" in ask(log, "2%").to_text()


def test_a_percentage_of_rplr_is_a_loss_of_power():
    current = np.arange(101.0)
    curve = fit_polarization(np.column_stack([current, stack_voltage(current) / 0.9]))
    prognosis = Prognosis.from_log(cycling(), Settings("2%"), LINE, polarization=curve)
    result = prognosis.to_dict()
    assert result["baseline"] == pytest.approx(-0.1, abs=1e-3)
    assert 1 + result["threshold"] == pytest.approx(0.98 * (1 + result["baseline"]))
    assert result["rul"]["median"] == pytest.approx(272, abs=10)
    assert "varying-load" not in codes(prognosis)


def test_a_percentage_of_nothing_is_refused():
    log = falling().assign(wear=lambda rows: 3.3 - rows["voltage"])
    with pytest.raises(ValueError, match="starts near 0"):
        ask(log, "5%", signal="wear")
    assert ask(log, 0.06, signal="WEAR").rul.median() == pytest.approx(200, abs=5)


def test_nothing_after_until_matters():
    log = falling(step=0.1)
    spoilt = log.copy()
    spoilt.loc[log["time"] > 300.35, ["voltage", "current"]] = 0.5, 9000
    expected = ask(log[log["time"] <= 300.35], "2%", None).to_dict()
    assert ask(spoilt, "2%", None, until=300.35).to_dict() == expected


@pytest.mark.parametrize(
    ("end", "step", "width"), [(300.3, 0.1, 1), (20, 0.01, 1 / 12), (20, 1, 1)]
)
def test_a_dense_log_becomes_bin_means_that_end_with_it(end, step, width):
    log = falling(end, step)
    history = ask(log).forecaster.history_
    assert history.step == pytest.approx(width)
    assert history.end == log["time"].iloc[-1]
    assert history.values[1] == pytest.approx(log["voltage"][1 : int(width / step + 1.001)].mean())


@pytest.mark.parametrize("model", [LINE, None])
@pytest.mark.parametrize(
    "off", [{"voltage": 0}, {"voltage": 0, "current": 0}, {"voltage": 4.9, "current": 0}]
)
def test_a_stop_is_neither_failure_nor_health(model, off):
    log = falling(step=0.25)[["time", *off]]
    stopped = log["time"].between(100.5, 150) | (log["time"] > 360)
    log["voltage"] += 1e-4 * 0.25 * stopped.cumsum()  # it does not age while it stands
    log.loc[stopped, list(off)] = list(off.values())
    prognosis = ask(log, model=model)
    assert prognosis.rul.time == 400
    assert prognosis.analysis.operating_rul.time == pytest.approx(310.5, abs=0.5)
    assert prognosis.analysis.operating_rul.median() == pytest.approx(600 - 310.5, abs=25)
    assert not codes(prognosis) & {"already-passed", "varying-load"}


@pytest.mark.parametrize(
    ("log", "options", "expected"),
    [
        (falling(), {}, set()),
        (falling(80), {"threshold": 3.28}, {"short-history"}),
        (falling(), {"threshold": 3.0}, {"far-ahead"}),
        (falling(), {"horizon": 100}, {"mostly-censored"}),
        (falling(), {"threshold": 3.28}, {"already-passed"}),
        (falling(), {"threshold": 3.4}, {"wrong-side", "mostly-censored"}),
        (falling(), {"threshold": 3.4, "direction": "down"}, {"wrong-side", "already-passed"}),
        (
            cycling(),
            {"threshold": 3.0, "model": None, "horizon": 9},
            {"varying-load", "mostly-censored"},
        ),
        (
            falling().eval("voltage = voltage - 4e-7 * time**2"),
            {"threshold": 3.15},
            {"poor-backtest", "speeding-up"},
        ),
    ],
)
def test_warnings(log, options, expected):
    assert codes(ask(log, **options)) == expected


def test_a_model_warning_is_reported_once():
    class Shaky(LinearTrendForecaster):
        def _fit(self, history):
            warnings.warn(f"diverged at {history.end:g}", DivergenceWarning, stacklevel=1)
            super()._fit(history)

    assert ask(falling(), model=Shaky()).warnings == [("model", "diverged at 400")]


def test_a_time_past_the_horizon_is_none():
    result = ask(falling(), horizon=100, costs=(1, 5)).to_dict()
    assert list(result["rul"].values()) == [None, None, None, 0.9, 1.0]
    assert result["replacement"] == {"risk": 0.05, "latest": None, "cheapest": None}


def test_three_rows_give_an_answer_without_a_backtest():
    prognosis = ask(falling(200, 100))
    assert prognosis.to_dict()["backtest"] is None
    assert "too short to test" in prognosis.to_html()


def test_a_plan_holds_each_current_and_changes_the_life():
    def under(time, current, model=None, **options):
        plan = pd.DataFrame({"time": time, "current": current})
        return Prognosis.from_log(cycling(), Settings(3.23), model, load=plan, **options)

    hard = under([400, 410], [70, 69])
    planned = np.column_stack([np.arange(401, 421), np.repeat([70, 69], 10)])
    assert_allclose(hard.analysis.plan.X, planned)
    assert_allclose(under([0, 10], [70, 69], load_from_now=True).analysis.plan.X, planned)
    assert hard.rul.median() == pytest.approx(250, rel=0.4)
    assert under([400], [35]).rul.median() > 2000
    assert "planned-load" not in codes(hard)
    assert "planned-load" in codes(under([400], [100])) & codes(under([400], [70], LINE))
