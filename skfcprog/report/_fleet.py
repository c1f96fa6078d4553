"""A fleet's analysis as text, plain data, CSV or a web page."""

import csv
import io
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from skfcprog._utils.text import counted, listed, printable
from skfcprog.analysis import FleetAnalysis
from skfcprog.analysis._internal import chance_of_reaching
from skfcprog.base._internal import BASELINE_HOURS
from skfcprog.distribution import RULDistribution
from skfcprog.ensemble import LocalEnsembleRegressor
from skfcprog.io import describe_source
from skfcprog.population import LifeDistribution
from skfcprog.report._effects import ASSOCIATIONS, effect_lines, rate_of_use
from skfcprog.report._indicator import (
    life_keys,
    rule_in_words,
    shared_keys,
    signal_name,
    target_keys,
)
from skfcprog.report._warnings import Notice, notices
from skfcprog.report._wording import (
    aligned,
    amount,
    chance,
    life,
    paragraphs,
    plain,
    quantity,
    summarise_rul,
)

_STACKS_CHARTED = 25
_CAPTIONS = {
    "usage": "The share of the wear that goes with each kind of use. The rest goes with the hours.",
    "group": "How long each group lasts under the same use, against the first.",
}
_NOT_ON_A_PAGE = ("Threshold", "Censored")  # for the width of a phone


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
            self._what_costs_life(),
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
        full = self._table(ranked)
        shown = [k for k, name in enumerate(full[0]) if name not in _NOT_ON_A_PAGE]
        table = [[row[k] for k in shown] for row in full]
        sections = [
            page.Section("Stacks by urgency", [lives]),
            page.Section("Failures to expect", [failures]),
            *self._effect_sections(list(urgent)),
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
                "life": self._life_keys(analysis.life),
                "effects": analysis.effects.to_dict("records"),
                "unresolved": analysis.unresolved,
                "groups": analysis.groups.to_dict("records"),
                "target": self._new_target(analysis.life),
                "what_if": self._what_if_keys(),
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

    def _what_costs_life(self) -> list[str]:
        lines = effect_lines(self.analysis)
        return (
            [f"What costs life. {ASSOCIATIONS}", *(f"  {line}" for line in lines)] if lines else []
        )

    def _effect_sections(self, urgent: list[Any]) -> Iterator[Any]:
        from skfcprog.plotting import EffectsDisplay, WhatIfDisplay
        from skfcprog.report import _page as page

        analysis = self.analysis
        if lines := effect_lines(analysis):
            figures = [
                page.Figure(
                    EffectsDisplay(analysis.effects, kind), _CAPTIONS[kind], 0.4 + count / 15
                )
                for kind, count in analysis.effects["kind"].value_counts(sort=False).items()
                if kind in _CAPTIONS
            ]
            yield page.Section("What costs life", [ASSOCIATIONS, *figures, lines])
        if analysis.what_if:
            present = {stack: analysis.operating_rul[stack] for stack in urgent}
            scale: Any = {
                "coverage": analysis.settings.coverage,
                "time_unit": analysis._past.time_unit,
            }
            caption = f"The life under load that is left, with {self._supposition()} from now on."
            display = WhatIfDisplay(present, analysis.what_if, **scale)
            yield page.Section("What if", [page.Figure(display, caption, 0.4 + len(urgent) / 14)])

    def _supposition(self) -> str:
        return " and ".join(
            rate_of_use(name, value)
            if name in set(self.analysis.effects.query("kind == 'usage'")["name"])
            else f"{name} = {value:g}"
            if isinstance(value, float)
            else f"{name} = {value}"
            for name, value in (self.analysis.settings.what_if or {}).items()
        )

    def _what_if_keys(self) -> dict[str, Any] | None:
        if (supposed := self.analysis.settings.what_if) is None or not self.analysis.what_if:
            return None
        new = self.analysis.what_if_life
        return {"values": supposed, "life": self._life_keys(new), "target": self._new_target(new)}

    def _new_target(self, new: LifeDistribution | None) -> dict[str, Any] | None:
        age = self.analysis.settings.target
        return target_keys(age, None if new is None else chance_of_reaching(age, new))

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
        table[0] += ["What if"] * bool(self.analysis.what_if)
        table[0] += ["Reaches target"] * bool(self.analysis.settings.target)
        for row in rows:
            horizon = self.analysis.rul[row["stack"]].horizon
            lives = [life(row[key], horizon) for key in ("median", "lower", "upper")]
            cells = [str(row["stack"]), f"{row['time']:,.6g}", f"{row['threshold']:.5g}", *lives]
            last = [f"{row['censored_fraction']:.0%}", life(row["latest_replacement"], horizon)]
            if self.analysis.what_if:
                last.append(life(row["what_if_median"], self._supposed(row["stack"]).horizon))
            if self.analysis.settings.target:
                last.append(chance(row["target_probability"]))
            table.append(cells + last)
        return table

    def _facts(self) -> dict[str, str]:
        risk = f"{100 * self.analysis.settings.risk:g}%"
        facts = {
            "End of life": f"{self._rule()}.",
            "Replace in": f"the longest wait at a {risk} risk of failing.",
        }
        if (new := self.analysis.life) is not None:
            facts["New stack"] = self._new_life_in_words(new)
        if (new := self.analysis.what_if_life) is not None:
            facts["What if"] = (
                f"with {self._supposition()}, of new stacks {self._new_life_in_words(new)}"
            )
        return facts | {"Model": self._model()}

    def _new_life_in_words(self, new: LifeDistribution) -> str:
        b10, median = (
            "{} ({} to {})".format(*(life(age, new.horizon) for age in estimate.values()))
            for estimate in (self._life_keys(new) or {}).values()
        )
        unit, target = self.analysis._past.time_unit, self.analysis.settings.target
        words = f"a tenth fail by {b10} and half by {median} {unit}{' under load' * (unit == 'h')}."
        if target:
            reached = chance(chance_of_reaching(target, new))
            words += f" The chance of reaching {amount(target)} {unit} is {reached}."
        return words

    def _life_keys(self, new: LifeDistribution | None) -> dict[str, dict[str, float]] | None:
        if new is None:
            return None
        coverage = self.analysis.settings.coverage
        return {
            "b10": new.b10(coverage)._asdict(),
            "median": new.life_quantile(0.5, coverage)._asdict(),
        }

    def _supposed(self, stack: Any) -> RULDistribution:
        """Return a stack's RUL under the what-if, on its log's clock."""
        operating, clock = (self.analysis.what_if or {})[stack], self.analysis.stacks[stack].clock
        return clock.rul(operating, float(clock.wait(operating.horizon)))

    def _stack_what_if(self, stack: Any) -> dict[str, Any] | None:
        if not self.analysis.what_if:
            return None
        operating, settings = self.analysis.what_if[stack], self.analysis.settings
        ended_at = self.analysis.running[stack]._last_hour
        return {
            "rul": summarise_rul(self._supposed(stack), settings.coverage),
            "operating": {"rul": summarise_rul(operating, settings.coverage)},
            "target": target_keys(
                settings.target, chance_of_reaching(settings.target, operating, ended_at)
            ),
        }

    def _notes(self) -> list[str]:
        tables = {
            id(one.log): one for one in (self.analysis._past, self.analysis._present)
        }.values()
        return [*(line for one in tables for line in describe_source(one.log)), *self._more_notes]

    def _stacks(self) -> list[dict[str, Any]]:
        return [
            {"stack": stack, "threshold": answer.indicator.rule.level}
            | life_keys(answer)
            | {"what_if": self._stack_what_if(stack)}
            for stack, answer in self.analysis.stacks.items()
        ]

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {key: stack[key] for key in ("stack", "time", "threshold")}
            | stack["rul"]
            | {"latest_replacement": stack["replacement"]["latest"]}
            | ({"target_probability": stack["target"]["probability"]} if stack["target"] else {})
            | {
                f"what_if_{key}": stack["what_if"]["rul"][key]
                for key in ("median", "lower", "upper")
                if stack["what_if"]
            }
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
