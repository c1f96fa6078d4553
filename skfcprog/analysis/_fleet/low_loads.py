"""An indicator for the stacks that seldom or never run at the fleet's reference current."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from skfcprog._fleet.baseline import starts_late
from skfcprog._fleet.carrying import Carrying
from skfcprog._records.indicator import FEWEST_TIMES, Indicator, history_of
from skfcprog._records.settings import Settings
from skfcprog._signals.load import other_load
from skfcprog._utils.parallel import Workers
from skfcprog._utils.series import spread_over
from skfcprog._utils.validation import FloatArray
from skfcprog.analysis._chain.steps import ChainOptions
from skfcprog.analysis._fleet.batches import FleetBatches
from skfcprog.analysis._fleet.stacks import FleetStacks
from skfcprog.io import LogError
from skfcprog.preprocessing import resolve_for_signal

_MOST_SISTERS = 6
# A stack is read at a lower current if this share of its hours lies before or after all readings.
_UNSEEN_SHARE = 0.25
# A stack that starts further from its sister than this share is of another size.
_MOST_WEAR = 0.15


def carry_low_loads(
    fleets: list[FleetBatches],
    tables: list[FleetStacks],
    settings: Settings,
    chain: ChainOptions,
    workers: Workers,
) -> list[FleetStacks]:
    """Read such stacks where they do run, and carry that over as the first table's stacks show."""
    unseen = [
        [*table.unmeasured, *(k for k, one in table.indicators.items() if _is_unseen(one))]
        for table in tables
    ]
    sisters = {
        k: one for k, one in tables[0].indicators.items() if k not in unseen[0] and one.reference
    }
    if not any(unseen) or not sisters or chain.steps is not None:
        return tables
    longest = sorted(sisters, key=lambda stack: -np.ptp(sisters[stack].measured[0]))
    first = sisters[longest[0]]
    reference = _current_of(first)
    alike = [k for k in longest if not other_load(_current_of(sisters[k]), reference)]
    # A percentage makes each stack's chain choose a current, if it is given none.
    asking = replace(settings, threshold="+10%" if first.rule.sign > 0 else "10%", baseline=None)

    def read_again(
        table: int, stacks: Collection[Any], current: float | None
    ) -> dict[Any, Indicator]:
        numbers = sorted({tables[table].batch_numbers[stack] for stack in stacks})
        some = replace(fleets[table], batches=[fleets[table].batches[k] for k in numbers])
        with suppress(LogError):  # none of them has a reading at any current
            if stacks:
                own = replace(asking, at_current=current), replace(chain, reference_share=None)
                found = FleetStacks.of(some, *own, workers).indicators
                return {k: found[k] for k in stacks if k in found and not _is_unseen(found[k])}
        return {}

    def is_lower(indicator: Indicator) -> bool:
        return bool(
            _current_of(indicator) < reference and other_load(_current_of(indicator), reference)
        )

    at_their_own = [
        {stack: one for stack, one in read_again(k, stacks, None).items() if is_lower(one)}
        for k, stacks in enumerate(unseen)
    ]
    # The sisters may not show the lowest of those currents, and yet show the next.
    currents = sorted({_current_of(one) for found in at_their_own for one in found.values()})
    for current in spread_over(currents, 3):
        at_it = read_again(0, alike[:_MOST_SISTERS], current)
        pairs = [
            pair
            for k in at_it
            if len((pair := _side_by_side(at_it[k], sisters[k]))[0]) >= FEWEST_TIMES
        ]
        if pairs:
            carrying = Carrying.learn(current, reference, pairs)
            return [
                _with_carried(table, found, carrying, first, settings)
                for table, found in zip(tables, at_their_own, strict=True)
            ]
    return tables


def _with_carried(
    table: FleetStacks,
    at_their_own: dict[Any, Indicator],
    carrying: Carrying,
    sister: Indicator,
    settings: Settings,
) -> FleetStacks:
    found = table.indicators | {
        stack: _carried(one, carrying.from_current(_current_of(one)), sister, settings)
        for stack, one in at_their_own.items()
        if _current_of(one) >= carrying.current
    }
    return replace(
        table,
        indicators={stack: found[stack] for stack in table.batch_numbers if stack in found},
        unmeasured=[stack for stack in table.unmeasured if stack not in found],
    )


def _carried(
    indicator: Indicator, carrying: Carrying, sister: Indicator, settings: Settings
) -> Indicator:
    volts = _volts(indicator, indicator.y)
    values = carrying.offset * _start(indicator, carrying, sister) + carrying.factor * volts
    values *= carrying.reference if indicator.kind == "power" else 1.0
    measured, given = ~np.isnan(values), indicator.stack_log.own_settings(settings).rule
    rule = resolve_for_signal(given, indicator.name, indicator.X[measured, 0], values[measured])
    return replace(indicator, X=indicator.X[:, :1], y=values, rule=rule, carrying=carrying)


def _start(indicator: Indicator, carrying: Carrying, sister: Indicator) -> float:
    """Return a stack's voltage at the reference when new, which for a late log is its sister's."""
    ours, theirs = history_of(indicator), history_of(sister)
    own = carrying.start_at_the_reference(float(_volts(indicator, ours.baseline)))
    sizes = [one.stack_log.n_cells for one in (indicator, sister)]
    scale = sizes[0] / sizes[1] if sizes[0] and sizes[1] else 1.0
    sisters_start = scale * float(_volts(sister, theirs.baseline))
    is_of_that_size = abs(own / sisters_start - 1) < _MOST_WEAR
    return sisters_start if is_of_that_size and starts_late(ours.time[0], theirs.time[0]) else own


def _is_unseen(indicator: Indicator) -> bool:
    hours = np.ptp(indicator.clock.hours)
    return bool(indicator.reference and np.ptp(indicator.measured[0]) < (1 - _UNSEEN_SHARE) * hours)


def _current_of(indicator: Indicator) -> float:
    """Return the reference current, or that of a steady load; NaN without a current."""
    if indicator.reference:
        return indicator.reference["current"]
    currents = indicator.X[:, 1:].ravel()
    return float(np.nanmedian(currents)) if np.isfinite(currents).any() else np.nan


def _volts(indicator: Indicator, values: FloatArray | float) -> FloatArray:
    return np.asarray(values) / (_current_of(indicator) if indicator.kind == "power" else 1.0)


def _side_by_side(low: Indicator, high: Indicator) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return a stack's hours with readings at both currents, and those readings."""
    (hours, values), (their_hours, their_values) = low.measured, high.measured
    within = (their_hours[0] <= hours) & (hours <= min(their_hours[-1], high.age_at_end_of_life))
    theirs = np.interp(hours[within], their_hours, their_values)
    return hours[within], _volts(low, values[within]), _volts(high, theirs)
