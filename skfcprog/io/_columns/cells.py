"""Columns that hold single cells' voltages, and the stack voltage as their sum."""

import re
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from skfcprog._signals.faults.cell_channels import sound_readings
from skfcprog._signals.headings import UNIT_SIZES, parse_label, squeeze
from skfcprog._utils.frames import add_column
from skfcprog._utils.robust import row_medians
from skfcprog.io._errors import LogError
from skfcprog.io._source import Source

_CELL = "(?:cell|zelle|zell|cellule|c|单体|单片)"
_VOLTAGE = "(?:voltage|volt|spannung|tension|v|u|电压)"
_NUMBERED = re.compile(
    rf"((?:(?:fc|stack)\d?)*(?:(?:cvm)?(?:{_CELL}{_VOLTAGE}|{_VOLTAGE}(?:{_CELL}|z)?|{_CELL})|cvm))"
    rf"(\d{{1,4}})({_VOLTAGE}?)"
)
_LOWEST = "(?:min|minimum|minimal|minimale|lowest|weakest|最低|最小)"
_WORD = f"(?:fc|stack|single|{_VOLTAGE})"
_ONE_CELL = rf"{_WORD}*(?:cell|zelle|zell|cellule|cvm|cv|单体|单片){_WORD}*"
_LOWEST_CELL = re.compile(rf"{_WORD}*{_LOWEST}{_ONE_CELL}|{_ONE_CELL}{_LOWEST}{_WORD}*")
# In volts: from a fuel cell at its end to an electrolyser's.
CELL_VOLTAGES = (0.1, 2.6)


def cell_columns(headings: Iterable[str]) -> list[str]:
    """Return the headings that name single cells' voltages, in the order of their numbers.

    Examples
    --------
    >>> cell_columns(["Utot (V)", "U10 (V)", "U2 (V)", "T1 (°C)"])
    ['U2 (V)', 'U10 (V)']
    """
    families = defaultdict(list)
    for heading in headings:
        label = parse_label(str(heading))
        if (label.unit or "").isdigit():  # cell[1]
            label = parse_label(f"{label.key}{label.unit}")
        found = _NUMBERED.fullmatch(label.key)
        # A bare C1 may be anything.
        if found and (label.unit_for("voltage") or (label.unit is None and found[1] != "c")):
            families[found[1], found[3]].append((int(found[2]), heading))
    # Where "Cell 1" stands beside "Cell 1 voltage", the one with the unit or the word is meant.
    largest = max(
        families.items(),
        key=lambda item: (len(item[1]), parse_label(item[1][0][1]).unit is not None, item[0][1]),
        default=(None, []),
    )[1]
    return [heading for _, heading in sorted(largest)] if len(largest) > 1 else []


def lowest_cell_column(headings: Iterable[str]) -> str | None:
    """Return the heading of the lowest cell's voltage, if there is one."""
    for heading in headings:
        label = parse_label(str(heading))
        # In "Vcell_min" the last word is no unit.
        name = label.key if label.unit_for("voltage") else squeeze(str(heading))
        if _LOWEST_CELL.fullmatch(name):
            return heading
    return None


def cell_voltages(log: pd.DataFrame) -> pd.DataFrame:
    """Return a log's cell columns in volts, or no column if their values are no cell's.

    Examples
    --------
    >>> cell_voltages(pd.DataFrame({"CV01": [700], "CV02": [690]})).round(2)
       CV01  CV02
    0   0.7  0.69
    """
    cells = log[cell_columns(log.columns)].select_dtypes("number")
    return in_cell_volts(cells) if cells.shape[1] > 1 else log[[]]


def in_cell_volts(cells: pd.DataFrame) -> pd.DataFrame:
    """Return columns of numbers in volts, or no column if their values are no cell's."""
    if cells.empty:
        return cells[[]]
    values = cells.to_numpy(np.float64, na_value=np.nan)
    units = [parse_label(name).unit_for("voltage") for name in cells]
    sizes = np.array([UNIT_SIZES["voltage"].get(unit or "V", 1.0) for unit in units])
    usual = row_medians(values[:: len(values) // 2000 + 1] * sizes)
    usual = usual[np.isfinite(usual)]
    high = np.quantile(np.abs(usual), 0.9) if len(usual) else np.nan
    for factor in (1.0,) if any(units) else (1.0, 1e-3):
        if CELL_VOLTAGES[0] <= high * factor <= CELL_VOLTAGES[1]:
            scale = sizes * factor
            volts = values if (scale == 1).all() else values * scale
            return pd.DataFrame(volts, cells.index, cells.columns, copy=False)
    return cells[[]]


def with_summed_voltage(log: pd.DataFrame) -> pd.DataFrame:
    """Give a log without a stack voltage the sum of its cells.

    A channel that fails goes on at its last distance from the others, so that the sum does not
    jump. One that never worked is no cell.
    """
    if "voltage" in log or not (cells := cell_voltages(log)).shape[1]:
        return log
    for name in cell_columns(log.columns):
        if name not in cells and len(texts := log[name].dropna()):
            raise LogError(
                f"The cells cannot be added up to the stack voltage: column '{name}' holds text, "
                f"such as '{texts.iloc[0]}'. Make it plain numbers, or remove it if it is no cell."
            )
    values = cells.to_numpy()
    usual = row_medians(values)[:, None]
    values = np.where(usual > CELL_VOLTAGES[0], sound_readings(values), np.nan)
    sound = ~np.isnan(values)
    used = sound.any(axis=0)
    offsets = pd.DataFrame(values[:, used] - usual).ffill().bfill()
    total = used.sum() * usual[:, 0] + offsets.sum(axis=1).to_numpy() * sound.any(axis=1)
    log = log.copy()
    add_column(log, "voltage", total, min(1, log.shape[1]))
    if "current" in log and "power" not in log:
        add_column(log, "power", total * log["current"].to_numpy(), 3)
    note = f"The stack voltage was taken as the sum of {used.sum()} cell voltages."
    return Source.of(log).with_note(note).attach(log)
