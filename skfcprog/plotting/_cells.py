"""The cells of a stack beside each other."""

from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes

from skfcprog._diagnostics.cells import CellAnalysis
from skfcprog._utils.text import quantity
from skfcprog.plotting._display import GREY, INK, RED, Display, line_style

_MOST_NAMED = 3


@dataclass(eq=False, repr=False)
class CellDisplay(Display):
    """The pack of cells as a band by operating hour, and each weak cell as a line.

    Parameters
    ----------
    cells : CellAnalysis
    threshold : float, optional
        One cell's limit, in V.

    Examples
    --------
    >>> from skfcprog.analysis import Settings, analyse_stack
    >>> from skfcprog.datasets import make_cells, make_stack
    >>> log = make_cells(make_stack(random_state=0), 5, weak=3, random_state=0)
    >>> CellDisplay.from_analysis(analyse_stack(log, Settings("10%"))).ax_.get_ylabel()
    'Cell voltage (V)'
    """

    cells: CellAnalysis
    threshold: float | None = None

    @classmethod
    def from_analysis(cls, analysis: Any, *, ax: Axes | None = None) -> "CellDisplay":
        """Draw the cells of a `StackAnalysis`, or a `CellAnalysis`."""
        if isinstance(analysis, CellAnalysis):
            return cls(analysis).plot(ax)
        if getattr(analysis, "cells", None) is None:
            raise ValueError("The log has no cell voltages, under names such as U1 or 'Cell 17'.")
        return cls(analysis.cells, analysis.settings.cell_threshold).plot(ax)

    def _draw(self, ax: Axes) -> dict[str, Any]:
        voltages, named = self.cells.voltages, self.cells.weak[:_MOST_NAMED]
        others, hours = voltages.drop(columns=named), voltages.index
        entries: dict[str, Any] = {}
        (entries["Median cell"],) = ax.plot(hours, voltages.median(axis=1), color=INK, lw=0.8)
        entries["Other cells" if named else "All cells"] = ax.fill_between(
            hours, others.min(axis=1), others.max(axis=1), color=GREY, alpha=0.35, linewidth=0
        )
        for index, name in enumerate(named):
            style = line_style((0, 2, 3)[index])
            style.update(linestyle="-")
            (entries[name],) = ax.plot(hours, voltages[name], **style)
        if self.threshold is not None:
            entries["Cell threshold"] = ax.axhline(self.threshold, color=RED, linestyle="--")
        at = "" if self.cells.current is None else f" at {quantity(self.cells.current, 'A', 3)}"
        ax.set(xlabel="Operating hours", ylabel=f"Cell voltage{at} (V)")
        return entries
