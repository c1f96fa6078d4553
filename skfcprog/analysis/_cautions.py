"""Reasons not to trust a forecast, as data."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skfcprog._ageing.recent_course import may_speed_up
from skfcprog._signals.load import SAME_LOAD
from skfcprog._utils.conversion import DAY
from skfcprog._utils.validation import FloatArray
from skfcprog.analysis._cells import CellAnalysis
from skfcprog.analysis._chain.events import EVENTS
from skfcprog.analysis._chain.preparation import FEWEST_TIMES
from skfcprog.analysis._chain.steps import runs_by_its_own_clock
from skfcprog.analysis._curves_alone import CHECK_UP_SHARE
from skfcprog.analysis._indicator import Indicator
from skfcprog.analysis._models import on_operating_clock
from skfcprog.analysis._row_checks import doubts_about_the_rows
from skfcprog.analysis._seasons import confounding_columns, drifting_conditions, unexplained_season
from skfcprog.analysis._settings import Settings
from skfcprog.base import BASELINE_HOURS
from skfcprog.compose import CellLimit
from skfcprog.distribution import RULDistribution
from skfcprog.io import family_of, read_events
from skfcprog.population import OutsideTheFleetWarning
from skfcprog.preprocessing import LOW_REFERENCE, ReferenceVoltageTransformer
from skfcprog.trend import TrendRecoveryForecaster

_FEWEST_HOURS, _FEWEST_POINTS, _FARTHEST_REACH = 100, 20, 3
# Rows lost count from this share of a file, or from this many at its end, which a footer is under.
_SKIPPED_SHARE, _NEWEST_ROWS = 0.03, 3
_NO_LOSS = ("empty", "of totals", "cut off")
# No stack is run until its voltage has halved or doubled.
_LEVEL_FACTOR = 2.0
_SPEED_UP_PROBABILITY = 0.9
_COVERAGE_SHORTFALL, _ERROR_RATIO = 0.7, 2.0
_HARMLESS_ERROR = 0.04  # of the change so far, which is 15% of that in a quarter of the record
# A signal that went this share of its way to the threshold backwards may be heading elsewhere.
_WRONG_WAY_SHARE = 0.25
# Hours without the indicator, at either end of the log, count from this share of the history.
_UNSEEN_SHARE = 0.05
# Loggers do not fail this often; nights do.
_MANY_GAPS = 10
# Gaps of which nothing tells are warned of from this share of the age.
_UNSURE_SHARE = 0.25
_SHORTEST_NIGHT = 6.0  # hours
_SAME_TIME_OF_DAY = 0.7
# A season is warned of from this share of the change so far.
_SEASON_SHARE = 0.1


class Caution(NamedTuple):
    """A doubt: the `code` that scripts go by, the `reason` within that, and its `facts`."""

    code: str
    reason: str
    facts: dict[str, Any]


def caution(code: str, reason: str | None = None, **facts: Any) -> Caution:
    return Caution(code, reason or code, facts)


@contextmanager
def model_warnings() -> Iterator[list[Caution]]:
    """Collect what the estimators warn of, once for each kind of warning."""
    cautions: list[Caution] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield cautions
    for kind, first in {warning.category: warning for warning in reversed(caught)}.items():
        if issubclass(kind, UserWarning):
            code = "outside-fleet" if kind is OutsideTheFleetWarning else "model"
            cautions.append(caution(code, "model", message=str(first.message)))
        else:
            warnings.warn_explicit(first.message, kind, first.filename, first.lineno)


def about_the_log(indicator: Indicator, settings: Settings) -> Iterator[Caution]:
    yield from about_the_source(indicator.table)
    yield from _about_the_readings(indicator)
    yield from _about_the_level(indicator, settings)
    yield from _about_pauses(indicator, settings)
    yield from _about_the_reference(indicator, settings)
    yield from about_the_conditions(indicator)
    if indicator.shows_the_load:
        low, high = indicator.load_range or (0, 0)
        yield caution("varying-load", name=indicator.name, low=low, high=high)
    yield from _about_unseen_hours(indicator, settings)
    yield from _about_the_side(indicator, settings)


def about_the_length(
    indicator: Indicator, longest_known: Indicator | None = None
) -> Iterator[Caution]:
    hours, known = indicator.measured[0], _longest_record(indicator, longest_known)
    if len(hours) < FEWEST_TIMES or np.ptp(known) < _FEWEST_HOURS or len(known) < _FEWEST_POINTS:
        yield caution("short-history", points=len(hours), hours=np.ptp(hours))


def _longest_record(indicator: Indicator, longest_known: Indicator | None) -> FloatArray:
    return max((one.measured[0] for one in (indicator, longest_known) if one), key=np.ptp)


def about_the_source(log: pd.DataFrame) -> Iterator[Caution]:
    for file in log.attrs.get("source", {}).get("files", []):
        skipped = {k: n for k, n in file["rows_skipped"].items() if k not in _NO_LOSS}
        used = [column["name"] for column in file["columns"].values()]
        skipped |= {
            f"with no number in '{k}'": n for k, n in file["cells_unreadable"].items() if k in used
        }
        newest = file["newest_skipped"] if file["newest_skipped"] >= _NEWEST_ROWS else 0
        many = sum(skipped.values()) > max(_SKIPPED_SHARE * file["rows_read"], _NEWEST_ROWS - 1)
        if many or newest or "with a stray time" in skipped:
            yield caution("rows-skipped", path=file["path"], skipped=skipped, newest=newest)


def _about_the_readings(indicator: Indicator) -> Iterator[Caution]:
    if not indicator.log.attrs.get("swap_shows", True):
        yield caution("events", "unseen-swap", start=indicator.replaced, end=indicator.replaced)
    for finding in indicator.findings:
        if finding.reason != "averaged":  # those are sound rows of a coarse log
            facts = finding._asdict() | {"date": indicator._date(finding.start)}
            yield Caution(finding.code, f"finding:{finding.reason}", facts)


def about_the_logbook(settings: Settings, stacks: Iterable[Any] | None = None) -> Iterator[Caution]:
    """Name the entries that were passed over: other events, and stacks that have no log."""
    if settings.events is None:
        return
    entries = read_events(settings.events)
    if len(others := entries["event"][~entries["event"].isin(EVENTS)]):
        yield caution("events", "unknown-events", names=list(dict.fromkeys(others)))
    if stacks is not None and "stack" in entries:
        known = {family_of(str(stack)) for stack in stacks}
        if absent := [
            name for name in dict.fromkeys(entries["stack"]) if family_of(name) not in known
        ]:
            yield caution("events", "unknown-stacks", names=absent)


def _about_the_level(indicator: Indicator, settings: Settings) -> Iterator[Caution]:
    level, baseline = indicator.rule.level, abs(indicator.rule.baseline or 0)
    electrical = indicator.kind in ("voltage", "power")
    plausible = baseline / _LEVEL_FACTOR < abs(level) < baseline * _LEVEL_FACTOR
    if electrical and settings.rule.percentage is None and not plausible and baseline:
        facts: Any = {"name": indicator.name, "unit": indicator.unit, "baseline": baseline}
        yield caution("implausible-threshold", level=level, **facts)


def _about_the_reference(indicator: Indicator, settings: Settings) -> Iterator[Caution]:
    if (reference := indicator.reference) is None:
        return
    current = reference["current"]
    if indicator.step(ReferenceVoltageTransformer).current is None:
        high = (indicator.load_range or (0, 0))[1]
        if current < LOW_REFERENCE * high:
            yield caution("reference", "low-reference", current=current, high=high)
        if settings.rule.baseline is not None and indicator.load_range:
            yield caution("reference", "baseline-current", current=current)


def about_the_conditions(indicator: Indicator) -> Iterator[Caution]:
    if indicator._condition_cautions is not None:
        yield from indicator._condition_cautions
        return
    yield from (
        caution(code, reason, **facts) for code, reason, facts in doubts_about_the_rows(indicator)
    )
    drifting = list(drifting_conditions(indicator))
    confounding = list(confounding_columns(indicator))
    for name, drift in drifting:
        yield caution("reference", "drifting-condition", name=name, drift=drift)
    for name, share in confounding[:1]:
        yield caution("conditions", "confounder", name=name, share=share)
    if not drifting and not confounding:
        amplitude = unexplained_season(indicator)
        if amplitude > _SEASON_SHARE * np.ptp(indicator.measured[1]):
            yield caution("conditions", "season", amplitude=amplitude, unit=indicator.unit)


def _about_the_side(indicator: Indicator, settings: Settings) -> Iterator[Caution]:
    rule, given_rule, (hours, values) = indicator.rule, settings.rule, indicator.measured
    baseline = float(rule.baseline or 0)
    latest = np.median(values[hours >= hours[-1] - BASELINE_HOURS])
    progress = (latest - baseline) / ((rule.level - baseline) or np.inf)
    electrical = indicator.kind is not None
    # A fuel cell's voltage falls. One that must rise is in doubt unless it does, or was said to.
    direction_given = given_rule.direction is not None or given_rule.percentage is not None
    unlikely = electrical and rule.sign > 0 and not direction_given and progress <= 0
    away = electrical and progress < -_WRONG_WAY_SHARE and not indicator.shows_the_load
    if rule.beyond(baseline) or unlikely or away:
        facts = {"name": indicator.name, "unit": indicator.unit, "latest": latest}
        yield caution("wrong-side", rule=rule, **facts)


def _about_pauses(indicator: Indicator, settings: Settings) -> Iterator[Caution]:
    gaps, clock = indicator.gaps, indicator.clock
    gaps = (
        pd.DataFrame(columns=["start", "end", "kind", "basis", "unsure"]) if gaps is None else gaps
    )
    for start, end in clock.pauses:
        inside = gaps[(gaps["start"] >= start) & (gaps["end"] <= end)]
        inside = inside[(inside["kind"] == "storage") & (inside["basis"] != "values")]
        facts = {"start": start, "end": end, "n_gaps": len(gaps)}
        if len(inside):
            yield caution("pause", "storage", basis=inside["basis"].iloc[0], **facts)
        else:
            yield caution("pause", "stood", ongoing=end == clock.now, **facts)
    if not runs_by_its_own_clock(indicator.table):
        if isinstance(settings.gaps, str) and settings.gaps == "outage" and len(gaps) >= _MANY_GAPS:
            yield caution("pause", "many-outages", count=len(gaps))
        for basis, outages in gaps[(gaps["kind"] == "outage") & (gaps["basis"] != "given")].groupby(
            "basis"
        ):
            for gap in outages.iloc[:_MANY_GAPS].itertuples():
                yield caution("pause", "outage", start=gap.start, end=gap.end, basis=basis)
        # A pause has a warning of its own.
        routine = gaps[~gaps["end"].isin(clock.pauses[:, 1]) & (gaps["basis"] == "default")]
        if _go_by_the_clock(bursts := routine[routine["end"] - routine["start"] < _SHORTEST_NIGHT]):
            routine = bursts.assign(unsure=True)
        hours = float((routine["end"] - routine["start"]).sum())
        significant = hours > _UNSURE_SHARE * np.ptp(clock.hours)
        if _may_part_check_ups(gaps, np.ptp(clock.time)):
            yield caution("pause", "rare-runs", count=len(gaps) + 1, age=clock.age)
        elif significant and routine["unsure"].mean() > 0.5 and not _are_nights(routine):
            yield caution("pause", "unsure-gaps", count=len(routine), hours=hours, age=clock.age)


def _may_part_check_ups(gaps: pd.DataFrame, span: float) -> bool:
    """Whether gaps of days fill nearly the whole log, and some were guessed to be time off."""
    lengths = gaps["end"] - gaps["start"]
    guessed = (gaps["kind"] == "storage") & ~gaps["basis"].isin(["given", "values"])
    fill_the_log = lengths.sum() > (1 - CHECK_UP_SHARE) * span
    return bool(guessed.sum() > 1 and fill_the_log and lengths.median() > DAY)


def _go_by_the_clock(gaps: pd.DataFrame) -> bool:
    """Whether most of many gaps are of one length, as between a logger's bursts."""
    lengths = (gaps["end"] - gaps["start"]).to_numpy()
    return len(gaps) >= _MANY_GAPS and np.isclose(lengths, np.median(lengths), 0.02).mean() > 0.5


