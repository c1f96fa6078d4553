"""A comparison of models as text or plain data."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skfcprog.analysis import ModelComparison
from skfcprog.model_selection import BacktestResult
from skfcprog.report._indicator import describe_rule, describe_steps, findings, shared_keys
from skfcprog.report._warnings import Notice, notices
from skfcprog.report._wording import aligned, amount, life, paragraphs, plain

_RUL_COLUMNS = {"rul_error": "RUL error", "rul_coverage": "RUL interval held"}


@dataclass(frozen=True)
class Comparison:
    """The answer of `skfcprog backtest`."""

    analysis: ModelComparison
    more_notes: tuple[str, ...] = ()

    @property
    def warnings(self) -> list[Notice]:
        return notices(self.analysis.cautions)

    def to_text(self) -> str:
        found = self.analysis
        origins, end = found.result.by_origin["origin"], found.indicator.end_of_life
        heading = (
            f"Backtest from {origins.nunique()} origins between {amount(origins.min())} and "
            f"{amount(origins.max())} h, each scored on the next {amount(found.window)} h."
        )
        outcome = f"reached at {amount(end)} h" if np.isfinite(end) else "not reached in this log"
        unscored = ", so no RUL is scored" if found.result.lives.empty else ""
        lives = [
            [case.model, amount(case.origin), amount(case.true_rul)]
            + [life(value, found.horizon) for value in (case.median, case.lower, case.upper)]
            for case in found.result.lives.itertuples()
        ]
        rule = describe_rule(found.indicator, found.settings)
        header = ["Model", "Origin (h)", "True RUL (h)", "Median", "Lower", "Upper"]
        return paragraphs(
            [heading, f"End of life: {rule}, {outcome}{unscored}."],
            aligned(score_table(found.result, found.indicator.unit, found.settings.coverage)),
            aligned([header, *lives]) if lives else [],
            map(str, self.warnings),
            [*describe_steps(found.indicator), *self.more_notes],
        )

    def to_dict(self) -> dict[str, Any]:
        found = self.analysis
        return plain(
            {
                "summary": found.result.summary.reset_index().to_dict("records"),
                "by_origin": found.result.by_origin.to_dict("records"),
                "lives": found.result.lives.to_dict("records"),
                "end_of_life": found.indicator.end_of_life,
                "window": found.window,
                "horizon": found.horizon,
                "coverage": found.settings.coverage,
            }
            | shared_keys(found.indicator, found.indicator.rule, self.warnings)
            | {
                "source": found.indicator.table.attrs.get("source"),
                "reference": found.indicator.reference,
                "findings": findings(found.indicator),
            }
        )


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
