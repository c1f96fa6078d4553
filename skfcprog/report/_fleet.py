"""A fleet's analysis as text, plain data, CSV or a web page."""

import csv
import io
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from skfcprog._utils.text import counted, listed, printable
from skfcprog.analysis import FleetAnalysis
from skfcprog.base._internal import BASELINE_HOURS
from skfcprog.ensemble import LocalEnsembleRegressor
from skfcprog.io import describe_source
from skfcprog.population import LifeEstimate
from skfcprog.report._indicator import life_keys, rule_in_words, shared_keys, signal_name
from skfcprog.report._warnings import Notice, notices
from skfcprog.report._wording import (
    aligned,
    amount,
    life,
    paragraphs,
    plain,
    quantity,
)

_STACKS_CHARTED = 25
_PAGE_COLUMNS = (0, 1, 3, 4, 5, 7)  # as many as fit on a phone


@dataclass(frozen=True, repr=False, eq=False)
class FleetPrognosis:
    """The answer of `skfcprog fleet`, with the methods of `Prognosis` and `to_csv`.

    Attributes
    ----------
    analysis : FleetAnalysis
    warnings : list of (code, message)
    """

    analysis: FleetAnalysis
    _more_notes: tuple[str, ...] = ()

    @property
    def warnings(self) -> list[Notice]:
        return notices(self.analysis.cautions)

    def to_text(self) -> str:
        """Return a table of the stacks, the warnings and what was read, for a terminal."""
        return paragraphs(
            [self._heading()],
            aligned(self._table(self._rows())),
            map(str, self.warnings),
            [f"{label}: {text}" for label, text in self._facts().items()],
            self._notes(),
        )

    def to_html(self, *, title: str | None = None, details: Mapping[str, str] | None = None) -> str:
        """Return a self-contained web page, with the stacks ranked by urgency."""
        from skfcprog.plotting import ExpectedFailuresDisplay, FleetLivesDisplay
        from skfcprog.report import _page as page  # only a page needs matplotlib

        analysis = self.analysis
        ranked = sorted(self._rows(), key=lambda row: (row["latest_replacement"], row["median"]))
        urgent = {row["stack"]: analysis.rul[row["stack"]] for row in ranked[:_STACKS_CHARTED]}
        scale: Any = {"coverage": analysis.settings.coverage, "time_unit": analysis._past.time_unit}
        which = "stacks" if len(urgent) == len(ranked) else f"first {len(urgent)} stacks"
        lives = page.Figure(
            FleetLivesDisplay(urgent, **scale),
            f"The {which}, by how soon each should be replaced.",
            height=0.4 + len(urgent) / 20,
        )
        shared = "includes the error that the stacks share"
        if analysis.life is None:
            shared = "takes the stacks as independent, so an error that they share comes on top"
        failures = page.Figure(
            ExpectedFailuresDisplay(analysis.expected_failures(), **scale),
            f"With no replacements, and counted from each stack's last row. The band {shared}.",
        )
        table = [[row[k] for k in _PAGE_COLUMNS] for row in self._table(ranked)]
        sections = [
            page.Section("Stacks by urgency", [lives]),
            page.Section("Failures to expect", [failures]),
            page.Section("All stacks", [self._heading(), table], len(urgent) == len(ranked)),
            page.what_was_read(self._notes()),
            page.settings_used(details or {}, analysis.regressor),
        ]
        title = page.titled("Fleet", title, analysis._present.log)
        return page.render(title, self._most_urgent(ranked), self.warnings, self._facts(), sections)

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        analysis = self.analysis
        past, present = analysis._past, analysis._present
        sources = {"history": past.log, "current": present.log}
        return plain(
            {
                "stacks": self._stacks(),
                "history": {
                    "n_stacks": len(analysis.history),
                    "censored": analysis._past.censored,
                    "corrected": isinstance(analysis.regressor, LocalEnsembleRegressor),
                },
                "life": {key: one._asdict() for key, one in self._new_life().items()} or None,
                "model": analysis.name,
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

    def _heading(self) -> str:
        return (
            f"Remaining useful life in {self.analysis._past.time_unit} at each stack's last row, "
            f"with its {100 * self.analysis.settings.coverage:g}% interval."
        )

    def _most_urgent(self, ranked: list[dict[str, Any]]) -> str:
        first, unit = ranked[0], self.analysis._past.time_unit
        stacks, horizon = counted(len(ranked), "stack"), self.analysis.rul[first["stack"]].horizon
        if n_ended := sum(row["median"] == 0 for row in ranked):
            return f"Of {stacks}, {n_ended:,} should be replaced now, past the end of life."
        if math.isinf(wait := first["latest_replacement"]):
            return f"Of {stacks}, none needs replacing within {amount(horizon)} {unit}."
        when = f"within {amount(wait)} {unit}" if wait else "now"
        return (
            f"Of {stacks}, {first['stack']!r} is the most urgent: replace it {when}. "
            f"Its remaining useful life is {'about ' * math.isfinite(first['median'])}"
            f"{life(first['median'], horizon)} {unit}."
        )

    def _table(self, rows: list[dict[str, Any]]) -> list[list[str]]:
        table = [["Stack", "Time", "Threshold", "RUL", "Lower", "Upper", "Censored", "Replace in"]]
        for row in rows:
            horizon = self.analysis.rul[row["stack"]].horizon
            lives = [life(row[key], horizon) for key in ("median", "lower", "upper")]
            cells = [str(row["stack"]), f"{row['time']:,.6g}", f"{row['threshold']:.5g}", *lives]
            last = [f"{row['censored_fraction']:.0%}", life(row["latest_replacement"], horizon)]
            table.append(cells + last)
        return table

    def _facts(self) -> dict[str, str]:
        risk = f"{100 * self.analysis.settings.risk:g}%"
        facts = {
            "End of life": f"{self._rule()}.",
            "Replace in": f"the longest wait at a {risk} risk of failing.",
        }
        if (new := self.analysis.life) is not None:
            b10, median = (
                "{} ({} to {})".format(*(life(age, new.horizon) for age in estimate))
                for estimate in self._new_life().values()
            )
            unit = self.analysis._past.time_unit
            facts["New stack"] = (
                f"a tenth fail by {b10} and half by {median} {unit}{' under load' * (unit == 'h')}."
            )
        return facts | {"Model": self._model()}

    def _new_life(self) -> dict[str, LifeEstimate]:
        new, coverage = self.analysis.life, self.analysis.settings.coverage
        if new is None:
            return {}
        return {"b10": new.b10(coverage), "median": new.life_quantile(0.5, coverage)}

    def _notes(self) -> list[str]:
        tables = dict.fromkeys([self.analysis._past, self.analysis._present])
        return [*(line for one in tables for line in describe_source(one.log)), *self._more_notes]

    def _stacks(self) -> list[dict[str, Any]]:
        return [
            {"stack": stack, "threshold": answer.indicator.rule.level} | life_keys(answer)
            for stack, answer in self.analysis.stacks.items()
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
        words = f"{self.analysis.name}, learned from {counted(len(self.analysis.history), 'stack')}"
        if isinstance(regressor, LocalEnsembleRegressor):
            words += " and corrected by its errors on them"
        censored = self.analysis._past.censored
        if not self.analysis._past.n_failed:
            words += "; none has failed"
        elif censored:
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
