"""Each stack's value when new. One that was logged late takes it from the stacks of its kind."""

from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from skfcprog._diagnostics.cautions import caution
from skfcprog._fleet.baseline import FleetBaseline
from skfcprog._records.indicator import Indicator, history_of
from skfcprog._records.settings import Settings
from skfcprog.analysis._fleet.stacks import FleetStacks
from skfcprog.base import EndOfLife, fleet_rule
from skfcprog.preprocessing import resolve_for_signal

# A worn start matters from this share of the way to the threshold.
_WORN_SHARE = 0.1


class _Kind(NamedTuple):
    """What makes stacks start alike: their groups and their rating, and their cells."""

    design: tuple[Any, ...]
    n_cells: int | None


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

    def of(self, indicator: Indicator) -> FleetBaseline | None:
        kind = _kind_of(indicator, self.settings)
        if kind not in self._found:
            self._found[kind] = self._of_kind(kind)
        return self._found[kind]

    def _of_kind(self, kind: _Kind) -> FleetBaseline | None:
        """Take those of this very kind, or else those of other sizes, by the cell."""
        known = self._by_kind.get(kind) or [
            (start * kind.n_cells / other.n_cells, rate * kind.n_cells / other.n_cells)
            for other, own in self._by_kind.items()
            if other.design == kind.design and other.n_cells and kind.n_cells
            for start, rate in own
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
        if sisters.all.is_late(history):
            baseline = (own.baseline if own else sisters.all.worked_back)(history, rule.sign)
            from_new = replace(given, baseline=baseline)
            rule = resolve_for_signal(from_new, one.name, history.time, history.values)
            indicators[stack] = replace(
                one, rule=rule, known_from=sisters.all.origin, has_no_sister=own is None
            )
        elif own and given.percentage is not None and one.stack_log.fact("start_hours") != 0:
            least = max(own.least_worn_start(), _WORN_SHARE * abs(rule.level - history.baseline))
            if rule.sign * (history.baseline - np.median(own.starts)) > least:
                worn.append(stack)
    return replace(table, indicators=indicators, worn_at_the_start=tuple(worn))


def _has_a_stated_baseline(indicator: Indicator) -> bool:
    return indicator.stack_log.fact("baseline") is not None


def _kind_of(indicator: Indicator, settings: Settings) -> _Kind:
    log, factors = indicator.stack_log, indicator.factors
    groups = [
        (name, *factors[name].dropna()[:1])
        for name in factors
        if factors[name].dtype.kind not in "iuf"
    ]
    grows_with_the_cells = indicator.kind in ("voltage", "power")
    n_cells = log.own_settings(settings).n_cells if grows_with_the_cells else None
    return _Kind((*groups, log.fact("rated_current")), n_cells)
