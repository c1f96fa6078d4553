"""One stack's rows, with all that is known of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import pandas as pd

from skfcprog._records.settings import Settings
from skfcprog._utils.frames import floats
from skfcprog._utils.validation import FloatArray
from skfcprog.io import Source
from skfcprog.preprocessing import CheckUpTransformer

# A frame that is handed back keeps these facts in its `attrs`, so that it can be analysed again.
_KEPT_IN_ATTRS = {"start_age": "first_age", "replaced": "replaced", "swap_is_visible": "swap_shows"}


@dataclass(frozen=True, eq=False, repr=False)
class StackLog:
    """The record that goes through the chain. `prepare_log` settles all but its first two fields.

    Attributes
    ----------
    rows : DataFrame
        With `time` in hours on the log's clock. Its `attrs` hold only the user's own entries.
    source : Source
        What the files said: the kind of clock, the date of its hour 0, and the headings.
    signal : str
        The column to forecast, or "rplr".
    start_age : float or None
        The operating hours at the first row. None takes that row's time for them.
    replaced, removed : float or None
        When the stack was put in and when it was taken out, if the log holds other stacks too.
    swap_is_visible : bool
        False if the readings show no step where the stack is said to have been put in.
    recalibrated : tuple of float
        When a sensor was recalibrated.
    said_to_have_failed : tuple of str
        The times of the logbook's failures as written, until they are placed in the rows.
    failures : tuple of float
        When a stack of these rows failed by the logbook.
    is_retired : bool
        Whether the logbook says that the last stack went out of use.
    known_until : float or None
        If a fleet's later rows were cut off, the hour of that cut.
    check_ups : CheckUpTransformer or None
        If the log holds nothing but polarization curves, the step that gave each one time.
    vehicles : tuple
        The first and the last vehicle that the stack was in, if the log names them.
    lowest_cell : str or None
        The column of the lowest cell's voltage.
    n_cells : int or None
        As the user has stated it.
    listed : dict or None
        The stack's values in the list of stacks; None if it is not in one.
    entries_passed_over, facts_passed_over : tuple of str
        Its entries of the logbook and of that list which do not fit the log, in words.
    """

    rows: pd.DataFrame
    source: Source
    signal: str = "voltage"
    start_age: float | None = None
    replaced: float | None = None
    removed: float | None = None
    swap_is_visible: bool = True
    recalibrated: tuple[float, ...] = ()
    check_ups: CheckUpTransformer | None = None
    vehicles: tuple[Any, ...] = ()
    listed: Mapping[str, Any] | None = None
    entries_passed_over: tuple[str, ...] = ()
    facts_passed_over: tuple[str, ...] = ()
    said_to_have_failed: tuple[str, ...] = ()
    failures: tuple[float, ...] = ()
    is_retired: bool = False
    known_until: float | None = None
    lowest_cell: str | None = None
    n_cells: int | None = None

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "StackLog":
        """Take the facts out of a frame's `attrs`, which pandas copies whole at every operation."""
        facts = {
            name: frame.attrs[key] for name, key in _KEPT_IN_ATTRS.items() if key in frame.attrs
        }
        rows = Source.without(frame)
        ours = {"source", *_KEPT_IN_ATTRS.values()}
        rows.attrs = {key: value for key, value in frame.attrs.items() if key not in ours}
        return cls(rows, Source.of(frame), **facts)

    def with_attrs(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Return these rows as a frame for the user, with the facts in its `attrs` again."""
        frame = rows.copy(deep=False)
        frame.attrs = self.rows.attrs
        if self.start_age is not None:
            frame.attrs |= {key: getattr(self, name) for name, key in _KEPT_IN_ATTRS.items()}
        return self.source.attach(frame)

    @property
    def time(self) -> FloatArray:
        return floats(self.rows, "time")

    @property
    def has_no_time_off(self) -> bool:
        """Whether the stack aged through every gap: by an hour meter, or between check-ups."""
        return self.source.counts_operation or self.check_ups is not None

    def fact(self, name: str) -> Any:
        """Return what the list of stacks gives for this stack, or None."""
        return (self.listed or {}).get(name)

    def own_settings(self, settings: Settings) -> Settings:
        """Return the settings with what the list of stacks gives for this one."""
        names = "baseline", "rated_current", "n_cells"
        own = {name: self.fact(name) for name in names if self.fact(name) is not None}
        return replace(settings, **own) if own else settings

    def date(self, time: float) -> datetime | None:
        """Return the date of an hour on the log's clock, if the log has dates."""
        return self.source.date_at(time)
