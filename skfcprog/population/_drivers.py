"""What drives the stacks' wear: their use and their factors, from a table's columns."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from skfcprog._signals.counters import count_since_start, is_reset
from skfcprog._utils.table import Table
from skfcprog._utils.text import listed
from skfcprog._utils.validation import FloatArray, check_number
from skfcprog.population._factors import Groups, Number, factor_of
from skfcprog.population._stress import Conditions

# A counter may be reset now and then. If over this share of its changes are falls, it is refused.
_MAX_RESET_SHARE = 0.25
# A value is outside the fleet's past this share of its range, or of a rate's mean.
_MARGIN = 0.1
# From this correlation on, one kind of use explains half of the other's variance. Whichever is
# counted more exactly then takes the blame for both.
_TOGETHER = 0.7
_FIRST_READING_HOURS = 1e-3  # hours for which a factor's first reading stands


class OutsideTheFleetWarning(UserWarning):
    """A life was asked for under a use or a stress that no stack of the fleet has had."""


@dataclass(frozen=True)
class Exposure:
    """One stack's running total of each driver, at the times that have a reading of it."""

    times: list[FloatArray]
    totals: list[FloatArray]

    def rates(self, edges: FloatArray) -> FloatArray:
        """Return each driver's mean between the edges, from the readings up to the last edge.

        Outside those readings it is the mean over them, and it is NaN with fewer than two.
        """
        rates = np.full((len(edges) - 1, len(self.times)), np.nan)
        for k, (time, total) in enumerate(zip(self.times, self.totals, strict=True)):
            known = slice(time.searchsorted(edges[-1] + 1e-9, "right"))
            time, total = time[known], total[known]
            if len(time) and time[-1] > time[0]:
                rates[:, k] = mean = (total[-1] - total[0]) / (time[-1] - time[0])
                beyond_mean = np.diff(np.interp(edges, time, total - mean * (time - time[0])))
                rates[:, k] += beyond_mean / np.maximum(np.diff(edges), _FIRST_READING_HOURS)
        return rates

    def recent(self, now: float, hours: float) -> FloatArray:
        """Return each driver's mean over the last of these hours that show it."""
        rates = np.full(len(self.times), np.nan)
        for k, (time, total) in enumerate(zip(self.times, self.totals, strict=True)):
            if (known := time.searchsorted(now + 1e-9, "right")) > 1:
                last = time[known - 1]
                edges = np.array([max(last - hours, time[0]), last])
                rates[k] = Exposure([time], [total]).rates(edges)[0, 0]
        return rates


