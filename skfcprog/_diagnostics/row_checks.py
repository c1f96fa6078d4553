"""Checks that need the log's single rows, so a fleet makes them before it drops those."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from skfcprog._diagnostics.cautions import Caution, caution
from skfcprog._diagnostics.seasons import (
    confounding_columns,
    drifting_conditions,
    unexplained_season,
)
from skfcprog._records.indicator import Indicator
from skfcprog._records.stack_log import StackLog
from skfcprog._signals.counters import is_reset
from skfcprog._signals.headings import SYSTEM_NAMES, is_an_hour_meter, parse_label
from skfcprog._signals.load import same_load
from skfcprog._utils.frames import floats, logged
from skfcprog._utils.series import sample_where

# So many of the rows are under this share of the voltage's high value, and it follows the load.
_SHARE_OF_ROWS = 0.03
_LOW_VOLTAGE = 0.7
_RISES_WITH = 0.5
# An hour meter and the counted hours may differ by this share.
_METER_TOLERANCE = 0.15
# A season is warned of from this share of the change so far.
_SEASON_SHARE = 0.1
# A stack is not moved to another vehicle between this share of its rows.
_TAKE_TURNS = 0.25
_ROWS_FOR_A_BLEND = 20_000
_FEWEST_PAIRS = 20
_AT_ONE_TIME = 1 / 60  # hours


def check_rows(indicator: Indicator) -> Iterator[Caution]:
    if indicator.row_cautions is not None:
        yield from indicator.row_cautions
        return
    if _are_means_over_stops(indicator):
        yield caution("means-over-stops")
    if _holds_several_stacks(indicator.stack_log):
        yield caution("blended")
    if not indicator.stack_log.source.counts_operation:
        yield from _check_hour_meter(indicator)
    yield from _check_conditions(indicator)


def _holds_several_stacks(log: StackLog) -> bool:
    """Whether the rows are of several vehicles at once, or have two voltages at each time."""
    if log.check_ups is not None or log.source.stack == "all":
        return False
    rows = log.rows.iloc[-_ROWS_FOR_A_BLEND:]  # two stacks drift apart as they age
    for name in (name for name in rows if parse_label(str(name)).names_vehicle):
        codes, vehicles = pd.factorize(rows[name].dropna())
        is_a_name = not _may_be_a_reading(rows[name])
        if is_a_name and len(vehicles) > 1 and np.mean(np.diff(codes) != 0) > _TAKE_TURNS:
            return True
    return logged(rows, "voltage") is not None and _come_in_unlike_pairs(rows[len(rows) // 2 :])


def _may_be_a_reading(column: pd.Series) -> bool:
    """Whether a column that is named like a vehicle may hold a voltage or a state."""
    key, kind = parse_label(str(column.name)).key, column.dtype.kind
    return kind == "f" or key in SYSTEM_NAMES or (kind in "iu" and key in ("bus", "vin"))


def _come_in_unlike_pairs(rows: pd.DataFrame) -> bool:
    """Whether the rows come in pairs at one load, whose voltages differ as noise does not."""
    time, volts, current = floats(rows, "time"), floats(rows, "voltage"), logged(rows, "current")
    if len(time) < 2 * _FEWEST_PAIRS:
        return False
    steps = np.diff(time)
    in_a_pair = steps < min(np.median(steps[1:] + steps[:-1]) / 4, _AT_ONE_TIME)
    if not 0.4 < in_a_pair.mean() < 0.6:
        return False
    if current is not None:
        in_a_pair &= same_load(np.abs(current[1:]), np.abs(current[:-1])) & (current[1:] != 0)
    apart = np.diff(volts)[in_a_pair & (np.abs(volts[1:] * volts[:-1]) > 0)]
    if len(apart) < _FEWEST_PAIRS:
        return False
    # Two stacks' courses may cross, and rows of one time may come in either order.
    keep_their_order = np.mean(np.sign(apart[1:] * apart[:-1])) > max(0.5, 4 / len(apart) ** 0.5)
    sizes = np.abs(apart)
    keep_their_distance = np.median(sizes) > 3 * np.median(np.abs(np.diff(sizes))) > 0
    return bool(keep_their_order or keep_their_distance)


def _check_hour_meter(indicator: Indicator) -> Iterator[Caution]:
    """Warn if a meter beside the log's clock shows far fewer hours than were counted."""
    table, counted = indicator.table, float(np.ptp(indicator.clock.hours))
    for name in table.select_dtypes("number").columns:
        if name == "operating_hours" or not is_an_hour_meter(str(name)):
            continue
        readings = sample_where(floats(table, name), indicator.running)
        if len(readings) > 1 and not is_reset(readings).any():
            metered = float(np.ptp(readings))
            if 0 < metered < (1 - _METER_TOLERANCE) * counted:
                yield caution("hour-meter", name=name, metered=metered, counted=counted)
                return


def _check_conditions(indicator: Indicator) -> Iterator[Caution]:
    drifting = list(drifting_conditions(indicator))
    confounding = list(confounding_columns(indicator))
    for name, drift in drifting:
        yield caution("drifting-condition", name=name, drift=drift)
    for name, share in confounding[:1]:
        yield caution("confounder", name=name, share=share)
    if not drifting and not confounding:
        amplitude = unexplained_season(indicator)
        if amplitude > _SEASON_SHARE * np.ptp(indicator.measured[1]):
            yield caution("season", amplitude=amplitude, unit=indicator.unit)


def _are_means_over_stops(indicator: Indicator) -> bool:
    """Whether the voltage rises with the current, and far more than an electrolyser's does."""
    voltage, current = (logged(indicator.table, name) for name in ("voltage", "current"))
    if voltage is None or current is None:
        return False
    both = indicator.running & ~np.isnan(voltage) & ~np.isnan(current)
    volts, amperes = (np.abs(sample_where(column, both)) for column in (voltage, current))
    if not len(volts) or np.mean(volts < _LOW_VOLTAGE * np.quantile(volts, 0.95)) < _SHARE_OF_ROWS:
        return False
    return bool(np.ptp(amperes) > 0 and np.corrcoef(volts, amperes)[0, 1] > _RISES_WITH)
