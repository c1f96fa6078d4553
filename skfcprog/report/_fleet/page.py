"""The page of a fleet."""

from collections.abc import Iterator, Mapping
from datetime import timedelta
from functools import partial
from typing import Any

from skfcprog._utils.conversion import date_after
from skfcprog.analysis import FleetAnalysis, calendar_pace
from skfcprog.distribution import RULDistribution
from skfcprog.monitoring import FleetUpdate
from skfcprog.plotting import (
    EffectsDisplay,
    ExpectedFailuresDisplay,
    FleetCoursesDisplay,
    FleetLivesDisplay,
    TrackRecordDisplay,
    WhatIfDisplay,
)
from skfcprog.report._effects import ASSOCIATIONS, effect_lines, effects_to_show
from skfcprog.report._fleet import answer as answer
from skfcprog.report._fleet import update as update
from skfcprog.report._indicator import first_of
from skfcprog.report._page import (
    Figure,
    Part,
    Section,
    page_title,
    render,
    settings_used,
    what_was_read,
)
from skfcprog.report._rounding import hours_in_words
from skfcprog.report._time_axis import DateAxis
from skfcprog.report._warnings import Notice

_MOST_URGENT = 25
_HIGHLIGHTED = 3
# It holds for every young fleet, so it must not be the first thing that a reader sees.
_BACKGROUND = "few-failures"
_CAPTIONS = {
    "usage": "The share of the wear that goes with each kind of use. The rest goes with the hours.",
    "group": "How long each group lasts under the same use, against the first.",
}


def fleet_page(
    analysis: FleetAnalysis,
    warnings: list[Notice],
    notes: list[str],
    title: str | None,
    details: Mapping[str, str],
) -> str:
    ranked = answer.by_urgency(analysis)
    urgent, table = ranked[:_MOST_URGENT], answer.table(analysis, ranked)
    scale: Any = {
        "coverage": analysis.settings.coverage,
        "time_unit": hours_in_words(first_of(analysis.running)),
    }
    background = [warning.message for warning in warnings if warning.code == _BACKGROUND]
    first_rows = table[: len(urgent) + 1] + table[len(ranked) + 1 :][:_MOST_URGENT]
    plan = [first_rows, answer.table_explained(analysis), *background]
    lives, dates = _on_one_clock(analysis)
    sections = [
        Section("Stacks by urgency", [*plan, answer.facts(analysis)]),
        *_since_the_last_run(analysis, scale["time_unit"]),
        Section("How the stacks have aged", [_courses(analysis, ranked, scale["time_unit"])]),
        Section("The life that is left", [_lives({k: lives[k] for k in urgent}, dates, scale)]),
        Section(
            "Failures to expect", [_failures(analysis, lives, dates, scale), *_spares(analysis)]
        ),
        *_effects(analysis),
        *_what_if(analysis, urgent, scale),
        *([Section("All stacks", [table], unfolded=False)] if table != first_rows else []),
        Section("Details", [answer.details(analysis)], unfolded=False),
        what_was_read(notes),
        settings_used(details, analysis.regressor),
    ]
    return render(
        page_title("Fleet", title, analysis.sources[1]),
        answer.headline(analysis, ranked),
        [warning for warning in warnings if warning.code != _BACKGROUND],
        {},
        sections,
        advice=answer.advice(analysis, ranked),
    )


def _since_the_last_run(analysis: FleetAnalysis, time_unit: str) -> Iterator[Section]:
    if not isinstance(analysis, FleetUpdate):
        return
    table = update.changes_table(analysis)
    yield Section("What changed", [update.what_changed(analysis), *([table] if table else [])])
    parts: list[Part] = [update.track_record(analysis)]
    if len(checks := analysis.track_record.checks):
        caption = (
            "Each mark is an earlier forecast, and how it turned out. Most should lie in the band."
        )
        parts.append(Figure(TrackRecordDisplay(checks, time_unit=time_unit), caption, 0.8))
    yield Section("Track record", parts)


def _courses(analysis: FleetAnalysis, ranked: list[Any], time_unit: str) -> Figure:
    display = FleetCoursesDisplay(
        analysis.running, highlight=ranked[:_HIGHLIGHTED], time_unit=time_unit
    )
    return Figure(
        display, "Each line is one stack, and the most urgent are in colour. A life ends at 100%."
    )


def _on_one_clock(analysis: FleetAnalysis) -> tuple[dict[Any, RULDistribution], DateAxis | None]:
    """Return the lives in hours from the earliest last reading; without dates, the table's."""
    last_dates = [life.date() for life in analysis.stacks.values()]
    dates = [date.replace(tzinfo=None) for date in last_dates if date]
    if len(dates) < len(last_dates):
        return analysis.operating_rul, None
    start, lives = min(dates), {}
    for (stack, life), date in zip(analysis.stacks.items(), dates, strict=True):
        late, pace = (date - start) / timedelta(hours=1), calendar_pace(life)
        horizon = late + pace * life.rul.horizon
        lives[stack] = RULDistribution(late + pace * life.rul.samples, horizon=horizon)
    return lives, DateAxis(partial(date_after, start))


def _lives(lives: dict[Any, RULDistribution], dates: DateAxis | None, scale: Any) -> Figure:
    caption = "The dot is the likeliest end, and the bar its range. Plan by the bar's left end."
    dates = dates and dates._replace(label="End of life")
    return Figure(FleetLivesDisplay(lives, **scale), caption, 0.4 + len(lives) / 20, dates)


def _failures(
    analysis: FleetAnalysis, lives: dict[Any, RULDistribution], dates: DateAxis | None, scale: Any
) -> Figure:
    caption = "How many stacks will have failed if none is replaced."
    if analysis.life is None:
        caption += (
            " The band takes the stacks as independent, so the true count may lie outside it."
        )
    if dates:  # the horizon of a log that ended long ago must not end the chart
        horizon = max(life.horizon for life in lives.values())
        lives = {k: RULDistribution(life.samples, horizon=horizon) for k, life in lives.items()}
    display = ExpectedFailuresDisplay(analysis.failures_among(lives), **scale)
    return Figure(display, caption, dates=dates)


def _spares(analysis: FleetAnalysis) -> list[Part]:
    table = answer.spares(analysis)
    return [table, answer.SPARES_EXPLAINED] if table else []


def _effects(analysis: FleetAnalysis) -> Iterator[Section]:
    if lines := effect_lines(analysis):
        effects = effects_to_show(analysis)
        told = effects[~effects["name"].isin(analysis.unresolved)]
        figures = [
            Figure(EffectsDisplay(effects, kind), _CAPTIONS[kind], 0.4 + count / 15)
            for kind, count in effects["kind"].value_counts(sort=False).items()
            if kind in _CAPTIONS and kind in set(told["kind"])
        ]
        yield Section("What costs life", [ASSOCIATIONS, *figures, lines], unfolded=bool(len(told)))


def _what_if(analysis: FleetAnalysis, urgent: list[Any], scale: Any) -> Iterator[Section]:
    if analysis.what_if:
        present = {stack: analysis.operating_rul[stack] for stack in urgent}
        caption = f"The life that is left with {answer.supposition(analysis)} from now on."
        caption += " A stack that is now used more gently than that loses by it."
        display = WhatIfDisplay(present, analysis.what_if, **scale)
        yield Section("What if", [Figure(display, caption, 0.4 + len(urgent) / 14)])
