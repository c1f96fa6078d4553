"""The page's plots, as inline SVG."""

import io
import re
import warnings
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from skfcprog._utils.validation import FloatArray
from skfcprog.analysis import Indicator, StackAnalysis
from skfcprog.model_selection import BacktestResult
from skfcprog.plotting import ForecastDisplay
from skfcprog.plotting._display import BLUE, GREY, RED, Display, percent
from skfcprog.report._indicator import axis_label

# A plot that only shrank to a phone's width would have unreadable text, so each is drawn twice.
_LAYOUTS = {"wide": ((8.0, 3.9), 2), "narrow": ((3.6, 4.0), 1)}
_STYLE = {"svg.fonttype": "none", "font.size": 10.5, "axes.formatter.useoffset": False}
_LONGEST_LABEL = 32


def forecast(analysis: StackAnalysis) -> ForecastDisplay:
    """Return the forecast on the log's clock, with the end of life that the answer states."""
    ahead, rul, indicator = analysis.forecast(), analysis.rul, analysis.indicator
    return ForecastDisplay(
        ahead["time"],
        ahead["median"],
        ahead[["lower", "upper"]],
        history=measured(indicator),
        threshold=indicator.rule.level,
        end_of_life=rul.time + rul.median(),
        coverage=analysis.settings.coverage,
        ylabel=axis_label(indicator),
    )


def measured(indicator: Indicator) -> tuple[FloatArray, FloatArray]:
    """Return the indicator on the log's clock, with a break in its line at each pause."""
    hours, values = indicator.measured
    time, pauses = indicator.clock.to_clock(hours), indicator.clock.pauses.mean(axis=1)
    breaks = time.searchsorted(pauses)
    return np.insert(time, breaks, pauses), np.insert(values, breaks, np.nan)


class PastForecasts(Display):
    """The forecasts of a backtest's model and of its line, over the measurements."""

    def __init__(self, result: BacktestResult, indicator: Indicator, coverage: float) -> None:
        self.result, self.indicator, self.coverage = result, indicator, coverage

    def _draw(self, ax: Axes) -> dict[str, Any]:
        indicator, own = self.indicator, self.result.summary.index[0]
        entries: dict[str, Any] = {}
        (entries["Measured"],) = ax.plot(*measured(indicator), color=GREY, linewidth=0.7)
        for (name, _), rows in self.result.points.groupby(["model", "origin"], sort=False):
            time, predicted = rows["time"], rows["predicted"]
            if name != own:
                (entries["Straight line"],) = ax.plot(time, predicted, "--", color=RED)
                continue
            (entries[name],) = ax.plot(time, predicted, color=BLUE, marker="o", markevery=[0], ms=4)
            entries[f"{percent(self.coverage)} band"] = ax.fill_between(
                time, rows["lower"], rows["upper"], color=BLUE, alpha=0.18, linewidth=0
            )
        ax.set(xlabel="Time (h)", ylabel=axis_label(indicator))
        return entries


def as_svg(display: Display, key: str) -> dict[str, str]:
    """Return the plot for each layout. `key` keeps its ids apart from those of other plots."""
    pictures = {}
    for layout, (size, n_columns) in _LAYOUTS.items():
        settings: Any = ["default", _STYLE | {"svg.hashsalt": key + layout}]
        with style.context(settings), warnings.catch_warnings():
            # The browser draws the text, so matplotlib's fonts need not have every letter.
            warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
            figure, text = Figure(size, layout="constrained"), io.StringIO()
            ax = figure.subplots()
            display.plot(ax)
            ax.legend([], []).remove()
            if len(label := ax.get_ylabel()) > _LONGEST_LABEL:
                ax.set_ylabel(label[: _LONGEST_LABEL - 1] + "…")
            columns = n_columns if max(map(len, display._entries)) > 16 else 2 * n_columns
            display._legend(
                figure.legend, loc="outside lower center", ncols=columns, frameon=False, fontsize=10
            )
            figure.savefig(text, format="svg")
        svg = text.getvalue()
        svg = svg[svg.index("<svg") :]
        pictures[layout] = re.sub(r'(?s)<metadata>.*?</metadata>|(?<=<g) id="[^"]*"', "", svg)
    return pictures