def _are_nights(gaps: pd.DataFrame) -> bool:
    """Whether most of the time in several gaps ends at much the same time of day."""
    hour_of_day = np.exp(2j * np.pi * gaps["end"].to_numpy() / DAY)
    weights = (gaps["end"] - gaps["start"]).to_numpy()
    return len(gaps) > 2 and abs(np.average(hour_of_day, weights=weights)) > _SAME_TIME_OF_DAY


def _about_unseen_hours(indicator: Indicator, settings: Settings) -> Iterator[Caution]:
    hours, clock = indicator.measured[0], indicator.clock
    first, facts = clock.hours[0], {"name": indicator.name, "reference": indicator.reference}
    enough = max(BASELINE_HOURS, _UNSEEN_SHARE * (clock.age - first))
    if indicator.known_from is not None and indicator.known_from <= _FEWEST_HOURS:
        if hours[0] - indicator.known_from > enough:
            yield caution("unmeasured", "start-from-sisters", hours=hours[0], **facts)
    elif settings.rule.percentage is not None and settings.rule.baseline is None:
        if hours[0] - first > enough:
            yield caution("unmeasured", "late-baseline", hours=hours[0] - first, **facts)
        if first > max(_FEWEST_HOURS, _UNSEEN_SHARE * clock.age):
            yield caution("unmeasured", "late-start", hours=first)
    if clock.age - hours[-1] > enough:
        yield caution("unmeasured", "stale", hours=clock.age - hours[-1], **facts)


