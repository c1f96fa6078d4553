"""Take each stack of a fleet table through the chain."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.parallel import delayed

from skfcprog._utils.parallel import run_jobs
from skfcprog.analysis._indicator import Indicator, UnmeasuredError, run_steps
from skfcprog.analysis._settings import Settings
from skfcprog.analysis._signals import find_signal, only_signal
from skfcprog.analysis._steps import needs_reference, screener
from skfcprog.datasets import fleet_table
from skfcprog.io import LogError
from skfcprog.preprocessing import ReferenceVoltageTransformer

_STACKS_FOR_A_REFERENCE = 30


@dataclass(frozen=True, repr=False, eq=False)
class FleetStacks:
    """The stacks of one table: `indicators` by id, and those left out as unmeasured or faulty."""

    indicators: dict[Any, Indicator]
    unmeasured: list[Any]
    faulty: dict[Any, str]
    time_unit: str
    log: pd.DataFrame

    @classmethod
    def of(
        cls, log: pd.DataFrame, settings: Settings, n_jobs: int | None, progress: bool
    ) -> "FleetStacks":
        indicators, unmeasured = {}, []
        faulty = dict(log.attrs.get("source", {}).get("stacks_left_out", {}))
        with naming_the_source(path_of(log)):
            name = find_signal(log, settings.signal or only_signal(log))
            stacks = dict(_by_stack(log))
            jobs = [delayed(_indicator_or_error)(rows, name, settings) for rows in stacks.values()]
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

    @property
    def first(self) -> Indicator:
        return next(iter(self.indicators.values()))

    def table(self, level: float) -> pd.DataFrame:
        """Return a fleet table, with each stack shifted so that its own limit is at `level`."""
        frames = {}
        for stack, indicator in self.indicators.items():
            X = indicator._X_without_plan
            frame = pd.DataFrame(X, columns=["time", "current"][: X.shape[1]])
            frames[stack] = frame.assign(signal=indicator.y + (level - indicator.rule.level))
        return fleet_table(frames)


def with_shared_reference(
    history: pd.DataFrame, current: pd.DataFrame, settings: Settings
) -> Settings:
    """Settle the signal, and one reference current for all stacks if their load calls for one."""
    with naming_the_source(path_of(history)):
        name = find_signal(history, settings.signal or only_signal(history))
    settings = replace(settings, signal=name)
    if settings.at_current is not None or not all("current" in t for t in (history, current)):
        return settings
    stacks = [
        rows.drop(columns="stack") for log in (history, current) for _, rows in _by_stack(log)
    ]
    stacks = stacks[:: len(stacks) // _STACKS_FOR_A_REFERENCE + 1]
    if settings.screen:
        stacks = [screener(rows, name, settings, True).fit_transform(rows) for rows in stacks]
    if not any(needs_reference(rows, name, settings) for rows in stacks):
        return settings
    columns = "voltage" if name == "power" else name, "current"
    step = ReferenceVoltageTransformer(temperature=None, hindsight=True, columns=columns)
    currents = [step.fit(rows).current_ for rows in stacks]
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


def _indicator_or_error(log: pd.DataFrame, name: str, settings: Settings) -> Indicator | ValueError:
    try:
        return run_steps(log, name, settings)
    except ValueError as error:  # one bad stack must not stop a fleet
        return error


def _by_stack(log: pd.DataFrame) -> Iterator[tuple[Any, pd.DataFrame]]:
    for stack, rows in log.groupby("stack", sort=False):
        yield stack, rows if rows["time"].is_monotonic_increasing else rows.sort_values("time")
