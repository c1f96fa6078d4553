"""Settle from a few stacks what all must share: the signal, the rated and the reference current."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skfcprog._records.settings import Settings
from skfcprog._records.stack_log import StackLog
from skfcprog._signals.load import peak_current
from skfcprog._utils.frames import floats, thinned
from skfcprog._utils.parallel import Workers
from skfcprog._utils.series import spread_over
from skfcprog.analysis._chain.preparation import prepare_rows
from skfcprog.analysis._chain.stated_facts import add_listed_facts
from skfcprog.analysis._chain.steps import (
    ChainOptions,
    load_range_of,
    reference_step,
    screen_and_count,
)
from skfcprog.analysis._fleet.batches import FleetBatches, read_batch
from skfcprog.analysis._fleet.columns import (
    with_columns_found,
    with_shared_names,
)
from skfcprog.io import LogError
from skfcprog.preprocessing import regular_high_current

# Long logs are slow to read, so fewer of them are looked at.
_FEWEST_STACKS = 6
_MOST_STACKS = 30
_ROWS_READ = 20_000_000
_ROWS_A_STACK = 200_000
# Most routes reach the rated current. A stack that goes higher still may be of another size.
_RATED_QUANTILE = 0.9


class _Currents(NamedTuple):
    """A stack's highest current, its regular high one, and whether it needs a reference point.

    `listed` is its rated current in the list of stacks, or NaN.
    """

    peak: float
    regular: float
    needs_a_reference: bool
    listed: float


class _BatchSurvey(NamedTuple):
    """The settings with their columns named as in one batch, and its stacks' currents."""

    settings: Settings
    currents: list[_Currents | None]


def survey_fleet(
    fleets: list[FleetBatches], settings: Settings, chain: ChainOptions, workers: Workers
) -> tuple[Settings, ChainOptions]:
    """Fill in the signal, the rated and the reference current."""
    if (whole := fleets[0].whole) is not None:
        with _naming_the_source(fleets[0].path):
            settings = with_columns_found(whole, settings)
    batches = [batch for fleet in fleets for batch in fleet.batches]
    rows_a_batch = max(sum(fleet.n_rows for fleet in fleets) / len(batches), 1)
    chosen = spread_over(
        batches, int(np.clip(_ROWS_READ / rows_a_batch, _FEWEST_STACKS, _MOST_STACKS))
    )
    n_stacks = -(-_MOST_STACKS // len(chosen))
    jobs = [partial(_survey_batch, batch, n_stacks, settings, chain) for batch in chosen]
    here = all(fleet.is_in_memory for fleet in fleets)  # then it is too quick to share out
    found = (Workers() if here else workers).run(jobs, "sampling", (ValueError, MemoryError))
    looks = [look for look in found if isinstance(look, _BatchSurvey)]
    if whole is None and looks:
        signal = Counter(look.settings.signal for look in looks).most_common(1)[0][0]
        settings = next(look.settings for look in looks if look.settings.signal == signal)
    elif whole is None and len(chosen) == len(batches):
        with _naming_the_source(fleets[0].path):
            raise found[0]

    currents = [one for look in looks for one in look.currents if one is not None]
    if not currents:
        return settings, chain
    peaks, regular, needed, listed = np.transpose(currents)
    rated = settings.rated_current or float(np.quantile(peaks, _RATED_QUANTILE, method="nearest"))
    settings = replace(settings, rated_current=rated or None)
    all_have_a_current = all(
        fleet.whole is None or "current" in fleet.whole.rows for fleet in fleets
    )
    if needed.any() and all_have_a_current and np.isfinite(regular).any():
        settings = replace(settings, at_current=_lower_median(regular))
        if np.isfinite(shares := regular / listed).any():
            chain = replace(chain, reference_share=_lower_median(shares))
    return settings, chain


def _lower_median(values: np.ndarray) -> float:
    return float(np.nanquantile(values, 0.5, method="lower"))


def _survey_batch(
    batch: Any, n_stacks: int, settings: Settings, chain: ChainOptions
) -> _BatchSurvey:
    if not (chosen := spread_over(read_batch(batch, chain.fleet_until)[0], n_stacks)):
        raise ValueError(f"no log begins before `until=` {chain.fleet_until}.")
    logs = [add_listed_facts(log, settings, stack) for stack, log in chosen]
    settings = with_columns_found(logs[0], settings)
    return _BatchSurvey(settings, [_currents_of(log, settings, chain) for log in logs])


def _currents_of(log: StackLog, settings: Settings, chain: ChainOptions) -> _Currents | None:
    try:
        log = with_shared_names(log, settings)[0]
        if "current" not in log.rows:
            return None
        log = prepare_rows(log, settings, chain)
        log = replace(log, rows=thinned(log.rows, _ROWS_A_STACK))
        _, table, hours_step = screen_and_count(log, settings, hindsight=True)
        time, hours, current = (floats(table, k) for k in ("time", "operating_hours", "current"))
        peak, running = peak_current(current, hours_step.running_), hours_step.running_
        listed = log.fact("rated_current") or np.nan
        if settings.at_current is not None or chain.steps is not None:
            return _Currents(peak, np.nan, False, listed)
        varies = load_range_of(table, running) or settings.conditions
        needed = bool(varies and reference_step(log, table, running, settings))
        return _Currents(peak, regular_high_current(time, hours, current, running), needed, listed)
    except ValueError:  # that stack is left out later, with the cause
        return None


@contextmanager
def _naming_the_source(subject: str) -> Iterator[None]:
    try:
        yield
    except LogError:
        raise
    except ValueError as error:
        raise LogError(f"{subject}: {error}") from error
