import json

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

from skfcprog import LinearTrendForecaster, PopulationRegressor
from skfcprog.analysis import Settings, analyse_fleet, analyse_stack
from skfcprog.cli import main
from skfcprog.datasets import fleet_table, make_depot, make_service_stack
from skfcprog.plotting import EffectsDisplay
from skfcprog.preprocessing import (
    OperatingHoursTransformer,
    ReferenceVoltageTransformer,
    UsageTransformer,
)
from skfcprog.report import FleetPrognosis, Prognosis

SETTINGS = Settings("10%", factors=["design"], what_if={"starts": 0.1}, target=8000, n_cells=300)


@pytest.fixture(scope="module")
def depot():
    return make_depot(10, shares={"starts": 0.7}, exponent=1, step=1 / 12, random_state=1)


@pytest.fixture(scope="module")
def found(depot):
    return analyse_fleet(depot.log, None, SETTINGS)


def error(found, depot):
    medians = [rul.median() for rul in found.operating_rul.values()]
    return np.median(np.abs(medians / depot.stacks["rul"] - 1))


def test_a_fleet_learns_its_costs_by_itself(depot, found):
    effects = found.effects.set_index("name")
    assert effects.loc["starts", "value"] == pytest.approx(depot.effects["starts"], abs=0.12)
    assert effects.loc["design=B", "lower"] < 1.3 < effects.loc["design=B", "upper"]
    blind = analyse_fleet(depot.log, None, Settings("10%", usage=[]))
    assert blind.effects.empty
    assert error(found, depot) < 0.85 * error(blind, depot)


def test_a_groups_rate_is_its_loss_over_its_life(found):
    first = found.groups.iloc[0]
    assert (first["name"], first["n_stacks"]) == ("design=A", 5)
    assert first["rate"] == pytest.approx(1e6 * 0.1 * 0.635 / first["life"], rel=0.03)
    assert first["rate_lower"] < first["rate"] < first["rate_upper"]


def test_the_answer_in_words_and_data(found):
    prognosis = FleetPrognosis(found)
    text, data = prognosis.to_text(), json.loads(json.dumps(prognosis.to_dict()))
    assert "of the wear goes with starts" in text
    assert "not proven causes" in text
    assert set(data["effects"][0]) == {"name", "kind", "value", "lower", "upper"}
    assert data["what_if"]["life"]["median"]["value"] > data["life"]["median"]["value"]
    for stack in data["stacks"]:
        rul = found.operating_rul[stack["stack"]]
        assert stack["target"]["probability"] == pytest.approx(
            np.mean(rul.time + rul.samples > 8000)
        )
        if stack["usage"]["starts"]["recent"] > 0.2:
            assert stack["what_if"]["rul"]["median"] > stack["rul"]["median"]
    assert "what_if_operating_median" in prognosis.to_csv()
    page = prognosis.to_html()
    assert "What costs life" in page
    assert "Share of the fleet" in page


def test_the_regressor_still_takes_a_table_without_the_use(found):
    rows = found.table[found.table["stack"] == "B01"].iloc[::200]
    assert (found.regressor.predict(rows[["stack", "time", "signal", "design"]]) > 0).all()


def test_the_chain_as_a_pipeline(depot):
    steps = OperatingHoursTransformer(), UsageTransformer(), ReferenceVoltageTransformer(300)
    regressor = PopulationRegressor("voltage", "10%", usage=["starts"])
    with pytest.warns(UserWarning, match="too coarse"):
        found = analyse_fleet(
            depot.log, None, Settings("10%"), steps=make_pipeline(*steps), regressor=regressor
        )
    assert found.effects["value"].iloc[0] == pytest.approx(depot.effects["starts"], abs=0.12)
    shown = EffectsDisplay.from_estimator(found.regressor)
    assert shown.ax_.lines[1].get_xdata() == pytest.approx(100 * found.effects["value"].to_numpy())