def about_the_rate(indicator: Indicator, fitted: Any = None) -> Iterator[Caution]:
    """The default model is asked, whichever one forecasts."""
    if not isinstance(fitted, TrendRecoveryForecaster):
        # This spares much of a fleet the fit.
        if not may_speed_up(*indicator.measured, indicator.rule.sign):
            return
        fitted = on_operating_clock(TrendRecoveryForecaster(), indicator.clock)
        fitted.fit(indicator._X_without_plan, indicator.y)
    towards = fitted.irreversible_rate_ * indicator.rule.sign > 0
    if towards and fitted.speeding_up_probability_ > _SPEED_UP_PROBABILITY:
        yield caution("speeding-up", probability=fitted.speeding_up_probability_)


def about_the_use(indicator: Indicator) -> Iterator[Caution]:
    """For a model that takes no usage, and so rests on the whole record's."""
    if indicator.usage is not None and (changes := list(indicator.usage._changes())):
        yield caution("duty-change", changes=changes)


def about_the_plan(plan: FloatArray, indicator: Indicator, followed: bool) -> Iterator[Caution]:
    seen, planned = indicator.X[:, 1], plan[:, 1]
    low, high = np.nanmin(seen), np.nanmax(seen)
    if not followed:
        yield caution("planned-load", "plan-ignored")
    elif ((planned < low - SAME_LOAD * high) | (planned > high + SAME_LOAD * high)).any():
        yield caution("planned-load", "plan-outside", low=low, high=high)


