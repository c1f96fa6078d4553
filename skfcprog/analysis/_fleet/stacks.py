"""Take each stack of a fleet table through the chain."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skfcprog._fleet.baseline import Sisters
from skfcprog._signals.headings import parse_label
from skfcprog._utils.memory import TOO_LARGE
from skfcprog._utils.parallel import Workers
from skfcprog._utils.validation import FloatArray
from skfcprog.analysis._cautions import about_the_conditions
from skfcprog.analysis._chain.events import lives_in, with_the_logbook
from skfcprog.analysis._chain.preparation import run_steps
from skfcprog.analysis._chain.steps import Chain
from skfcprog.analysis._curves_alone import with_each_curve_at_one_time
from skfcprog.analysis._fleet.batches import FleetSource, stacks_of
from skfcprog.analysis._fleet.survey import named_alike
from skfcprog.analysis._indicator import Indicator, UnmeasuredError
from skfcprog.analysis._series import resolved
from skfcprog.analysis._settings import Settings
from skfcprog.base import EndOfLife
from skfcprog.datasets import fleet_table
from skfcprog.io import LogError
from skfcprog.preprocessing import OperatingHoursTransformer

_FAULTS = ValueError, MemoryError
# Counts that are too low still compare between logs whose steps differ by less than this factor.
_STEP_RATIO = 1.5
# A worn start matters from this share of the way to the threshold.
_WORN_SHARE = 0.1


class Removed(str):
    """The name of a stack that was swapped out. It teaches, and is not predicted."""


@dataclass(frozen=True, repr=False, eq=False)
class FleetStacks:
    """The stacks of one table: `indicators` by id, and those left out as unmeasured or faulty.

    `log` says what was read. It has the rows only where they were given in memory.
    """

    indicators: dict[Any, Indicator]
    unmeasured: list[Any]
    faulty: dict[Any, str]
    time_unit: str
    log: pd.DataFrame
    worn_at_the_start: tuple[Any, ...] = ()
    taken_out: frozenset[Any] = frozenset()

    @classmethod
    def of(
        cls, source: FleetSource, settings: Settings, chain: Chain, workers: Workers
    ) -> "FleetStacks":
        from_files = source.index is not None
        jobs = [partial(_reduced, batch, settings, chain, from_files) for batch in source.batches]
        results: dict[Any, Indicator | Exception] = {}
        records = []
        by_batch = workers.run(jobs, "preparing", _FAULTS)
        for batch, found in zip(source.batches, by_batch, strict=True):
            if isinstance(found, Exception):
                results[source.name_of(batch)] = found
            else:
                results |= found[0]
                records.append(found[1])
        indicators = {k: one for k, one in results.items() if isinstance(one, Indicator)}
        taken_out = _followed_in_their_vehicles(indicators)
        unmeasured = [k for k, one in results.items() if isinstance(one, UnmeasuredError)]
        errors = {
            k: one for k, one in results.items() if k not in indicators and k not in unmeasured
        }
        if not indicators:
            stack, error = next(reversed(errors.items()), (None, None))
            if isinstance(error, LogError):
                raise error
            cause = f"no stack has a value of {settings.signal!r}; choose another with `signal=`."
            if errors:
                cause = f"stack {stack}: {_cause(error)}"
            raise LogError(f"{source.path}: {cause}")
        log = source.record(records)
        faulty = log.attrs.get("source", {}).get("stacks_left_out", {})
        faulty = faulty | {stack: _cause(error) for stack, error in errors.items()}
        return cls(indicators, unmeasured, faulty, _time_unit(log), log, taken_out=taken_out)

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

    @property
    def removed(self) -> dict[Any, Indicator]:
        return {
            stack: one
            for stack, one in self.indicators.items()
            if isinstance(stack, Removed) or stack in self.taken_out
        }

    def started_like(self, sisters: Sisters, given_rule: EndOfLife) -> "FleetStacks":
        """Count a late log's percentage from its sisters' start, and name those that start worn."""
        indicators, worn = dict(self.indicators), []
        usual, by_chance = np.median(sisters.starts), sisters.least_worn_start()
        for stack, one in self.indicators.items():
            history, rule = one._history, one.rule
            if sisters.is_late(history):
                from_new = replace(given_rule, baseline=sisters.baseline(history, rule.sign))
                rule = resolved(from_new, one.kind, history.time, history.values)
                indicators[stack] = replace(one, rule=rule, known_from=sisters.origin)
            else:
                least_difference = _WORN_SHARE * abs(rule.level - history.baseline)
                worn += [stack] * bool(
                    rule.sign * (history.baseline - usual) > max(by_chance, least_difference)
                )
        return replace(self, indicators=indicators, worn_at_the_start=tuple(worn))

    def kinds_of_use(self) -> list[str]:
        """Return those that occur, and that the stacks' sampling counts alike."""
        usages = [one.usage for one in self.indicators.values() if one.usage is not None]
        steps = [usage.step for usage in usages]
        unlike = {
            k for usage in usages for k in usage.too_coarse if max(steps) > _STEP_RATIO * min(steps)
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
            frames[str(stack) if isinstance(stack, Removed) else stack] = pd.DataFrame(columns)
        return fleet_table(frames)


def _reduced(
    batch: Any, settings: Settings, chain: Chain, from_files: bool
) -> tuple[dict[Any, Indicator | Exception], dict[str, Any] | None]:
    """Return each stack's indicator, or why it has none; and what was read for them."""
    stacks, record = stacks_of(batch)
    found: dict[Any, Indicator | Exception] = {}
    for stack, rows in stacks:
        try:
            rows, own = named_alike(rows, with_the_logbook(settings, stack))
            lives = lives_in(with_each_curve_at_one_time(rows, own), str(own.signal), own)
        except _FAULTS as error:  # one bad stack must not stop a fleet
            found[stack] = ValueError(_cause(error))
            continue
        for number, (log, removed) in enumerate(lives, 1):
            name = stack if removed is None else Removed(f"{stack} (removed, {number})")
            try:
                indicator = run_steps(log, str(own.signal), own, chain)
                indicator = replace(indicator, _vehicles=_first_and_last_vehicle(log))
                found[name] = _without_rows(indicator) if from_files else indicator
            except _FAULTS as error:
                kind = UnmeasuredError if isinstance(error, UnmeasuredError) else ValueError
                found[name] = kind(_cause(error))
    return found, record


def _first_and_last_vehicle(log: pd.DataFrame) -> tuple[Any, ...]:
    """A fleet whose ids are serial numbers may have the vehicle in a column of its own."""
    for name in log:
        if parse_label(str(name)).names_vehicle and len(known := log[name].dropna()):
            return known.iloc[0], known.iloc[-1]
    return ()


def _followed_in_their_vehicles(indicators: dict[Any, Indicator]) -> frozenset[Any]:
    """Return the stacks whose logs end before that of another begins in the same vehicle."""
    dated = {stack: one for stack, one in indicators.items() if one._vehicles and one._date(0)}
    starts = defaultdict(list)
    for one in dated.values():
        starts[one._vehicles[0]].append(str(one._date(one.clock.time[0])))
    return frozenset(
        stack
        for stack, one in dated.items()
        if max(starts[one._vehicles[1]], default="") > str(one._date(one.clock.now))
    )


def _without_rows(indicator: Indicator) -> Indicator:
    """Keep only what the models and the report need, which is a few numbers an operating hour."""
    cautions = list(about_the_conditions(indicator))
    if counter := indicator.step(OperatingHoursTransformer):
        counter.running_ = np.empty(0, dtype=bool)
    log, table = (frame.iloc[:0].copy() for frame in (indicator.log, indicator.table))
    return replace(indicator, log=log, table=table, running=None, _condition_cautions=cautions)


def _cause(error: Any) -> str:
    return f"out of memory; {TOO_LARGE}." if isinstance(error, MemoryError) else str(error)


def _time_unit(log: pd.DataFrame) -> str:
    files = log.attrs.get("source", {}).get("files", [])
    by_unit = {
        "cycles" if f["columns"]["time"]["unit"] == "cycles" else "h": f["path"] for f in files
    }
    if len(by_unit) > 1:
        raise LogError(
            f"{by_unit['cycles']}: its time is in cycles but that of {by_unit['h']} is in hours; "
            "name a column that they share with `time=`."
        )
    return next(iter(by_unit), "h")
