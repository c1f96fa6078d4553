import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skfcprog import (
    LocalEnsembleRegressor,
    MeanLifeRegressor,
    PopulationRegressor,
    TrendRecoveryForecaster,
)
from skfcprog.analysis import Caution, Settings, analyse_fleet
from skfcprog.analysis._fleet.checks import label_by_stack
from skfcprog.datasets import fleet_table

SETTINGS = Settings(0.8, hold=0, signal="health")


def fleet(lives, shares, step=2.0):
    """Each stack up to a share of its life. The signal bends down to 0.8 at the end."""
    rng, frames = np.random.default_rng(0), {}
    for stack, (life, share) in enumerate(zip(lives, np.resize(shares, len(lives)), strict=True)):
        time = np.arange(0, share * life, step)
        health = 1 - 0.05 * time / life - 0.15 * (time / life) ** 6
        frames[stack] = pd.DataFrame(
            {"time": time, "health": health + rng.normal(0, 3e-4, len(time))}
        )
    return fleet_table(frames)


HISTORY = fleet(np.linspace(800, 1400, 12), 1.03)


@pytest.fixture(scope="module")
def analysis():
    return analyse_fleet(
        HISTORY, fleet([900, 1100, 1300, 1000, 150], [0.5, 0.7, 0.6, 1.02, 0.9]), SETTINGS
    )


def test_by_default_the_knee_of_the_history_is_foreseen(analysis):
    assert_allclose([analysis.rul[k].median() for k in range(4)], [450, 330, 520, 0], rtol=0.15)


def test_a_stack_that_fails_faster_than_any_before_is_not_given_their_life(analysis):
    assert analysis.rul[4].median() < 60  # 15 h are left


def straight(life, until, start=0.0):
    time = np.arange(start, until, 10.0)
    noise = np.random.default_rng(int(life)).normal(0, 5e-4, len(time))
    return pd.DataFrame({"time": time, "health": 1 - 0.2 * time / life + noise})


def warned_of(analysis, code):
    return [stack for c in analysis.cautions if c.code == code for stack in c.facts["stacks"]]


def test_a_knee_that_no_stack_had_before_and_a_late_start_are_warned_of():
    history = fleet_table([straight(life, 1.1 * life) for life in np.linspace(2400, 3600, 10)])
    bent = straight(3000, 1510)
    bent["health"] -= 4e-4 * np.maximum(bent["time"] - 1400, 0)
    running = fleet_table(
        {"bent": bent, "usual": straight(3000, 1510), "late": straight(3000, 2500, 2000)}
    )
    found = analyse_fleet(history, running, Settings("20%", hold=0, signal="health"))
    assert found.rul["bent"].median() == pytest.approx(0.06 / (4e-4 + 0.2 / 3000), rel=0.25)
    assert found.rul["late"].median() == pytest.approx(510, rel=0.15)
    assert found.running["late"].rule.level == pytest.approx(0.8, abs=0.002)
    own = found.regressor.predict(found.table)[found.table.groupby("stack").tail(1).index]
    assert_allclose(own, [rul.median() for rul in found.rul.values()], rtol=0.02)
    assert found.rul["usual"].median() == pytest.approx(1500, rel=0.1)
    assert (warned_of(found, "unlike-fleet"), warned_of(found, "unmeasured")) == (
        ["bent"],
        ["late"],
    )


def test_failures_of_independent_stacks_equal_a_count_over_all_outcomes():
    running = fleet([900, 1100, 1300, 1000, 950], [0.5, 0.7, 0.6, 1.02, 0.9])
    analysis = analyse_fleet(running, None, SETTINGS, TrendRecoveryForecaster(random_state=0))
    assert analysis.life is None
    failures = analysis.expected_failures()
    for wait, row in failures.iloc[::25].iterrows():
        chances, by_count = np.array([rul.cdf(wait) for rul in analysis.rul.values()]), np.zeros(6)
        for failed in itertools.product([False, True], repeat=5):
            by_count[sum(failed)] += np.where(failed, chances, 1 - chances).prod()
        assert row["expected"] == pytest.approx(by_count @ np.arange(6))
        assert [row["lower"], row["upper"]] == by_count.cumsum().searchsorted([0.05, 0.95]).tolist()


def test_with_few_failures_the_fleets_model_serves_alone():
    found = analyse_fleet(HISTORY[HISTORY["stack"] < 3], fleet([900], 0.9), SETTINGS)
    assert isinstance(found.regressor, PopulationRegressor)


def test_jobs_and_other_running_stacks_change_nothing(analysis, capsys):
    running = fleet([900] + [1000] * 29, 0.5)
    found = analyse_fleet(HISTORY, running, SETTINGS, n_jobs=2, progress=True)
    assert_array_equal(found.rul[0].samples, analysis.rul[0].samples)
    assert "predicting" in capsys.readouterr().err


def test_a_stack_whose_baseline_is_measured_late_is_named():
    running = fleet([1000, 1000], 0.6)
    running.loc[(running["stack"] == 1) & (running["time"] < 300), "health"] = np.nan
    found = analyse_fleet(HISTORY, running, Settings("20%", hold=0, signal="health"))
    assert [c.facts["stacks"] for c in found.cautions if c.code == "unmeasured"] == [[1]]


