"""Take each stack of a fleet table through the chain."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skfcprog._diagnostics.cautions import Caution
from skfcprog._diagnostics.cells import with_lowest_cell
from skfcprog._diagnostics.row_checks import check_rows
from skfcprog._diagnostics.sentences import signal_at_reference
from skfcprog._records.indicator import Indicator, forecaster_input
from skfcprog._records.settings import Settings
from skfcprog._utils.memory import TOO_LARGE
from skfcprog._utils.parallel import Workers
from skfcprog._utils.validation import FloatArray
from skfcprog.analysis._chain.indicator import make_indicator
from skfcprog.analysis._chain.preparation import prepare_log
from skfcprog.analysis._chain.stated_facts import add_stated_facts
from skfcprog.analysis._chain.steps import ChainOptions
from skfcprog.analysis._fleet.batches import FleetBatches, batch_name, read_batch
from skfcprog.analysis._fleet.columns import with_shared_names
from skfcprog.base import EndOfLife
from skfcprog.datasets import fleet_table
from skfcprog.io import LogError, Source
from skfcprog.preprocessing import (
    IndicatorBinner,
    OperatingHoursTransformer,
    UnmeasuredError,
)

# The column of a fleet table that is 1 from a failure of the logbook on.
FAILED = "has_failed"
_FAULTS = ValueError, MemoryError
# Counts that are too low still compare between logs whose steps differ by less than this factor.
_STEP_RATIO = 1.5


class Removed(str):
    """The name of a stack that was swapped out. It teaches, and is not predicted."""


def name_while_in_use(stack: Any) -> str:
    return stack.rpartition(" (removed, ")[0] if isinstance(stack, Removed) else str(stack)


@dataclass(frozen=True, repr=False, eq=False)
class FleetStacks:
    """The stacks of one table: `indicators` by id, and those left out as unmeasured or faulty.

    `source` says what was read.
    """

    indicators: dict[Any, Indicator]
    unmeasured: list[Any]
    faulty: dict[Any, str]
    source: Source
    worn_at_the_start: tuple[Any, ...] = ()
    cautions: tuple[Caution, ...] = ()
    # The start and the limit that every stack is brought to, if their own do not compare.
    common_rule: EndOfLife | None = None
    batch_numbers: dict[Any, int] = field(default_factory=dict)

    @classmethod
    def of(
        cls, fleet: FleetBatches, settings: Settings, chain: ChainOptions, workers: Workers
    ) -> "FleetStacks":
        from_files = fleet.index is not None
        jobs = [partial(_run_batch, batch, settings, chain, from_files) for batch in fleet.batches]
        results: dict[Any, Indicator | Exception] = {}
        sources, batch_numbers = [], {}
        by_batch = workers.run(jobs, "preparing", _FAULTS)
        for number, (batch, found) in enumerate(zip(fleet.batches, by_batch, strict=True)):
            if isinstance(found, Exception):
                results[batch_name(batch)] = found
                continue
            for stack, result in found[0].items():
                # Files of two vehicles may have given their stacks one name.
                name = f"{batch_name(batch)}/{stack}" if stack in results else stack
                results[name], batch_numbers[name] = result, number
            sources.append(found[1])
        indicators = {k: one for k, one in results.items() if isinstance(one, Indicator)}
        unmeasured = [k for k, one in results.items() if isinstance(one, UnmeasuredError)]
        errors = {
            k: one for k, one in results.items() if k not in indicators and k not in unmeasured
        }
        if not indicators and not unmeasured:  # those may yet be read at another current
            stack, error = next(reversed(errors.items()), (None, None))
            if isinstance(error, LogError):
                raise error
            cause = f"no log begins before `until=` {chain.fleet_until}."
            if errors:
                cause = f"stack {stack}: {_cause(error)}"
            raise LogError(f"{fleet.path}: {cause}")
        source = fleet.source(sources)
        source.check_one_time_unit()
        faulty = source.stacks_left_out | {stack: _cause(error) for stack, error in errors.items()}
        return cls(indicators, unmeasured, faulty, source, batch_numbers=batch_numbers)

    def labels(self) -> FloatArray:
        """Return the true RUL of each row of `table`, and NaN for a stack that has not failed."""
        lives = [
            np.maximum(one.age_at_end_of_life - one.X[:, 0], 0) for one in self.indicators.values()
        ]
        return np.where(np.isinf(labels := np.concatenate(lives)), np.nan, labels)

    @property
    def censored(self) -> list[Any]:
        return [stack for stack, one in self.indicators.items() if np.isinf(one.age_at_end_of_life)]

    @property
    def n_failed(self) -> int:
        return len(self.indicators) - len(self.censored)

    @property
    def has_logged_failures(self) -> bool:
        return any(one.stack_log.failures for one in self.indicators.values())

    @property
    def has_a_load(self) -> bool:
        return any(forecaster_input(one).shape[1] > 1 for one in self.indicators.values())

    @property
    def first(self) -> Indicator:
        return next(iter(self.indicators.values()))

    @property
    def longest(self) -> Indicator:
        return max(self.indicators.values(), key=lambda one: np.ptp(one.measured[0]))

    @property
    def removed(self) -> dict[Any, Indicator]:
        swapped_out = _find_swapped_out(self.indicators)
        return {
            stack: one
            for stack, one in self.indicators.items()
            if isinstance(stack, Removed) or stack in swapped_out or one.stack_log.is_retired
        }

    @property
    def left_out(self) -> dict[Any, str]:
        """The stacks in use that have no indicator, with the reason."""
        unmeasured = f"it has no value of {signal_at_reference(self.first)}."
        reasons = dict.fromkeys(self.unmeasured, unmeasured) | self.faulty
        return {stack: why for stack, why in reasons.items() if not isinstance(stack, Removed)}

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
            X = forecaster_input(indicator)
            signal = indicator.y + (0 if level is None else level - indicator.rule.level)
            if self.common_rule is not None:
                signal = _rescaled(indicator, self.common_rule)
            columns: dict[str, Any] = {"time": X[:, 0], heading: signal}
            if load and X.shape[1] > 1:
                columns[load] = X[:, 1]
            totals = {} if indicator.usage is None else indicator.usage.totals
            for name in drivers:
                if name == FAILED and name not in indicator.factors:
                    columns[name] = 1.0 * (X[:, 0] >= indicator.age_at_failure)
                    continue
                found = indicator.factors.get(name, totals.get(name))
                columns[name] = np.nan if found is None else found.array
            frames[str(stack) if isinstance(stack, Removed) else stack] = pd.DataFrame(columns)
        return fleet_table(frames)


def _rescaled(indicator: Indicator, common: EndOfLife) -> FloatArray:
    """Return the signal of a stack that began and will fail where the `common` rule says."""
    own = indicator.rule
    own_way, way = (rule.level - (rule.baseline or 0) for rule in (own, common))
    stretch = way / own_way if way * own_way > 0 else 1.0
    return common.level + stretch * (indicator.y - own.level)


def _run_batch(
    batch: Any, settings: Settings, chain: ChainOptions, from_files: bool
) -> tuple[dict[Any, Indicator | Exception], Source]:
    """Return each stack's indicator, or why it has none; and what was read for them."""
    logs, source = read_batch(batch, chain.fleet_until)
    found: dict[Any, Indicator | Exception] = {}
    for stack, log in logs:
        try:
            log, own = add_stated_facts(*with_shared_names(log, settings), stack)
            if chain.reference_share and (rated := log.fact("rated_current")):
                own = replace(own, at_current=chain.reference_share * rated)
            in_turn = prepare_log(log, own, chain)
        except _FAULTS as error:  # one bad stack must not stop a fleet
            found[stack] = ValueError(_cause(error))
            continue
        for number, record in enumerate(in_turn, 1):
            name = stack if record.removed is None else Removed(f"{stack} (removed, {number})")
            try:
                indicator = with_lowest_cell(make_indicator(record, own, chain), own.cell_threshold)
                found[name] = _without_rows(indicator) if from_files else indicator
            except _FAULTS as error:
                kind = UnmeasuredError if isinstance(error, UnmeasuredError) else ValueError
                found[name] = kind(_cause(error))
    return found, source


