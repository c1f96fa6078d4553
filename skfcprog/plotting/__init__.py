"""Plots, as scikit-learn Display classes.

A `from_...` method computes and draws. A display keeps what it drew, so `plot(ax)` draws it
again elsewhere; `ax_` and `figure_` are the axes and the figure last drawn on.
"""

from skfcprog.plotting._calibration import CalibrationDisplay
from skfcprog.plotting._cells import CellDisplay
from skfcprog.plotting._distribution import RULDistributionDisplay
from skfcprog.plotting._effects import EffectsDisplay, WhatIfDisplay
from skfcprog.plotting._error_by_lead import ErrorByLeadDisplay
from skfcprog.plotting._fleet import ExpectedFailuresDisplay, FleetCoursesDisplay, FleetLivesDisplay
from skfcprog.plotting._forecast import ForecastDisplay
from skfcprog.plotting._influence import ParameterInfluenceDisplay
from skfcprog.plotting._losses import DecompositionDisplay, LossByCurrentDisplay
from skfcprog.plotting._over_time import RULOverTimeDisplay
from skfcprog.plotting._polarization import PolarizationDisplay
from skfcprog.plotting._track_record import TrackRecordDisplay
from skfcprog.plotting._weights import EnsembleWeightsDisplay

# isort: split
# For the other packages alone: what is not in `__all__` may change.
from skfcprog.plotting._display import (
    BLUE,
    GREY,
    RED,
    Display,
    draw_legend_below,
    draw_shares,
    percent,
)

__all__ = [
    "CalibrationDisplay",
    "CellDisplay",
    "DecompositionDisplay",
    "EffectsDisplay",
    "EnsembleWeightsDisplay",
    "ErrorByLeadDisplay",
    "ExpectedFailuresDisplay",
    "FleetCoursesDisplay",
    "FleetLivesDisplay",
    "ForecastDisplay",
    "LossByCurrentDisplay",
    "ParameterInfluenceDisplay",
    "PolarizationDisplay",
    "RULDistributionDisplay",
    "RULOverTimeDisplay",
    "TrackRecordDisplay",
    "WhatIfDisplay",
]