def test_a_stack_that_ages_far_faster_throughout_gets_its_own_life():
    history = fleet_table([straight(life, 1.1 * life) for life in np.linspace(2400, 3600, 10)])
    found = analyse_fleet(history, fleet_table([straight(500, 200)]), SETTINGS)
    assert found.rul[0].median() == pytest.approx(310, rel=0.25)


@pytest.mark.parametrize("forecaster", [None, TrendRecoveryForecaster(rate_changes=0)])
def test_a_stack_that_outlasts_the_history_by_far_is_not_given_the_horizon(forecaster):
    history = fleet_table([straight(life, 1.1 * life) for life in np.linspace(600, 2000, 6)])
    running = fleet_table([straight(17000, 2000)])
    found = analyse_fleet(history, running, SETTINGS, forecaster, rate_changes=0)
    assert found.rul[0].median() == pytest.approx(15000, rel=0.2)
    assert warned_of(found, "unlike-fleet") == [0]


def test_young_stacks_with_a_noisy_signal_are_not_to_be_replaced_at_once():
    rng = np.random.default_rng(0)
    history = fleet_table([straight(life, 1.2 * life) for life in np.geomspace(2000, 5000, 12)])
    running = fleet_table([straight(3000 + k, 100 * k) for k in range(1, 7)])
    for table in history, running:
        table["health"] += rng.normal(0, 0.015, len(table))
    found = analyse_fleet(history, running, Settings(0.8, signal="health"))
    assert min(found.replacement(stack)["latest"] for stack in found.rul) > 500


@pytest.fixture(scope="module")
def depot():
    logs = {k: straight(4000 + 40 * k, 600 + 50 * k) for k in range(20)}
    logs["worn"] = straight(4000, 2000, 1400).eval("time = time - 1400")
    return analyse_fleet(fleet_table(logs), None, Settings("20%", signal="health"))


def test_one_table_teaches_and_is_predicted_with_each_caution_once(depot):
    assert depot.rul[10].median() == pytest.approx(4400 - 1090, rel=0.15)
    assert warned_of(depot, "unmeasured") == ["worn"]
    assert not any(caution.facts.get("history") for caution in depot.cautions)


def test_the_count_of_failures_includes_the_error_that_the_stacks_share(depot):
    failures = depot.expected_failures()
    middle = failures.iloc[(failures["expected"] - 10).abs().argmin()]
    widest_if_independent = 2 * 1.645 * np.sqrt(21 / 4)
    assert middle["upper"] - middle["lower"] > 1.5 * widest_if_independent


def test_a_copy_with_other_lives_answers_by_them(depot):
    swapped = replace(depot, rul={0: depot.rul[19]}, operating_rul={0: depot.operating_rul[19]})
    assert swapped.replacement(0) == pytest.approx(depot.replacement(19))


def test_a_short_horizon_cuts_the_answers_and_changes_none_within_it(analysis):
    short = analyse_fleet(HISTORY, fleet([900], 0.5), replace(SETTINGS, horizon=100))
    assert (short.rul[0].horizon, short.replacement(0)["latest"]) == (100, np.inf)
    assert short.operating_rul[0].horizon == 100
    assert short.life.b10() == analysis.life.b10()


@pytest.fixture(scope="module")
def wide_history():
    return fleet_table([straight(life, 1.1 * life) for life in np.geomspace(1000, 5000, 8)])


def test_the_population_answers_alone_where_the_other_members_cannot_judge(wide_history):
    logs = {"late": straight(3000, 2500, 2000), "ended": straight(2000, 2060)}
    members = [("population", PopulationRegressor("health", "20%")), ("age", MeanLifeRegressor())]
    model = LocalEnsembleRegressor(members, weights="inverse", max_rows=10)
    settings = Settings("20%", hold=0, signal="health")
    found = analyse_fleet(wide_history, fleet_table(logs), settings, regressor=model)
    last = found.regressor.explain(found.table).groupby(["stack", "member"])["weight"].last()
    assert last.xs("population", level="member").tolist() == [1, 1]
    assert found.rul["ended"].quantile(0.99) == 0


@pytest.mark.parametrize(("spread", "offset"), [(0.02, 0.04), (0.0, 0.01)])
def test_a_start_is_worn_only_past_the_sisters_scatter_and_if_it_matters(spread, offset):
    offsets = [*np.linspace(-spread, spread, 7), -offset]
    logs = [straight(4000 + k, 600).eval(f"health = health + {x}") for k, x in enumerate(offsets)]
    found = analyse_fleet(fleet_table(logs), None, Settings("20%", signal="health"))
    assert not warned_of(found, "unmeasured")


def test_a_percentage_of_rplr_is_one_of_the_power():
    logs = fleet_table([straight(4000 + 100 * k, 2010) for k in range(4)])
    logs = logs.assign(rplr=logs.pop("health") - 1)
    found = analyse_fleet(logs, None, Settings("20%", signal="rplr"), rate_changes=0)
    assert found.rul[0].median() == pytest.approx(2000, rel=0.1)


def test_each_stacks_jump_is_warned_of_with_its_own_time():
    jumps = {k: [Caution("jump", "finding:jump", {"start": 100 * k})] for k in (1, 2)}
    assert [one.facts["start"] for one in label_by_stack(jumps, history=False)] == [100, 200]
