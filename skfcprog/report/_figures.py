"""The page's plots, as inline SVG."""

import io
import re
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from skfcprog.base._load_plan import LoadPlan
from skfcprog.model_selection import BacktestResult
from skfcprog.plotting import ForecastDisplay
from skfcprog.plotting._display import BLUE, GREY, RED, Display, percent
from skfcprog.report._indicator import Indicator

if TYPE_CHECKING:
    from skfcprog.report._prognosis import Prognosis

# A plot that only shrank to a phone's width would have unreadable text, so each is drawn twice.
_LAYOUTS = {"wide": ((8.0, 3.9), 2), "narrow": ((3.6, 3.7), 1)}
_STYLE = {"svg.fonttype": "none", "font.size": 10.5, "axes.formatter.useoffset": False}
_FORECAST_POINTS, _LONGEST_LABEL = 500, 32


def forecast(prognosis: "Prognosis") -> ForecastDisplay:
    """Return the forecast up to a little past the likely end of life."""
    rul, model, plan = prognosis.rul, prognosis.forecaster, prognosis._plan
    history, coverage = model.history_, prognosis.settings.coverage
    likely = min(rul.interval(coverage)[1], 3 * rul.median())
    reach = max(1.1 * likely, history.span / 4) if np.isfinite(likely) else 2 * history.span
    time = rul.time + np.linspace(0, min(reach, rul.horizon), _FORECAST_POINTS)
    load = LoadPlan(history) if plan is None else LoadPlan(history, plan[:, 0], plan[:, 1:])
    X = np.column_stack([time, load.at(time)])
    if (running := (X[:, 1:] != 0).all(axis=1)).any():  # during a stop there is no health to show
        X = X[running]
    return ForecastDisplay(
        X[:, 0],
        model.predict(X),
        model.predict_interval(X, coverage),
        history=(history.time, history.values),
        threshold=prognosis._limit.level,
        coverage=coverage,
        ylabel=prognosis._indicator.label,
    )


class PastForecasts(Display):
    """The forecasts of a backtest's model and of its line, over the measurements."""

    def __init__(self, result: BacktestResult, indicator: Indicator, coverage: float) -> None:
        self.result, self.indicator, self.coverage = result, indicator, coverage

    def _draw(self, ax: Axes) -> dict[str, Any]:
        indicator, own = self.indicator, self.result.summary.index[0]
        entries: dict[str, Any] = {}
        (entries["Measured"],) = ax.plot(*indicator.measured, color=GREY, linewidth=0.7)
        for (name, _), rows in self.result.points.groupby(["model", "origin"], sort=False):
            time, predicted = rows["time"], rows["predicted"]
            if name != own:
                (entries["Straight line"],) = ax.plot(time, predicted, "--", color=RED)
                continue
            (entries[name],) = ax.plot(time, predicted, color=BLUE, marker="o", markevery=[0], ms=4)
            entries[f"{percent(self.coverage)} band"] = ax.fill_between(
                time, rows["lower"], rows["upper"], color=BLUE, alpha=0.18, linewidth=0
            )
        ax.set(xlabel="Time (h)", ylabel=indicator.label)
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
