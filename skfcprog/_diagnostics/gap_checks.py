"""Checks of the clock: what the pauses and the gaps were taken for, and how sure that is."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from skfcprog._diagnostics.cautions import Caution, caution
from skfcprog._records.indicator import Indicator
from skfcprog._records.settings import Settings
from skfcprog._utils.conversion import DAY
from skfcprog.preprocessing import CHECK_UP_SHARE, OperatingClock

# Loggers do not fail this often; nights do.
_MANY_GAPS = 10
# Gaps of which nothing tells are warned of from this share of the age.
_UNSURE_SHARE = 0.25
_SHORTEST_NIGHT = 6.0  # hours
_SAME_TIME_OF_DAY = 0.7


def check_pauses(indicator: Indicator, settings: Settings) -> Iterator[Caution]:
    gaps, clock = indicator.gaps, indicator.clock
    if gaps is None:
        gaps = pd.DataFrame(columns=["start", "end", "kind", "basis", "unsure"])
    for start, end in clock.pauses:
        inside = gaps[(gaps["start"] >= start) & (gaps["end"] <= end)]
        inside = inside[(inside["kind"] == "storage") & (inside["basis"] != "values")]
        facts = {"start": start, "end": end, "n_gaps": len(gaps)}
        if len(inside):
            yield caution("storage", basis=inside["basis"].iloc[0], **facts)
        else:
            yield caution("stood", ongoing=end == clock.now, **facts)
    if len(gaps) and not indicator.stack_log.source.counts_operation:
        yield from _check_outages(gaps, settings)
        yield from _check_time_off(gaps, clock)


def _check_outages(gaps: pd.DataFrame, settings: Settings) -> Iterator[Caution]:
    if isinstance(settings.gaps, str) and settings.gaps == "outage" and len(gaps) >= _MANY_GAPS:
        yield caution("many-outages", count=len(gaps))
    guessed = gaps[(gaps["kind"] == "outage") & (gaps["basis"] != "given")]
    for basis, outages in guessed.groupby("basis"):
        for gap in outages.iloc[:_MANY_GAPS].itertuples():
            yield caution("outage", start=gap.start, end=gap.end, basis=basis)


def _check_time_off(gaps: pd.DataFrame, clock: OperatingClock) -> Iterator[Caution]:
    """Warn if much of the log was taken as time off with no sign of a stop."""
    # A pause has a warning of its own.
    routine = gaps[~gaps["end"].isin(clock.pauses[:, 1]) & (gaps["basis"] == "default")]
    if _are_equally_long(bursts := routine[routine["end"] - routine["start"] < _SHORTEST_NIGHT]):
        routine = bursts.assign(unsure=True)
    hours = float((routine["end"] - routine["start"]).sum())
    significant = hours > _UNSURE_SHARE * np.ptp(clock.hours)
    if _may_part_check_ups(gaps, np.ptp(clock.time)):
        yield caution("rare-runs", count=len(gaps) + 1, age=clock.age)
    elif significant and routine["unsure"].mean() > 0.5 and not _are_nights(routine):
        yield caution("unsure-gaps", count=len(routine), hours=hours, age=clock.age)


def _may_part_check_ups(gaps: pd.DataFrame, span: float) -> bool:
    """Whether gaps of days fill nearly the whole log, and some were guessed to be time off."""
    lengths = gaps["end"] - gaps["start"]
    guessed = (gaps["kind"] == "storage") & ~gaps["basis"].isin(["given", "values"])
    fill_the_log = lengths.sum() > (1 - CHECK_UP_SHARE) * span
    return bool(guessed.sum() > 1 and fill_the_log and lengths.median() > DAY)


def _are_equally_long(gaps: pd.DataFrame) -> bool:
    """Whether most of many gaps are of one length, as between a logger's bursts."""
    lengths = (gaps["end"] - gaps["start"]).to_numpy()
    return len(gaps) >= _MANY_GAPS and np.isclose(lengths, np.median(lengths), 0.02).mean() > 0.5


def _are_nights(gaps: pd.DataFrame) -> bool:
    """Whether most of the time in several gaps ends at much the same time of day."""
    hour_of_day = np.exp(2j * np.pi * gaps["end"].to_numpy() / DAY)
    weights = (gaps["end"] - gaps["start"]).to_numpy()
    return len(gaps) > 2 and abs(np.average(hour_of_day, weights=weights)) > _SAME_TIME_OF_DAY
