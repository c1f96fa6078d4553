"""Take each stack of a fleet table through the chain."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.utils.parallel import delayed

from skfcprog._utils.parallel import run_jobs
from skfcprog._utils.series import spread_over
from skfcprog._utils.validation import FloatArray
from skfcprog.analysis._indicator import Indicator, UnmeasuredError, run_steps, without_results
from skfcprog.analysis._series import resolved
from skfcprog.analysis._settings import Settings
from skfcprog.analysis._signals import find_signal, floats, only_signal
from skfcprog.analysis._steps import Chain, load_range, reference_step, screened_and_counted
from skfcprog.base import EndOfLife
from skfcprog.base._internal import Sisters
from skfcprog.datasets import fleet_table
from skfcprog.io import LogError
from skfcprog.preprocessing._internal import top_current

_STACKS_FOR_A_REFERENCE = 30
_ROWS_FOR_A_REFERENCE = 200_000
# Counts that are too low still compare between logs whose steps differ by less than this factor.
_LIKE_STEPS = 1.5
# A worn start matters from this share of the way to the threshold.
_WORN_SHARE = 0.1


@dataclass(frozen=True, repr=False, eq=False)
class FleetStacks:
    """The stacks of one table: `indicators` by id, and those left out as unmeasured or faulty."""

    indicators: dict[Any, Indicator]
    unmeasured: list[Any]
    faulty: dict[Any, str]
    time_unit: str
    log: pd.DataFrame
    worn_at_the_start: tuple[Any, ...] = ()

    @classmethod
    def of(
        cls, log: pd.DataFrame, settings: Settings, chain: Chain, n_jobs: int | None, progress: bool
    ) -> "FleetStacks":
        indicators, unmeasured = {}, []
        faulty = dict(log.attrs.get("source", {}).get("stacks_left_out", {}))
        with naming_the_source(path_of(log)):
            name = find_signal(log, settings.signal or only_signal(log, settings))
            stacks = dict(_by_stack(log))
            jobs = [
                delayed(_indicator_or_error)(rows, name, settings, chain)
                for rows in stacks.values()
            ]
            results = run_jobs(jobs, n_jobs, "preparing" if progress else None)
            for stack, result in zip(stacks, results, strict=True):
                if isinstance(result, UnmeasuredError):
                    unmeasured.append(stack)
                elif isinstance(result, ValueError):
                    faulty[stack] = str(result)
                else:
                    indicators[stack] = result
            if not indicators and faulty:
                raise ValueError("stack {}: {}".format(*list(faulty.items())[-1]))
            if not indicators:
                raise ValueError(
                    f"no stack has a value of {name!r}; choose another with `signal=`."
                )
        files = log.attrs.get("source", {}).get("files")
        cycles = files and files[0]["columns"]["time"]["unit"] == "cycles"
        return cls(indicators, unmeasured, faulty, "cycles" if cycles else "h", log)

    def labels(self) -> FloatArray:
        """Return the true RUL of each row of `table`, and NaN for a stack that has not failed."""
        lives = [np.maximum(one._last_hour - one.X[:, 0], 0) for one in self.indicators.values()]
        return np.where(np.isinf(labels := np.concatenate(lives)), np.nan, labels)

    @property
    def censored(self) -> list[Any]:
        return [stack for stack, one in self.indicators.items() if np.isinf(one._last_hour)]

    @property
    def n_failed(self) -> int:
        return len(self.indicators) - len(self.censored)

    @property
    def has_a_load(self) -> bool:
        return any(one._X_without_plan.shape[1] > 1 for one in self.indicators.values())

    @property
    def first(self) -> Indicator:
        return next(iter(self.indicators.values()))

    @property
    def longest(self) -> Indicator:
        return max(self.indicators.values(), key=lambda one: np.ptp(one.measured[0]))

    def started_like(self, sisters: Sisters, asked: EndOfLife) -> "FleetStacks":
        """Count a late log's percentage from its sisters' start, and name those that start worn."""
        indicators, worn = dict(self.indicators), []
        usual, by_chance = np.median(sisters.starts), sisters.least_worn_start()
        for stack, one in self.indicators.items():
            history, rule = one._history, one.rule
            if sisters.is_late(history):
                from_new = replace(asked, baseline=sisters.baseline(history, rule.sign))
                rule = resolved(from_new, one.kind, history.time, history.values)
                indicators[stack] = replace(one, rule=rule, known_from=sisters.origin)
            else:
                matters = _WORN_SHARE * abs(rule.level - history.baseline)
                worn += [stack] * bool(
                    rule.sign * (history.baseline - usual) > max(by_chance, matters)
                )
        return replace(self, indicators=indicators, worn_at_the_start=tuple(worn))

    def kinds_of_use(self) -> list[str]:
        """Return those that occur, and that the stacks' sampling counts alike."""
        usages = [one.usage for one in self.indicators.values() if one.usage is not None]
        steps = [usage.step for usage in usages]
        unlike = {
            k for usage in usages for k in usage.too_coarse if max(steps) > _LIKE_STEPS * min(steps)
        }
        occur = [name for usage in usages for name in usage.totals if usage.totals[name].max() > 0]
        order = dict.fromkeys(name for usage in usages for name in usage.totals)
        return [name for name in order if name in set(occur) - unlike]

    def groups(self) -> dict[str, pd.Series]:
        """Return each stack's latest group, for each factor of text."""
        latest = {stack: one.factors.ffill().iloc[-1] for stack, one in self.indicators.items()}
        by_stack = pd.DataFrame(latest).T.infer_objects()
        return {name: column for name, column in by_stack.items() if column.dtype.kind not in "iuf"}

    def table(
        self, heading: str, load: str | None, level: float | None, drivers: Sequence[str] = ()
    ) -> pd.DataFrame:
        """Return a fleet table. With a `level`, each stack is shifted to have its limit there."""
        frames = {}
        for stack, indicator in self.indicators.items():
            X = indicator._X_without_plan
            shift = 0 if level is None else level - indicator.rule.level
            columns: dict[str, Any] = {"time": X[:, 0], heading: indicator.y + shift}
            if load and X.shape[1] > 1:
                columns[load] = X[:, 1]
            totals = {} if indicator.usage is None else indicator.usage.totals
            for name in drivers:
                found = indicator.factors.get(name, totals.get(name))
                columns[name] = np.nan if found is None else found.array
            frames[stack] = pd.DataFrame(columns)
        return fleet_table(frames)