def about_the_cells(cells: CellAnalysis | None, limit: CellLimit | None) -> Iterator[Caution]:
    if cells is None:
        return
    if cells.weak:
        worst = cells.table.loc[cells.weak[0]]
        facts = {"offset": worst["offset"], "rate": worst["relative_rate"]}
        yield caution("weak-cell", cells=cells.weak, counted=limit is not None, **facts)
    if faulty := cells.table.index[cells.table["voltage"].isna()].tolist():
        yield caution("invalid-readings", "dead-channel", cells=faulty)
    if limit is not None and len(cells.table) < cells.n_cells:
        yield caution("unmeasured", "some-cells", logged=len(cells.table), count=cells.n_cells)


def about_the_life(
    rul: RULDistribution,
    indicator: Indicator,
    cell_limit: CellLimit | None,
    longest_known: Indicator | None,
) -> Iterator[Caution]:
    """`rul` is on the log's clock."""
    values = indicator.measured[1]
    if indicator.collapse is not None:
        yield caution(
            "already-passed", "collapse", time=indicator.clock.to_clock(indicator.collapse)
        )
    elif np.isfinite(reached := indicator.end_of_life):
        yield caution("already-passed", time=reached, still=indicator.rule.beyond(values[-1]))
    elif cell_limit and cell_limit.cell_rul.median() == 0:
        yield caution("already-passed", "cell-passed", threshold=cell_limit.threshold)
    elif rul.median() == 0:
        yield caution("already-passed", "within-the-hold")
    known = np.ptp(_longest_record(indicator, longest_known))
    reach = rul.median() * indicator.clock.duty / known if known else 0.0
    if rul.censored_fraction >= 0.5:
        yield caution("mostly-censored", share=rul.censored_fraction, horizon=rul.horizon)
    elif reach > _FARTHEST_REACH:
        yield caution("far-ahead", reach=reach)


def about_the_backtest(
    name: str, summary: pd.DataFrame, coverage: float, indicator: Indicator
) -> Iterator[Caution]:
    scores, values = summary.loc[name], indicator.measured[1]
    # A few points show no skill, and an error that is small beside the ageing hardly moves a life.
    if len(values) < 2 * _FEWEST_POINTS or scores["rmse"] < _HARMLESS_ERROR * np.ptp(
        np.quantile(values, [0.05, 0.95])
    ):
        return
    held = scores["coverage"] if scores["coverage"] < _COVERAGE_SHORTFALL * coverage else None
    # A band that allows for a change of rate loses to the line's on a straight record, and rightly.
    errors = scores[["crps", "rmse"]] > _ERROR_RATIO * summary.loc["line", ["crps", "rmse"]]
    ratio = scores["crps_ratio"] if errors.all() else None
    if held is not None or ratio is not None:
        yield caution("poor-backtest", name=name, coverage=coverage, held=held, ratio=ratio)
