"""How later readings and lives fell within the ranges of earlier forecasts."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from skfcprog.plotting._display import ABOVE, BLUE, GREY, RED, Display

# An outcome that lies further off is drawn here, in reaches of its range.
_FARTHEST = 3.0
_MOST_POINTS = 1500
_MARKS = {"reading": ("Readings", "o", BLUE, 3), "life": ("Lives", "^", RED, 6)}


@dataclass(eq=False, repr=False)
class TrackRecordDisplay(Display):
    """Each outcome's place in the range that was forecast for it, by how far ahead that was.

    Parameters
    ----------
    checks : DataFrame
        Those of a `skfcprog.monitoring.TrackRecord`.
    time_unit : str, default="operating hours"

    Examples
    --------
    >>> checks = pd.DataFrame({"kind": ["reading"], "lead": [300], "position": [-0.4]})
    >>> TrackRecordDisplay(checks).plot().ax_.get_xlabel()
    'How far ahead (operating hours)'
    """

    checks: pd.DataFrame
    _: KW_ONLY
    time_unit: str = "operating hours"

    def _draw(self, ax: Axes) -> dict[str, Any]:
        entries: dict[str, Any] = {"Range": ax.axhspan(-1, 1, color=GREY, alpha=0.2, linewidth=0)}
        for kind, (label, marker, colour, size) in _MARKS.items():
            own = self.checks[self.checks["kind"] == kind]
            if len(own := own.iloc[:: len(own) // _MOST_POINTS + 1]):
                position = own["position"].clip(-_FARTHEST, _FARTHEST)
                (entries[label],) = ax.plot(
                    own["lead"], position, marker, color=colour, markersize=size, alpha=0.6
                )
        ax.set_yticks([-2, 0, 2], ["Worse", "As\nforecast", "Better"])
        reach = _FARTHEST + 0.2
        ax.set(xlabel=f"How far ahead ({self.time_unit})", ylim=(-reach, reach))
        ax.set_xlim(left=0)
        return entries

    def _legend_place(self) -> dict[str, Any]:
        return ABOVE
