"""From a log's rows to the series that a forecaster is fitted on."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from skfcprog._utils.text import counted, listed
from skfcprog._utils.validation import FloatArray
from skfcprog.base._history import usual_step
from skfcprog.io._names import parse_label
from skfcprog.physics import PolarizationCurve
from skfcprog.preprocessing import Resampler

FIRST_HOURS = 24.0
_UNITS = {"voltage": "V", "current": "A", "power": "W", "rplr": ""}
_IDLE_CURRENT, _IDLE_VOLTAGE = 0.02, 0.1  # shares of a high value of each
_BINS = {
    3600: "1 h",
    1800: "30 min",
    900: "15 min",
    300: "5 min",
    60: "1 min",
    10: "10 s",
    1: "1 s",
}
_FEWEST_BINS = 150


class UnmeasuredError(ValueError):
    """The signal has no value at all while the stack is under load."""


@dataclass(frozen=True)
class Indicator:
    """One stack's health indicator while under load, in bin means if the log is dense.

    `X` is the time and, if it was logged, the current. `y` is NaN while the stack is off.
    `first_day` holds the single measurements of the first 24 h under load.
    """

    name: str
    X: FloatArray
    y: FloatArray
    first_day: FloatArray
    notes: list[str]

    @classmethod
    def of(
        cls, log: pd.DataFrame, name: str, curve: PolarizationCurve | None = None
    ) -> "Indicator":
        """Take the column `name`, or RPLR against `curve`, from rows in time order."""
        time, idle = _floats(log, "time"), _idle(log)
        values = _floats(log, name) if curve is None else _rplr(log, curve)
        notes = []
        if idle.any():
            notes.append(f"Taken as stops: {counted(int(idle.sum()), 'row')} without load.")
        if curve is not None and (lost := int((np.isnan(values) & ~idle).sum())):
            notes.append(f"No RPLR for {counted(lost, 'row')}, empty or off the curve's currents.")
        values = np.where(idle | np.isinf(values), np.nan, values)
        measured = ~np.isnan(values)
        if not measured.any():
            raise UnmeasuredError(f"no row has a value of {name!r} while the stack is under load.")
        first = slice(time.searchsorted(time[measured.argmax()] + FIRST_HOURS, "right"))
        table = pd.DataFrame({"time": time, "y": values}, copy=False)
        if name != "current" and "current" in log and log["current"].notna().any():
            table["current"] = np.where(idle, np.nan, np.abs(_floats(log, "current")))
        table["idle"] = idle.astype(np.float64)
        if seconds := _bin_seconds(time):
            table = Resampler(seconds / 3600).resample(table).dropna(subset="idle")
            table["time"] = table["time"].clip(upper=time[-1])  # the last bin may be unfinished
            notes.append(
                f"{len(time):,} rows were reduced to {len(table):,} means of {_BINS[seconds]}."
            )
        if "current" in table:
            table["current"] = table["current"].mask(table["idle"] == 1, 0.0)
        X = table.drop(columns=["y", "idle"]).to_numpy()
        return cls(name, X, table["y"].to_numpy(), values[first][measured[first]], notes)

    @property
    def time(self) -> FloatArray:
        return self.X[:, 0]

    @property
    def measured(self) -> tuple[FloatArray, FloatArray]:
        """The times and the values of the rows that have a value."""
        rows = ~np.isnan(self.y)
        return self.time[rows], self.y[rows]

    @property
    def current(self) -> FloatArray:
        """The known currents of the rows that have a value."""
        current = self.X[~np.isnan(self.y), 1:].ravel()
        return current[~np.isnan(current)]

    @property
    def baseline(self) -> float:
        return float(np.median(self.first_day))

    @property
    def unit(self) -> str:
        return _UNITS.get(self.name, parse_label(self.name).unit or "")

    @property
    def label(self) -> str:
        """The name with its unit, for an axis."""
        if self.name == "rplr":
            return "RPLR (share of the new power)"
        return f"{self.name.capitalize()} ({self.unit})" if self.name in _UNITS else self.name


def stack_indicator(
    log: pd.DataFrame, signal: str | None, until: float | None, curve: PolarizationCurve | None
) -> Indicator:
    """Return the indicator that was known at `until`, or refuse a log too short to fit on."""
    if curve is not None and (signal or "rplr").lower() != "rplr":
        raise ValueError(f"`polarization=` serves only the signal rplr, not {signal!r}.")
    name = find_signal(log, signal or "voltage") if curve is None else "rplr"
    if not log["time"].is_monotonic_increasing:
        log = log.sort_values("time", kind="stable")
    if until is not None:
        start, log = log["time"].min(), log.iloc[: log["time"].searchsorted(until, "right")]
        if log.empty:
            raise ValueError(f"`until=` is {until:g} h, but the log starts at {start:g} h.")
    indicator = Indicator.of(log, name, curve)
    if (n_times := len(np.unique(indicator.measured[0]))) < 3:
        remedy = "give a longer log" if until is None else "set a later `until=`"
        raise ValueError(
            f"{name!r} is measured at {counted(n_times, 'time')}, and a forecast needs 3 or more; "
            f"{remedy}."
        )
    return indicator


def find_signal(table: pd.DataFrame, wanted: str) -> str:
    """Return the column that `wanted` names, by its heading here or in the file."""
    names = [name for name in table.columns if name not in ("stack", "time")]
    headings = {name: name for name in names}
    for file in table.attrs.get("source", {}).get("files", []):
        headings |= {c["name"]: role for role, c in file["columns"].items() if role in names}
    for spelling in (str, _letters, lambda text: parse_label(text).key):
        for heading, name in headings.items():
            if spelling(str(heading)) == spelling(wanted):
                return name
    remedy = f"name it with `{wanted}=`, or choose" if wanted in ("voltage", "power") else "choose"
    found = f" among {listed(map(str, names))}" if names else ""
    raise ValueError(f"no {wanted!r} column{found}; {remedy} another with `signal=`.")


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold())) or text


def _floats(log: pd.DataFrame, name: str) -> FloatArray:
    if not pd.api.types.is_numeric_dtype(log[name]):
        raise ValueError(f"column {name!r} holds no numbers; choose another with `signal=`.")
    return log[name].to_numpy(dtype=np.float64)


def _rplr(log: pd.DataFrame, curve: PolarizationCurve) -> FloatArray:
    for role in ("voltage", "current"):
        if role not in log:
            raise ValueError(f"RPLR needs the log's {role}; name its column with `{role}=`.")
    values = curve.rplr(np.abs(_floats(log, "current")), _floats(log, "voltage"))
    if np.isnan(values).all():
        low, high = curve.current_range
        raise ValueError(f"no current is within the polarization curve's {low:.4g}-{high:.4g} A.")
    return values


def _idle(log: pd.DataFrame) -> np.ndarray:
    """Return the rows with no current; where that is unknown, those with no voltage."""
    idle, open_rows = np.zeros(len(log), dtype=bool), np.ones(len(log), dtype=bool)
    for role, share in ("current", _IDLE_CURRENT), ("voltage", _IDLE_VOLTAGE):
        if role in log and open_rows.any():
            size = np.abs(_floats(log, role))
            if (known := ~np.isnan(size)).any():
                idle |= open_rows & (size <= share * np.quantile(size[known], 0.99))
                open_rows &= ~known
    return idle


def _bin_seconds(time: FloatArray) -> int:
    """Return the widest bin that leaves enough to fit on, or 0 if the rows are no denser."""
    span, step = 3600 * (time[-1] - time[0]), 3600 * usual_step(time)
    seconds = next((width for width in _BINS if span >= _FEWEST_BINS * width), 0)
    return seconds if step < 0.75 * seconds else 0
