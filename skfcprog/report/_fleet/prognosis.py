"""A fleet's analysis as text, plain data, CSV or a web page."""

import csv
import io
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from skfcprog._utils.text import as_flags, for_spreadsheets, inert
from skfcprog.analysis import FleetAnalysis, chance_of_reaching
from skfcprog.ensemble import LocalEnsembleRegressor
from skfcprog.monitoring import FleetUpdate
from skfcprog.population import LifeDistribution
from skfcprog.report._effects import ASSOCIATIONS, effect_lines
from skfcprog.report._fleet import answer as answer
from skfcprog.report._fleet import update as update
from skfcprog.report._indicator import (
    describe_events,
    first_of,
    life_keys,
    shared_keys,
    target_keys,
)
from skfcprog.report._stack.cells import cell_keys
from skfcprog.report._warnings import Notice, notices
from skfcprog.report._wording import aligned, labelled, paragraphs, plain, summarise_rul

_ENDS = "median", "lower", "upper"


@dataclass(frozen=True, repr=False, eq=False)
class FleetPrognosis:
    """The answer of `skfcprog fleet` or `update`, with the methods of `Prognosis` and `to_csv`.

    Attributes
    ----------
    analysis : FleetAnalysis
    warnings : list of (code, message)
        The gravest first.
    """

    analysis: FleetAnalysis
    _more_notes: tuple[str, ...] = ()

    @property
    def warnings(self) -> list[Notice]:
        return notices(self.analysis.cautions)

    def to_text(self) -> str:
        """Return the answer, a table of the stacks, the warnings and what was read."""
        analysis, ranked = self.analysis, answer.by_urgency(self.analysis)
        effects = [f"  {line}" for line in effect_lines(analysis)]
        spares = answer.spares(analysis)
        return paragraphs(
            [answer.headline(analysis, ranked), answer.advice(analysis, ranked)],
            aligned(answer.table(analysis, ranked)),
            [answer.table_explained(analysis)],
            map(str, self.warnings),
            *self._since_the_last_run(),
            [f"Spares to expect. {answer.SPARES_EXPLAINED}", *aligned(spares)] if spares else [],
            labelled(answer.facts(analysis)),
            [f"What costs life. {ASSOCIATIONS}", *effects] if effects else [],
            ["Details", *labelled(answer.details(analysis)), *self._notes()],
        )

    def to_html(self, *, title: str | None = None, details: Mapping[str, str] | None = None) -> str:
        """Return a self-contained web page, with the stacks ranked by urgency."""
        from skfcprog.report._fleet.page import fleet_page  # only a page needs matplotlib

        return fleet_page(self.analysis, self.warnings, self._notes(), title, details or {})

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        analysis = self.analysis
        history, current = analysis.sources
        return plain(
            {
                "stacks": [self._stack_keys(stack) for stack in analysis.stacks],
                "left_out": [
                    {"stack": stack, "reason": as_flags(why)}
                    for stack, why in analysis.left_out.items()
                ],
                "history": {
                    "n_stacks": len(analysis.history),
                    "censored": analysis.censored,
                    "corrected": isinstance(analysis.regressor, LocalEnsembleRegressor),
                },
                "spares": analysis.spares().reset_index().to_dict("records"),
                "effects": analysis.effects.to_dict("records"),
                "joint_effects": analysis.joint_effects.to_dict("records"),
                "unresolved": analysis.unresolved,
                "groups": analysis.groups.to_dict("records"),
                **self._new_stack_keys(analysis.life),
                "what_if": analysis.what_if
                and {"values": analysis.settings.what_if}
                | self._new_stack_keys(analysis.what_if_life),
                "model": analysis.name,
                "horizon": min(rul.horizon for rul in analysis.rul.values()),
                "time_unit": analysis.time_unit,
            }
            | shared_keys(first_of(analysis.history), analysis.rule, self.warnings)
            | self._update_keys()
            | {"source": {"history": history.for_a_report(), "current": current.for_a_report()}}
        )

    def to_csv(self) -> str:
        """Return a row a stack, with an empty cell for a time past the horizon.

        A stack that could not be predicted has only its name, and the reason under `left_out`.
        """
        rows, text = plain([self._csv_row(stack) for stack in self.analysis.stacks]), io.StringIO()
        left_out = [
            {"stack": inert(stack), "left_out": inert(as_flags(why))}
            for stack, why in self.analysis.left_out.items()
        ]
        writer = csv.DictWriter(text, [*rows[0], "left_out"])
        writer.writeheader()
        writer.writerows([*rows, *left_out])
        return for_spreadsheets(text.getvalue())

    def _since_the_last_run(self) -> list[list[str]]:
        if not isinstance(self.analysis, FleetUpdate):
            return []
        table = update.changes_table(self.analysis)
        return [
            [
                f"What changed. {update.what_changed(self.analysis)}",
                *(aligned(table) if table else []),
            ],
            [f"Track record. {update.track_record(self.analysis)}"],
        ]

    def _update_keys(self) -> dict[str, Any]:
        if not isinstance(self.analysis, FleetUpdate):
            return {}
        return {"files": self.analysis.files, "track_record": self.analysis.track_record.summary()}

    def _notes(self) -> list[str]:
        analysis = self.analysis
        history, current = analysis.sources
        events = [
            f"{stack}: {note}"
            for stack, one in analysis.running.items()
            for note in describe_events(one)
        ]
        return [
            *history.describe(),
            *([] if current is history else current.describe()),
            *events,
            *self._more_notes,
        ]

    def _new_stack_keys(self, new: LifeDistribution | None) -> dict[str, Any]:
        settings = self.analysis.settings
        if new is None:
            return {"life": None, "target": target_keys(settings.target, None)}
        shares = {"b10": 0.1, "median": 0.5}
        return {
            "life": {
                key: new.life_quantile(q, settings.coverage)._asdict() for key, q in shares.items()
            },
            "target": target_keys(settings.target, chance_of_reaching(settings.target, new)),
        }

    def _stack_keys(self, stack: Any) -> dict[str, Any]:
        own, settings = self.analysis.stacks[stack], self.analysis.settings
        keys = {"stack": stack, "threshold": own.indicator.rule.level} | life_keys(
            own, first_of(self.analysis.history)
        )
        keys |= cell_keys(own, own.indicator.lowest_cell, self.analysis.cell_limits.get(stack))
        if isinstance(self.analysis, FleetUpdate):
            keys["previous"] = update.previous_keys(self.analysis, stack)
        if not self.analysis.what_if:
            return keys | {"what_if": None}
        operating = self.analysis.what_if[stack]
        reached = chance_of_reaching(settings.target, operating, own.indicator.age_at_end_of_life)
        supposed = {
            "rul": summarise_rul(own.clock.rul(operating), settings.coverage),
            "operating": {"rul": summarise_rul(operating, settings.coverage)},
            "target": target_keys(settings.target, reached),
        }
        return keys | {"what_if": supposed}

    def _csv_row(self, stack: Any) -> dict[str, Any]:
        own, keys = self.analysis.stacks[stack], self._stack_keys(stack)
        waits = {"now": 0.0} | {end: keys["rul"][end] for end in _ENDS}
        waits["replacement"] = keys["replacement"]["latest"]
        dates = {key: own.date(wait) for key, wait in waits.items()}
        row = {"stack": inert(stack), "time": keys["time"], "threshold": keys["threshold"]}
        row |= keys["rul"] | {"latest_replacement": waits["replacement"]}
        row |= {
            "age": own.clock.age,
            "loss": own.loss,
            "share_used": own.share_used,
            "rate": own.rate,
        }
        row |= {f"operating_{end}": keys["operating"]["rul"][end] for end in _ENDS}
        row["operating_replacement"] = answer.hours_to_replacement(own)
        row |= {f"date_{key}": date and f"{date:%Y-%m-%d}" for key, date in dates.items()}
        if keys["target"]:
            row["target_probability"] = keys["target"]["probability"]
        if keys["what_if"]:
            row |= {
                f"what_if_operating_{end}": keys["what_if"]["operating"]["rul"][end]
                for end in _ENDS
            }
        row |= {"action": keys["action"], "safe_until": keys["safe_until"]}
        row["rate_per_cell"] = keys["rate"]["n_cells"] and own.rate / keys["rate"]["n_cells"]
        row["n_cells"] = keys["rate"]["n_cells"]
        if "previous" in keys:
            previous = keys["previous"] or {}
            row |= {f"previous_{key}": previous.get(key) for key in ("date", "end_of_life")}
            row |= {key: previous.get(key) for key in ("move", "cause")}
        return row