@config_context(transform_output="default")
def with_shared_reference(logs: list[pd.DataFrame], settings: Settings, chain: Chain) -> Settings:
    """Settle for all stacks the signal, the rated current, and a reference if the load varies."""
    with naming_the_source(path_of(logs[0])):
        name = find_signal(logs[0], settings.signal or only_signal(logs[0], settings))
    settings = replace(settings, signal=name)
    if not all("current" in log for log in logs):
        return settings
    choose = settings.at_current is None and chain.steps is None
    stacks = [rows for log in logs for _, rows in _by_stack(log)]
    tables, steps, tops = [], [], []
    for rows in spread_over(stacks, _STACKS_FOR_A_REFERENCE):
        with suppress(ValueError):  # that stack is left out later, with the cause
            rows = without_results(
                rows.iloc[:: len(rows) // _ROWS_FOR_A_REFERENCE | 1], name, chain
            )
            _, table, counter = screened_and_counted(rows, name, settings, hindsight=True)
            tops.append(top_current(floats(table, "current"), counter.running_))
            if choose and (load_range(table, counter.running_) or settings.conditions):
                steps.append(reference_step(table, counter.running_, name, settings, True))
            tables.append(table)
    if settings.rated_current is None and any(tops):
        settings = replace(
            settings, rated_current=float(np.quantile(tops, 0.9, method="nearest")) or None
        )
    if not any(steps):
        return settings
    step = next(filter(None, steps)).set_params(temperature=None, conditions=None)
    currents = [step.fit(table).current_ for table in tables]
    return replace(settings, at_current=float(np.nanquantile(currents, 0.5, method="lower")))


def path_of(log: pd.DataFrame) -> str:
    files = log.attrs.get("source", {}).get("files")
    return files[0]["path"] if files else "the table"


@contextmanager
def naming_the_source(subject: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise LogError(f"{subject}: {error}") from error


def _indicator_or_error(
    log: pd.DataFrame, name: str, settings: Settings, chain: Chain
) -> Indicator | ValueError:
    try:
        return run_steps(log, name, settings, chain)
    except ValueError as error:  # one bad stack must not stop a fleet
        return error


def _by_stack(log: pd.DataFrame) -> Iterator[tuple[Any, pd.DataFrame]]:
    """Yield each stack's rows in time order, with the little of the record that concerns them."""
    source = log.attrs.get("source", {})
    # One file stands for those that were read alike, and what they lost is the whole fleet's.
    files = list({str(file["columns"]): file for file in source.get("files", [])}.values())
    log = log.copy(deep=False)
    log.attrs = {}  # pandas copies these whole for each group
    for stack, rows in log.groupby("stack", sort=False):
        rows = rows if rows["time"].is_monotonic_increasing else rows.sort_values("time")
        if source:
            start = source.get("starts", {}).get(str(stack))
            rows.attrs = {"source": source | {"files": files, "starts": None, "start": start}}
        yield stack, rows
