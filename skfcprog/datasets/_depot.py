"""A simulated depot of buses, whose stacks wear by how they are used."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from sklearn.utils import Bunch

from skfcprog._utils.conversion import YEAR
from skfcprog._utils.random import RandomStateLike, draw_seed, stream
from skfcprog._utils.validation import FloatArray, check_count, check_number
from skfcprog.datasets._clock import gamma_wear
from skfcprog.datasets._service import CELLS, MINUTE, RATED_CURRENT, steady_voltage

_KINDS = ("starts", "idle_hours", "high_load_hours", "load_swings")
_USUAL_SHARES = {"starts": 0.3, "idle_hours": 0.1, "high_load_hours": 0.25, "load_swings": 0.1}
_USUAL_DESIGNS = {"A": 1.0, "B": 1.3}
_LIFE = 8000.0
_LOSS = 0.1
_PACE_SPREAD = 0.1
_IDLING = 0.05
_SHIFT = 12.0
_LAYOVER = 0.5
_RUN_IN_HOURS = 150.0
_RECOVERY_HOURS = 3.0
_CELL_LIMIT = 0.5


class _Route(NamedTuple):
    """Trips a shift, shares of the time at idle and at full load, and load changes a minute.

    No load is over the `ceiling`.
    """

    trips: int
    idle: float
    full: float
    changes: float
    ceiling: float = 1.0

    @classmethod
    def draw(cls, rng: np.random.Generator) -> "_Route":
        idle, full, changes = rng.uniform([0.05, 0.02, 0.1], [0.4, 0.35, 0.6])
        return cls(int(rng.choice([1, 2, 3, 4, 6, 8])), idle, full, changes)

    def drive(self, n_shifts: int, rng: np.random.Generator) -> tuple[FloatArray, np.ndarray]:
        """Return each minute's share of the rated current, and in which minutes a trip starts."""
        minutes = np.arange(round(n_shifts * _SHIFT / MINUTE))
        change, state, level = rng.random((3, len(minutes)))
        load = np.select(
            [state < self.idle, state > 1 - self.full], [_IDLING, 1], 0.2 + 0.6 * level
        )
        held = np.maximum.accumulate(np.where(change < self.changes, minutes, 0))
        return np.minimum(load[held], self.ceiling), minutes % round(
            _SHIFT / MINUTE / self.trips
        ) == 0


class _Wear(NamedTuple):
    """A stack's wear so far and up to its end, and its mean cell at the rated current by wear."""

    now: float
    left: float
    mean_cell: Callable[[float], FloatArray]


class _LowestCell(NamedTuple):
    """Volts under the mean cell at the rated current: at first, and an hour from the `onset`."""

    offset: float
    onset: float
    rate: float

    @classmethod
    def draw(cls, is_weak: bool, rng: np.random.Generator) -> "_LowestCell":
        offset, onset, rate = rng.uniform([0.008, 0.02 * _LIFE, 1.5e-5], [0.018, 0.1 * _LIFE, 3e-5])
        return cls(offset, onset, rate * is_weak)

    def distance(self, hours: FloatArray | float) -> FloatArray:
        return np.asarray(self.offset + self.rate * np.maximum(hours - self.onset, 0))

    def readings(
        self, voltage: FloatArray, load: FloatArray, rng: np.random.Generator
    ) -> FloatArray:
        distance = self.distance(MINUTE * np.arange(len(load), dtype=np.float64)) * (
            0.3 + 0.7 * load
        )
        return voltage / CELLS - distance + rng.normal(0, 0.002, len(load))

    def hours_left(self, age: float, wear: _Wear, wear_an_hour: float) -> float:
        def margin(hours: float) -> float:
            mean_cell = wear.mean_cell(wear.now + wear_an_hour * hours)
            return float(mean_cell - self.distance(age + hours)) - _CELL_LIMIT

        return brentq(margin, 0, 1e9) if margin(0) > 0 else 0.0


_USUAL_ROUTE = _Route(4, 0.225, 0.185, 0.35)


