import json

import numpy as np
import pandas as pd
import pytest

from skfcprog.analysis import Settings, analyse_stack, health_indicator
from skfcprog.cli import main
from skfcprog.io import temperature_column
from skfcprog.report import Prognosis


def outdoors(phase, hours=6000, name="ambient"):
    """It loses 10% in 40,000 h, and gains 25 mV with each degree."""
    rng, time = np.random.default_rng(0), np.arange(float(hours))
    ambient = 10 + 12 * np.sin(2 * np.pi * (time / 8766 + phase)) + rng.normal(0, 0.5, hours)
    ambient += 4 * np.sin(2 * np.pi * time / 24)
    voltage = 57.6 - 1.44e-4 * time + 0.025 * (ambient - ambient[:24].mean())
    voltage += rng.normal(0, 0.05, hours)
    return pd.DataFrame({"time": time, "voltage": voltage, "current": 60.0, name: ambient})


def reasons(analysis):
    return {c.reason for c in analysis.cautions if c.code in ("conditions", "reference")}


@pytest.mark.parametrize(
    "name", ["T_amb", "Outside temperature (°C)", "Außentemperatur", "ambient"]
)
def test_an_ambient_temperature_is_known_by_name_and_yields_to_the_stacks(name):
    headings = ["Ambient pressure (kPa)", "Ambient (%)", name]
    assert (temperature_column(headings), temperature_column(headings, ambient=True)) == (
        None,
        name,
    )
    assert temperature_column([name, "Coolant temp"], ambient=True) == "Coolant temp"


@pytest.mark.parametrize("phase", [0.125, 0.75])
def test_an_ambient_temperature_is_screened_and_taken_out_by_itself(phase):
    log = outdoors(phase)
    log.loc[5900:5950, "ambient"] = -999
    found = analyse_stack(log, Settings("10%"))
    assert found.rul.median() == pytest.approx(34_000, rel=0.15)
    assert (reasons(found), found.forecaster.season) == (set(), None)
    assert health_indicator(log, Settings("10%", conditions=[])).reference is None


@pytest.mark.parametrize(("phase", "words"), [(0.25, "too short"), (0.6, "too long")])
def test_a_column_that_explains_much_of_the_trend_is_named(phase, words, tmp_path, capsys):
    log = outdoors(phase, 4500, name="Air in (hPa)")
    log["efficiency"] = log["voltage"] / 100
    log["noise"] = np.random.default_rng(1).normal(size=len(log)).cumsum()
    log.to_csv(path := tmp_path / "log.csv", index=False)

    def said(*flags):
        assert main(["predict", str(path), "--threshold", "10%", "--json", *flags]) == 0
        warnings = json.loads(capsys.readouterr().out)["warnings"]
        return [warning["message"] for warning in warnings if warning["code"] == "conditions"]

    (message,) = said()
    assert words in message
    assert "--conditions 'Air in (hPa)'" in message
    assert said("--conditions", "Air in (hPa)") == []


@pytest.mark.parametrize(("phase", "hours"), [(0, 1500), (0.75, 3000), (0.75, 4500)])
def test_the_lower_end_allows_for_a_season_that_hides_the_ageing(phase, hours):
    log = outdoors(phase, hours).drop(columns="ambient")
    found = analyse_stack(log, Settings("10%", horizon=1e5))
    assert found.rul.quantile(0.05) < 40_000 - hours
    assert "time of day" in dict(Prognosis(found).warnings)["conditions"]


def test_so_it_does_where_the_temperature_only_drifts():
    log = outdoors(0.75, 4500).rolling(24).mean()[23::24]
    found = analyse_stack(log, Settings("10%", horizon=1e5))
    assert found.rul.quantile(0.05) < 35_500


def test_a_stack_with_no_daily_cycle_gets_no_season():
    log = outdoors(0, 2000).drop(columns="ambient")
    log["voltage"] = 57.6 - 1e-3 * log["time"] + np.random.default_rng(0).normal(0, 0.05, 2000)
    found = analyse_stack(log, Settings("10%"))
    assert (reasons(found), found.forecaster.season) == (set(), None)


def test_an_ambient_sensor_that_died_early_costs_no_rows():
    log = outdoors(0.25, 2000)
    log.loc[500:, "ambient"] = np.nan
    assert health_indicator(log, Settings("10%")).measured[0][-1] == 1999


def test_a_gap_in_the_ambient_temperature_hides_no_collapse():
    log = outdoors(0.25, 2000)
    log.loc[1985:, "ambient"] = np.nan
    log.loc[1995:, "voltage"] *= np.linspace(0.95, 0.6, 5)
    found = analyse_stack(log, Settings("10%"))
    assert found.rul.quantile(1) == 0
    assert found.forecaster.predict(found.indicator.X).shape == found.indicator.y.shape
