"""The page of one stack."""

from collections.abc import Iterator, Mapping
from datetime import datetime

import numpy as np

from skfcprog._utils.text import amount, quantity
from skfcprog.analysis import StackAnalysis
from skfcprog.plotting import (
    CellDisplay,
    DecompositionDisplay,
    LossByCurrentDisplay,
    RULDistributionDisplay,
)
from skfcprog.report import _figures as figures
from skfcprog.report._comparison import SCORES_EXPLAINED, score_table
from skfcprog.report._indicator import axis_label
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
from skfcprog.report._stack import answer as answer
from skfcprog.report._stack.cells import cell_table
from skfcprog.report._time_axis import DateAxis, StackTime
from skfcprog.report._warnings import Notice
from skfcprog.trend import TrendRecoveryForecaster


def stack_page(
    analysis: StackAnalysis,
    subject: str,
    warnings: list[Notice],
    notes: list[str],
    title: str | None,
    details: Mapping[str, str],
) -> str:
    indicator, cells = analysis.indicator, analysis.cells
    cells_matter = cells is not None and bool(cells.weak or analysis.cell_limit)
    sections = [
        Section("Forecast", [_forecast(analysis)]),
        Section("Cells", list(_cells(analysis)), unfolded=cells_matter),
        Section("Distribution of the remaining life", [_distribution(analysis)]),
        Section("Where the loss is", [*_by_current(analysis), *_parts(analysis)], unfolded=False),
        Section("How the prediction has moved", list(_earlier(analysis)), unfolded=False),
        Section("How the model would have done", list(_past(analysis)), unfolded=False),
        Section("Details", [answer.details(analysis)], unfolded=False),
        what_was_read(notes, *_screened(analysis)),
        settings_used({**details, **_settings(analysis)}, analysis.forecaster),
    ]
    return render(
        page_title("Remaining useful life", title, indicator.stack_log.source),
        answer.headline(analysis, subject),
        warnings,
        answer.facts(analysis),
        [section for section in sections if section.parts],
        advice=answer.advice(analysis),
    )


def _forecast(analysis: StackAnalysis) -> Figure:
    caption = (
        "The measurements, the median forecast, and the band that should hold "
        f"{100 * analysis.settings.coverage:g}% of later measurements."
    )
    if analysis.cell_limit and analysis.cell_limit.probability > 0.5:
        caption += " A cell ends the life before the stack reaches its threshold."

    def date_at(time: float) -> datetime | None:
        wait = time - analysis.rul.time  # the dates ahead follow any plan
        return analysis.date(wait) if wait > 0 else analysis.indicator.stack_log.date(time)

    return Figure(figures.forecast(analysis), caption, dates=DateAxis(date_at))


def _distribution(analysis: StackAnalysis) -> Figure:
    unit, clock = hours_in_words(analysis.indicator), analysis.clock
    display = RULDistributionDisplay(
        analysis.operating_rul, coverage=analysis.settings.coverage, time_unit=unit
    )
    dates = DateAxis(lambda life: analysis.date(float(clock.wait(life))), "End of life")
    caption = "How likely each end of life is, counted from the last reading."
    return Figure(display, caption, height=0.75, dates=dates if analysis.rul.median() else None)


def _cells(analysis: StackAnalysis) -> Iterator[Part]:
    if analysis.cells is not None:
        display = CellDisplay(analysis.cells, analysis.settings.cell_threshold)
        caption = "The cells' voltages. The table has those that stand out most."
        yield Figure(display, caption, dates=StackTime(analysis.indicator).dates_by_age)
        yield cell_table(analysis.cells, analysis.indicator.rule.sign)


def _by_current(analysis: StackAnalysis) -> Iterator[Part]:
    if (losses := analysis.losses()) is None:
        return
    yield Figure(
        LossByCurrentDisplay(losses),
        "The polarization curve, from the log's own rows. It shows at which currents the loss "
        "is, and not its cause.",
    )
    header = ["Current", "Lost so far", "Of the start", f"By {amount(losses.then)} h"]
    yield [header] + [
        [
            f"{row.Index}, {quantity(row.current, 'A', 3)}",
            quantity(row.loss, "V", 3),
            f"{row.share:.1%}",
            f"{row.forecast_share:.1%}",
        ]
        for row in losses.table.itertuples()
    ]


def _parts(analysis: StackAnalysis) -> Iterator[Part]:
    if isinstance(analysis.forecaster, TrendRecoveryForecaster):
        parts, unit = analysis.forecaster.decomposition_, analysis.indicator.unit
        lasting, passing = (quantity(parts[k].iloc[-1], unit, 3) for k in parts.columns[1:3])
        labels = {"xlabel": "Operating hours", "ylabel": f"Change{f' ({unit})' if unit else ''}"}
        yield Figure(
            DecompositionDisplay(parts, **labels),
            f"The model's split of the change: now {lasting} that lasts, and {passing} that comes "
            "and goes. With few stops in the log, the two are hard to tell apart.",
            height=0.75,
            dates=StackTime(analysis.indicator).dates_by_age,
        )


def _earlier(analysis: StackAnalysis) -> Iterator[Part]:
    predictions = analysis.earlier_predictions()
    if len(predictions) > 1 and np.isfinite(predictions["lower"]).any():
        alone = " It is for the stack's own limit." if analysis.cell_limit else ""
        yield Figure(
            figures.EarlierPredictions(predictions, analysis.settings.coverage),
            "The end of life that the model predicts from ever more of the log. If it keeps moving "
            f"one way, expect it to move on.{alone}",
            dates=StackTime(analysis.indicator).dates_by_age._replace(label="Predicted on"),
        )


def _past(analysis: StackAnalysis) -> Iterator[Part]:
    result, coverage = analysis.backtest, analysis.settings.coverage
    indicator = analysis.backtested or analysis.indicator
    if result is None:
        yield "The history is too short to test the model on it."
        return
    yield Figure(
        figures.PastForecasts(result, indicator, coverage, result.summary.index[0]),
        "Each forecast is made only from the measurements before it, as is the least-squares line.",
        dates=StackTime(indicator).dates,
    )
    yield score_table(result, indicator.unit, coverage)
    yield SCORES_EXPLAINED


def _screened(analysis: StackAnalysis) -> Iterator[Figure]:
    indicator = analysis.indicator
    for column in dict.fromkeys(finding.column for finding in indicator.findings):
        if column in indicator.log:
            yield Figure(
                figures.ScreenedReadings(indicator, column),
                f"The raw readings of {column}. Any that are off the scale are marked at its edge.",
                height=0.75,
                dates=StackTime(indicator).dates,
            )


def _settings(analysis: StackAnalysis) -> dict[str, str]:
    limit = analysis.indicator.rule
    return {
        "Signal": axis_label(analysis.indicator),
        "Threshold": f"{limit.level:.8g}, going {limit.direction}, held for {limit.hold:g} h",
        "Data used": f"{analysis.clock.time[0]:,.6g} to {analysis.rul.time:,.6g} h",
        "Horizon": f"{analysis.rul.horizon:,.6g} h",
        "Coverage": f"{analysis.settings.coverage:g}",
    }
