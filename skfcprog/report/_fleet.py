"""A fleet's analysis as text, plain data or CSV."""

import csv
import io
from dataclasses import dataclass
from typing import Any

from skfcprog._utils.text import counted, listed, printable
from skfcprog.analysis import FleetAnalysis
from skfcprog.base._end_of_life import BASELINE_HOURS
from skfcprog.ensemble import LocalEnsembleRegressor
from skfcprog.io import describe_source
from skfcprog.report._indicator import findings, rule_in_words, shared_keys, signal_name
from skfcprog.report._warnings import Notice, notices
from skfcprog.report._wording import aligned, life, paragraphs, plain, quantity, summarise_rul


@dataclass(frozen=True)
class FleetPrognosis:
    """The answer of `skfcprog fleet`."""

    analysis: FleetAnalysis
    name: str

    @property
    def warnings(self) -> list[Notice]:
        return notices(self.analysis.cautions)

    def to_text(self) -> str:
        analysis, settings = self.analysis, self.analysis.settings
        rows = [["Stack", "Time", "Threshold", "RUL", "Lower", "Upper", "Censored", "Replace in"]]
        for row in self._rows():
            horizon = analysis.rul[row["stack"]].horizon
            lives = [life(row[key], horizon) for key in ("median", "lower", "upper")]
            cells = [str(row["stack"]), f"{row['time']:,.6g}", f"{row['threshold']:.5g}", *lives]
            last = [f"{row['censored_fraction']:.0%}", life(row["latest_replacement"], horizon)]
            rows.append(cells + last)
        return paragraphs(
            [
                f"Remaining useful life in {analysis._past.time_unit} at each stack's last row, "
                f"with its {100 * settings.coverage:g}% interval.",
            ],
            aligned(rows),
            map(str, self.warnings),
            [
                f"End of life: {self._rule()}.",
                f"Replace in: the longest wait at a {100 * settings.risk:g}% risk of failing.",
                f"Model: {self._model()}",
            ],
            describe_source(analysis._past.log) + describe_source(analysis._present.log),
        )

    def to_dict(self) -> dict[str, Any]:
        analysis = self.analysis
        past, present = analysis._past, analysis._present
        sources = {"history": past.log, "current": present.log}
        return plain(
            {
                "stacks": self._stacks(),
                "history": {
                    "n_stacks": len(analysis.history),
                    "censored": analysis.regressor.censored_stacks_,
                    "corrected": isinstance(analysis.regressor, LocalEnsembleRegressor),
                },
                "model": self.name,
                "horizon": min(rul.horizon for rul in analysis.rul.values()),
                "time_unit": past.time_unit,
            }
            | shared_keys(past.first, analysis.rule, self.warnings)
            | {"source": {key: log.attrs.get("source") for key, log in sources.items()}}
        )

    def to_csv(self) -> str:
        """Return a row a stack, with an empty cell for a time past the horizon."""
        rows, text = plain(self._rows()), io.StringIO()
        writer = csv.DictWriter(text, list(rows[0]))
        writer.writeheader()
        writer.writerows(row | {"stack": _inert(row["stack"])} for row in rows)
        table = text.getvalue()
        return table if table.isascii() else f"\ufeff{table}"  # the mark tells Excel it is UTF-8

    def _stacks(self) -> list[dict[str, Any]]:
        analysis, settings = self.analysis, self.analysis.settings
        return [
            {
                "stack": stack,
                "threshold": indicator.rule.level,
                "time": indicator.clock.now,
                "rul": summarise_rul(analysis.rul[stack], settings.coverage),
                "replacement": {
                    "risk": settings.risk,
                    "latest": analysis.replacement(stack)["latest"],
                },
                "operating": {
                    "age": indicator.clock.age,
                    "rul": summarise_rul(analysis.operating_rul[stack], settings.coverage),
                    "duty": indicator.clock.duty,
                },
                "reference": indicator.reference,
                "findings": findings(indicator),
            }
            for stack, indicator in analysis.running.items()
        ]

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {key: stack[key] for key in ("stack", "time", "threshold")}
            | stack["rul"]
            | {"latest_replacement": stack["replacement"]["latest"]}
            for stack in self._stacks()
        ]

    def _rule(self) -> str:
        rule, asked, past = self.analysis.rule, self.analysis.settings.rule, self.analysis._past
        level = quantity(rule.level, past.first.unit)
        if asked.percentage is not None and asked.baseline is None:
            level = f"{asked.percentage:g}% {'under' if rule.direction == 'down' else 'over'} "
            level += f"the median of each stack's first {BASELINE_HOURS:g} {past.time_unit}"
        return rule_in_words(rule, signal_name(past.first), level, past.time_unit)

    def _model(self) -> str:
        regressor = self.analysis.regressor
        words = f"{self.name}, learned from {counted(len(self.analysis.history), 'stack')}"
        if isinstance(regressor, LocalEnsembleRegressor):
            words += " and corrected by its errors on them"
        if censored := regressor.censored_stacks_:
            words += (
                f"; {len(censored)} never failed, kept as censored: {listed(map(str, censored))}"
            )
        return words


def _inert(stack: Any) -> Any:
    """Keep a spreadsheet from running a name as a formula."""
    if not isinstance(stack, str):
        return stack
    name = printable(stack)
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name
