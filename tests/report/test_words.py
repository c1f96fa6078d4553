"""The first screen, for a reader who is no statistician."""

import csv
import io
import re

import numpy as np
import pandas as pd
import pytest

from skfcprog import LastValueForecaster, LinearTrendForecaster
from skfcprog.analysis import Settings, analyse_fleet
from skfcprog.plotting import FleetCoursesDisplay
from skfcprog.report import FleetPrognosis, Prognosis
from skfcprog.report._rounding import Estimate

LINE = LinearTrendForecaster(random_state=0)


def log(hours=400, rate=2e-4, step=1.0, end="2026-03-01", noise=1e-3):
    time = np.arange(0, hours + step / 2, step)
    volts = 3.3 - rate * time + np.random.default_rng(0).normal(0, noise, len(time))
    stamps = pd.Timestamp(end) - pd.to_timedelta(hours - time, unit="h")
    return pd.DataFrame({"time": stamps, "voltage": volts})


@pytest.mark.parametrize(
    ("figures", "words"),
    [
        ((7999.83, 4382.4, 15_612), ("8,000", "4,300 to 16,000")),
        ((7999.83, 7851.7, 8163.2), ("8,000", "7,850 to 8,160")),
        ((0.4321, 0, 1.26), ("0.43", "0 to 1.3")),
        ((np.inf, 1299, np.inf), ("over 20,000", "1,200 to over 20,000")),
    ],
)
def test_a_life_is_rounded_as_its_range_allows(figures, words):
    estimate = Estimate(*figures, horizon=20_480)
    assert (estimate.middle, estimate.range) == words


@pytest.mark.parametrize(
    ("rate", "end", "deadline"),
    [
        (2e-4, "19 March 2026", "until 19 March 2026"),
        (5e-5, "June 2026", "until the end of May 2026"),
    ],
)
def test_one_life_with_its_date_and_then_what_to_do(rate, end, deadline):
    answer, advice = (
        Prognosis.from_log(log(rate=rate, noise=1e-4), Settings("5%"), LINE)
        .to_text()
        .splitlines()[:2]
    )
    assert answer.startswith("The stack has about ")
    assert answer.endswith(f"{end}.")
    assert deadline in advice


def test_jargon_comes_only_under_the_details():
    first, _, details = (
        Prognosis.from_log(log(100, 1e-5), Settings("5%")).to_text().partition("\nDetails\n")
    )
    for word in "CRPS", "paths", "ensored":
        assert (word in first, word in details) == (False, True)


def test_the_gravest_warning_is_first_and_like_ones_are_one():
    rows = log(600).assign(current=70.0)
    rows.loc[50:52, "voltage"] = rows.loc[90:91, "current"] = 9.9e37
    rows.loc[400:, "voltage"] *= 1.02
    warnings = Prognosis.from_log(rows, Settings("5%"), LINE).warnings
    codes = [warning.code for warning in warnings]
    assert (codes[0], codes.count("invalid-readings")) == ("jump", 1)
    assert (
        "Likewise: the voltage from 50 to 52 h" in warnings[codes.index("invalid-readings")].message
    )


def test_a_poor_backtest_takes_points_and_an_error_that_matters():
    def is_poor(rows, model):
        return "poor-backtest" in [
            one.code for one in Prognosis.from_log(rows, Settings("9%"), model).warnings
        ]

    assert is_poor(log(), LastValueForecaster(random_state=0))
    assert not is_poor(log(step=20), LastValueForecaster(random_state=0))
    bent = log(noise=1e-6)
    bent["voltage"] -= 4e-9 * np.arange(401) ** 2  # which a line's narrow band misses, by little
    assert not is_poor(bent, LINE)


@pytest.fixture(scope="module")
def fleet():
    stacks = {
        "slow": (600, 1e-4, "2026-03-01"),
        "fast": (400, 3e-4, "2026-03-01"),
        "parked": (500, 1e-4, "2025-12-01"),
    }
    table = pd.concat(
        [
            log(hours, rate, end=end).assign(stack=name)
            for name, (hours, rate, end) in stacks.items()
        ]
    )
    return analyse_fleet(table, None, Settings("5%"))


def test_the_fleets_table_goes_by_date_and_says_why(fleet):
    lines = FleetPrognosis(fleet).to_text().splitlines()
    assert lines[0].startswith("Of 3 stacks, parked is the first to need replacing")
    assert [line.split()[0] for line in lines[3:7]] == ["Stack", "parked", "fast", "slow"]
    assert lines[5].split()[1:4] == ["400", "3.4%", "300"]
    assert re.search(
        r"68% of the allowed loss is used; ages 3\.[01] times as fast as usual$", lines[5]
    )
    page = FleetPrognosis(fleet).to_html()
    assert page.index("<table>") < page.index("No stack has reached")


def test_the_csv_has_ages_losses_rates_and_dates(fleet):
    row = next(
        row
        for row in csv.DictReader(io.StringIO(FleetPrognosis(fleet).to_csv()))
        if row["stack"] == "fast"
    )
    figures = [float(row[key]) for key in ("age", "loss", "rate", "operating_median")]
    assert figures == pytest.approx([400, 3e-4 * 376, 3e-4, 162], rel=0.05)
    assert (
        row["date_now"]
        == "2026-03-01"
        < row["date_replacement"]
        <= row["date_median"]
        <= "2026-03-08"
    )


def test_the_courses_end_at_the_share_that_is_used(fleet):
    line = FleetCoursesDisplay(fleet.running, highlight=["fast"]).plot().ax_.lines[0]
    assert line.get_ydata()[-1] == pytest.approx(100 * 3e-4 * 385 / 0.165, abs=1)
