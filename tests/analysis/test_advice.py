"""Advice for an owner who looks again, a fleet's earlier answer, and failures by the logbook."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from depots import RATES, bus
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skfcprog import LinearTrendForecaster, PopulationRegressor, RULDistribution
from skfcprog._fleet.failures import joint_draws_like
from skfcprog.analysis import (
    Settings,
    analyse_fleet,
    analyse_stack,
    compare_models,
    health_indicator,
)
from skfcprog.report import FleetPrognosis, Prognosis

LINE = LinearTrendForecaster(random_state=0)
DEPOT = pd.concat(bus(name).assign(stack=name) for name in RATES)


def book(*entries):
    return pd.DataFrame(entries, columns=["stack", "time", "event"])


def evenly(first_day, last_day):
    return RULDistribution(24 * np.linspace(first_day, last_day, 1001), horizon=1e6)


def with_lives(fleet, *lives, **settings):
    ruls = {
        stack: RULDistribution(life.samples, horizon=life.horizon, time=fleet.rul[stack].time)
        for stack, life in zip(fleet.rul, lives, strict=True)
    }
    return replace(
        fleet, rul=ruls, operating_rul=ruls, settings=replace(fleet.settings, **settings)
    )


@pytest.fixture(scope="module")
def fleet():
    return analyse_fleet(DEPOT, None, Settings("5%"), LINE)


def test_the_action_goes_by_the_review_and_the_lead_time(fleet):
    lives = evenly(0, 580), evenly(0, 2380), evenly(0, 2420)  # safe for 29, 119 and 121 days

    def actions(**settings):
        stacks = with_lives(fleet, *lives, **settings).stacks
        return [life.advice().action for life in stacks.values()]

    assert actions() == ["replace", "order", "run"]
    assert actions(review_every=28, lead_time=0) == ["run"] * 3
    assert actions(review_every=120) == ["replace", "replace", "order"]
    assert actions(risk=0.06) == ["order", "run", "run"]
    answer = with_lives(fleet, *lives)
    assert answer.stacks["B1"].advice()[1:] == pytest.approx((24 * 29, 720, 30 / 580), rel=0.01)
    assert FleetPrognosis(answer).to_text().splitlines()[1] == (
        "Replace 'B1' by 29 May 2025. Order a spare for 'B2'. The rest are safe to run until the "
        "end of July 2025; look again by then."
    )


def test_a_short_life_is_looked_at_more_often(fleet):
    short = with_lives(fleet, *[evenly(70, 90)] * 3)
    schedule = short.stacks["B1"].schedule
    assert schedule[:2] == pytest.approx((24 * 200 / 20, 24 * 200 * 0.15), rel=0.01)
    assert short.stacks["B1"].advice().action == "run"


def test_a_stack_whose_log_lags_has_run_on_unless_it_is_silent():
    last_days = {"B1": "2025-04-05", "B2": "2025-03-01", "B3": "2025-05-01"}
    lagging = DEPOT[DEPOT["date"] < pd.to_datetime(DEPOT["stack"].map(last_days))]
    fleet = analyse_fleet(lagging, None, Settings("5%", review_every=30), LINE)
    fleet = with_lives(fleet, *[evenly(50, 60)] * 3)
    assert [life.advice().action for life in fleet.stacks.values()] == ["replace", "order", "order"]
    row = next(line for line in FleetPrognosis(fleet).to_text().splitlines() if line[:3] == "B2 ")
    assert "order" in row
    assert "for 1,210" in row
    assert row.endswith("its log ends on 28 February 2025")


def test_the_next_review_is_no_later_than_the_horizon():
    advice = analyse_stack(bus("B1"), Settings("5%", horizon=100, review_every=300), LINE).advice()
    assert advice == ("run", np.inf, 100, 0)


def test_spares_of_a_pipeline_that_renames_the_stacks():
    renamed = FunctionTransformer(lambda rows: rows.assign(stack=pd.factorize(rows["stack"])[0]))
    model = make_pipeline(renamed, PopulationRegressor("voltage", "5%"))
    assert analyse_fleet(DEPOT, None, Settings("5%"), regressor=model).spares()["upper"].max() == 3


def test_days_are_the_calendars_on_an_hour_meter():
    rows = bus("B1").assign(**{"operating hours": lambda rows: 1.5 * rows.index})
    advice = analyse_stack(rows, Settings("5%", review_every=40), LINE).advice()
    assert advice.next_review == pytest.approx(40 * 6)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, "It is safe to run for 5,"),
        ({"lead_time": 300}, "Order a spare. It is safe to run for 5,"),
        ({"review_every": 300}, "Replace it within 5,"),
    ],
)
def test_one_stack_gets_the_same_words(settings, words):
    prognosis = Prognosis.from_log(bus("B1"), Settings("5%", **settings), LINE)
    assert prognosis.to_text().splitlines()[1].startswith(words)
    assert prognosis.to_dict()["safe_until"].startswith("2025-12")


def test_spares_by_quarter_by_hand(fleet):
    # The log ends on 30 April, so the quarters and a review end 91.25, 183.25, ... days later.
    lives = evenly(0, 100), evenly(100, 200), evenly(200, 300)
    spares = with_lives(fleet, *lives, review_every=30).spares()
    assert spares.index.tolist() == ["2025 Q2", "2025 Q3", "2025 Q4", "2026 Q1"]
    assert spares["total"].tolist() == pytest.approx([1, 1.8325, 2.7525, 3], abs=0.002)
    assert spares["expected"].sum() == pytest.approx(3)
    assert spares[["lower", "upper"]].values.tolist() == [[1, 1], [1, 2], [2, 3], [3, 3]]
    unseen = RULDistribution([np.inf], horizon=24 * 200)
    assert len(with_lives(fleet, *lives[:2], unseen, review_every=30).spares()) == 2


def test_many_stacks_err_together_as_much_as_a_few_do():
    normals = np.random.default_rng(0).normal(size=(2000, 11))
    few = np.exp(np.sqrt(0.4) * normals[:, :1] + np.sqrt(0.6) * normals[:, 1:])
    many = joint_draws_like(np.column_stack([few, np.zeros(2000)]), 100)
    assert np.corrcoef(many.T)[np.triu_indices(100, 1)].mean() == pytest.approx(0.4, abs=0.04)


def test_until_gives_the_answer_of_the_rows_and_entries_that_were_known():
    later = bus("B4", rate=1e-4).assign(
        stack="B4", date=lambda rows: rows["date"] + pd.Timedelta(days=70)
    )
    entries = book(("B1", "2025-03-02", "failed"), ("B2", "2025-04-01", "replaced"))
    settings, table = Settings("5%", events=entries), pd.concat([DEPOT, later])
    known = analyse_fleet(DEPOT[DEPOT["date"] <= "2025-03-01"], None, Settings("5%"), LINE)
    found = analyse_fleet(table, None, settings, LINE, until="2025-03-01")
    assert FleetPrognosis(found).to_csv() == FleetPrognosis(known).to_csv()
    assert [one.reason for one in found.cautions] == [one.reason for one in known.cautions]
    by_hour = analyse_fleet(table, None, Settings("5%"), LINE, until=600)
    assert [rul.time for rul in by_hour.rul.values()] == [600] * 4


def test_one_stacks_until_may_be_a_date():
    settings = Settings("5%", until="2025-03-01")
    assert analyse_stack(bus("B1"), settings, LINE).rul.time == 59 * 24
    assert (
        compare_models(bus("B1"), settings, {"line": LINE}, origins=2).indicator.clock.now
        == 59 * 24
    )


def test_a_failure_of_the_logbook_ends_a_life_and_shortens_the_others():
    healthy = analyse_fleet(DEPOT, None, Settings("5%"))
    entries = book(("B1", "2025-03-01", "Stack failed"))
    fleet = analyse_fleet(DEPOT, None, Settings("5%", events=entries))
    assert (fleet.censored, fleet.regressor.censored_stacks_) == (["B2", "B3"], ["B2", "B3"])
    assert (fleet.history["B1"].age_at_end_of_life, fleet.rul["B1"].median()) == (59 * 24, 0)
    assert fleet.regressor.sample_lives(fleet.table)["B1"].max() == 0
    # One failure in 7,160 h is a risk of 13% in the next 1,000 h.
    assert fleet.rul["B3"].cdf(1000) - healthy.rul["B3"].cdf(1000) == pytest.approx(0.13, abs=0.09)
    assert fleet.life.b10().value < 0.5 * healthy.life.b10().value
    text = FleetPrognosis(fleet).to_text()
    assert "failed, by the logbook" in text
    assert "Its log goes on for 1,458 h." in text
    with pytest.raises(ValueError, match="cannot mark the failures"):
        PopulationRegressor("signal", "5%", failed="signal").fit(fleet.table)


def test_a_failure_is_the_old_stacks_if_it_was_swapped_that_day():
    rows = bus("B1")
    rows.loc[240:, "voltage (V)"] += 0.05
    entries = book(("B1", "2025-03-01", "failed"), ("B1", "2025-03-01", "replaced"))
    table = pd.concat([rows.assign(stack="B1"), DEPOT[DEPOT["stack"] != "B1"]])
    fleet = analyse_fleet(table, None, Settings("5%", events=entries), LINE)
    assert fleet.censored == ["B1", "B2", "B3"]
    assert fleet.history["B1 (removed, 1)"].age_at_end_of_life == 239 * 6


@pytest.mark.parametrize(
    ("day", "until", "age"),
    [("2025-05-09", None, 2874), ("2024-12-01", None, np.inf), ("2025-03-01", 1000, np.inf)],
)
def test_a_failure_outside_the_rows(day, until, age):
    settings = Settings("5%", events=book(("B1", day, "failed")), until=until)
    assert health_indicator(bus("B1"), settings).age_at_end_of_life == age
    if np.isfinite(age):
        assert analyse_stack(bus("B1"), settings, LINE).advice().action == "replace"


def test_a_retired_stack_only_teaches_unless_its_log_goes_on():
    entries = book(("B1", "2025-04-30", "retired"), ("B2", "2025-04-01", "retired"))
    fleet = analyse_fleet(DEPOT, None, Settings("5%", events=entries), LINE)
    assert (list(fleet.history), list(fleet.running)) == (["B1", "B2", "B3"], ["B2", "B3"])
    assert "retired at '2025-04-01', though the log goes on" in FleetPrognosis(fleet).to_text()
