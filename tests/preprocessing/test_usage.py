import numpy as np
import pandas as pd
import pytest

from skfcprog.datasets import fleet_table
from skfcprog.preprocessing import OperatingHoursTransformer, UsageTransformer

USAGE_KINDS = ["starts", "idle_hours", "high_load_hours", "load_swings"]
# An hour: idling, half load, full load, idling, and a stop. That is one start and one swing.
CYCLE = np.repeat([15.0, 150, 300, 15, 0], [10, 15, 20, 5, 10])


def cycles(n=30, rows_a_minute=1, noise=0.0):
    current = np.repeat(np.tile(CYCLE, n), rows_a_minute)
    current = current + noise * np.random.default_rng(0).normal(size=len(current))
    return pd.DataFrame({"time": np.arange(len(current)) / 60 / rows_a_minute, "current": current})


def totals(log, **params):
    return (
        UsageTransformer(**{"rated_current": 300} | params).fit_transform(log)[USAGE_KINDS].iloc[-1]
    )


@pytest.mark.parametrize("rows_a_minute", [1, 60])
@pytest.mark.parametrize(("noise", "tolerance"), [(0, 1e-9), (3, 0.05)])
def test_a_counted_cycle(rows_a_minute, noise, tolerance):
    found = totals(cycles(30, rows_a_minute, noise))
    assert found["starts"] == 29
    assert found[USAGE_KINDS[2:]].tolist() == pytest.approx([10, 30], rel=tolerance)
    assert found["idle_hours"] == pytest.approx(7.5, rel=2 * tolerance)


def test_the_limits_are_parameters():
    assert totals(cycles(), idle=0.6)["idle_hours"] == pytest.approx(15)
    assert totals(cycles(), high_load=0.4)["high_load_hours"] == pytest.approx(17.5)
    assert totals(cycles(), shortest_stop=0.5)["starts"] == 0
    ripple = cycles().assign(current=lambda log: 200 + 40 * (log.index % 2))
    assert totals(ripple)["load_swings"] == pytest.approx(1799 * 40 / 540)
    assert totals(ripple, smallest_swing=0.2)["load_swings"] == 0


def test_a_night_without_rows_is_one_start_and_no_use():
    log = cycles()
    asleep = log[log["current"] > 0]
    assert totals(asleep).tolist() == pytest.approx(totals(log).tolist(), abs=1.1 / 60)


def test_a_dropout_of_a_second_is_no_start():
    log = cycles(2, 60)
    log.loc[2000, "current"] = 0
    assert totals(log)["starts"] == 1


@pytest.mark.parametrize("blank", [False, True])
def test_unlogged_running_is_used_as_the_hours_before(blank):
    log = cycles(60)
    lost = log["time"].between(30.3, 40.3)
    faulty = log.assign(current=log["current"].mask(lost)) if blank else log[~lost]
    gaps = "auto" if blank else [35]
    found = totals(OperatingHoursTransformer(gaps).fit_transform(faulty))
    assert found.tolist() == pytest.approx(totals(log).tolist(), rel=0.05)


def test_later_rows_and_the_sign_change_nothing():
    log = cycles(40, noise=2)
    whole = UsageTransformer().fit_transform(log)[USAGE_KINDS]
    early = UsageTransformer().fit_transform(log.iloc[:1900].assign(current=-log["current"]))
    pd.testing.assert_frame_equal(early[USAGE_KINDS], whole.iloc[:1900])


def test_a_fleet_shares_its_rated_current():
    gentle = cycles().assign(current=lambda log: log["current"].clip(upper=150))
    step = UsageTransformer()
    last = step.fit_transform(fleet_table({"a": gentle, "b": cycles()})).groupby("stack").last()
    assert step.rated_current_ == 300
    assert last["high_load_hours"].tolist() == pytest.approx([0, 10])


def test_a_gentle_first_day_is_warned_of():
    log = cycles(60)
    log.loc[log["time"] < 40, "current"] /= 2
    with pytest.warns(UserWarning, match="later reaches 300 A"):
        UsageTransformer().fit(log)
    assert UsageTransformer(hindsight=True).fit(log).rated_current_ == 300


@pytest.mark.parametrize(
    ("stride", "lost"), [(5, ["load_swings"]), (30, ["starts", "load_swings"])]
)
def test_coarse_rows_are_warned_of(stride, lost):
    with pytest.warns(UserWarning, match="too coarse"):
        assert UsageTransformer(300).fit(cycles().iloc[::stride]).too_coarse_ == lost


def test_it_needs_a_current_and_free_names():
    with pytest.raises(ValueError, match="no column 'current'"):
        UsageTransformer().fit(cycles().rename(columns={"current": "load"}))
    with pytest.raises(ValueError, match="already has"):
        UsageTransformer().fit(cycles().assign(starts=1))
