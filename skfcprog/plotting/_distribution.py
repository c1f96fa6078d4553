"""The distribution of one remaining life."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from skfcprog._utils.text import amount
from skfcprog.base import EndOfLife, check_keeps_time, unwrap
from skfcprog.distribution import RULDistribution
from skfcprog.plotting._display import BLUE, GREY, INK, ORANGE, RED, Display, life_label, percent

_BINS = 30


@dataclass(eq=False, repr=False)
class RULDistributionDisplay(Display):
    """A histogram of one predicted RUL, whose bars add up to 100%.

    Censored draws have a hatched bar past the end of the scale. A long thin tail within the
    horizon is gathered in a grey bar beside it.

    Parameters
    ----------
    rul : RULDistribution
        One prediction; index a batch first.
    coverage : float, default=0.9
        The level of the shaded interval.
    truth : float, optional
        The true RUL.
    time_unit : str, default="h"

    Examples
    --------
    >>> rul = RULDistribution([100, 200, 300, float("inf")], horizon=1000)
    >>> display = RULDistributionDisplay.from_predictions(rul)
    >>> display.ax_.get_legend().get_texts()[-1].get_text()
    'No failure within 1,000 h: 25%'
    """

    rul: RULDistribution
    _: KW_ONLY
    coverage: float = 0.9
    truth: float | None = None
    time_unit: str = "h"

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        threshold: float | str | EndOfLife,
        *,
        X: Any = None,
        coverage: float = 0.9,
        truth: float | None = None,
        ax: Axes | None = None,
        **rule: Any,
    ) -> "RULDistributionDisplay":
        """Draw a fitted forecaster's `predict_rul(threshold, X=X, **rule)`."""
        forecaster, plan = unwrap(estimator, X)
        if X is not None:
            check_keeps_time(estimator, X)
        rul = forecaster.predict_rul(threshold, X=plan, **rule)
        return cls(rul, coverage=coverage, truth=truth).plot(ax)

    @classmethod
    def from_predictions(
        cls, rul: RULDistribution, *, ax: Axes | None = None, **options: Any
    ) -> "RULDistributionDisplay":
        """Draw one prediction. `options` are the class's keywords."""
        return cls(rul, **options).plot(ax)

    def _draw(self, ax: Axes) -> dict[str, Any]:
        rul, unit = self.rul, self.time_unit.replace(" hours", " h")
        if rul.samples.ndim != 1:
            raise ValueError(f"rul holds {len(rul)} predictions; choose one, such as rul[-1].")
        (lower, upper), end = rul.interval(self.coverage), self._end_of_scale()
        width = end / _BINS
        counts, edges = np.histogram(rul.samples[rul.samples <= end], _BINS, (0, end))
        heights = 100 * counts / len(rul.samples)
        ax.bar(edges[:-1], heights, width, align="edge", color=BLUE, edgecolor="white", lw=0.4)
        entries: dict[str, Any] = {}
        if rul.median() <= end:
            entries["Median"] = ax.axvline(rul.median(), color=INK)
        if lower <= end:
            entries[f"{percent(self.coverage)} interval"] = ax.axvspan(
                lower, min(upper, end), color=BLUE, alpha=0.12, linewidth=0, zorder=0
            )
        if self.truth is not None and np.isfinite(self.truth):
            entries["True RUL"] = ax.axvline(self.truth, color=RED, linestyle="--")
        within = f" within {amount(rul.horizon)} {unit}" if np.isfinite(rul.horizon) else ""
        tail = float(np.mean(np.isfinite(rul.samples) & (rul.samples > end)))
        off_scale: list[tuple[str, float, dict[str, Any]]] = [
            (f"Failure after {amount(end)} {unit}", tail, {"color": GREY}),
            (f"No failure{within}", rul.censored_fraction, {"color": ORANGE, "hatch": "///"}),
        ]
        right = end
        for label, share, style in off_scale:
            if share:
                right += 2.5 * width
                entries[f"{label}: {percent(share)}"] = ax.bar(
                    right, 100 * share, width, edgecolor=INK, linewidth=0.5, **style
                )
        # The bars past the scale stand for no time, so the axis stops before them.
        ticks = np.asarray(MaxNLocator(5).tick_values(0, end))
        ax.set_xticks(ticks[ticks <= end])
        ax.spines["bottom"].set_bounds(0, end)
        ax.set_xlim(-width / 2, right + width)
        ax.set(xlabel=life_label(self.time_unit), ylabel="Probability (%)")
        return entries

    def _end_of_scale(self) -> float:
        """Return a round time that holds the bulk of the draws and everything that is marked."""
        rul = self.rul
        lives = rul.samples[np.isfinite(rul.samples)]
        marks = [rul.median(), *rul.interval(self.coverage), self.truth or 0]
        bulk = rul.horizon
        if len(lives):
            low, high = np.quantile(lives, [0.25, 0.75])
            bulk = min(lives[-1], high + 3 * (high - low))
        end = max(mark for mark in (bulk, *marks) if np.isfinite(mark)) or 1.0
        rounded = MaxNLocator(10).tick_values(0, end)[-1]
        return float(max(end, min(rounded, rul.horizon)))
