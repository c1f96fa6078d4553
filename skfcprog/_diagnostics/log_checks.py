"""Checks of a log and of the question put to it, which need no model."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from skfcprog._diagnostics.cautions import Caution, caution
from skfcprog._diagnostics.gap_checks import check_pauses
from skfcprog._diagnostics.row_checks import check_rows
from skfcprog._records.indicator import Indicator, last_day_value
from skfcprog._records.settings import Settings
from skfcprog._utils.robust import CLIP_SPREADS, white_noise
from skfcprog.base import BASELINE_HOURS
from skfcprog.io import Source, possible_currents
from skfcprog.preprocessing import LOW_REFERENCE, ReferenceVoltageTransformer

# A shorter record is warned of as short, and a log that starts later than this as late.
FEWEST_HOURS = 100
# Rows lost count from this share of a file, or from this many at its end, which a footer is under.
_SKIPPED_SHARE = 0.03
_NEWEST_ROWS = 3
_NO_LOSS = ("empty", "of totals", "cut off")
# No stack is run until its voltage has halved or doubled.
LEVEL_FACTOR = 2.0
# A signal that went this share of its way to the threshold backwards may be heading elsewhere.
_WRONG_WAY_SHARE = 0.25
# Hours without the indicator, at either end of the log, count from this share of the history.
_UNSEEN_SHARE = 0.05
# A stack's voltage moves by about this share of its current's relative change. That matters from
# the second share of the loss so far, between the first and the last of so many parts of the log.
_VOLTAGE_BY_CURRENT = 0.2
_HIDDEN_SHARE = 0.25
_PARTS_OF_A_LOG = 10


def check_log(indicator: Indicator, settings: Settings) -> Iterator[Caution]:
    log = indicator.stack_log
    settings = log.own_settings(settings)
    yield from check_source(log.source)
    yield from check_columns(log.source, log.rows, indicator.kind is not None)
    if log.facts_passed_over:
        yield caution("unusable-facts", entries=log.facts_passed_over)
    if log.entries_passed_over:
        yield caution("unusable-events", entries=log.entries_passed_over)
    yield from _check_readings(indicator)
    yield from _check_level(indicator, settings)
    yield from check_pauses(indicator, settings)
    yield from _check_reference(indicator, settings)
    yield from check_rows(indicator)
    if indicator.shows_the_load:
        low, high = indicator.load_range or (0, 0)
        yield caution("varying-load", name=indicator.name, low=low, high=high)
    yield from _check_falling_load(indicator)
    yield from _check_unseen_hours(indicator, settings)
    yield from _check_side(indicator, settings)


def check_source(source: Source) -> Iterator[Caution]:
    for file in source.files:
        skipped = {k: n for k, n in file["rows_skipped"].items() if k not in _NO_LOSS}
        used = [column["name"] for column in file["columns"].values()]
        skipped |= {
            f"with no number in '{k}'": n for k, n in file["cells_unreadable"].items() if k in used
        }
        newest = file["newest_skipped"] if file["newest_skipped"] >= _NEWEST_ROWS else 0
        many = sum(skipped.values()) > max(_SKIPPED_SHARE * file["rows_read"], _NEWEST_ROWS - 1)
        if many or newest or "with a stray time" in skipped:
            yield caution("rows-skipped", path=file["path"], skipped=skipped, newest=newest)


def check_columns(source: Source, table: pd.DataFrame, is_electrical: bool) -> Iterator[Caution]:
    """Warn of a current that is not used, and of a column that was taken in place of another."""
    if not is_electrical:
        return
    if "current" not in table:
        headings = [*(name for file in source.files for name in file["headings"])]
        headings += list(table.select_dtypes("number"))
        if names := possible_currents(dict.fromkeys(headings)):
            yield caution("unused-current", names=names)
    guessed = {
        (role, column["name"]): column["rivals"]
        for file in source.files
        for role, column in file["columns"].items()
        if "rivals" in column and role in table
    }
    for (role, name), rivals in guessed.items():
        yield caution(f"rival-{role}", taken=name, names=rivals)


def _check_readings(indicator: Indicator) -> Iterator[Caution]:
    if not indicator.stack_log.swap_is_visible:
        yield caution("unseen-swap", start=indicator.replaced, end=indicator.replaced)
    for finding in indicator.findings:
        if finding.reason != "averaged":  # those are sound rows of a coarse log
            facts = finding._asdict() | {"date": indicator.stack_log.date(finding.start)}
            yield caution(f"finding:{finding.reason}", **facts)


def _check_level(indicator: Indicator, settings: Settings) -> Iterator[Caution]:
    level, baseline = indicator.rule.level, abs(indicator.rule.baseline or 0)
    is_absolute = indicator.kind in ("voltage", "power")  # RPLR starts at 0
    plausible = baseline / LEVEL_FACTOR < abs(level) < baseline * LEVEL_FACTOR
    if is_absolute and settings.rule.percentage is None and not plausible and baseline:
        facts: Any = {"name": indicator.name, "unit": indicator.unit, "baseline": baseline}
        yield caution("implausible-threshold", level=level, **facts)


def _check_reference(indicator: Indicator, settings: Settings) -> Iterator[Caution]:
    if (reference := indicator.reference) is None:
        return
    if indicator.carrying:
        yield caution("carried", **indicator.carrying._asdict())
        return
    current = reference["current"]
    if indicator.step(ReferenceVoltageTransformer).current is None:
        high = (indicator.load_range or (0, 0))[1]
        if current < LOW_REFERENCE * high:
            yield caution("low-reference", current=current, high=high)
        if settings.rule.baseline is not None and indicator.load_range:
            yield caution("baseline-current", current=current)


def _check_falling_load(indicator: Indicator) -> Iterator[Caution]:
    """Warn of a current that passes for steady, and yet has fallen enough to hide some loss."""
    is_as_logged = indicator.kind == "voltage" and not (indicator.reference or indicator.load_range)
    if not is_as_logged or indicator.X.shape[1] < 2 or not indicator.rule.baseline:
        return
    currents = indicator.X[~np.isnan(indicator.X[:, 1] + indicator.y), 1]
    if len(currents) < _PARTS_OF_A_LOG:
        return
    first, *_, last = np.array_split(currents, _PARTS_OF_A_LOG)
    fall = np.median(first) - np.median(last)
    hidden = _VOLTAGE_BY_CURRENT * fall / (np.median(first) or np.inf)
    loss = abs(last_day_value(indicator) / indicator.rule.baseline - 1)
    if fall > CLIP_SPREADS * white_noise(currents) and hidden > _HIDDEN_SHARE * loss:
        yield caution("falling-load", first=np.median(first), last=np.median(last))


def _check_unseen_hours(indicator: Indicator, settings: Settings) -> Iterator[Caution]:
    hours, clock = indicator.measured[0], indicator.clock
    first, facts = clock.hours[0], {"name": indicator.name, "reference": indicator.reference}
    enough = max(BASELINE_HOURS, _UNSEEN_SHARE * (clock.age - first))
    if indicator.has_no_sister:
        yield caution("no-sister", hours=hours[0], **facts)
    elif indicator.known_from is not None and indicator.known_from <= FEWEST_HOURS:
        if hours[0] - indicator.known_from > enough:
            yield caution("start-from-sisters", hours=hours[0], **facts)
    elif settings.rule.percentage is not None and settings.rule.baseline is None:
        if hours[0] - first > enough:
            yield caution("late-baseline", hours=hours[0] - first, **facts)
        if first > max(FEWEST_HOURS, _UNSEEN_SHARE * clock.age):
            yield caution("late-start", hours=first)
    if clock.age - hours[-1] > enough:
        yield caution("stale", hours=clock.age - hours[-1], **facts)


def _check_side(indicator: Indicator, settings: Settings) -> Iterator[Caution]:
    rule, given_rule = indicator.rule, settings.rule
    baseline = float(rule.baseline or 0)
    latest = last_day_value(indicator)
    progress = (latest - baseline) / ((rule.level - baseline) or np.inf)
    electrical = indicator.kind is not None
    # A fuel cell's voltage falls. One that must rise is in doubt unless it does, or was said to.
    direction_given = given_rule.direction is not None or given_rule.percentage is not None
    unlikely = electrical and rule.sign > 0 and not direction_given and progress <= 0
    away = electrical and progress < -_WRONG_WAY_SHARE and not indicator.shows_the_load
    if rule.beyond(baseline) or unlikely or away:
        facts = {"name": indicator.name, "unit": indicator.unit, "latest": latest}
        yield caution("wrong-side", rule=rule, **facts)
