"""Time grids and wear that the single-stack simulators share."""

import numpy as np

from skfcprog._utils.validation import FloatArray, check_number

_MAX_ROWS = 50_000_000
_SHAPE_PER_HOUR = 0.1


def sampling_times(duration: float, step: float) -> FloatArray:
    """Return 0, `step`, ... up to `duration` hours."""
    duration = check_number(duration, "duration", above=0, at_most=1_000_000)
    n_steps = duration / check_number(step, "step", above=0)
    if n_steps > _MAX_ROWS:
        raise ValueError(f"duration / step gives over {_MAX_ROWS:,} rows; raise step.")
    return step * np.arange(int(n_steps + 1e-9) + 1, dtype=np.float64)


def gamma_wear(rng: np.random.Generator, mean: FloatArray, step: float) -> FloatArray:
    """Return a Gamma process from 0 whose expectation rises as `mean` does, every `step` hours."""
    shape = _SHAPE_PER_HOUR * step
    increments = np.diff(mean) * rng.gamma(shape, 1 / shape, size=len(mean) - 1)
    return np.concatenate([[0.0], increments.cumsum()])
