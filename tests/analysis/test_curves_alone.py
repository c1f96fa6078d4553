"""Logs that hold nothing but polarization curves, and logs that only look like those."""

import numpy as np
import pandas as pd
import pytest

from skfcprog.analysis import Settings, analyse_fleet, analyse_stack, health_indicator
from skfcprog.physics import fit_polarization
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


def reasons(log, **settings):
    return [found.reason for found in analyse_stack(log, Settings("10%", **settings)).cautions]


@pytest.mark.parametrize(
    "currents",
    [[100] * 20 + UP, (UP + UP[::-1]) * 2, lambda rng: UP[:: rng.choice([1, 1, -1])]],
    ids=["after a hold", "twice", "either way"],
)
def test_curves_come_in_many_forms(currents):
    assert age_of(visits(currents)) == pytest.approx(1848, abs=1)


def test_the_power_loss_of_a_curve_is_one_reading():
    log = visits(UP[1:])
    curve = fit_polarization(log.iloc[:8][["current", "voltage"]])
    result = analyse_stack(log, Settings("10%"), polarization=curve)
    assert len(result.indicator.y) == 12
    assert result.rul.median() == pytest.approx(4000 - 1848, rel=0.1)


def test_storage_between_curves_is_no_jump():
    log = visits(UP)
    log.loc[log["time"] > 1000, "time"] += 3000
    assert "finding:stalled" in (found := reasons(log))
    assert "finding:jump" not in found


def test_dated_curves_are_in_calendar_hours_after_a_swap_too():
    log = visits(UP)
    log["time"] = pd.Timestamp("2025-01-06") + pd.to_timedelta(log["time"], "h")
    text = Prognosis(analyse_stack(log, Settings("10%", replaced="2025-01-16"))).to_text()
    assert "calendar hours left" in text
    assert "running 100%" not in text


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
        [20, 150, 60, 300, 110, 240, 190],
        (UP[2:] + UP[:1:-1]) * 3,
        np.linspace(250, 300, 30),
        np.repeat([75, 150, 225, 300], 10),
    ],
    ids=["trips", "trips of few rows", "a cycle", "a narrow sweep", "a generator's test"],
)
def test_short_runs_that_are_no_sweeps_keep_their_own_hours(currents):
    assert age_of(visits(currents, 60, life=1e9)) == pytest.approx(12, abs=2)


def test_a_sweep_that_takes_much_of_the_day_is_the_use_itself():
    days = visits(np.repeat(UP[1:], 10), 480, 24.0 * np.arange(12), life=1e9)
    assert age_of(days) == pytest.approx(96, abs=2)


@pytest.mark.parametrize("shift", [1, 16])
def test_the_ramps_of_a_logger_that_writes_on_a_change_are_no_curves(shift):
    ramp, mornings = np.arange(0, 301, 20), 48.0 * np.arange(12)
    ups, downs = visits(ramp, 10, mornings), visits(ramp[::-1], 10, mornings + shift)
    log = pd.concat([ups, downs.drop(index=downs.index[:: len(ramp)])]).sort_values("time")
    assert age_of(log) == pytest.approx(12 * shift, abs=3)


def test_rare_short_runs_may_be_check_ups_and_the_answer_says_so():
    weekly = visits([200] * 30)
    assert "rare-runs" in reasons(weekly)
    assert "rare-runs" not in reasons(weekly, gaps="storage")
    assert "rare-runs" not in reasons(visits([200] * 30, starts=WEEKLY / 7))
    assert "rare-runs" not in reasons(visits([200] * 30, minutes=24 * 60))


@pytest.mark.parametrize(("minutes", "warned"), [(30, True), (400, False)])
def test_a_baseline_that_takes_most_of_the_log_is_warned_of(minutes, warned):
    answer = Prognosis(analyse_stack(visits([200] * 30, minutes), Settings("10%")))
    assert ("give --baseline" in " ".join(answer.to_text().split())) == warned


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
