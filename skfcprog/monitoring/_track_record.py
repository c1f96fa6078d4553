"""How later readings and lives fell against the earlier forecasts."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from skfcprog._records.indicator import Indicator
from skfcprog._utils.robust import white_noise
from skfcprog._utils.validation import FloatArray
from skfcprog.analysis import FleetAnalysis, name_while_in_use
from skfcprog.base import BASELINE_HOURS
from skfcprog.monitoring._runs import (
    age_when_it_ended,
    ages_then,
    is_of_the_same_signal,
    settings_that_differ,
)

# With other values of these, a run spoke of another end of life.
_END_OF_LIFE = {"threshold", "hold", "direction", "baseline", "cell_threshold"}


@dataclass(frozen=True, eq=False, repr=False)
class TrackRecord:
    """The earlier forecasts that can be checked by now.

    Attributes
    ----------
    checks : DataFrame
        A row a check: the `stack`, the `run`, the `kind` ("reading" or "life"), the `lead` in
        operating hours, the range's `coverage`, and the outcome's `position`. That is 0 at the
        median, -1 at the range's worse end, and 1 at its better end. A life is checked once it
        has ended or outlasted its range.
    n_runs : int
        The earlier runs.
    ended : dict
        For each stack whose life has ended since a run, that run's action.
    """

    checks: pd.DataFrame
    n_runs: int
    ended: dict[Any, str]

    def summary(self) -> dict[str, Any]:
        """Return the counts, as the JSON has them."""
        counts: dict[str, Any] = {"runs": self.n_runs}
        for key, kind in ("readings", "reading"), ("lives", "life"):
            position = self.checks["position"][self.checks["kind"] == kind]
            counts[key] = {
                "checked": len(position),
                "inside": int((position.abs() <= 1).sum()),
                "worse": int((position < -1).sum()),
                "better": int((position > 1).sum()),
            }
        in_time = sum(action == "replace" for action in self.ended.values())
        return counts | {"stacks": {"ended": len(self.ended), "told_in_time": in_time}}


def check_earlier_runs(
    analysis: FleetAnalysis, this_run: pd.DataFrame, earlier: pd.DataFrame
) -> TrackRecord:
    by_name, now = dict(list(earlier.groupby("stack"))), next(this_run.itertuples())
    checks, ended = [], {}
    for stack, indicator in analysis.history.items():
        runs = by_name.get(name_while_in_use(stack), earlier[:0])
        runs = runs.assign(age=ages_then(runs, indicator))
        runs = runs[runs["age"] < age_when_it_ended(indicator)].drop_duplicates("age", keep="last")
        comparable = [run for run in runs.itertuples() if is_of_the_same_signal(run, indicator)]
        of_this_end = [
            run for run in comparable if not settings_that_differ(run, now) & _END_OF_LIFE
        ]
        if of_this_end and np.isfinite(age_when_it_ended(indicator)):
            ended[stack] = of_this_end[-1].action
        for kind, found in (
            ("reading", _check_readings(_spaced_out(comparable), indicator)),
            ("life", _check_lives(_spaced_out(of_this_end), indicator)),
        ):
            checks += [(stack, run.run, kind, lead, run.coverage, at) for run, lead, at in found]
    table = pd.DataFrame(checks, columns=["stack", "run", "kind", "lead", "coverage", "position"])
    return TrackRecord(table.astype({"position": float}), earlier["run"].nunique(), ended)


def _spaced_out(runs: list[Any]) -> list[Any]:
    """Leave out the runs that follow another within its shortest lead, as they say the same."""
    spaced: list[Any] = []
    for run in runs:
        if (
            not spaced
            or spaced[-1].leads is None
            or run.age >= spaced[-1].age + spaced[-1].leads[0]
        ):
            spaced.append(run)
    return spaced


def _check_readings(runs: list[Any], indicator: Indicator) -> Iterator[tuple[Any, float, float]]:
    """Check the first day's median reading from each lead on, with the scatter of such medians."""
    if not (runs := [run for run in runs if run.leads is not None]):
        return
    hours, values = indicator.measured
    days = pd.DataFrame({"hours": hours, "value": values})[hours <= age_when_it_ended(indicator)]
    days = days.groupby(days["hours"] // min(BASELINE_HOURS, runs[-1].leads[0])).median()
    day_hours, day_values = days.to_numpy().T
    scatter, sign = white_noise(day_values), indicator.rule.sign
    for run in runs:
        if not len(known := hours[hours <= run.age + 1e-6]):
            continue
        level_then = np.median(values[: len(known)][known >= known[-1] - BASELINE_HOURS])
        later = np.unique(day_hours.searchsorted(run.age + run.leads))
        later = later[later < len(days)]
        later = later[day_hours[later] <= run.age + run.leads[-1] + BASELINE_HOURS]
        leads = day_hours[later] - run.age
        median, lower, upper = (
            np.interp(leads, run.leads, band)
            for band in (run.change_median, run.change_lower, run.change_upper)
        )
        noise = ndtri((1 + run.coverage) / 2) * scatter
        below, above = np.hypot(median - lower, noise), np.hypot(upper - median, noise)
        positions = -sign * _position(day_values[later] - level_then - median, below, above)
        yield from (
            (run, *pair) for pair in zip(leads, positions, strict=True) if not np.isnan(pair[1])
        )


def _check_lives(runs: list[Any], indicator: Indicator) -> Iterator[tuple[Any, float, float]]:
    has_ended = np.isfinite(age_when_it_ended(indicator))
    for run in runs:
        lived = min(age_when_it_ended(indicator), indicator.clock.age) - run.age
        if not (has_ended or lived > run.operating_upper):
            continue
        median, lower, upper = run.operating_median, run.operating_lower, run.operating_upper
        if np.isinf(median):  # all that is known is on which side of the lower end it fell
            yield run, lived, -min(lower / lived, 1e9)
        else:
            yield run, lived, float(_position(lived - median, median - lower, upper - median))


def _position(error: Any, below: Any, above: Any) -> FloatArray:
    """Return an error in units of the range's reach on that side."""
    return np.asarray(error / np.maximum(np.where(error < 0, below, above), 1e-12))
