import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from skfcprog import EndOfLife, PopulationRegressor, TrendRecoveryForecaster
from skfcprog.analysis import Settings, analyse_stack
from skfcprog.datasets import fleet_table
from skfcprog.population import LifeDistribution, _shape
from skfcprog.population._courses import Courses
from skfcprog.population._stress import Conditions

SHAPES = {
    "straight": lambda share: share,
    "concave": lambda share: share**0.6,
    "knee": lambda share: 0.5 * share + 1.25 * np.maximum(share - 0.6, 0),
}


def log(life, until, shape="straight", start=0.0, new=1.0):
    time = np.arange(start, until, 20.0)
    noise = np.random.default_rng(int(life + until)).normal(0, 1e-3, len(time))
    health = new * (1 - 0.2 * SHAPES[shape](time / life)) + noise
    return pd.DataFrame({"time": time, "health": health})


def depot(shape="straight", oldest=0.6, n=12):
    rng = np.random.default_rng(0)
    lives, shares = 5000 * rng.lognormal(0, 0.2, n), np.linspace(0.2, oldest, n)
    logs = [log(life, share * life, shape) for life, share in zip(lives, shares, strict=True)]
    return fleet_table(logs), lives


def now(model, table):
    last_rows = table.groupby("stack").tail(1).index
    return model._with_departures(model._read(table), last_rows.to_numpy())[0]


@pytest.mark.parametrize(("shape", "oldest"), [("straight", 0.6), ("concave", 0.6), ("knee", 0.9)])
def test_older_stacks_show_younger_ones_the_way(shape, oldest):
    table, lives = depot(shape, oldest)
    model = PopulationRegressor("health", 0.8).fit(table)
    truth, rul = lives - table.groupby("stack")["time"].max().to_numpy(), now(model, table)
    lower, upper = rul.interval(0.9).T
    assert np.median(np.abs(rul.median() / truth - 1)) < 0.15
    assert np.mean((lower <= truth) & (truth <= upper)) > 0.8
    assert model.censored_stacks_ == list(range(12))
    b10 = model.life_distribution().b10()
    assert b10.lower < np.quantile(lives, 0.1) < b10.upper


def test_a_fleet_of_one_is_predicted_as_by_the_default_forecaster():
    one = log(5000, 2000)
    alone = TrendRecoveryForecaster(random_state=0).fit(one[["time"]], one["health"])
    table, levels = fleet_table([one]), [0.1, 0.5, 0.9]
    found = now(PopulationRegressor("health", 0.8, n_samples=2000).fit(table), table)
    assert_allclose(found.quantile(levels)[0], alone.predict_rul(0.8).quantile(levels), rtol=0.08)


def test_a_stack_that_was_in_the_fit_does_not_count_twice():
    table = depot("knee", 0.75, n=4)[0]
    model, oldest = PopulationRegressor("health", 0.8).fit(table), table[table["stack"] == 3]
    young = oldest[oldest["time"] < 1500].reset_index(drop=True)
    twin = young.assign(health=young["health"] + 1e-9)
    # Only it has shown the knee, which its twin may learn from and it may not.
    assert now(model, young).median()[0] > 1.1 * now(model, twin).median()[0]


def test_a_stack_with_a_knee_of_its_own_leaves_the_shape():
    bent = log(5000, 2000)
    bent["health"] -= 3e-4 * np.maximum(bent["time"] - 1750, 0)
    table = pd.concat([depot()[0], bent.assign(stack=12)], ignore_index=True)
    model = PopulationRegressor("health", 0.8).fit(table)
    follows = model.explain(table)["follows"]
    assert follows[12] < 0.1 < 0.9 < follows[:12].median()
    left = (1 - 0.2 * 1980 / 5000 - 3e-4 * 230 - 0.8) / (3e-4 + 0.2 / 5000)
    assert now(model, table).median()[12] == pytest.approx(left, rel=0.25)


@pytest.mark.parametrize(("start", "new"), [(3000, 1.0), (60, 0.97), (3000, 2.0)])
def test_a_late_log_takes_its_start_from_its_sisters_as_far_as_they_know_better(start, new):
    sizes = (1, 2) if new == 2 else (1, 1)
    sisters = [log(5000 + 50 * k, 2500, new=sizes[k % 2]) for k in range(8)]
    model = PopulationRegressor("health", "20%").fit(fleet_table(sisters))
    rul = now(model, fleet_table([log(5000, 4001, start=start, new=new)]))
    assert rul.median()[0] == pytest.approx(1000, rel=0.35)


