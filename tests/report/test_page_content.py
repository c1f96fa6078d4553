"""What the pages say and in which order, and the units of their axes."""

import re
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from skfcprog import LinearTrendForecaster, LogarithmicTrendForecaster, TrendRecoveryForecaster
from skfcprog._utils.text import quantity
from skfcprog.analysis import Settings, analyse_fleet, analyse_stack, compare_models
from skfcprog.datasets import make_stack
from skfcprog.plotting import ForecastDisplay
from skfcprog.report import Comparison, FleetPrognosis
from skfcprog.report._figures import forecast
from skfcprog.report._fleet.page import _failures, _on_one_clock
from skfcprog.report._stack.page import _distribution
from skfcprog.report._time_axis import DateAxis

START = datetime(2025, 1, 1)


def one_shift_a_day(seed=0, dated=False, first_day=0):
    log = make_stack(320, ageing="gamma", random_state=seed)[["time", "voltage", "current"]]
    hours = 24 * (first_day + log["time"] // 8) + log["time"] % 8
    return log.assign(time=START + pd.to_timedelta(hours, unit="h") if dated else hours)


def texts(svg):
    return re.findall(r">([^<>]+)</text>", svg)


@pytest.mark.parametrize("days", [0.2, 3, 61, 400, 9000])
@pytest.mark.parametrize("inches", [3.6, 8])
def test_each_date_stands_at_its_own_hour(days, inches):
    ax = Figure().subplots(subplot_kw={"xlim": (0, 24 * days)})
    DateAxis(lambda hours: START + timedelta(hours=hours)).draw(ax, inches)
    written = [pd.Timestamp(label.get_text().replace("\n", " ")) for label in ax.get_xticklabels()]
    assert len(written) >= 2
    assert ax.get_xticks() == pytest.approx([(d - START) / timedelta(hours=1) for d in written])


def test_without_dates_the_charts_are_in_the_headlines_hours():
    analysis = analyse_stack(one_shift_a_day(), Settings("5%", gaps="storage"))
    assert analysis.rul.median() > 2.5 * analysis.operating_rul.median()
    display = forecast(analysis)
    assert display.end_of_life == pytest.approx(
        analysis.clock.age + analysis.operating_rul.median()
    )
    assert display.history[0][-1] == pytest.approx(display.time.iloc[0])
    assert "Life left (operating hours)" in texts(_distribution(analysis).pictures["wide"])


def test_with_dates_the_histogram_has_them():
    analysis = analyse_stack(one_shift_a_day(dated=True), Settings("5%", gaps="storage"))
    assert {"End of life", "2025"} <= set(texts(_distribution(analysis).pictures["wide"]))


def test_a_fleets_chart_has_each_stacks_own_date_and_its_table_follows_one_warning():
    log = pd.concat(one_shift_a_day(k, True, 30 * k).assign(stack=k) for k in range(3))
    log = log.reset_index(drop=True)
    log.loc[100:105, "voltage"], log.loc[400:440, "voltage"] = 9.9e37, 3.25
    analysis = analyse_fleet(log, None, Settings("5%", gaps="storage"))
    lives, axis = _on_one_clock(analysis)
    for stack, life in analysis.stacks.items():
        error = axis.date_at(lives[stack].median()) - life.date(life.rul.median())
        assert abs(error) < timedelta(minutes=1)
    order = re.findall('class="warning"|<table', FleetPrognosis(analysis).to_html())
    assert order[:3] == ['class="warning"', "<table", 'class="warning"']


def test_a_far_band_leaves_the_axes():
    shown = ForecastDisplay(
        [2, 3],
        [190, 90],
        [[189, 191], [30, 195]],
        history=([0, 1], [200, 190]),
        threshold=180,
        end_of_life=2.1,
    )
    assert shown.plot(Figure().subplots()).ax_.get_ylim()[0] == pytest.approx(172)


@pytest.mark.parametrize(
    ("model", "bend", "opening"),
    [
        (TrendRecoveryForecaster(random_state=0), 0.5, "This stack&#39;s past gives reason"),
        (LinearTrendForecaster(), 0.5, "Do not trust"),
        (TrendRecoveryForecaster(random_state=0), 1, "Take the answer"),
    ],
)
def test_a_backtests_page_opens_with_whether_to_trust_it(model, bend, opening):
    hours = np.arange(400.0)
    volts = 330 - 20 * (hours / 400) ** bend + np.random.default_rng(0).normal(0, 0.1, 400)
    log = pd.DataFrame({"time": hours, "voltage": volts})
    page = Comparison(compare_models(log, Settings("10%"), {"mine": model}, origins=3)).to_html()
    assert re.search(f'class="answer">({opening})', page)
    assert not re.search(r"<td[^>]*>[^<]*e\+0", page)


def test_large_figures_have_no_exponent():
    assert [quantity(v, "mV", 3) for v in (999.7, 1100.4, 12.34)] == [
        "1,000 mV",
        "1,100 mV",
        "12.3 mV",
    ]


def test_a_baseline_is_never_recommended():
    models = {"logarithm": LogarithmicTrendForecaster()}
    found = compare_models(make_stack(600, random_state=0), Settings("5%"), models, origins=3)
    assert re.search('class="answer">Do not (plan|trust)', Comparison(found).to_html())


def test_the_dates_of_a_long_stop_do_not_pile_up():
    ax = Figure().subplots(subplot_kw={"xlim": (0, 1000)})
    DateAxis(lambda hours: START + timedelta(hours=hours + 5000 * (hours > 500))).draw(ax, 8)
    assert np.diff(ax.get_xticks()).min() > 70


def test_a_log_that_ended_long_ago_does_not_end_the_chart_of_failures():
    logs = [one_shift_a_day(k, True, 2000 * (k > 0)).assign(stack=k) for k in range(3)]
    analysis = analyse_fleet(pd.concat(logs, ignore_index=True), None, Settings("5%"))
    chart = _failures(analysis, *_on_one_clock(analysis), {})
    assert "2030" in texts(chart.pictures["wide"])


def test_a_forecast_may_have_dates_and_missing_readings():
    days = pd.date_range(START, periods=4)
    shown = ForecastDisplay(days[2:], [190, 180], history=(days[:2], [200, None]), threshold=180)
    bottom, top = shown.plot(Figure().subplots()).ax_.get_ylim()
    assert 172 <= bottom <= 180
    assert 200 <= top <= 208
