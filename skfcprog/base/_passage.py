"""From sampled paths to remaining lives: the time grid, and what the history already settles."""

import numpy as np

from skfcprog._utils.jit import kernel
from skfcprog._utils.validation import MAX_STEPS, FloatArray

# Fewer measurements than this beyond the threshold may be noise, so the model decides.
_FEWEST_MEASUREMENTS_BEYOND = 3


def growing_leads(reach: float, first_step: float, growth: float) -> FloatArray:
    """Return leads from 0 to at least `reach`, spaced by `first_step` or by `growth` of the lead.

    Here and below, a longer reach only appends leads, so that it changes no earlier result.
    """
    even = first_step * np.arange(round(1 / growth))
    n_growing = max(int(np.log(reach * growth / first_step) / np.log1p(growth)) + 3, 1)
    leads = np.concatenate([even, first_step / growth * (1 + growth) ** np.arange(n_growing)])
    return _up_to(leads, reach)


def stepped_leads(reach: float, step: float, n_even: int) -> FloatArray:
    """Return leads that are whole numbers of `step`, and so fall on the rows of a planned load.

    After `n_even` of them they thin out, by 5, 11, 23, ... steps: numbers that visit every hour
    of a daily cycle.
    """
    blocks, stride = [np.arange(min(n_even, np.ceil(reach / step)) + 1)], 5
    while blocks[-1][-1] * step < reach:
        blocks.append(blocks[-1][-1] + stride * np.arange(1, n_even // 5 + 1))
        stride = 2 * stride + 1
    return _up_to(step * np.concatenate(blocks), reach)


def _up_to(leads: FloatArray, reach: float) -> FloatArray:
    return leads[: leads.searchsorted(reach * (1 - 1e-9)) + 1]


def even_leads(reach: float, step: float) -> FloatArray:
    """Return leads from 0 to at least `reach`, spaced by `step`."""
    n_steps = np.ceil(reach / step - 1e-9)
    if n_steps > MAX_STEPS:
        raise ValueError(
            f"Looking {reach:g} h ahead in steps of {step:g} h takes {n_steps:,.0f} steps, and the "
            f"limit is {MAX_STEPS:,}; shorten the horizon or set a longer step."
        )
    return step * np.arange(n_steps + 1)


def hours_beyond(
    time: FloatArray, values: FloatArray, threshold: float, sign: float, hold: float
) -> tuple[FloatArray, np.ndarray]:
    """Return at each measurement how long the series has been beyond, and if the life is over."""
    rows = np.arange(len(time))
    beyond = sign * (values - threshold) >= 0
    first = np.maximum.accumulate(np.where(beyond, 0, rows + 1))
    hours = time - time[np.minimum(first, rows)]
    needed = 2 if hold > 0 else _FEWEST_MEASUREMENTS_BEYOND
    return hours, (rows - first + 1 >= needed) & (hours >= hold * (1 - 1e-9))


def remaining_lives(
    leads: FloatArray, paths: FloatArray, threshold: float, sign: float, hold: float, held: float
) -> FloatArray:
    """Return each path's RUL, for a stack that has been beyond the threshold for `held` hours."""
    lives = first_passage(leads, paths, threshold, sign, hold, 0.0 - held, True)
    return np.maximum(lives, 0) if held else lives


@kernel
def first_passage(
    time: FloatArray,
    paths: FloatArray,
    threshold: float,
    sign: float,
    hold: float,
    beyond_since: float,
    interpolate: bool,
) -> FloatArray:
    """Apply the rule to each column of `paths` (n_times, n_paths).

    A path that is beyond at `time[0]` has been so since `beyond_since`. With `interpolate`,
    paths are straight between their points; without, only the points count.
    """
    n_paths = paths.shape[1]
    start = np.full(n_paths, np.inf)
    done = np.zeros(n_paths, dtype=np.bool_)
    n_open, n_stretches = n_paths, 0
    for k in range(len(time)):
        n_beyond, row = 0, paths[k]
        for i in range(n_paths):  # on the SIMD lanes, which the loop below is not
            n_beyond += (sign * (row[i] - threshold) >= 0) & ~done[i]
        for i in range(n_paths if n_beyond or n_stretches else 0):
            if done[i]:
                continue
            excess = sign * (paths[k, i] - threshold)
            beyond = excess >= 0
            was_beyond = start[i] < np.inf
            if not (beyond or was_beyond):
                continue
            crossing = time[k] if k else beyond_since
            if k and interpolate and beyond != was_beyond:
                before = sign * (paths[k - 1, i] - threshold)
                crossing = time[k - 1] + (time[k] - time[k - 1]) * before / (before - excess)
            if not was_beyond:
                start[i] = crossing
            if beyond:
                done[i] = time[k] - start[i] >= hold - 1e-9 * hold
            elif interpolate and crossing - start[i] >= hold:
                done[i] = True
            else:
                start[i] = np.inf
            n_open -= done[i]
        n_stretches = n_beyond
        if not n_open:
            break
    for i in range(n_paths):
        if not done[i]:
            start[i] = np.inf
    return start
