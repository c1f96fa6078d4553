"""A comparison of models as text, plain data or a web page."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from skfcprog._diagnostics.answer_checks import COVERAGE_SHORTFALL
from skfcprog._utils.text import amount, quantity
from skfcprog.analysis import ModelComparison
from skfcprog.model_selection import BASELINES, BacktestResult
from skfcprog.report._indicator import describe_rule, describe_steps, findings, shared_keys
from skfcprog.report._warnings import Notice, notices
from skfcprog.report._wording import aligned, life, paragraphs, plain

SCORES_EXPLAINED = (
    "RMSE is the error of the median, and CRPS that of the whole band. Lower is better."
)
_RUL_COLUMNS = {
    "rul_error": "RUL error",
    "rul_coverage": "RUL interval held",
    "rul_unbounded": "Unbounded",
}


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """The answer of `skfcprog backtest`, with the methods of `Prognosis`.

    Attributes
    ----------
    analysis : ModelComparison
    warnings : list of (code, message)
    """

    analysis: ModelComparison
    _more_notes: tuple[str, ...] = ()

    @property
    def warnings(self) -> list[Notice]:
        return notices(self.analysis.cautions)

    def to_text(self) -> str:
        """Return the scores, the lives, the warnings and what was read, for a terminal."""
        found, lives = self.analysis, self._lives()
        return paragraphs(
            [self._protocol(), f"End of life: {self._end_of_life()}."],
            aligned(score_table(found.result, found.indicator.unit, found.settings.coverage)),
            aligned(lives) if lives else [],
            map(str, self.warnings),
            self._notes(),
        )

    def to_html(self, *, title: str | None = None, details: Mapping[str, str] | None = None) -> str:
        """Return a self-contained web page, with the models beside the baselines."""
        from skfcprog.report import _page as page  # only a page needs matplotlib
        from skfcprog.report._figures import PastForecasts, Scores
        from skfcprog.report._time_axis import StackTime

        found, lives = self.analysis, self._lives()
        result, indicator, coverage = found.result, found.indicator, found.settings.coverage
        scores: list[page.Part] = [
            page.Figure(
                Scores(result), "Each model's error (CRPS), as a share of the line's.", 0.6
            ),
            score_table(result, indicator.unit, coverage),
            SCORES_EXPLAINED,
        ]
        caption = "Forecasts of {}, each made only from the measurements before it."
        dates = StackTime(indicator).dates
        forecasts = [
            page.Figure(
                PastForecasts(result, indicator, coverage, name), caption.format(name), dates=dates
            )
            for name in self._chosen() or result.summary.index[:1]
        ]
        sections = [
            page.Section("Scores", scores),
            page.Section("Forecasts", forecasts),
            *([page.Section("Remaining lives", [lives], unfolded=False)] if lives else []),
            page.what_was_read(self._notes()),
            page.settings_used(details or {}),
        ]
        facts = {"Test": self._protocol(), "End of life": self._end_of_life()}
        title = page.page_title("Backtest", title, indicator.stack_log.source)
        return page.render(title, self._trust(), self.warnings, facts, sections, self._winner())

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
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
                "source": found.indicator.stack_log.source.for_a_report(),
                "reference": found.indicator.reference,
                "findings": findings(found.indicator),
            }
        )

    def _chosen(self) -> list[str]:
        return [name for name in self.analysis.result.summary.index if name not in BASELINES]

    def _trust(self) -> str:
        """Judge the first model, which is the one that `predict` would answer with."""
        found, summary = self.analysis, self.analysis.result.summary
        name, level = [*self._chosen(), summary.index[0]][0], found.settings.coverage
        held, ratio = summary.loc[name, ["coverage", "crps_ratio"]]
        poor = [one.facts["name"] for one in found.cautions if one.code == "poor-backtest"]
        is_short = any(one.code == "short-history" for one in found.cautions)
        if name in poor:
            verdict = f"Do not trust the answer of {name} for this stack"
        elif name in BASELINES:
            verdict = f"Do not plan by {name}, which is only a baseline"
        elif is_short or held < COVERAGE_SHORTFALL * level or not ratio < 1:
            verdict = f"Take the answer of {name} for this stack with care"
        else:
            verdict = f"This stack's past gives reason to trust the answer of {name}"
        times = "over 100" if ratio > 100 else quantity(ratio, "", 2)
        unchecked = " No life could be checked." if found.result.lives.empty else ""
        return (
            f"{verdict}: its {100 * level:g}% band held {held:.0%} of the later readings, and its "
            f"error was {times} times a straight line's.{unchecked}"
        )

    def _winner(self) -> str:
        errors = self.analysis.result.summary["crps"]
        best, baselines = errors.idxmin(), errors.drop(self._chosen())
        if best in baselines:
            return f"No model beat the baseline {best!r} on this stack's past."
        gain = 1 - errors[best] / baselines.min()
        return (
            f"{best} did best on this stack's past, with {gain:.0%} less error than the best "
            f"baseline, {baselines.idxmin()!r}."
        )

    def _protocol(self) -> str:
        origins = self.analysis.result.by_origin["origin"]
        return (
            f"Backtest from {origins.nunique()} origins between {amount(origins.min())} and "
            f"{amount(origins.max())} h, each scored on the next {amount(self.analysis.window)} h."
        )

    def _end_of_life(self) -> str:
        found, end = self.analysis, self.analysis.indicator.end_of_life
        outcome = f"reached at {amount(end)} h" if np.isfinite(end) else "not reached in this log"
        unscored = ", so no RUL is scored" if found.result.lives.empty else ""
        return f"{describe_rule(found.indicator, found.settings)}, {outcome}{unscored}"

    def _lives(self) -> list[list[str]]:
        rows = [
            [case.model, amount(case.origin), amount(case.true_rul)]
            + [life(v, self.analysis.horizon) for v in (case.median, case.lower, case.upper)]
            for case in self.analysis.result.lives.itertuples()
        ]
        header = ["Model", "Origin (h)", "True RUL (h)", "Median", "Lower", "Upper"]
        return rows and [header, *rows]

    def _notes(self) -> list[str]:
        return [*describe_steps(self.analysis.indicator), *self._more_notes]


def score_table(result: BacktestResult, unit: str, coverage: float) -> list[list[str]]:
    """Return a backtest's summary as a header and rows of text."""
    factor, unit = (1000, "mV") if unit == "V" else (1, unit)
    unit = f" ({unit})" if unit else ""
    extra = {} if result.lives.empty else _RUL_COLUMNS
    band = f"{100 * coverage:g}% band held"
    return [["Model", f"RMSE{unit}", f"CRPS{unit}", band, *extra.values()]] + [
        [str(name)]
        + [quantity(factor * scores[key], "", 3) for key in ("rmse", "crps")]
        + [f"{scores[key]:.0%}" for key in ("coverage", *extra)]
        for name, scores in result.summary.iterrows()
    ]
