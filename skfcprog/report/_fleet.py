"""The remaining life of running stacks, learned from stacks that ran before."""

import csv
import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skfcprog._utils.text import counted, listed, printable
from skfcprog.base import BaseForecaster
from skfcprog.compose import RULRegressor
from skfcprog.datasets import fleet_table, rul_labels
from skfcprog.distribution import RULDistribution
from skfcprog.ensemble import LocalEnsembleRegressor
from skfcprog.io import LogError, describe_source
from skfcprog.report._cautions import Caution, about_the_load, model_warnings, rises_to_fail
from skfcprog.report._comparison import shared_keys
from skfcprog.report._indicator import FIRST_HOURS, Indicator, UnmeasuredError, find_signal
from skfcprog.report._limit import Limit
from skfcprog.report._settings import Settings
from skfcprog.report._wording import aligned, life, paragraphs, plain, quantity, summarise_rul

_N_SAMPLES, _FEWEST_FAILURES, _FEWEST_POINTS = 1000, 3, 3
# With this many, the model's errors on the failed stacks correct it and set its intervals.
_FAILURES_TO_CORRECT = 5


@dataclass(frozen=True)
class _Fleet:
    """The stacks of one file that have a measurement, each with its own limit."""

    indicators: dict[Any, Indicator]
    limits: dict[Any, Limit]
    unmeasured: list[Any]
    time_unit: str
    source: dict[str, Any]
    notes: list[str]

    @classmethod
    def of(cls, table: pd.DataFrame, settings: Settings) -> "_Fleet":
        indicators, limits, unmeasured = {}, {}, []
        source = table.attrs["source"]
        with _blame(source["files"][0]["path"]):
            name = find_signal(table, settings.signal or _only_signal(table))
            for stack, rows in table.groupby("stack", sort=False):
                try:
                    indicators[stack] = Indicator.of(rows, name)
                except UnmeasuredError:
                    unmeasured.append(stack)
                    continue
                with _blame(f"stack {stack}"):
                    limits[stack] = Limit.of(indicators[stack], settings)
            if not indicators:
                raise ValueError(
                    f"no stack has a value of {name!r}; choose another with `signal=`."
                )
        cycles = source["files"][0]["columns"]["time"]["unit"] == "cycles"
        notes = describe_source(table)
        return cls(indicators, limits, unmeasured, "cycles" if cycles else "h", source, notes)

    def table(self, level: float) -> pd.DataFrame:
        """Return a fleet table, with each stack shifted so that its own limit is at `level`."""
        frames = {}
        for stack, indicator in self.indicators.items():
            frame = pd.DataFrame(indicator.X, columns=["time", "current"][: indicator.X.shape[1]])
            frames[stack] = frame.assign(signal=indicator.y + (level - self.limits[stack].level))
        return fleet_table(frames)


