"""A forecast with its band and the end-of-life threshold."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from skfcprog.base import EndOfLife, as_rule, check_keeps_time, resolve_rule, unwrap
from skfcprog.plotting._display import BLUE, GREY, INK, RED, Display, percent

# The axis reaches past the measurements and the threshold by at most this share of their range.
_ROOM = 0.4


@dataclass(eq=False, repr=False)
class ForecastDisplay(Display):
    """The history of a health indicator, its forecast with a band, and the threshold.

    Parameters
    ----------
    time, median : array-like of shape (n,)
        Hours, and the forecast.
    band : array-like of shape (n, 2), optional
    history : (time, values), optional
        The measurements that the forecast was made from.
    observed : array-like of shape (n,), optional
        What was measured afterwards.
    threshold : float, optional
    end_of_life : float, optional
        A predicted time of failure to mark.
    coverage : float, default=0.9
        The band's nominal level.
    ylabel : str, default="Health indicator"
        The indicator's name and unit.
    xlabel : str, default="Time (h)"

    Examples
    --------
    >>> from skfcprog import LinearTrendForecaster
    >>> line = LinearTrendForecaster().fit([[0], [100], [200]], [3.30, 3.28, 3.27])
    >>> display = ForecastDisplay.from_estimator(line, [[200], [600]], threshold=3.23)
    >>> display.ax_.get_xlabel()
    'Time (h)'
    """

    time: ArrayLike
    median: ArrayLike
    band: ArrayLike | None = None
    _: KW_ONLY
    history: tuple[ArrayLike, ArrayLike] | None = None
    observed: ArrayLike | None = None
    threshold: float | EndOfLife | None = None
    end_of_life: float | None = None
    coverage: float = 0.9
    ylabel: str = "Health indicator"
    xlabel: str = "Time (h)"

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        y: ArrayLike | None = None,
        *,
        coverage: float = 0.9,
        ax: Axes | None = None,
        **options: Any,
    ) -> "ForecastDisplay":
        """Draw a fitted forecaster's forecast at the rows of `X`, and what `y` measured there.

        `options` are the class's `ylabel` and `threshold`, which may be a percentage or a rule.
        """
        forecaster, rows = unwrap(estimator, X)
        check_keeps_time(estimator, X)
        forecast = forecaster.predict(rows), forecaster.predict_interval(rows, coverage)
        options.setdefault("history", (forecaster.history_.time, forecaster.history_.values))
        if isinstance(threshold := options.get("threshold"), str | EndOfLife):
            options["threshold"] = resolve_rule(
                as_rule(threshold), forecaster.history_.running
            ).level
        time = np.asarray(rows, dtype=np.float64)[:, 0]
        return cls(time, *forecast, observed=y, coverage=coverage, **options).plot(ax)

    @classmethod
    def from_predictions(
        cls,
        time: ArrayLike,
        median: ArrayLike,
        band: ArrayLike | None = None,
        *,
        ax: Axes | None = None,
        **options: Any,
    ) -> "ForecastDisplay":
        """Draw a forecast made elsewhere. `options` are the class's keywords."""
        return cls(time, median, band, **options).plot(ax)

    def _draw(self, ax: Axes) -> dict[str, Any]:
        order = np.argsort(np.asarray(self.time), kind="stable")
        time = np.asarray(self.time)[order]
        entries: dict[str, Any] = {}
        if self.history is not None:
            (entries["Measured"],) = ax.plot(*self.history, color=INK, linewidth=0.7)
        if self.observed is not None:
            later = np.asarray(self.observed)[order]
            (entries["Measured later"],) = ax.plot(time, later, ".", color=GREY, markersize=3)
        (entries["Forecast"],) = ax.plot(time, np.asarray(self.median)[order], color=BLUE)
        if self.band is not None:
            entries[f"{percent(self.coverage)} band"] = ax.fill_between(
                time, *np.asarray(self.band)[order].T, color=BLUE, alpha=0.2, linewidth=0
            )
        if self.threshold is not None:
            entries["Threshold"] = ax.axhline(
                as_rule(self.threshold).level, color=RED, linestyle="--"
            )
        if self.end_of_life is not None and np.isfinite(self.end_of_life):
            entries["End of life"] = ax.axvline(self.end_of_life, color=INK, linestyle=":")
        ax.set(xlabel=self.xlabel, ylabel=self.ylabel)
        if self.threshold is not None and self.history is not None:
            self._stay_near(ax, [self.history[1], [as_rule(self.threshold).level]])
        return entries

    def _stay_near(self, ax: Axes, levels: list[ArrayLike]) -> None:
        """Let a far band leave the axes, so that it does not flatten the measurements."""
        median = np.asarray(self.median)
        if self.end_of_life is not None and np.isfinite(self.end_of_life):
            median = median[np.asarray(self.time) <= self.end_of_life]
        later = np.empty(0) if self.observed is None else self.observed
        values = np.concatenate([np.ravel(part) for part in (*levels, later, median)]).astype(float)
        low, high = np.quantile(values[np.isfinite(values)], [0, 1])
        if room := _ROOM * (high - low):
            bottom, top = ax.get_ylim()
            ax.set_ylim(max(bottom, low - room), min(top, high + room))
