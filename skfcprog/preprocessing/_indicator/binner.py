"""The last step of the chain, which makes the short series that a forecaster is fitted on."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skfcprog._signals.kinds import ratio_offset
from skfcprog._utils.series import odd_stride
from skfcprog._utils.validation import FloatArray, check_number
from skfcprog.base import BASELINE_HOURS, EndOfLife, History, Threshold, as_rule, collapse_start
from skfcprog.preprocessing._indicator.bins import ROWS_A_BLOCK, SignalRows, bin_means, extended_to
from skfcprog.preprocessing._one_stack import LogTransformer

_ROWS_OF_A_COLLAPSE = 20


class UnmeasuredError(ValueError):
    """The signal has no value at all while the stack is under load."""


class IndicatorBinner(LogTransformer):
    """Reduce one stack's rows to the series to forecast: means of a signal by operating hour.

    Only the rows under load count. The bins are an hour wide, or narrower where that would leave
    under 150 of them. A log that is no denser than its bins keeps its rows. The output has the
    columns `operating_hours`, `indicator` and, if the log has one, the size of the `current`. It
    goes on to the log's last row.

    Parameters
    ----------
    signal : str, default="voltage"
        The column to take. The hours are those of `operating_hours`, or else of `time`.
    threshold : float, str or EndOfLife, optional
        The end of life. With it, a collapse that a mean would hide is kept as single rows.
    factor : float, default=1
        Multiplies the signal, as the reference current does to make a power of the voltage there.
    merge_ties : bool, default=False
        Where most rows share their time with others, as a curve's do, take one mean a time.
    hindsight : bool, default=False
        Find the stops from the whole table.

    Attributes
    ----------
    bin_seconds_ : int
        The width of the bins, or 0 if the rows were kept.
    rule_ : EndOfLife or None
        The threshold, with its baseline and direction settled by the first day's single readings.
    running_ : ndarray of bool
        Which of the fitted rows are under load.
    n_unmeasured_ : int
        How many of those have no value of the signal.

    See Also
    --------
    Resampler : Bins of a given width, on the log's clock and for fleets too.

    References
    ----------
    The manual: :doc:`/service`.

    Examples
    --------
    >>> time = np.arange(1, 2001) / 10
    >>> log = pd.DataFrame({"time": time, "voltage": 3.3 - time / 1000})
    >>> IndicatorBinner().fit_transform(log).head(2).round(4)
       operating_hours  indicator
    0              1.0     3.2994
    1              2.0     3.2984
    """

    def __init__(
        self,
        signal: str = "voltage",
        threshold: Threshold | None = None,
        *,
        factor: float = 1.0,
        merge_ties: bool = False,
        hindsight: bool = False,
    ) -> None:
        self.signal = signal
        self.threshold = threshold
        self.factor = factor
        self.merge_ties = merge_ties
        self.hindsight = hindsight

    def _learn(self, log: pd.DataFrame, running: np.ndarray | None) -> pd.DataFrame:
        rows = self._rows(log, running)
        bins, self.bin_seconds_ = self._bins(rows)
        self.running_ = rows.chosen
        self.n_unmeasured_ = int(np.sum(rows.chosen & ~rows.measured))
        self.rule_: EndOfLife | None = None
        if self.threshold is not None:
            hours, values = _first_day_then_bins(rows, bins)
            self.rule_ = resolve_for_signal(as_rule(self.threshold), self.signal, hours, values)
        return self._series(rows, bins, self.bin_seconds_)

    def _apply(self, log: pd.DataFrame) -> pd.DataFrame:
        rows = self._rows(log)
        return self._series(rows, *self._bins(rows))

    def _rows(self, log: pd.DataFrame, running: np.ndarray | None = None) -> SignalRows:
        rows = SignalRows.under_load(log, self.signal, running, self.hindsight)
        if not rows.measured.any():
            raise UnmeasuredError(
                f"no row has a value of {self.signal!r} while the stack is under load."
            )
        factor = check_number(self.factor, "factor")
        return rows if factor == 1 else rows.with_signal(factor * rows.columns["y"])

    def _bins(self, rows: SignalRows) -> tuple[pd.DataFrame, int]:
        bins, seconds = bin_means(rows)
        if self.merge_ties and bins["time"].duplicated().mean() > 0.5:
            bins = bins.groupby("time", as_index=False).mean()
        return bins, seconds

    def _series(self, rows: SignalRows, bins: pd.DataFrame, seconds: int) -> pd.DataFrame:
        if seconds and self.rule_ is not None:
            bins = _with_rows_of_a_collapse(bins, rows, self.rule_)
        names = {"time": "operating_hours", "y": "indicator"}
        return bins.rename(columns=names).reset_index(drop=True)


def resolve_for_signal(
    rule: EndOfLife, signal: str, hours: FloatArray, values: FloatArray
) -> EndOfLife:
    """Settle a rule by the start of a series. For RPLR, a percentage is one of the power."""
    offset = ratio_offset(signal)
    if not offset or rule.percentage is None:
        return rule.resolve(hours, values)
    given = None if rule.baseline is None else rule.baseline + offset
    power = replace(rule, baseline=given).resolve(hours, values + offset)
    baseline = float(power.baseline or 0) - offset
    return replace(power, threshold=power.level - offset, baseline=baseline)


def _first_day_then_bins(rows: SignalRows, bins: pd.DataFrame) -> tuple[FloatArray, FloatArray]:
    hours = rows.columns["time"]
    first_day_ends = hours[rows.measured.argmax()] + BASELINE_HOURS
    day = rows.frame(slice(hours.searchsorted(first_day_ends, "right")))
    later = bins[bins["time"] > first_day_ends]
    return np.append(day["time"], later["time"]), np.append(day["y"], later["y"])


def _with_rows_of_a_collapse(
    bins: pd.DataFrame, given: SignalRows, rule: EndOfLife
) -> pd.DataFrame:
    """Let the bins end in some of the rows, where those show a collapse."""
    end, n_rows = bins["time"].iloc[-1], len(given.chosen)
    last_reading = given.columns["y"][-1 - given.measured[::-1].argmax()]
    if not rule.beyond(last_reading):
        return bins
    recent = max(n_rows - ROWS_A_BLOCK, 0)  # the earlier rows only show the signal's range
    rows = given.frame(np.r_[0 : recent : odd_stride(recent, ROWS_A_BLOCK), recent:n_rows])
    series = extended_to(rows, end)
    columns = series["time"], series["y"], series.drop(columns=["time", "y"])
    history = History(*(column.to_numpy(np.float64) for column in columns))
    start = collapse_start(rule, history, even_if_brief=True)
    if np.isinf(start):
        return bins
    closing = np.flatnonzero(rows["y"].notna() & (rows["time"] >= start))
    kept = np.linspace(0, len(closing) - 1, _ROWS_OF_A_COLLAPSE).astype(np.intp)
    parts = [bins[bins["time"] < start], rows.iloc[closing[np.unique(kept)]]]
    return extended_to(pd.concat(parts, ignore_index=True), end)
