"""Each stack's value when new. One that was logged late takes it from the stacks of its kind."""

from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from skfcprog._diagnostics.cautions import caution
from skfcprog._fleet.baseline import FleetBaseline
from skfcprog._records.indicator import Indicator, history_of, last_day_value
from skfcprog._records.settings import Settings
from skfcprog.analysis._fleet.stacks import FleetStacks
from skfcprog.base import EndOfLife, fleet_rule
from skfcprog.preprocessing import resolve_for_signal

# With fewer stacks, a group cannot show that one of them starts worn.
_FEWEST_OF_A_GROUP = 3
# A log shows its stack's rate as well as the fleet does if it is this share of the unseen hours.
_TELLING_SHARE = 0.05
# A worn start matters from this share of the way to the threshold.
_WORN_SHARE = 0.1


class _Kind(NamedTuple):
    """What makes stacks start alike. None stands for what is not known."""

    groups: tuple[Any, ...]
    rated_current: float | None
    n_cells: int | None

    def may_be_built_as(self, other: "_Kind") -> bool:
        """Whether all that is known of this one, but for its size, holds for the other."""
        ours, theirs = ((*kind.groups, kind.rated_current) for kind in (self, other))
        return all(own is None or own == their for own, their in zip(ours, theirs, strict=True))


def settle_baselines(tables: list[FleetStacks], settings: Settings) -> list[FleetStacks]:
    """Fill in the late stacks' baselines from the first table, and make all stacks compare."""
    rule, everyone = settings.rule, [one for table in tables for one in table.indicators.values()]
    kinds = {_kind_of(one, settings) for one in everyone}
    sizes = sorted({kind.n_cells for kind in kinds if kind.n_cells})
    if rule.baseline is None and (rule.percentage is not None or settings.stacks is not None):
        sisters = _Sisters(list(tables[0].indicators.values()), settings)
        tables = [_fill_late_baselines(table, sisters, rule) for table in tables]
    if len(sizes) > 1 and (rule.percentage is None or rule.baseline is not None):
        setting = "threshold" if rule.percentage is None else "baseline"
        doubt = caution("one-level-for-all-sizes", setting=setting, fewest=sizes[0], most=sizes[-1])
        tables[0] = replace(tables[0], cautions=(*tables[0].cautions, doubt))

    # A model would take every late stack's start from all the others, and knows no stated one.
    everyone = [one for table in tables for one in table.indicators.values()]
    borrows = len(kinds) > 1 and any(one.known_from is not None for one in everyone)
    if borrows or len(sizes) > 1 or any(map(_has_a_stated_baseline, everyone)):
        own_rules = [one.rule for one in tables[0].indicators.values()]
        shared, level = fleet_rule(rule, own_rules)
        start = float(np.median([own.baseline or 0 for own in own_rules]))
        common = replace(shared, threshold=level, baseline=start)
        tables = [replace(table, common_rule=common) for table in tables]
    return tables


class _Sisters:
    """The stacks whose value when new is known, by kind."""

    def __init__(self, indicators: list[Indicator], settings: Settings) -> None:
        self.settings = settings
        self.all = FleetBaseline.of([history_of(one) for one in indicators])
        self._by_kind: dict[_Kind, list[tuple[float, float]]] = defaultdict(list)
        for one in indicators:
            history = history_of(one)
            if _has_a_stated_baseline(one) or not self.all.is_late(history):
                rate = (history.values[-1] - history.baseline) / (history.span or np.nan)
                stated = one.stack_log.fact("baseline")
                start = history.baseline if stated is None else stated
                self._by_kind[_kind_of(one, settings)].append((start, rate))
        self._found: dict[_Kind, FleetBaseline | None] = {}

    def of(self, indicator: Indicator, any_group: bool = False) -> FleetBaseline | None:
        kind = _kind_of(indicator, self.settings)
        if any_group:
            kind = kind._replace(groups=(None,) * len(kind.groups))
        if kind not in self._found:
            self._found[kind] = self._of_kind(kind)
        return self._found[kind]

    def _of_kind(self, kind: _Kind) -> FleetBaseline | None:
        """Take those of its own size, or else those of other sizes, by the cell."""
        alike = {other: own for other, own in self._by_kind.items() if kind.may_be_built_as(other)}
        known = [one for other in alike if other.n_cells == kind.n_cells for one in alike[other]]
        if not known and kind.n_cells:
            known = [
                (start * kind.n_cells / other.n_cells, rate * kind.n_cells / other.n_cells)
                for other in alike
                if other.n_cells
                for start, rate in alike[other]
            ]
        if not known:
            return None
        starts, rates = np.transpose(known)
        rates = rates[~np.isnan(rates)]
        return FleetBaseline(self.all.origin, starts, float(np.median(rates)) if len(rates) else 0)


def _fill_late_baselines(table: FleetStacks, sisters: _Sisters, given: EndOfLife) -> FleetStacks:
    """Count a late log's loss from its sisters' start, and name the stacks that start worn."""
    indicators, worn = dict(table.indicators), []
    for stack, one in table.indicators.items():
        if _has_a_stated_baseline(one):
            continue
        history, rule, own = history_of(one), one.rule, sisters.of(one)
        is_said_to_be_new = one.stack_log.fact("start_hours") == 0
        if sisters.all.is_late(history):
            baseline = own.baseline(history, rule.sign) if own else _worked_back(one, sisters.all)
            from_new = replace(given, baseline=baseline)
            rule = resolve_for_signal(from_new, one.name, history.time, history.values)
            indicators[stack] = replace(
                one, rule=rule, known_from=sisters.all.origin, has_no_sister=own is None
            )
        elif given.percentage is not None and not is_said_to_be_new and _starts_worn(one, sisters):
            worn.append(stack)
    return replace(table, indicators=indicators, worn_at_the_start=tuple(worn))


def _starts_worn(indicator: Indicator, sisters: _Sisters) -> bool:
    own = sisters.of(indicator)
    if own is None or len(own.starts) < _FEWEST_OF_A_GROUP:
        own = sisters.of(indicator, any_group=True)
    if own is None:
        return False
    rule, start = indicator.rule, history_of(indicator).baseline
    least = max(own.least_worn_start(), _WORN_SHARE * abs(rule.level - start))
    return bool(rule.sign * (start - np.median(own.starts)) > least)


def _worked_back(indicator: Indicator, fleet: FleetBaseline) -> float:
    """Return the start of a late stack that has no sister, by its own rate and the fleet's."""
    history, sign = history_of(indicator), indicator.rule.sign
    unseen = history.time[0] - fleet.origin
    rate = (last_day_value(indicator) - history.baseline) / (history.span or np.inf)
    by_its_own = history.baseline - sign * max(sign * rate * unseen, 0)
    own_share = history.span / (history.span + _TELLING_SHARE * unseen)
    return own_share * by_its_own + (1 - own_share) * fleet.worked_back(history, sign)


def _has_a_stated_baseline(indicator: Indicator) -> bool:
    return indicator.stack_log.fact("baseline") is not None


def _kind_of(indicator: Indicator, settings: Settings) -> _Kind:
    log, factors = indicator.stack_log, indicator.factors
    values = [next(iter(factors[name].dropna()), None) for name in factors]
    groups = tuple(
        None if factors[name].dtype.kind in "iuf" else value
        for name, value in zip(factors, values, strict=True)
    )
    grows_with_the_cells = indicator.kind in ("voltage", "power")
    n_cells = log.own_settings(settings).n_cells if grows_with_the_cells else None
    return _Kind(groups, log.fact("rated_current"), n_cells)