def odometer_fleet(n, hours):
    """Each stack loses 4 µV a kilometre, at 10 to 50 km/h."""
    time, rng = np.arange(0, hours, 20.0), np.random.default_rng(0)
    logs = {}
    for k, speed in enumerate(np.linspace(10, 50, n)):
        voltage = 3 - 4e-6 * speed * time + rng.normal(0, 1e-3, len(time))
        log = pd.DataFrame({"time": time, "voltage": voltage, "Odometer (km)": speed * time})
        logs[f"s{k}"] = log[voltage > 2.68]
    return fleet_table(logs)


def test_a_counter_of_ones_own_on_the_command_line(tmp_path, capsys):
    odometer_fleet(8, 1000).to_csv(path := tmp_path / "buses.csv", index=False)
    flags = ["--usage", "odometer", "--what-if", "odometer=100", "--signal", "voltage", "--json"]
    assert main(["fleet", str(path), "--threshold", "2.7", *flags]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["effects"][0]["value"] > 0.85
    assert "outside-fleet" in [warning["code"] for warning in answer["warnings"]]
    slowest = answer["stacks"][0]["what_if"]["rul"]
    assert slowest["lower"] < (0.3 - 0.0392) / 4e-4 < slowest["upper"] < 2000


def test_a_what_if_carries_over_to_the_ensemble():
    running = odometer_fleet(3, 500)
    settings = Settings(2.7, hold=0, usage=["odometer"], what_if={"odometer": 50})
    found = analyse_fleet(odometer_fleet(7, 9000), running, settings)
    assert found.name == "population + similarity"
    gains = [found.what_if[k].median() / found.operating_rul[k].median() for k in found.what_if]
    assert gains == pytest.approx([0.2, 0.6, 1], rel=0.3)


def test_counts_from_unlike_sampling_are_not_compared():
    log = make_depot(4, ages=(0.03, 0.04), random_state=0).log
    mixed = log[(log["stack"] < "B03") | (log.index % 5 == 0)]
    assert "load_swings" in set(analyse_fleet(log, None, Settings("10%")).effects["name"])
    assert "load_swings" not in set(analyse_fleet(mixed, None, Settings("10%")).effects["name"])


def test_factors_need_the_fleets_model(depot):
    with pytest.raises(ValueError, match="fleet's own model"):
        analyse_fleet(depot.log.iloc[::20], None, SETTINGS, LinearTrendForecaster())
    with pytest.raises(ValueError, match="need a fleet"):
        analyse_stack(depot.log, SETTINGS)


@pytest.mark.parametrize("changed", [False, True])
def test_one_stacks_change_of_use(changed):
    log = make_service_stack("bench", 1300, random_state=0)
    if changed:  # a stop of five minutes each hour, for the last 200 h
        log.loc[(log["time"] > 1100) & (log.index % 60 < 5), ["voltage", "current"]] = 0.0
    prognosis = Prognosis.from_log(log, Settings("10%"))
    assert ("duty-change" in [warning.code for warning in prognosis.warnings]) == changed
    assert prognosis.to_dict()["usage"]["high_load_hours"]["overall"] == pytest.approx(
        0.1, abs=0.01
    )
    assert "high load 10% of the time" in prognosis.to_text()


@pytest.mark.parametrize(("target", "chance"), [(50, 1), (900, 1), (1100, 0), (25_000, 0)])
def test_one_stacks_chance_of_a_target(target, chance):
    time = np.arange(200.0)
    log = pd.DataFrame({"time": time, "voltage": 3 - 1e-4 * time + 1e-4 * np.sin(time)})
    found = analyse_stack(log, Settings(2.9, target=target), LinearTrendForecaster(random_state=0))
    assert found.chance_of_target() == chance


def test_the_horizon_reaches_the_target():
    time = np.arange(200.0)
    log = pd.DataFrame({"time": time, "voltage": 3 - 1e-5 * time + 1e-5 * np.sin(time)})
    model = LinearTrendForecaster(random_state=0)
    assert analyse_stack(log, Settings(2.9, target=25_000), model).chance_of_target() == 0
    short = Settings(2.9, target=25_000, horizon=1000)
    assert np.isnan(analyse_stack(log, short, model).chance_of_target())
