"""What the displays share: the axes, the palette, and text that is drawn as written."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.legend import Legend

from skfcprog._utils.table import Table
from skfcprog._utils.text import printable

_Self = TypeVar("_Self", bound="Display")

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE = "#0072B2"
RED = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
GREY = "#8C8C8C"
INK = "#222222"
_COLOURS = (BLUE, RED, GREEN, ORANGE, "#CC79A7", "#56B4E9", INK)
_DASHES = ("-", "--", "-.", ":")
# A legend's place over the axes, for bars that may leave no room within them.
ABOVE = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 3, "frameon": False}
_LONGEST_NAME = 14


class Display(ABC):
    """A plot that keeps its data."""

    @abstractmethod
    def _draw(self, ax: Axes) -> Mapping[str, Any]:
        """Draw, and return the legend's artists by label."""

    def plot(self: _Self, ax: Axes | None = None) -> _Self:
        """Draw on `ax` or on a new figure, set `ax_` and `figure_`, and return the display."""
        if ax is None:
            from matplotlib import pyplot  # it picks a backend, which given axes do not need

            ax = pyplot.subplots(layout="constrained")[1]
        self._entries = self._draw(ax)
        ax.spines[["top", "right"]].set_visible(False)
        for label in ax.xaxis.label, ax.yaxis.label:
            label.set(text=printable(label.get_text()), parse_math=False)
        for text, artist in self._entries.items():  # for a user's own call of `ax.legend`
            last = artist[-1] if type(artist) is tuple else artist
            last.set_label(printable(text).replace("$", r"\$"))
        if self._entries:
            self._legend(ax.legend, fontsize="small", **self._legend_place())
        self.ax_, self.figure_ = ax, ax.figure
        return self

    def _legend_place(self) -> dict[str, Any]:
        return {"loc": "best"}

    def _legend(self, make: Callable[..., Legend], **options: Any) -> None:
        # Labels are set afterwards, as matplotlib drops those that start with an underscore.
        legend = make(list(self._entries.values()), ["-"] * len(self._entries), **options)
        for text, label in zip(legend.get_texts(), self._entries, strict=True):
            text.set(text=printable(label), parse_math=False)


def draw_legend_below(display: Display, n_columns: int) -> None:
    """Give a plotted display's figure a legend under its axes. Short labels get more columns."""
    if max(map(len, display._entries)) <= 16:
        n_columns *= 2
    place = {"loc": "outside lower center", "ncols": n_columns}
    display._legend(display.figure_.legend, frameon=False, fontsize=10, **place)


def line_style(index: int) -> dict[str, Any]:
    """Tell series apart by dash as well as by colour."""
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}


def percent(share: float) -> str:
    """Write a share so that a small one never reads as none, nor a large one as all."""
    if 0 < share < 0.001:
        return "<0.1%"
    return ">99.9%" if 0.999 < share < 1 else f"{100 * share:.3g}%"


def draw_shares(ax: Axes, percents: pd.Series, label: str) -> None:
    """Draw one named bar for each percentage, from the top down."""
    positions = np.arange(len(percents))
    bars = ax.barh(positions, percents, color=BLUE)
    ax.bar_label(bars, fmt="%.1f%%", padding=3)
    ax.set_yticks(positions, [printable(str(name)) for name in percents.index], parse_math=False)
    ax.set(xlabel=label, xlim=(0, 1.15 * percents.max()), ylim=(len(percents) - 0.5, -0.5))


def life_label(time_unit: str) -> str:
    """Return the label of a life's axis, shortened to fit a phone if the unit is long."""
    return f"{'Life left' if ' ' in time_unit else 'Remaining useful life'} ({time_unit})"


def name_rows(ax: Axes, stacks: Collection[Any]) -> None:
    """Label a row for each stack, from the top down."""
    names = [printable(str(stack)) for stack in stacks]
    names = [
        name if len(name) <= _LONGEST_NAME else f"…{name[1 - _LONGEST_NAME :]}" for name in names
    ]
    ax.set_yticks(range(len(names)), names, parse_math=False)
    ax.set_ylim(len(names) - 0.5, -0.5)


def one_stack(X: Any, stack: Any) -> tuple[Table, np.ndarray]:
    """Return a fleet table, and the rows of the chosen stack in time order."""
    table = Table.parse(X)
    stacks = table.stacks()
    if stack is None and len(stacks) == 1:
        (stack,) = stacks
    if stack not in stacks:
        raise ValueError(
            f"stack must be one of X's ids, such as {list(stacks)[:5]}; got {stack!r}."
        )
    return table, stacks[stack]