def _find_swapped_out(indicators: dict[Any, Indicator]) -> frozenset[Any]:
    """Return the stacks whose logs end before that of another begins in the same vehicle."""
    dated = {
        stack: one
        for stack, one in indicators.items()
        if one.stack_log.vehicles and one.stack_log.date(one.clock.now)
    }
    starts = defaultdict(list)
    for one in dated.values():
        starts[one.stack_log.vehicles[0]].append(str(one.stack_log.date(one.clock.time[0])))
    return frozenset(
        stack
        for stack, one in dated.items()
        if max(starts[one.stack_log.vehicles[1]], default="")
        > str(one.stack_log.date(one.clock.now))
    )


def _without_rows(indicator: Indicator) -> Indicator:
    """Keep only what the models and the report need, which is a few numbers an operating hour."""
    cautions = list(check_rows(indicator))
    for kind in (OperatingHoursTransformer, IndicatorBinner):
        if step := indicator.step(kind):
            step.running_ = np.empty(0, dtype=bool)
    log, table, rows = (
        frame.iloc[:0].copy()
        for frame in (indicator.log, indicator.table, indicator.stack_log.rows)
    )
    record = replace(indicator.stack_log, rows=rows)
    return replace(
        indicator, log=log, table=table, stack_log=record, running=None, row_cautions=cautions
    )


def _cause(error: Any) -> str:
    return f"out of memory; {TOO_LARGE}." if isinstance(error, MemoryError) else str(error)
