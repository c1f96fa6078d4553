"""The checks of earlier forecasts, on runs that are written down by hand."""

from types import SimpleNamespace

import numpy as np
import pytest
from depots import bus

from skfcprog.analysis import Settings, health_indicator
from skfcprog.monitoring._track_record import _check_lives, _check_readings, _spaced_out


@pytest.fixture(scope="module")
def indicator():
    return health_indicator(bus("B1"), Settings("5%"))


def test_a_run_within_the_shortest_lead_of_the_last_is_not_counted_again():
    runs = [SimpleNamespace(age=age, leads=[100, 200]) for age in (0, 24, 99, 100, 150, 300)]
    assert [run.age for run in _spaced_out(runs)] == [0, 100, 300]


@pytest.mark.parametrize(("upper", "positions"), [(1500, [(2000 - 1000) / 500]), (2500, [])])
def test_a_running_stack_is_checked_once_it_has_outlasted_its_range(indicator, upper, positions):
    run = SimpleNamespace(
        age=indicator.clock.age - 2000,
        operating_median=1000,
        operating_lower=500,
        operating_upper=upper,
    )
    assert [position for *_, position in _check_lives([run], indicator)] == positions


def test_a_forecast_that_is_exactly_right_is_not_blamed_for_the_readings_noise(indicator):
    leads = np.arange(100.0, 2000, 100)
    bands = dict.fromkeys(("change_median", "change_lower", "change_upper"), -2e-5 * leads)
    run = SimpleNamespace(age=700, leads=leads, coverage=0.9, **bands)
    positions = np.array([position for *_, position in _check_readings([run], indicator)])
    assert len(positions) == len(leads)
    assert np.median(np.abs(positions)) < 1
