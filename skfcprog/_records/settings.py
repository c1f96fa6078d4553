"""The question that is put to a log."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from skfcprog._utils.validation import check_number
from skfcprog.base import Direction, EndOfLife, Threshold, as_rule


class _DefaultHours(float):
    """Hours that nobody asked for, and that therefore yield to a whole rule's own."""


_USUAL_HOLD = _DefaultHours(24)


@dataclass(frozen=True)
class Settings:
    """What counts as the end of life, and what to say about it.

    Parameters
    ----------
    threshold : float, str or EndOfLife
        A level in the signal's unit, a loss such as "4.5%", a rise such as "+5%", or a whole
        rule, which brings its own hold unless one is given. Under a varying load, a percentage
        of the voltage or the power is one at the reference current.
    signal : str, optional
        The health indicator: a column, or "rplr". By default the voltage, or RPLR if there is
        a polarization curve.
    until : float, str or datetime, optional
        Use only one stack's rows up to this hour or date. `analyse_fleet` has its own `until`.
    hold : float, default=24
        Operating hours that the signal must stay at or beyond the threshold.
    horizon : float, optional
        Hours to look ahead. By default ten times the history.
    direction : {"down", "up"}, optional
        The way the signal goes to fail. By default down for a percentage, and otherwise away
        from where the signal began.
    coverage : float, default=0.9
        The level of the interval.
    risk : float, default=0.05
        The accepted chance of a failure before the replacement.
    costs : (float, float), optional
        Of a planned and of an unplanned replacement.
    baseline : float, optional
        The signal's start-of-life value. By default the median of the first 24 operating hours.
    at_current : float, optional
        The reference current, in A. With it, a level too is one at that current.
    conditions : list or dict, optional
        Further columns to correct for, as for `ReferenceVoltageTransformer`. A log with no
        stack temperature is corrected for its ambient one, unless this is empty.
    gaps : "auto", "storage", "outage" or list of float, default="auto"
        What the gaps in the log are, as for `OperatingHoursTransformer`.
    screen : bool, default=True
        Set faulty readings aside with `LogScreener`.
    valid_range, missing_values : optional
        As for `LogScreener`. The key None stands for the signal.
    cell_threshold : float, optional
        One cell's limit in V, at the reference current if there is one. The life then ends with
        the stack's limit or the first cell's, whichever is sooner. A fleet takes its lowest cells.
    rated_current : float, optional
        In A, to tell idling and high load by. By default the highest that the stacks run at.
    usage : list of str, optional
        Columns of running totals, such as an odometer, to count besides the use that the current
        shows. An empty list leaves all use out.
    factors : list of str, optional
        For a fleet, columns that may speed the wear up, as for `PopulationRegressor`.
    what_if : dict, optional
        For a fleet, another use or factor to predict under as well, as for `PopulationRegressor`.
    target : float, optional
        A required age in operating hours, for the chance of reaching it.
    n_cells : int, optional
        A stack's cells, for its rate a cell. In a fleet, by default one for each 0.7 V.
    replaced, recalibrated : list, optional
        When the stack was swapped, and when a sensor was recalibrated: hours on the log's clock,
        or dates. After a swap the age and the baseline start again. A recalibration's step is
        taken out, to the scale of the later readings.
    since : float, str or datetime, optional
        Use only the rows from this hour or date on. The hours before it still count as age.
    events : path or DataFrame, optional
        A logbook of such events, as `skfcprog.io.read_events` takes it. A fleet needs this form.
    stacks : path or DataFrame, optional
        A list of stacks, as `skfcprog.io.read_stacks` takes it. What it gives for a stack takes
        the place of `baseline`, `rated_current` and `n_cells`.
    review_every : float, optional
        Days until the next look at the stacks. By default 30, or 5% of a life if that is less.
    lead_time : float, optional
        Days from ordering a spare to having it. By default 90, or 15% of a life if that is less.
    lowest_cell : str, optional
        The column of the lowest cell's voltage, if it has no such name as "min cell voltage".

    Examples
    --------
    >>> Settings("4.5%", until=600).hold
    24.0
    """

    threshold: Threshold
    _: KW_ONLY
    signal: str | None = None
    until: Any = None
    hold: float = _USUAL_HOLD
    horizon: float | None = None
    direction: Direction = None
    coverage: float = 0.9
    risk: float = 0.05
    costs: tuple[float, float] | None = None
    baseline: float | None = None
    at_current: float | None = None
    conditions: Sequence[str] | Mapping[str, float] | None = None
    gaps: str | Sequence[float] = "auto"
    screen: bool = True
    valid_range: Mapping[str | None, tuple[float, float]] | None = None
    missing_values: Sequence[float] | None = None
    cell_threshold: float | None = None
    rated_current: float | None = None
    usage: Sequence[str] | None = None
    factors: Sequence[str] | None = None
    what_if: Mapping[str, Any] | None = None
    target: float | None = None
    n_cells: int | None = None
    replaced: Sequence[Any] | None = None
    recalibrated: Sequence[Any] | None = None
    since: Any = None
    events: Any = None
    stacks: Any = None
    review_every: float | None = None
    lead_time: float | None = None
    lowest_cell: str | None = None

    def __post_init__(self) -> None:
        for name in ("rated_current", "target", "n_cells", "review_every"):
            if getattr(self, name) is not None:
                check_number(getattr(self, name), name, above=0)
        if self.lead_time is not None:
            check_number(self.lead_time, "lead_time", at_least=0)
        for name in ("usage", "factors", "replaced", "recalibrated"):
            if (given := getattr(self, name)) is not None:
                several = isinstance(given, Iterable) and not isinstance(given, str)
                object.__setattr__(self, name, list(given) if several else [given])

    @property
    def rule(self) -> EndOfLife:
        """The threshold, the hold, the direction and the baseline, as one rule."""
        own_hold = isinstance(self.threshold, EndOfLife) and isinstance(self.hold, _DefaultHours)
        return as_rule(
            self.threshold, 0 if own_hold else float(self.hold), self.direction, self.baseline
        )