def make_depot(
    n_stacks: int = 20,
    *,
    shares: Mapping[str, float] | None = None,
    designs: Mapping[str, float] | None = None,
    ages: tuple[float, float] = (0.1, 0.6),
    exponent: float = 0.8,
    step: float = MINUTE,
    age: float | None = None,
    season: float = 0.0,
    flat_routes: int = 0,
    weak_cells: int | None = None,
    random_state: RandomStateLike = None,
) -> Bunch:
    """Simulate the logs of a depot's young buses, each with a 300-cell stack rated at 300 A.

    A bus drives a shift of 12 h a day, and gets another route every 1,500 h or so. Routes differ
    in their trips, idling, full load and load changes, and each of those wears the stack. A life
    ends at a loss of 10% at the rated current, after some 8,000 operating hours. The voltage has
    a run-in, a reversible loss and noise. The logger sleeps with the bus.

    Parameters
    ----------
    n_stacks : int, default=20
    shares : dict, optional
        The share of the wear on a usual route that goes with `starts`, `idle_hours`,
        `high_load_hours` and `load_swings`; by default 0.3, 0.1, 0.25 and 0.1. The rest goes with
        the hours, so with `{}` the use has no effect.
    designs : dict, optional
        Each design's relative life; by default `{"A": 1, "B": 1.3}`. The buses take them in turn.
    ages : (float, float), default=(0.1, 0.6)
        The range of the stacks' ages, in lives on a usual route.
    exponent : float, default=0.8
        The loss grows as this power of the wear.
    step : float, default=1/60
        Hours between rows, in whole minutes.
    age : float, optional
        The operating hours of every stack, in place of `ages`: a depot that was delivered together.
    season : float, default=0
        The amplitude of a yearly swing of the voltage, as a share of it, which no column explains.
        All stacks share it by the calendar. Their logs end on the same day, unless `age` is given;
        then they begin on the same day too, and a greater age goes on through the same seasons.
    flat_routes : int, default=0
        So many of the last buses never run at more than 45-60% of the rated current.
    weak_cells : int, optional
        With it the log has a `min_cell_voltage`. In so many of the first stacks, a cell starts to
        leave the others early in life. `stacks` then has the `cell_rul` until it is at 0.5 V.
    random_state : int, RandomState, Generator or None

    Returns
    -------
    Bunch
        `log` has `stack`, `time` (h), `voltage` (V), `current` (A) and `design`. The rest is the
        truth. `stacks` has each one's `design`, `age` and `rul` in operating hours, if it stays
        on its present route. `effects` is a Series like the values of
        `PopulationRegressor.effects_`.

    Examples
    --------
    >>> depot = make_depot(2, ages=(0.01, 0.02), random_state=0)
    >>> depot.stacks["design"].tolist(), float(depot.effects["design=B"])
    (['A', 'B'], 1.3)
    """
    check_count(n_stacks, "n_stacks", at_most=1000)
    check_number(exponent, "exponent", above=0)
    check_number(ages[0], "the first of ages", above=0, at_most=check_number(ages[1], "ages"))
    stride = max(round(check_number(step, "step", above=0) / MINUTE), 1)
    designs, seed = dict(designs or _USUAL_DESIGNS), draw_seed(random_state)
    if age is not None:
        check_number(age, "age", above=0)
    check_number(season, "season", at_least=0, below=1)
    check_count(flat_routes, "flat_routes", at_least=0, at_most=n_stacks)
    check_count(weak_cells or 0, "weak_cells", at_least=0, at_most=n_stacks)
    phase = stream(seed, "season").uniform(0, 2 * np.pi)
    costs = _costs(_USUAL_SHARES if shares is None else shares)
    logs, truth, totals = [], {}, np.zeros(len(costs))
    for k in range(n_stacks):
        name, design = f"B{k + 1:02d}", list(designs)[k % len(designs)]
        rng = stream(seed, "bus", k)
        life = _LIFE * check_number(designs[design], "a design's life", above=0)
        hours, extra = life * rng.uniform(*ages), stream(seed, "extra", k)
        ceiling = extra.uniform(0.45, 0.6) if k >= n_stacks - flat_routes else 1.0
        load, starts, route = _drive(age or hours, ceiling, rng)
        use = _use(load, starts)
        totals += use.sum(axis=0)
        pace = rng.lognormal(0, _PACE_SPREAD) / life
        log, wear = _log(load, starts, pace * np.cumsum(use @ costs), exponent, rng)
        wear_an_hour = float(pace * _hourly_use(route) @ costs)
        truth[name] = {"design": design, "age": MINUTE * len(load), "rul": wear.left / wear_an_hour}
        if season:
            calendar = log["time"] - (0 if age else log["time"].iloc[-1])
            log["voltage"] *= 1 + season * np.sin(phase + 2 * np.pi * calendar / YEAR)
        if weak_cells is not None:
            cell = _LowestCell.draw(k < weak_cells, extra)
            log["min_cell_voltage"] = cell.readings(log["voltage"].to_numpy(), load, extra)
            truth[name]["cell_rul"] = cell.hours_left(MINUTE * len(load), wear, wear_an_hour)
        logs.append(log.iloc[::stride].assign(stack=name, design=design))
    first, *others = designs
    effects = dict(zip(_KINDS, costs * totals / (costs @ totals), strict=False))
    effects |= {f"design={design}": designs[design] / designs[first] for design in others}
    table = pd.concat(logs, ignore_index=True)
    return Bunch(
        log=table[["stack", *table.columns.drop("stack")]],
        stacks=pd.DataFrame.from_dict(truth, orient="index").rename_axis("stack"),
        effects=pd.Series(effects),
    )