def test_paces_that_differ_do_not_pass_for_a_steep_shape_less_a_run_in(data_folder):
    lasers = pd.read_csv(data_folder / "fleets" / "gaas_laser.csv")
    table = lasers.rename(columns={"unit": "stack", "hours": "time"})[["stack", "time", "increase"]]
    paces = PopulationRegressor("increase", 10).fit(table).explain(table)["pace"]
    final = table.groupby("stack")["increase"].last()
    assert np.polyfit(np.log(final), np.log(paces), 1)[0] == pytest.approx(1, abs=0.15)


def test_the_shapes_derivatives_equal_differences():
    rng, age = np.random.default_rng(0), np.linspace(0, 0.9, 100)
    courses = Courses.of(age, age, 0.9, 1.0)
    point = np.concatenate([0.5 * _shape.KNOTS, [0.1, 0.1], rng.normal(0, 0.1, _shape.N_TRAITS)])

    def at(values):
        return _shape.linearise(courses, *np.split(values[None], [_shape.N_OF_THE_SHAPE], axis=1))

    model, moved = at(point), [at(point + step) for step in 1e-7 * np.eye(len(point))]
    first = np.stack([(one.loss - model.loss) / 1e-7 for one in moved], axis=2)
    assert_allclose(np.concatenate([model.by_coefficient, model.by_trait], 2), first, atol=1e-5)
    # The rate steps from cell to cell, so its slope shows only over a step of several cells.
    weights, steps = rng.random(model.by_trait.shape), 0.2 * np.eye(len(point))
    second = [(weights * (at(point + d).by_trait - at(point - d).by_trait)).sum() for d in steps]
    assert_allclose(np.hstack(model.second_slopes(weights))[0], np.divide(second, 0.4), rtol=0.1)


def test_the_derivatives_by_the_stress_equal_differences():
    rng, age = np.random.default_rng(0), np.linspace(0, 0.9, 100)
    courses = Courses.of(age, age, 0.9, 1.0, Conditions(*rng.uniform(-1, 1, (2, 48, 2))))
    point = np.concatenate([0.5 * _shape.KNOTS, [0.1, 0.1], [0.2, 0.3, -0.2, 0.1]])
    traits = rng.normal(0, 0.1, (1, _shape.N_TRAITS))
    model, *moved = (
        _shape.linearise(courses, point[None] + step, traits)
        for step in (0, *1e-7 * np.eye(len(point)))
    )
    first = np.stack([(one.loss - model.loss) / 1e-7 for one in moved], axis=2)
    assert_allclose(model.by_coefficient, first, atol=1e-5)


def test_b10_of_known_lives_is_the_log_normals_with_late_entry_too():
    rng = np.random.default_rng(0)
    lives, entry = 1000 * rng.lognormal(0, 0.5, 3000), rng.uniform(-300, 1500, 3000).clip(0)
    seen, truth = lives > entry, 1000 * np.exp(0.5 * norm.ppf(0.1))
    for chosen, ages in (slice(None), None), (seen, entry[seen]):
        new = LifeDistribution(np.tile(lives[chosen], (200, 1)), 1e5, rng, ages)
        assert new.b10().value == pytest.approx(truth, rel=0.05)
        assert new.life_quantile(0.5).value == pytest.approx(1000, rel=0.05)
        assert new.quantile(0.1) == pytest.approx(truth, rel=0.08)


def test_collapses_in_the_fleet_shorten_every_life():
    logs = [log(20000, 2000 + 100 * k) for k in range(8)]
    sound = PopulationRegressor("health", 0.8, hold=24).fit(fleet_table(logs))
    for one in logs[:4]:
        one.loc[one.index[-2:], "health"] = 0.3
    found = PopulationRegressor("health", 0.8, hold=24).fit(fleet_table(logs))
    running = fleet_table(logs[-1:])
    assert now(found, running).median()[0] < 0.4 * now(sound, running).median()[0]


