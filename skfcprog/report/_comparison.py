"""How forecasters would have done on a stack's past, beside the straight line."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skfcprog import __version__
from skfcprog.base import BaseForecaster
from skfcprog.io import describe_source
from skfcprog.model_selection import BacktestResult, backtest
from skfcprog.physics import PolarizationCurve
from skfcprog.report import _cautions as cautions
from skfcprog.report._indicator import Indicator, stack_indicator
from skfcprog.report._limit import Limit
from skfcprog.report._settings import Settings
from skfcprog.report._wording import aligned, amount, life, paragraphs, plain

_RUL_COLUMNS = {"rul_error": "RUL error", "rul_coverage": "RUL interval held"}


@dataclass(frozen=True)
class Comparison:
    """A backtest of one log, in words and as plain data."""

    settings: Settings
    indicator: Indicator
    limit: Limit
    result: BacktestResult
    window: float
    horizon: float
    source: dict[str, Any] | None
    notes: list[str]
    warnings: list[cautions.Caution]

    @classmethod
    def from_log(
        cls,
        log: pd.DataFrame,
        settings: Settings,
        models: Mapping[str, BaseForecaster],
        *,
        polarization: PolarizationCurve | None = None,
        window: float | None = None,
        **options: Any,
    ) -> "Comparison":
        """Backtest the models; `options` go to `backtest`."""
        indicator = stack_indicator(log, settings.signal, settings.until, polarization)
        limit, span = Limit.of(indicator, settings), float(np.ptp(indicator.measured[0]))
        window, horizon = window or span / 4, settings.horizon or 10 * span
        with cautions.model_warnings() as warned:
            result = backtest(
                dict(models),
                indicator.X,
                indicator.y,
                horizon=window,
                thresholds=limit.level,
                hold=limit.hold,
                direction=limit.direction,
                rul_horizon=horizon,
                coverage=settings.coverage,
                **options,
            )
        warned += cautions.about_the_signal(indicator, limit)
        for name in models:
            warned += cautions.about_the_backtest(name, result.summary.loc[name], settings.coverage)
        source, notes = log.attrs.get("source"), describe_source(log) + indicator.notes
        return cls(settings, indicator, limit, result, window, horizon, source, notes, warned)

    def to_text(self) -> str:
        origins, end = self.result.by_origin["origin"], self.limit.reached(self.indicator)
        heading = (
            f"Backtest from {origins.nunique()} origins between {amount(origins.min())} and "
            f"{amount(origins.max())} h, each scored on the next {amount(self.window)} h."
        )
        outcome = f"reached at {amount(end)} h" if np.isfinite(end) else "not reached in this log"
        unscored = ", so no RUL is scored" if self.result.lives.empty else ""
        lives = [
            [case.model, amount(case.origin), amount(case.true_rul)]
            + [life(value, self.horizon) for value in (case.median, case.lower, case.upper)]
            for case in self.result.lives.itertuples()
        ]
        header = ["Model", "Origin (h)", "True RUL (h)", "Median", "Lower", "Upper"]
        return paragraphs(
            [heading, f"End of life: {self.limit.describe(self.indicator)}, {outcome}{unscored}."],
            aligned(score_table(self.result, self.indicator.unit, self.settings.coverage)),
            aligned([header, *lives]) if lives else [],
            map(str, self.warnings),
            self.notes,
        )

    def to_dict(self) -> dict[str, Any]:
        return plain(
            {
                "summary": self.result.summary.reset_index().to_dict("records"),
                "by_origin": self.result.by_origin.to_dict("records"),
                "lives": self.result.lives.to_dict("records"),
                "end_of_life": self.limit.reached(self.indicator),
                "window": self.window,
                "horizon": self.horizon,
                "coverage": self.settings.coverage,
            }
            | shared_keys(self.indicator, self.limit, self.warnings)
            | {"source": self.source}
        )


def shared_keys(
    indicator: Indicator, limit: Limit, warnings: list[cautions.Caution]
) -> dict[str, Any]:
    """Return the keys that every command's JSON has."""
    return {
        "signal": indicator.name,
        "unit": indicator.unit or None,
        "threshold": limit.level,
        "direction": limit.direction,
        "hold": limit.hold,
        "warnings": [warning._asdict() for warning in warnings],
        "version": __version__,
    }


def score_table(result: BacktestResult, unit: str, coverage: float) -> list[list[str]]:
    """Return a backtest's summary as a header and rows of text."""
    factor, unit = (1000, "mV") if unit == "V" else (1, unit)
    unit = f" ({unit})" if unit else ""
    extra = {} if result.lives.empty else _RUL_COLUMNS
    band = f"{100 * coverage:g}% band held"
    return [["Model", f"RMSE{unit}", f"CRPS{unit}", band, *extra.values()]] + [
        [str(name)]
        + [f"{factor * scores[key]:.3g}" for key in ("rmse", "crps")]
        + [f"{scores[key]:.0%}" for key in ("coverage", *extra)]
        for name, scores in result.summary.iterrows()
    ]
