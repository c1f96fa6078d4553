"""Settle from a few stacks what all must share: the signal, the rated and the reference current."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn import config_context

from skfcprog._signals.load import peak_current
from skfcprog._utils.parallel import Workers
from skfcprog._utils.series import spread_over
from skfcprog.analysis._chain.preparation import without_results
from skfcprog.analysis._chain.steps import (
    Chain,
    load_range_of,
    reference_step,
    screened_and_counted,
)
from skfcprog.analysis._curves_alone import with_each_curve_at_one_time
from skfcprog.analysis._fleet.batches import FleetSource, stacks_of
from skfcprog.analysis._settings import Settings
from skfcprog.analysis._signals import find_column, find_signal, floats, only_signal
from skfcprog.io import LogError
from skfcprog.preprocessing import KINDS, regular_high_current

# Long logs are slow to read, so fewer of them are looked at.
_FEWEST_STACKS, _MOST_STACKS, _ROWS_READ = 6, 30, 20_000_000
_ROWS_A_STACK = 200_000
# Most routes reach the rated current. A stack that goes higher still may be of another size.
_RATED_QUANTILE = 0.9


class _Currents(NamedTuple):
    """A stack's highest current, its regular high one, and whether it needs a reference point."""

    top: float
    regular: float
    needs_a_reference: bool


class _Look(NamedTuple):
    """The settings with their columns named as in one batch, and its stacks' currents."""

    settings: Settings
    currents: list[_Currents | None]


def surveyed(
    sources: list[FleetSource], settings: Settings, chain: Chain, workers: Workers
) -> Settings:
    if (table := sources[0].table) is not None:
        with naming_the_source(sources[0].path):
            settings = _with_columns_found(table, settings)
    batches = [batch for source in sources for batch in source.batches]
    rows_a_batch = max(sum(source.n_rows for source in sources) / len(batches), 1)
    chosen = spread_over(
        batches, int(np.clip(_ROWS_READ / rows_a_batch, _FEWEST_STACKS, _MOST_STACKS))
    )
    n_stacks = -(-_MOST_STACKS // len(chosen))
    jobs = [partial(_look_at, batch, n_stacks, settings, chain) for batch in chosen]
    here = all(source.table is not None for source in sources)  # then it is too quick to share out
    found = (Workers() if here else workers).run(jobs, "sampling", (ValueError, MemoryError))
    looks = [look for look in found if isinstance(look, _Look)]
    if table is None and looks:
        signal = Counter(look.settings.signal for look in looks).most_common(1)[0][0]
        settings = next(look.settings for look in looks if look.settings.signal == signal)
    elif table is None and len(chosen) == len(batches):
        with naming_the_source(sources[0].path):
            raise found[0]

    currents = [one for look in looks for one in look.currents if one is not None]
    if not currents:
        return settings
    tops, regular, needed = np.transpose(currents)
    rated = settings.rated_current or float(np.quantile(tops, _RATED_QUANTILE, method="nearest"))
    settings = replace(settings, rated_current=rated or None)
    all_have_a_current = all(
        source.table is None or "current" in source.table for source in sources
    )
    if needed.any() and all_have_a_current and np.isfinite(regular).any():
        return replace(settings, at_current=float(np.nanquantile(regular, 0.5, method="lower")))
    return settings


def named_alike(rows: pd.DataFrame, settings: Settings) -> tuple[pd.DataFrame, Settings]:
    """Give a stack's columns the names that were settled, however its own files spell them."""
    if settings.signal is None:
        return rows, _with_columns_found(rows, settings)
    for name in [settings.signal, *(settings.factors or ()), *(settings.usage or ())]:
        if name not in rows and name not in KINDS:
            try:
                rows = rows.rename(columns={find_column(rows, name, "signal"): name})
            except ValueError:  # as it would be in one table of all stacks
                rows = rows.assign(**{name: np.nan})
    return rows, settings


@contextmanager
def naming_the_source(subject: str) -> Iterator[None]:
    try:
        yield
    except LogError:
        raise
    except ValueError as error:
        raise LogError(f"{subject}: {error}") from error


def _with_columns_found(table: pd.DataFrame, settings: Settings) -> Settings:
    factors = [find_column(table, name, "factor") for name in settings.factors or ()]
    usage = [
        name if name in KINDS else find_signal(table, name, "usage")
        for name in settings.usage or ()
    ]
    settings = replace(settings, factors=factors or None, usage=usage or settings.usage)
    return replace(
        settings, signal=find_signal(table, settings.signal or only_signal(table, settings))
    )


def _look_at(batch: Any, n_stacks: int, settings: Settings, chain: Chain) -> _Look:
    stacks = spread_over(stacks_of(batch)[0], n_stacks)
    settings = _with_columns_found(stacks[0][1], settings)
    return _Look(settings, [_currents_of(rows, settings, chain) for _, rows in stacks])


@config_context(transform_output="default")
def _currents_of(rows: pd.DataFrame, settings: Settings, chain: Chain) -> _Currents | None:
    if "current" not in rows:
        return None
    name, rows = str(settings.signal), with_each_curve_at_one_time(rows, settings)
    rows = without_results(rows.iloc[:: len(rows) // _ROWS_A_STACK | 1], name, chain)
    try:
        _, table, counter = screened_and_counted(rows, name, settings, hindsight=True)
        time, hours, current = (floats(table, k) for k in ("time", "operating_hours", "current"))
        top, running = peak_current(current, counter.running_), counter.running_
        if settings.at_current is not None or chain.steps is not None:
            return _Currents(top, np.nan, False)
        varies = load_range_of(table, running) or settings.conditions
        needed = bool(varies and reference_step(table, running, name, settings, True))
        return _Currents(
            top,
            regular_high_current(time, hours, current, running),
            needed,
        )
    except ValueError:  # that stack is left out later, with the cause
        return None
