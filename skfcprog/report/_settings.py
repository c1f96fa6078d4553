"""The question that is put to a log."""

from dataclasses import KW_ONLY, dataclass

from skfcprog.base._end_of_life import Direction


@dataclass(frozen=True)
class Settings:
    """What counts as the end of life, and what to say about it.

    Parameters
    ----------
    threshold : float or str
        A level in the signal's unit, or a loss from the median of the first 24 h, as "4.5%".
    signal : str, optional
        The health indicator: a column, or "rplr". By default the voltage, or RPLR if there is
        a polarization curve.
    until : float, optional
        Use only the rows up to this time, in hours.
    hold : float, default=24
        Hours that the signal must stay at or beyond the threshold.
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

    Examples
    --------
    >>> Settings("4.5%", until=600).hold
    24.0
    """

    threshold: float | str
    _: KW_ONLY
    signal: str | None = None
    until: float | None = None
    hold: float = 24.0
    horizon: float | None = None
    direction: Direction = None
    coverage: float = 0.9
    risk: float = 0.05
    costs: tuple[float, float] | None = None