@dataclass(frozen=True)
class FleetPrognosis:
    """The answer of `skfcprog fleet`, in words, as plain data and as CSV."""

    name: str
    settings: Settings
    limit: Limit
    horizon: float
    stacks: list[dict[str, Any]]
    censored: list[Any]
    corrected: bool
    past: _Fleet
    present: _Fleet
    warnings: list[Caution]

    @classmethod
    def from_tables(
        cls,
        history: pd.DataFrame,
        current: pd.DataFrame,
        settings: Settings,
        forecaster: BaseForecaster,
        name: str,
    ) -> "FleetPrognosis":
        """Learn from `history`, and predict at each stack's last row in `current`."""
        past = _Fleet.of(history, settings)
        signal = next(iter(past.indicators.values())).name
        present = _Fleet.of(current, replace(settings, signal=signal))
        if past.time_unit != present.time_unit:
            raise LogError(
                f"{present.source['files'][0]['path']}: its time is in {present.time_unit}, but "
                f"the history's is in {past.time_unit}; settle it with `time_unit=`."
            )
        limit = _common_limit(list(past.limits.values()))
        X, running = past.table(limit.level), present.table(limit.level)
        load = "current" if "current" in X and "current" in running else None
        columns = ["stack", "time", "signal", *([load] if load else [])]
        rule: dict[str, Any] = {"hold": limit.hold, "direction": limit.direction}
        labels = rul_labels(X, "signal", limit.level, **rule)
        corrected = X["stack"][~np.isnan(labels)].nunique() >= _FAILURES_TO_CORRECT
        model: Any = RULRegressor(forecaster, "signal", limit.level, load, **rule)
        if corrected:
            model = LocalEnsembleRegressor([model])
        else:
            model.set_params(horizon=settings.horizon, n_samples=_N_SAMPLES)
        with model_warnings() as warned:
            model.fit(X[columns], labels)
            horizon = min(model.horizon_, settings.horizon or np.inf)
            stacks = [
                {"stack": stack, "threshold": present.limits[stack].level}
                | _summary(model._distribution(rows[columns], True)[-1], horizon, settings)
                for stack, rows in running.groupby("stack", sort=False)
            ]
        found = horizon, stacks, list(model.censored_stacks_), corrected
        answer = cls(name, settings, limit, *found, past, present, warned)
        warned += answer._cautions()
        return answer

    def to_text(self) -> str:
        unit, limit, settings = self.past.time_unit, self.limit, self.settings
        level = quantity(limit.level, self._indicator.unit)
        if limit.loss is not None:
            level = f"{limit.loss:g}% {'under' if limit.direction == 'down' else 'over'} "
            level += f"the median of each stack's first {FIRST_HOURS:g} {unit}"
        rows = [["Stack", "Time", "Threshold", "RUL", "Lower", "Upper", "Censored", "Replace in"]]
        for row in self._rows():
            lives = [life(row[key], self.horizon) for key in ("median", "lower", "upper")]
            rows.append(
                [str(row["stack"]), f"{row['time']:,.6g}", f"{row['threshold']:.5g}", *lives]
            )
            rows[-1] += [
                f"{row['censored_fraction']:.0%}",
                life(row["latest_replacement"], self.horizon),
            ]
        learned = f"Model: {self.name}, learned from {counted(len(self.past.indicators), 'stack')}"
        if self.corrected:
            learned += " and corrected by its errors on them"
        if self.censored:
            learned += (
                f"; {len(self.censored)} never failed, kept as censored: {_ids(self.censored)}"
            )
        return paragraphs(
            [
                f"Remaining useful life in {unit} at each stack's last row, with its "
                f"{100 * settings.coverage:g}% interval.",
            ],
            aligned(rows),
            map(str, self.warnings),
            [
                f"End of life: {limit.rule(self._indicator.name, level, unit)}.",
                f"Replace in: the longest wait at a {100 * settings.risk:g}% risk of failing.",
                learned,
            ],
            self.past.notes + self.present.notes,
        )

    def to_dict(self) -> dict[str, Any]:
        return plain(
            {
                "stacks": self.stacks,
                "history": {
                    "n_stacks": len(self.past.indicators),
                    "censored": self.censored,
                    "corrected": self.corrected,
                },
                "model": self.name,
                "horizon": self.horizon,
                "time_unit": self.past.time_unit,
            }
            | shared_keys(self._indicator, self.limit, self.warnings)
            | {"source": {"history": self.past.source, "current": self.present.source}}
        )

    def to_csv(self) -> str:
        """Return a row a stack, with an empty cell for a time past the horizon."""
        rows, text = plain(self._rows()), io.StringIO()
        writer = csv.DictWriter(text, list(rows[0]))
        writer.writeheader()
        writer.writerows(row | {"stack": _inert(row["stack"])} for row in rows)
        table = text.getvalue()
        return table if table.isascii() else f"\ufeff{table}"  # the mark tells Excel it is UTF-8

    @property
    def _indicator(self) -> Indicator:
        return next(iter(self.past.indicators.values()))

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {key: stack[key] for key in ("stack", "time", "threshold")}
            | stack["rul"]
            | {"latest_replacement": stack["replacement"]["latest"]}
            for stack in self.stacks
        ]

    def _cautions(self) -> Iterator[Caution]:
        past, present, name = self.past, self.present, self._indicator.name
        if (n_failed := len(past.indicators) - len(self.censored)) < _FEWEST_FAILURES:
            yield Caution("few-failures", f"The history has only {counted(n_failed, 'failure')}.")
        if rises_to_fail(name, self.limit):
            yield Caution(
                "wrong-side", f"The threshold may be on the wrong side: {name} must rise."
            )
        currents = [indicator.current for indicator in present.indicators.values()]
        yield from about_the_load(name, np.concatenate(currents))

        def ends_beyond(stack: Any) -> bool:
            limit = replace(self.limit, level=past.limits[stack].level)
            return bool(limit.beyond(past.indicators[stack].measured[1][-1]))

        rows, running = self._rows(), present.indicators.items()
        groups = {
            (
                "cut-short",
                "Censored, though past the threshold at the end; a hold of 0 would count them",
            ): [stack for stack in self.censored if ends_beyond(stack)],
            ("no-signal", f"Left out, with no value of {name}"): past.unmeasured
            + present.unmeasured,
            ("short-history", "Too short a history to tell the stack from the fleet"): [
                stack for stack, one in running if len(one.measured[0]) < _FEWEST_POINTS
            ],
            ("already-passed", "Already past the threshold"): [
                row["stack"] for row in rows if row["median"] == 0
            ],
            ("mostly-censored", "Mostly censored at the horizon"): [
                row["stack"] for row in rows if row["censored_fraction"] >= 0.5
            ],
        }
        for (code, wording), stacks in groups.items():
            if stacks:
                yield Caution(code, f"{wording}: {_ids(stacks)}")


def _summary(rul: RULDistribution, horizon: float, settings: Settings) -> dict[str, Any]:
    rul = RULDistribution(rul.samples, horizon=horizon, time=rul.time)
    latest = rul.latest_replacement(settings.risk)
    return {
        "time": rul.time,
        "rul": summarise_rul(rul, settings.coverage),
        "replacement": {
            "risk": settings.risk,
            "latest": latest if latest < rul.horizon else np.inf,
        },
    }


def _common_limit(limits: list[Limit]) -> Limit:
    """Return the median level, with the direction that most stacks have."""
    rising = 2 * sum(limit.direction == "up" for limit in limits) > len(limits)
    level = float(np.median([limit.level for limit in limits]))
    return replace(limits[0], level=level, direction="up" if rising else "down")


def _only_signal(table: pd.DataFrame) -> str:
    names = list(
        table.drop(columns=["stack", "time"]).select_dtypes("number").dropna(axis=1, how="all")
    )
    if "voltage" in names or not names:
        return "voltage"
    if len(names) > 1:
        raise ValueError(f"each of {listed(names)} could be the signal; choose with `signal=`.")
    return names[0]


@contextmanager
def _blame(subject: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise LogError(f"{subject}: {error}") from error


def _ids(stacks: list[Any]) -> str:
    return listed(map(str, stacks))


def _inert(stack: Any) -> Any:
    """Keep a spreadsheet from running a name as a formula."""
    if not isinstance(stack, str):
        return stack
    name = printable(stack)
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name
