"""Logs that hold nothing but polarization curves, and logs that only look like those."""

import numpy as np
import pandas as pd
import pytest

from skfcprog.analysis import Settings, analyse_fleet, analyse_stack, health_indicator
from skfcprog.report import Prognosis

UP = [0, 10, 25, 50, 100, 150, 200, 250, 300]
WEEKLY = 168.0 * np.arange(12)


def visits(currents, minutes=30, starts=WEEKLY, life=4000.0, seed=0):
    """At each start the stack goes through the currents. It loses 10% in `life` hours."""
    rng = np.random.default_rng(seed)
    each = [currents(rng) if callable(currents) else currents for _ in starts]
    time = np.concatenate(
        [t + np.linspace(0, minutes / 60, len(c)) for t, c in zip(starts, each, strict=True)]
    )
    current = np.concatenate(each).astype(float)
    new = 380 - 0.2 * current - 12 * np.log(np.maximum(current, 0.5) / 10)
    voltage = new * (1 - 0.1 * time / life) + rng.normal(0, 0.1, len(time))
    return pd.DataFrame({"time": time, "voltage": voltage, "current": current})


def age_of(log, **settings):
    return health_indicator(log, Settings("10%", **settings)).clock.age


@pytest.mark.parametrize("minutes", [0, 3, 30, 150])
@pytest.mark.parametrize("currents", [UP, UP[::-1], np.repeat(UP + UP[::-1], 40)])
def test_the_stack_ages_between_its_curves(currents, minutes):
    result = analyse_stack(visits(currents, minutes), Settings("10%"))
    assert result.clock.age == pytest.approx(1848, abs=3)
    assert result.indicator.reference["current"] == 300
    assert result.operating_rul.median() == pytest.approx(4000 - 1848, rel=0.1)
    assert result.indicator.usage is None


@pytest.mark.parametrize("life", [4000, 400_000])
def test_so_it_does_where_the_curves_become_rarer(life):
    starts = np.array([0, 24, 48, 72, 96, 120, 144, 500, 1000, 2000.0])
    assert age_of(visits(UP, starts=starts, life=life)) == pytest.approx(2000, abs=1)


def test_two_curves_are_too_few():
    with pytest.raises(ValueError, match="measured at 2 times"):
        age_of(visits(UP, starts=WEEKLY[:2]))


def test_a_curve_may_be_broken_off():
    log = visits(UP)
    assert age_of(log.drop(index=range(20, 27))) == pytest.approx(1848, abs=1)


def test_the_answer_says_so_and_the_user_can_overrule_it():
    text = Prognosis(analyse_stack(visits(UP[1:]), Settings("10%"))).to_text()
    assert "12 polarization curves" in text
    assert age_of(visits(UP[1:]), gaps="storage") < 10


@pytest.mark.parametrize(
    "currents",
    [
        lambda rng: np.append(20, rng.uniform(20, 300, 30)),
        [50, 100, 150, 200] + [300] * 20 + [200, 100, 50],
        np.linspace(250, 300, 30),
        np.repeat([100, 200, 300], 10),
    ],
    ids=["trips", "a ramp to a steady load", "a narrow sweep", "three levels"],
)
def test_short_runs_that_are_no_sweeps_keep_their_own_hours(currents):
    assert age_of(visits(currents, 60, life=1e9)) == pytest.approx(12, abs=1)


def test_a_sweep_that_takes_much_of_the_day_is_the_use_itself():
    days = visits(np.repeat(UP[1:], 10), 480, 24.0 * np.arange(12), life=1e9)
    assert age_of(days) == pytest.approx(96, abs=2)


@pytest.mark.parametrize("shift", [1, 16])
def test_the_ramps_of_a_logger_that_writes_on_a_change_are_no_curves(shift):
    ramp, mornings = np.arange(0, 301, 20), 48.0 * np.arange(12)
    ups, downs = visits(ramp, 10, mornings), visits(ramp[::-1], 10, mornings + shift)
    log = pd.concat([ups, downs.drop(index=downs.index[:: len(ramp)])]).sort_values("time")
    assert age_of(log) == pytest.approx(12 * shift, abs=3)


def test_weekly_readings_at_one_load_are_not_taken_for_working_days():
    result = analyse_stack(visits([200] * 30), Settings("10%"))
    assert "unsure-gaps" in [caution.reason for caution in result.cautions]


def test_a_fleet_of_curves():
    lives = dict(zip("ABCDE", [3500, 4000, 4500, 5000, 5500], strict=True))
    logs = [visits(UP[::-1], life=life, seed=life).assign(stack=k) for k, life in lives.items()]
    fleet = analyse_fleet(pd.concat(logs), None, Settings("10%"))
    assert fleet.running["A"].reference["current"] == 300
    medians = [fleet.rul[k].median() for k in lives]
    assert medians == pytest.approx([life - 1848 for life in lives.values()], rel=0.15)


def test_a_sheet_of_check_ups_that_become_rarer_has_no_gap():
    sheet = visits([200], starts=np.array([0, 24, 48, 100, 150, 200, 250, 500, 2000.0]))
    assert age_of(sheet) == 2000


@pytest.mark.parametrize("starts", [np.r_[0:10, 500:505], 24 * np.r_[0:20, 500:505]])
def test_an_hourly_log_and_a_long_daily_one_still_have_gaps(starts):
    assert age_of(visits([200], starts=starts.astype(float), life=1e9)) < starts[-1] / 10
