"""The page's plots, as inline SVG."""

import io
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from skfcprog._records.indicator import Indicator
from skfcprog._utils.series import spread_over
from skfcprog.analysis import StackAnalysis
from skfcprog.model_selection import BASELINES, BacktestResult
from skfcprog.plotting import (
    BLUE,
    GREY,
    RED,
    Display,
    ForecastDisplay,
    draw_legend_below,
    draw_shares,
    percent,
)
from skfcprog.report._indicator import axis_label, column_label
from skfcprog.report._time_axis import DateAxis, StackTime

# A plot that only shrank to a phone's width would have unreadable text, so each is drawn twice.
_LAYOUTS = {"wide": ((8.0, 3.9), 2), "narrow": ((3.6, 4.0), 1)}
_STYLE = {"svg.fonttype": "none", "font.size": 10.5, "axes.formatter.useoffset": False}
_LONGEST_LABEL = 32
_STRETCHES = 600
_MOST_MARKS = 200
_HEADROOM = 3


def forecast(analysis: StackAnalysis) -> ForecastDisplay:
    """Return the forecast, with the end of life that the answer states."""
    ahead, indicator, axis = analysis.forecast(), analysis.indicator, StackTime(analysis.indicator)
    rul = analysis.rul if axis.is_dated else analysis.operating_rul
    return ForecastDisplay(
        ahead["time" if axis.is_dated else "operating_hours"],
        ahead["median"],
        ahead[["lower", "upper"]],
        history=axis.measured(),
        threshold=indicator.rule.level,
        end_of_life=rul.time + rul.median(),
        coverage=analysis.settings.coverage,
        xlabel=axis.label,
        ylabel=axis_label(indicator),
    )


class PastForecasts(Display):
    """The forecasts of a backtest's model and of its line, over the measurements."""

    def __init__(
        self, result: BacktestResult, indicator: Indicator, coverage: float, model: str
    ) -> None:
        self.result, self.indicator, self.coverage, self.model = result, indicator, coverage, model

    def _draw(self, ax: Axes) -> dict[str, Any]:
        indicator, own, axis = self.indicator, self.model, StackTime(self.indicator)
        entries: dict[str, Any] = {}
        (entries["Measured"],) = ax.plot(*axis.measured(), color=GREY, linewidth=0.7)
        points = self.result.points[self.result.points["model"].isin([own, "line"])]
        for (name, _), rows in points.groupby(["model", "origin"], sort=False):
            time, predicted = axis.place(rows["time"]), rows["predicted"]
            if name != own:
                (entries["Straight line"],) = ax.plot(time, predicted, "--", color=RED)
                continue
            (entries[name],) = ax.plot(time, predicted, color=BLUE, marker="o", markevery=[0], ms=4)
            entries[f"{percent(self.coverage)} band"] = ax.fill_between(
                time, rows["lower"], rows["upper"], color=BLUE, alpha=0.18, linewidth=0
            )
        ax.set(xlabel=axis.label, ylabel=axis_label(indicator))
        return entries


class Scores(Display):
    """A bar for each model of a backtest, with the baselines in grey."""

    def __init__(self, result: BacktestResult) -> None:
        self.ratios = result.summary["crps_ratio"].sort_values()

    def _draw(self, ax: Axes) -> dict[str, Any]:
        draw_shares(ax, 100 * self.ratios.fillna(0), "Error, in % of the line's")
        entries = {}
        for name, bar in zip(self.ratios.index, ax.patches, strict=True):
            bar.set_color(GREY if name in BASELINES else BLUE)
            entries["Baseline" if name in BASELINES else "Model"] = bar
        ax.set_xlim(right=1.15 * ax.get_xlim()[1])
        return entries


class EarlierPredictions(Display):
    """The predicted end of life against the age at which it was predicted."""

    def __init__(self, predictions: pd.DataFrame, coverage: float) -> None:
        self.predictions, self.coverage = predictions, coverage

    def _draw(self, ax: Axes) -> dict[str, Any]:
        age, ends = self.predictions["age"], self.predictions[["median", "lower", "upper"]]
        finite = ends.where(np.isfinite(ends))
        # One wild early prediction must not flatten the later ones.
        top = 1.05 * min(finite.max(axis=None), _HEADROOM * finite.ffill().iloc[-1, :2].max())
        median, lower, upper = ends.clip(upper=top).to_numpy().T
        entries: dict[str, Any] = {}
        (entries["Median"],) = ax.plot(
            age, np.where(median < top, median, np.nan), "o-", color=BLUE
        )
        entries[f"{percent(self.coverage)} interval"] = ax.fill_between(
            age, lower, upper, color=BLUE, alpha=0.18, linewidth=0
        )
        if (off := median >= top).any():
            (entries["Off the scale"],) = ax.plot(
                age[off], median[off], "^", color=BLUE, clip_on=False
            )
        ax.set(
            xlabel="Operating hours in the log", ylabel="End of life (operating h)", ylim=(0, top)
        )
        return entries


class ScreenedReadings(Display):
    """A column's raw readings, with those that were set aside and any jump marked."""

    def __init__(self, indicator: Indicator, column: str) -> None:
        self.indicator, self.column = indicator, column

    def _draw(self, ax: Axes) -> dict[str, Any]:
        log, entries = self.indicator.log, dict[str, Any]()
        time, raw = (log[name].to_numpy(float, na_value=np.nan) for name in ("time", self.column))
        kept = self.indicator.table[self.column].to_numpy(float, na_value=np.nan)
        # Each stretch's lowest and highest, as every nth row would beat against a cycling load.
        known = pd.Series(kept).dropna()
        stretches = known.groupby(known.index * _STRETCHES // len(kept))
        rows: Any = np.union1d(stretches.idxmin(), stretches.idxmax())
        (entries["Kept"],) = ax.plot(time[rows], kept[rows], color=GREY, linewidth=0.5)
        ax.set_ylim(limits := ax.get_ylim())
        if len(rows := spread_over(np.flatnonzero(np.isnan(kept) & ~np.isnan(raw)), _MOST_MARKS)):
            (entries["Set aside"],) = ax.plot(
                time[rows], raw[rows].clip(*limits), "x", color=RED, clip_on=False
            )
        for found in self.indicator.findings:
            if found.code == "jump" and found.column == self.column:
                entries["Jump"] = ax.axvline(found.start, color=RED, linestyle="--")
        ax.set(xlabel="Time on the log's clock (h)", ylabel=column_label(self.column))
        return entries


def as_svg(display: Display, key: str, height: float, dates: DateAxis | None) -> dict[str, str]:
    """Return the plot for each layout. `key` keeps its ids apart from those of other plots."""
    pictures = {}
    for layout, (size, n_columns) in _LAYOUTS.items():
        settings: Any = ["default", _STYLE | {"svg.hashsalt": key + layout}]
        with style.context(settings), warnings.catch_warnings():
            # The browser draws the text, so matplotlib's fonts need not have every letter.
            warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
            figure, text = Figure((size[0], height * size[1]), layout="constrained"), io.StringIO()
            ax = figure.subplots()
            display.plot(ax)
            if dates:
                dates.draw(ax, size[0])
            ax.legend([], []).remove()
            if len(label := ax.get_ylabel()) > _LONGEST_LABEL:
                ax.set_ylabel(label[: _LONGEST_LABEL - 1] + "…")
            draw_legend_below(display, n_columns)
            figure.savefig(text, format="svg")
        svg = text.getvalue()
        svg = svg[svg.index("<svg") :]
        pictures[layout] = re.sub(r'(?s)<metadata>.*?</metadata>|(?<=<g) id="[^"]*"', "", svg)
    return pictures