class Drivers:
    """The columns of use and the factors, with the means and the ranges that the fleet has seen."""

    def __init__(self, table: Table, usage: Any, factors: Any, recent: float) -> None:
        self.usage, self.recent = _as_list(usage), recent
        self.factors = [
            factor_of(name, table.frame.iloc[:, table.position(name)]) for name in _as_list(factors)
        ]
        self.columns = [table.position(name) for name in self.names]
        if len(set(self.columns) & set(table.signal_columns)) < len(self.columns):
            raise ValueError("usage and factors must name each column once, and no stack or time.")
        self.places, stop = {}, 0
        widths = [1] * len(self.usage) + [len(one.prior_spreads) for one in self.factors]
        for name, width in zip(self.names, widths, strict=True):
            self.places[name] = slice(stop, stop := stop + width)
        self.mean, self.lowest, self.highest = np.zeros((3, stop))
        self.joint_uses: list[list[int]] = []
        if stop:
            self._learn_the_ranges(table)

    @property
    def names(self) -> list[Any]:
        return [*self.usage, *(factor.name for factor in self.factors)]

    @property
    def effect_spreads(self) -> FloatArray:
        return np.concatenate([np.empty(0), *(one.prior_spreads for one in self.factors)])

    def exposures(self, table: Table) -> Iterator[Exposure]:
        """Yield each stack's, in the order of `table.stacks`."""
        counters = [table.values(name) for name in self.usage]
        levels = [column for factor in self.factors for column in _encoded(factor, table).T]
        for rows in table.stacks().values():
            time = table.time[rows]
            series = [_counted_use(time, counter[rows]) for counter in counters]
            series += [_integral(time, level[rows]) for level in levels]
            yield Exposure([time for time, _ in series], [total for _, total in series])

    def conditions(self, rates: FloatArray) -> Conditions:
        """Return the drivers relative to the fleet's mean. An unknown one is at that mean."""
        usage, factors = np.split(np.nan_to_num(rates - self.mean), [len(self.usage)], axis=-1)
        mean_use = self.mean[: len(self.usage)]
        return Conditions(usage / np.where(mean_use > 0, mean_use, np.inf), factors)

    def supposed(self, what_if: Mapping[Any, Any] | None) -> FloatArray:
        """Return the drivers that `what_if` sets, and NaN for the others."""
        rates, factors = np.full(len(self.mean), np.nan), {one.name: one for one in self.factors}
        if what_if is not None and not isinstance(what_if, Mapping):
            raise ValueError(f"what_if must be a dict such as {{'starts': 0.2}}; got {what_if!r}.")
        outside = []
        for name, value in (what_if or {}).items():
            if name not in self.places:
                known = listed(map(str, self.names)) or "none"
                raise ValueError(
                    f"`what_if=` names {name!r}, which is no usage or factor; those are {known}."
                )
            place = self.places[name]
            if name in factors:
                rates[place] = factors[name].encode_one(value)
            else:
                rates[place] = check_number(value, f"what_if[{name!r}]", at_least=0)
            if not isinstance(factors.get(name), Groups):
                outside += self._outside(name, value, rates[place.start], factors.get(name))
        if outside:
            warnings.warn(
                f"{'; '.join(outside)}. That is outside what the fleet has seen, so the life there "
                "rests on the model's law alone.",
                OutsideTheFleetWarning,
                stacklevel=4,
            )
        return rates

    def at_mean_use(self, own: FloatArray) -> FloatArray:
        """Return the fleet's mean drivers, but for the groups, which stay a stack's own."""
        rates = self.mean.copy()
        for place in (self.places[one.name] for one in self.factors if isinstance(one, Groups)):
            rates[place] = own[place]
        return rates

    def _outside(self, name: Any, value: Any, rate: float, factor: Any) -> list[str]:
        k = self.places[name].start
        low, high = self.lowest[k], self.highest[k]
        margin = _MARGIN * (high - low if factor else max(high - low, self.mean[k]))
        if low - margin - 1e-9 <= rate <= high + margin + 1e-9:
            return []
        low, high = (factor.decode(end) if factor else end for end in (low, high))
        return [f"{name} is to be {value:g}, where the stacks had {low:.3g} to {high:.3g}"]

    def _learn_the_ranges(self, table: Table) -> None:
        for name in self.usage:
            _refuse_unless_a_total(name, table)
        means, lengths, stretches = [], [], []
        for rows, exposure in zip(table.stacks().values(), self.exposures(table), strict=True):
            first, last = table.time[rows[[0, -1]]]
            means.append(exposure.rates(np.array([first, last]))[0])
            lengths.append(last - first + _FIRST_READING_HOURS)
            n_stretches = int(np.clip((last - first) / self.recent, 1, 50))
            stretches.append(exposure.rates(np.linspace(first, last, n_stretches + 1)))
        weights = ~np.isnan(means) * np.array(lengths)[:, None]
        self.mean = (np.nan_to_num(means) * weights).sum(axis=0) / np.maximum(weights.sum(0), 1e-30)
        self.joint_uses = _going_together(np.vstack(stretches)[:, : len(self.usage)])
        seen = np.vstack([*stretches, self.mean])
        self.lowest, self.highest = np.nanmin(seen, axis=0), np.nanmax(seen, axis=0)


def _going_together(rates: FloatArray) -> list[list[int]]:
    """Return the groups of columns that rise and fall together from stretch to stretch."""
    are_linked = (pd.DataFrame(rates).corr() > _TOGETHER).to_numpy()
    n_groups, labels = connected_components(are_linked, directed=False)
    groups = (np.flatnonzero(labels == label).tolist() for label in range(n_groups))
    return [group for group in groups if len(group) > 1]


def _as_list(columns: Any) -> list[Any]:
    return [] if columns is None else [columns] if np.ndim(columns) == 0 else list(columns)


def _encoded(factor: Groups | Number, table: Table) -> FloatArray:
    column = table.frame.iloc[:, table.position(factor.name)]
    encoded = factor.encode(column)
    if len(unknown := pd.unique(column[np.isnan(encoded[:, 0]) & column.notna().to_numpy()])):
        warnings.warn(
            f"No stack of the fleet has {factor.name} {listed(map(str, unknown))}, so it is taken "
            "to wear as the fleet's mean.",
            OutsideTheFleetWarning,
            stacklevel=2,
        )
    return encoded


def _counted_use(time: FloatArray, counter: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return a counter's readings without its resets, and without its start."""
    known = ~np.isnan(counter)
    return time[known], count_since_start(counter[known])


def _integral(time: FloatArray, level: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return a level's running integral. Each reading stands for the time since the one before."""
    known = ~np.isnan(level)
    time = np.append(time[known][:1] - _FIRST_READING_HOURS, time[known])
    return time, np.append(np.zeros(known.any() * 1), np.cumsum(np.diff(time) * level[known]))


def _refuse_unless_a_total(name: Any, table: Table) -> None:
    values = table.values(name)
    readings = [values[rows][~np.isnan(values[rows])] for rows in table.stacks().values()]
    n_resets = sum(is_reset(own).sum() for own in readings)
    n_changes = sum(np.count_nonzero(np.diff(own)) for own in readings)
    if n_resets > max(_MAX_RESET_SHARE * n_changes, len(readings)):
        raise ValueError(
            f"The usage {name!r} must be a running total, but it falls as well as rises. Give its "
            "cumulative sum, or give it as a factor."
        )
