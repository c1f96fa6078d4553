"""Reasons not to trust a forecast."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pandas as pd

from skfcprog._utils.validation import FloatArray
from skfcprog.distribution import RULDistribution
from skfcprog.report._indicator import Indicator
from skfcprog.report._limit import Limit
from skfcprog.report._wording import amount, quantity

_FEWEST_HOURS, _FEWEST_POINTS, _FARTHEST_REACH = 100, 20, 3
_LOAD_SWING = 0.05
_COVERAGE_SHORTFALL, _CRPS_RATIO = 0.7, 2.0


class Caution(NamedTuple):
    """A warning, with a code for scripts and a sentence for people."""

    code: str
    message: str

    def __str__(self) -> str:
        return f"Warning: {self.message}"


@contextmanager
def model_warnings() -> Iterator[list[Caution]]:
    """Collect what the estimators warn of, once for each kind of warning."""
    cautions: list[Caution] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield cautions
    for kind, first in {warning.category: warning for warning in reversed(caught)}.items():
        if issubclass(kind, UserWarning):
            cautions.append(Caution("model", str(first.message)))
        else:
            warnings.warn_explicit(first.message, kind, first.filename, first.lineno)


def about_the_signal(indicator: Indicator, limit: Limit) -> Iterator[Caution]:
    time, name = indicator.measured[0], indicator.name
    if np.ptp(time) < _FEWEST_HOURS or len(time) < _FEWEST_POINTS:
        yield Caution(
            "short-history",
            f"The history is short: {len(time):,} points over {amount(np.ptp(time))} h. Run-in and "
            "reversible loss can pass for ageing.",
        )
    yield from about_the_load(name, indicator.current)
    level, start = (quantity(value, indicator.unit) for value in (limit.level, indicator.baseline))
    if limit.beyond(indicator.baseline) or rises_to_fail(name, limit):
        yield Caution(
            "wrong-side",
            f"The threshold may be on the wrong side: {name} began at {start}, and is to fail by "
            f"going {limit.direction} to {level}. Check the threshold, its unit and the direction.",
        )


def rises_to_fail(name: str, limit: Limit) -> bool:
    """Whether a signal that falls with age is expected to fail by rising."""
    return name in ("voltage", "power", "rplr") and limit.direction == "up"


def about_the_load(name: str, current: FloatArray) -> Iterator[Caution]:
    if name in ("voltage", "power") and len(current):
        low, high = np.quantile(current, [0.05, 0.95])
        if high - low > _LOAD_SWING * high:
            yield Caution(
                "varying-load",
                f"The load varies from {low:.3g} to {high:.3g} A, so the {name} shows the load as "
                "well as the ageing. RPLR against a polarization curve is the better signal.",
            )


def about_the_plan(plan: FloatArray, indicator: Indicator, followed: bool) -> Iterator[Caution]:
    seen, planned = indicator.current, plan[:, 1]
    margin = _LOAD_SWING * seen.max(initial=0)
    running = planned[planned > margin]
    if not followed:
        yield Caution(
            "planned-load",
            "The planned current has no effect on the signal: this model takes no load, or the "
            "history's current never varied.",
        )
    elif ((running < seen.min() - margin) | (running > seen.max() + margin)).any():
        yield Caution(
            "planned-load",
            f"The planned load leaves the {seen.min():.3g} to {seen.max():.3g} A of the history, "
            "where its effect is a guess.",
        )


def about_the_life(rul: RULDistribution, indicator: Indicator, limit: Limit) -> Iterator[Caution]:
    time, values = indicator.measured
    if np.isfinite(reached := limit.reached(indicator)):
        since = (
            ""
            if limit.beyond(values[-1])
            else " It has recovered, and the RUL is to the next time."
        )
        yield Caution(
            "already-passed", f"The threshold was already passed at {amount(reached)} h.{since}"
        )
    elif rul.median() == 0:
        yield Caution(
            "already-passed", "The threshold is already passed, though not yet for the whole hold."
        )
    if rul.censored_fraction >= 0.5:
        yield Caution(
            "mostly-censored",
            f"The result is mostly censored: {rul.censored_fraction:.0%} of the paths do not reach "
            f"the threshold within the horizon of {amount(rul.horizon)} h.",
        )
    elif rul.median() > _FARTHEST_REACH * np.ptp(time):
        yield Caution(
            "far-ahead",
            f"The history is short for this answer, which lies {rul.median() / np.ptp(time):.0f} "
            "times its length ahead.",
        )


def about_the_backtest(name: str, scores: pd.Series, coverage: float) -> Iterator[Caution]:
    faults = []
    if scores["coverage"] < _COVERAGE_SHORTFALL * coverage:
        faults.append(
            f"its {100 * coverage:g}% band held {scores['coverage']:.0%} of what followed"
        )
    if scores["crps_ratio"] > _CRPS_RATIO:
        faults.append(f"its error (CRPS) was {scores['crps_ratio']:.1f} times a straight line's")
    if faults:
        yield Caution(
            "poor-backtest",
            f"{name} has a poor backtest on this stack's past: {', and '.join(faults)}.",
        )
