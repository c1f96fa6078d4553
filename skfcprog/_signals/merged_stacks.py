"""The one check that rows which are taken for one stack's are not those of several."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pandas as pd

from skfcprog._signals.headings import parse_label
from skfcprog._signals.load import SAME_LOAD
from skfcprog._utils.robust import robust_fit, white_noise
from skfcprog._utils.validation import FloatArray

# Fewer rows of a stack show neither its course nor its noise.
FEWEST_ROWS_A_STACK = 5
# One stack's rows are smoothest in the order of time. Several stacks' are so much rougher in it.
_ROUGHER = 1.5
_LOAD_TERMS = 3


def refuse_merged_stacks(
    frame: pd.DataFrame,
    time: FloatArray,
    signals: Callable[[], Iterable[FloatArray]],
    loads: Callable[[], list[FloatArray]],
    remedy: str,
) -> None:
    """Refuse rows that something in the `frame` parts into series which run side by side.

    `signals` and `loads` are functions that return the columns of readings and those that may be
    the load, as they are seldom needed.
    """
    for sign, groups, rank in _groupings(frame, time):
        n_groups = groups.max() + 1
        if not 1 < n_groups <= len(time) / FEWEST_ROWS_A_STACK:
            continue
        by_time, by_group = np.argsort(time, kind="stable"), np.lexsort((time, groups))
        if np.count_nonzero(np.diff(groups[by_time])) < FEWEST_ROWS_A_STACK * (n_groups - 1) / 2:
            continue  # they follow one another, as the stacks of one vehicle do
        own_loads, shares_hours = loads(), not np.diff(time[by_time]).all()
        levels = [load for load in own_loads if _are_levels_of(load, groups)]
        if rank is None and levels and n_groups > _LOAD_TERMS:
            continue  # the points of a polarization curve, which no parabola follows
        current = next(iter(levels + own_loads), None)
        if rank == 0 or any(
            is_rougher(_without_the_load(values, current), by_time, by_group)
            for values in signals()
            # A label such as the lowest cell's number is no reading. Ids have hours in common.
            if shares_hours or (pd.Series(values).groupby(groups).nunique() > 1).any()
        ):
            raise merged_error(sign, remedy)


def merged_error(sign: str, remedy: str) -> ValueError:
    return ValueError(
        f"X has no 'stack' column, but {sign}, as in a table of several stacks. {remedy}"
    )


def is_rougher(values: FloatArray, order: np.ndarray, other_order: np.ndarray) -> bool:
    """Whether a signal zigzags far more in one order of its rows than in the other."""
    one, other = (values[rows][np.isfinite(values[rows])] for rows in (order, other_order))
    if len(one) < 4 * FEWEST_ROWS_A_STACK:
        return False
    return white_noise(one) > _ROUGHER * white_noise(other) + 1e-9 * np.abs(one).max()


def _groupings(
    frame: pd.DataFrame, time: FloatArray
) -> Iterator[tuple[str, np.ndarray, int | None]]:
    """Yield what may tell stacks apart, each row's group by it, and its name's rank as an id's."""
    goes_back = time[1:] < time[:-1]
    repeats = np.count_nonzero(time[1:] == time[:-1]) >= len(time) / 3
    is_one_clock = goes_back.all() or not (goes_back.any() or repeats)
    index = frame.index
    labels = [(f"its column {name!r}", name, values) for name, values in frame.items()]
    if not isinstance(index, pd.RangeIndex):
        levels = map(index.get_level_values, range(index.nlevels))
        labels += [("its index", level.name, level) for level in levels]
    for place, name, values in labels:
        rank = parse_label(str(name).split("__")[-1]).rank("stack")
        is_a_label = place == "its index" or values.dtype.kind == "O"
        if rank is not None or (is_a_label and not is_one_clock):
            try:
                groups = pd.factorize(pd.Series(values.array).replace("", None).ffill().bfill())[0]
            except TypeError:  # lists and the like are no ids
                continue
            yield f"{place} tells apart rows of the same hours", groups, rank
    if goes_back.any():
        yield "its time starts again with other readings", np.append(0, goes_back.cumsum()), None


def _are_levels_of(load: FloatArray, groups: np.ndarray) -> bool:
    """Whether the groups are at different loads, as modes or the points of a curve are."""
    between = pd.Series(load).groupby(groups).transform("mean")
    differ = between.max() - between.min() > SAME_LOAD * between.abs().max()
    return bool(differ and between.var() > (load - between).var())


def _without_the_load(values: FloatArray, current: FloatArray | None) -> FloatArray:
    if current is None or not (known := np.isfinite(values + current)).any():
        return values
    standard = (current[known] - current[known].mean()) / (current[known].std() or 1)
    rest = np.full(len(values), np.nan)
    residuals = robust_fit(np.vander(standard, _LOAD_TERMS), values[known])[1]
    rest[known] = residuals + values[known].mean()  # rounding is judged against the level
    return rest