def test_no_threshold_and_no_failure_is_refused():
    table = depot()[0]
    with pytest.raises(ValueError, match="Give the threshold"):
        PopulationRegressor().fit(table)
    with pytest.raises(ValueError, match="y shows no threshold"):
        PopulationRegressor().fit(table, np.full(len(table), np.nan))


def test_a_late_stack_that_is_larger_than_all_its_sisters_counts_from_its_own_size():
    sisters = fleet_table([log(5000 + 50 * k, 2500) for k in range(6)])
    model = PopulationRegressor("health", "20%").fit(sisters)
    rul = now(model, fleet_table([log(5000, 4001, start=3000, new=2.0)]))
    assert rul.median()[0] == pytest.approx(1000, rel=0.35)


def test_stacks_that_began_past_the_limit_do_not_turn_the_direction():
    table = fleet_table([log(5000, 2500), log(5000, 1000, new=0.75), log(5000, 900, new=0.75)])
    medians = now(PopulationRegressor("health", 0.8).fit(table), table).median()
    assert medians == pytest.approx([2500, 0, 0], rel=0.2)


def test_constant_signals_never_fail():
    table = fleet_table([log(5000, 1000).assign(health=0.7)] * 3)
    assert np.isinf(now(PopulationRegressor("health", "10%").fit(table), table).median()).all()


def test_past_the_most_worn_stack_all_may_change_their_rate_together():
    table = depot(oldest=0.3, n=30)[0]
    usual, steady = (
        PopulationRegressor("health", 0.8, rate_changes=rate).fit(table).sample_lives(table)
        for rate in (1, 0)
    )
    assert usual.median(axis=1).quantile(0.1) < 0.8 * steady.median(axis=1).quantile(0.1)


def test_a_stack_may_yet_leave_the_shape_as_others_have():
    table = depot()[0]
    model, oldest = (
        PopulationRegressor("health", 0.8, rate_changes=0).fit(table),
        table[table["stack"] == 11],
    )
    before = now(model, oldest.reset_index(drop=True)).samples
    model._fleet.population.follows[:6] = 0
    after = now(model, oldest.reset_index(drop=True)).samples
    assert np.isin(after, before).mean() == pytest.approx(0.5, abs=0.1)


def test_a_late_stacks_percentage_moves_with_the_start_that_its_course_shows():
    starts = 1 + 0.01 * np.linspace(-1.5, 1.5, 10)
    sisters = fleet_table([log(5000 + k, 4500, new=new) for k, new in enumerate(starts)])
    model = PopulationRegressor("health", "20%", rate_changes=0).fit(sisters)
    high, low = (
        now(model, fleet_table([log(5000, 4001, start=3000, new=new)])).median()[0]
        for new in (1.015, 0.985)
    )
    assert abs(high - low) < 300  # at a fixed limit, they would lie 600 h apart


def test_collapses_that_come_at_one_age_are_expected_at_that_age():
    logs = [log(20000, 2000 + 20 * k) for k in range(10)]
    for one in logs:
        one.loc[one.index[-2:], "health"] = 0.3
    model = PopulationRegressor("health", 0.8, hold=24).fit(fleet_table(logs))
    assert now(model, fleet_table([log(20000, 1801)])).median()[0] == pytest.approx(250, abs=60)


def test_a_rate_that_has_fallen_may_stay_as_it_is():
    table, lives = depot("concave", 0.25)
    model = PopulationRegressor("health", 0.8, rate_changes=0).fit(table)
    oldest = table[table["stack"] == 11].reset_index(drop=True)
    share = oldest["time"].iloc[-1] / lives[11]
    at_the_present_rate = lives[11] * (1 - share**0.6) / (0.6 * share**-0.4)
    assert now(model, oldest).quantile(0.4)[0] < 1.15 * at_the_present_rate


def test_a_test_that_ran_on_past_the_threshold_is_no_collapse():
    time = np.arange(0, 2001.0, 125)
    rule = EndOfLife(-0.5, hold=0).resolve(time, drop := -time / 1500)
    assert rule.find(time, drop) == pytest.approx(750)
    found = analyse_stack(pd.DataFrame({"time": time, "drop": drop}), Settings(-0.5, signal="drop"))
    assert found.indicator.collapse is None