def _costs(shares: Mapping[str, float]) -> FloatArray:
    """Return the wear of a unit of each kind of use and of an hour, in hours on a usual route."""
    given = np.array([shares.get(kind, 0.0) for kind in _KINDS])
    if set(shares) - set(_KINDS) or given.min() < 0 or given.sum() > 1 + 1e-9:
        raise ValueError(f"shares must be of {_KINDS}, none negative and at most 1 in all.")
    return np.append(given, 1 - given.sum()) / _hourly_use(_USUAL_ROUTE)


def _use(load: FloatArray, starts: np.ndarray) -> FloatArray:
    """Return each minute's use of each kind, and then its length in hours."""
    swings = np.abs(np.diff(np.maximum(load, 0.1), prepend=load[0])) / (2 * 0.9)
    idle, high = MINUTE * (load < 0.1), MINUTE * (load > 0.9)
    return np.column_stack([starts, idle, high, swings, np.full(len(load), MINUTE)])


def _hourly_use(route: _Route) -> FloatArray:
    return _use(*route.drive(100, np.random.default_rng(0))).mean(axis=0) / MINUTE


def _drive(
    hours: float, ceiling: float, rng: np.random.Generator
) -> tuple[FloatArray, np.ndarray, _Route]:
    """Return the load and the starts in each minute under load, and the last route."""
    parts, shifts_left = [], max(round(hours / _SHIFT), 1)
    while shifts_left:
        route, n_shifts = _Route.draw(rng), min(int(rng.integers(25, 225)), shifts_left)
        route = route._replace(ceiling=ceiling)
        parts.append(route.drive(n_shifts, rng))
        shifts_left -= n_shifts
    load, starts = map(np.concatenate, zip(*parts, strict=True))
    return load, starts, route


def _log(
    load: FloatArray, starts: np.ndarray, due: FloatArray, exponent: float, rng: np.random.Generator
) -> tuple[pd.DataFrame, _Wear]:
    """Return the rows, and the wear. `due` is the expected wear, with 1 for a life."""
    hours = MINUTE * np.arange(len(load), dtype=np.float64)
    by_hour = gamma_wear(rng, np.append(due[::60], due[-1]), 1.0)
    wear = np.interp(hours, np.arange(len(by_hour)), by_hour)
    resistance, run_in, reversible = rng.normal(0.12, 0.005), *rng.uniform(0, [0.005, 0.002])
    new = float(steady_voltage(np.ones(1), np.zeros(1), resistance)[0]) / CELLS

    def lasting_loss(wear: FloatArray | float, hours: FloatArray | float) -> FloatArray:
        return np.asarray(_LOSS * new * wear**exponent - run_in * np.expm1(-hours / _RUN_IN_HOURS))

    since_start = hours - np.maximum.accumulate(np.where(starts, hours, 0))
    loss = lasting_loss(wear, hours) - reversible * np.expm1(-since_start / _RECOVERY_HOURS)
    baseline = np.median(lasting_loss(wear, hours)[hours <= 24])
    limit = baseline + _LOSS * (new - baseline)
    at_the_end = brentq(lambda wear: lasting_loss(wear, np.inf) - limit, 0, 1e6)

    shift = np.arange(len(load)) // round(_SHIFT / MINUTE)
    trips = np.cumsum(starts)
    layovers = trips - trips[shift.searchsorted(shift)]
    rows = {
        "time": hours + (24 - _SHIFT) * shift + _LAYOVER * layovers,
        "voltage": steady_voltage(load, loss, resistance) + rng.normal(0, 0.4, len(load)),
        "current": RATED_CURRENT * load + rng.normal(0, 0.5, len(load)),
    }
    state = _Wear(
        wear[-1], max(at_the_end - wear[-1], 0.0), lambda at: new - lasting_loss(at, np.inf)
    )
    return pd.DataFrame(rows), state
