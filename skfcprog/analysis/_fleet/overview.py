"""What a sample of a fleet's files shows, before anything is predicted."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skfcprog._diagnostics.cautions import Caution, caution
from skfcprog._diagnostics.log_checks import check_log
from skfcprog._records.columns import find_column
from skfcprog._records.settings import Settings
from skfcprog._records.stack_log import StackLog
from skfcprog._utils.parallel import Workers
from skfcprog.analysis._chain.steps import ChainOptions
from skfcprog.analysis._fleet.batches import FleetBatches
from skfcprog.analysis._fleet.checks import check_fleet, check_fleets_lists, label_by_stack
from skfcprog.analysis._fleet.preparation import prepare_fleets
from skfcprog.io import FleetFiles, Source, family_of, sample_fleet

# The doubts that a stated fact settles, and that the holes in a sample cannot bring about.
_OF_ANY_SAMPLE = {
    "rival-voltage",
    "rival-current",
    "unused-current",
    "overlapping",
    "starting-new",
    "continuing",
    "blended",
    "faulty-file",
    "rows-skipped",
    "implausible-threshold",
    "unusable-facts",
    "unused-facts",
    "stacks:odd-temperature",
    "one-level-for-all-sizes",
    "stacks:worn-start",
    "stacks:no-factor",
    "late-start",
    "no-sister",
    "start-from-sisters",
}
_OF_WHOLE_LOGS = {
    "faulty-stack",
    "wrong-side",
    "stacks:no-signal",
    "finding:jump",
    "hour-meter",
    "unusable-events",
    "unknown-events",
    "unknown-stacks",
    "listed-without-a-log",
}


class Span(NamedTuple):
    """A stack's rows in the sample, and its first and last time: dates, or hours if it has none."""

    n_rows: int
    first: Any
    last: Any


@dataclass(frozen=True, eq=False, repr=False)
class FleetOverview:
    """`spans` has each stack, with None for those whose rows were not in the sample.

    `settings` have the signal and the currents filled in, unless the run would meet a `refusal`.
    """

    spans: dict[str, Span | None]
    source: Source
    n_files: int
    unfit: list[str]  # the files that the layout leaves out
    is_whole: bool
    has_all_stacks: bool
    settings: Settings
    missing_factors: list[str]
    cautions: list[Caution]
    refusal: str | None


def look_over_fleet(files: FleetFiles, settings: Settings) -> FleetOverview:
    """Take a sample through the chain as a run would, up to the model."""
    sample = sample_fleet(files, workers := Workers())
    source = Source.of(sample.table)
    spans: dict[str, Span | None] = {
        str(stack): _span(log) for stack, log in FleetBatches.of(sample.table, workers).batches
    }
    spans |= dict.fromkeys(sample.other_stacks)
    # A factor that no log has is yet to be typed into the list of stacks.
    missing = [name for name in settings.factors or () if not _has(name, sample.table, settings)]
    known = [name for name in settings.factors or () if name not in missing]
    settings = replace(settings, factors=known or None)
    refusal = None
    cautions: list[Caution] = []
    try:
        settings, past, present = prepare_fleets(
            sample.table, None, settings, ChainOptions(), workers
        )
    except ValueError as error:
        refusal = str(error)
    else:
        by_stack = {stack: check_log(one, settings) for stack, one in past.indicators.items()}
        cautions += check_fleet(past, present, [])
        cautions += check_fleets_lists(settings, past, present)
        cautions += label_by_stack(by_stack, history=False)
    shown = _OF_ANY_SAMPLE | _OF_WHOLE_LOGS if sample.is_whole else _OF_ANY_SAMPLE
    cautions = [one for one in cautions if one.reason in shown]
    if settings.stacks is not None:
        listed = set(map(family_of, settings.stacks["stack"]))
        if unlisted := [stack for stack in spans if family_of(stack) not in listed]:
            cautions.append(caution("unlisted", names=unlisted))
    return FleetOverview(
        spans=spans,
        source=source,
        n_files=len(files.paths),
        unfit=sample.unfit,
        is_whole=sample.is_whole,
        has_all_stacks=sample.has_all_stacks,
        settings=settings,
        missing_factors=missing,
        cautions=cautions,
        refusal=refusal,
    )


def _span(log: StackLog) -> Span:
    first, last = float(np.min(log.time)), float(np.max(log.time))
    return Span(len(log.rows), log.date(first) or first, log.date(last) or last)


def _has(factor: str, table: pd.DataFrame, settings: Settings) -> bool:
    for columns in (table, settings.stacks):
        with suppress(ValueError):
            if columns is not None:
                find_column(columns, Source.of(table), factor, "factor")
                return True
    return False
