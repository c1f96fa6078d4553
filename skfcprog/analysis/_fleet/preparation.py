"""From a fleet's logs to the indicators of the stacks that teach, and of those to predict."""

import os
from dataclasses import replace
from typing import Any

import pandas as pd

from skfcprog._records.settings import Settings
from skfcprog._utils.parallel import Workers
from skfcprog.analysis._chain.stated_facts import with_lists_read
from skfcprog.analysis._chain.steps import ChainOptions
from skfcprog.analysis._fleet.baselines import settle_baselines
from skfcprog.analysis._fleet.batches import FleetBatches
from skfcprog.analysis._fleet.columns import refuse_a_hopeless_run
from skfcprog.analysis._fleet.factors import settle_factors
from skfcprog.analysis._fleet.low_loads import carry_low_loads
from skfcprog.analysis._fleet.stacks import FAILED, FleetStacks, Removed
from skfcprog.analysis._fleet.survey import survey_fleet
from skfcprog.io import FleetFiles, KeptFiles, LogError


def prepare_fleets(
    history: Any, current: Any, settings: Settings, chain: ChainOptions, workers: Workers
) -> tuple[Settings, FleetStacks, FleetStacks]:
    """Take both fleets through the chain alike. Without a second, the first stands for both."""
    fleets = [_in_batches(history, settings, workers)]
    if current is not None:
        fleets.append(fleets[0] if current is history else _in_batches(current, None, workers))
    # The stacks have clocks of their own, so one hour cannot cut them all.
    surveyed, chain = survey_fleet(fleets, replace(settings, until=None), chain, workers)
    tables = [FleetStacks.of(fleet, surveyed, chain, workers) for fleet in fleets]
    tables = carry_low_loads(fleets, tables, surveyed, chain, workers)
    for fleet, table in zip(fleets, tables, strict=True):
        if not table.indicators:
            cause = f"no stack has a value of {surveyed.signal!r}; choose another with `signal=`."
            for stack, fault in table.faulty.items():
                cause = f"stack {stack}: {fault}"
            raise LogError(f"{fleet.path}: {cause}")
    settings = replace(surveyed, until=settings.until)
    units = [table.source.time_unit for table in tables]
    if units[0] != units[-1]:
        raise LogError(
            f"{fleets[-1].path}: its time is in {units[-1]}, but the history's is in "
            f"{units[0]}; settle it with `time_unit=`."
        )
    tables = settle_baselines(settle_factors(tables, settings), settings)
    past, present = tables[0], tables[-1]
    if removed := present.removed:
        in_use = {stack: one for stack, one in present.indicators.items() if stack not in removed}
        if not in_use:
            raise LogError(f"{fleets[-1].path}: no stack that is still in use has a reading.")
        if past is not present:
            # The two tables' ids are unrelated, so a name that is taken gets a mark.
            also_teaching = {
                Removed(f"{k}*") if k in past.indicators else k: one for k, one in removed.items()
            }
            past = replace(past, indicators=past.indicators | also_teaching)
        present = replace(present, indicators=in_use)
    return settings, past, present


def prepared_table(
    files: FleetFiles, settings: Settings, until: Any, workers: Workers
) -> pd.DataFrame:
    """Return all stacks as a regressor would see them, with the signal under its own name."""
    chain = ChainOptions(fleet_until=until)
    past = prepare_fleets(files, None, with_lists_read(settings), chain, workers)[1]
    drivers = [*past.kinds_of_use(), *past.first.factors]
    drivers += [FAILED] if past.has_logged_failures else []
    return past.table(past.first.name, "current" if past.has_a_load else None, None, drivers)


def _in_batches(given: Any, settings: Settings | None, workers: Workers) -> FleetBatches:
    """Share a fleet out. Before many files are read, a few must have the settings' columns."""
    is_a_list = isinstance(given, list | tuple)
    if all(isinstance(path, str | os.PathLike) for path in (given if is_a_list else [given])):
        given = FleetFiles(given)
    is_unread = isinstance(given, FleetFiles) and not isinstance(given, KeptFiles)
    if is_unread and settings is not None and len(given.paths) > 1:
        refuse_a_hopeless_run(given, settings)
    return FleetBatches.of(given, workers)
