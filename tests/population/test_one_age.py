"""A slow spell passes, be it a whole fleet's or one stack's."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import kstest

from skfcprog import PopulationRegressor
from skfcprog.datasets import make_depot
from skfcprog.population._collapses import Collapses

TIME = np.arange(0, 3001.0, 25)


def median_lives(worn_hours, n=10):
    """Each stack loses 0.02 in 1,000 of its `worn_hours`, and its life ends at a loss of 0.2."""
    rng = np.random.default_rng(0)
    table = pd.concat(
        pd.DataFrame(
            {
                "stack": k,
                "time": TIME,
                "health": 1 - 2e-5 * worn_hours(k) + rng.normal(0, 1e-3, len(TIME)),
            }
        )
        for k in range(n)
    )
    return (
        PopulationRegressor("health", 0.8, rate_changes=0).fit(table).sample_lives(table).median()
    )


def test_a_pause_that_all_stacks_share():
    paused = np.minimum(TIME, 2200 + 0.05 * (TIME - 2200))
    at_the_mean_rate = (10_000 / paused[-1] - 1) * 3000
    # A logarithm from here would take four times as long, and the pause itself twenty times.
    assert median_lives(lambda k: paused).median() < 3.5 * at_the_mean_rate


def test_stacks_that_have_slowed_go_back_to_their_mean_pace():
    def worn_hours(k):
        rates = np.exp(np.cumsum(np.random.default_rng(k).normal(0, 0.3, 8)))
        rates[-2:] *= 0.4 if k < 3 else 1
        return np.cumsum(25 * np.repeat(rates, 16)[: len(TIME)])

    at_the_mean_pace = [(10_000 / worn_hours(k)[-1] - 1) * 3000 for k in range(3)]
    assert np.median(median_lives(worn_hours)[:3] / at_the_mean_pace) < 1.2


def test_a_depot_of_one_age_shares_its_seasons():
    plain, seasonal = (
        make_depot(2, age=4380, season=size, step=1, random_state=0) for size in (0, 0.01)
    )
    assert seasonal.stacks["age"].tolist() == [4380, 4380]
    swing = (seasonal.log["voltage"] / plain.log["voltage"] - 1).groupby(plain.log["stack"])
    first, second = (own.to_numpy() for _, own in swing)
    assert (first.min(), first.max()) == pytest.approx((-0.01, 0.01), abs=1e-4)
    assert first == pytest.approx(second, abs=1e-4)


@pytest.mark.parametrize(("more_loss", "is_sound"), [(0, True), (0.1, False)])
def test_a_new_stacks_run_in_is_no_course_of_its_own(more_loss, is_sound):
    def log(k, time, rate):
        run_in, noise = (
            0.01 * np.expm1(-time / 100),
            np.random.default_rng(k).normal(size=len(time)),
        )
        return pd.DataFrame(
            {"stack": k, "time": time, "health": 1 - rate * time + run_in + 2e-4 * noise}
        )

    new = log(2, np.arange(30.0), 4e-4 + more_loss / 30)
    with_a_knee = log(1, TIME, 2e-5 + 1e-5 * (TIME > 2000) * (TIME - 2000) / 500)
    table = pd.concat(
        [log(0, TIME, 2e-5), with_a_knee, new, log(3, TIME, 2e-5), log(4, TIME, 2e-5)]
    )
    lives = PopulationRegressor("health", 0.8).fit(table).sample_lives(new)[2]
    assert (lives.quantile(0.05) > 300) == is_sound


def test_one_collapse_may_as_well_have_come_at_any_age():
    last, collapsed = np.array([100.0, 4900, 5000]), np.array([True, False, False])
    waits = Collapses(np.zeros(3), last, collapsed).waits(0, 4000, np.random.default_rng(0))
    assert kstest(waits, "expon", (0, 10_000)).statistic < 0.03


def test_a_slowing_that_older_sisters_have_shown_is_no_pause():
    def log(k, hours):
        time = np.arange(0.0, hours, 50)
        loss = 0.07 * -np.expm1(-time / 600) + 1e-5 * time
        noise = np.random.default_rng(k).normal(0, 2e-4, len(time))
        return pd.DataFrame({"stack": k, "time": time, "health": 1 - loss + noise})

    table = pd.concat([*(log(k, 6000) for k in range(5)), log(5, 900)])
    lives = PopulationRegressor("health", 0.88, rate_changes=0).fit(table).sample_lives(log(5, 900))
    # It reaches a loss of 0.12 at 5,000 h. At its own mean rate it would have 820 h left.
    assert lives[5].median() == pytest.approx(5000 - 850, rel=0.1)
