"""Name the mistakes that are easy to make in a forecaster of one's own."""

from typing import Any

import numpy as np

from skfcprog._utils.validation import FloatArray
from skfcprog.base._load_plan import LoadPlan


def check_noise(forecaster: Any) -> None:
    noise: Any = getattr(forecaster, "noise_", None)
    if noise is None or np.size(noise) != 1 or not np.isfinite(noise):
        found = f"it is {noise!r}" if hasattr(forecaster, "noise_") else "it is missing"
        raise ValueError(
            f"{type(forecaster).__name__}._fit must set noise_ to the standard deviation of the "
            f"measurement noise, or to 0 if the paths hold that noise; {found}."
        )


def checked_paths(
    forecaster: Any, time: FloatArray, plan: LoadPlan, n_paths: int, rng: np.random.Generator
) -> FloatArray:
    """Call `_paths`. A single column stands for paths that are all alike."""
    paths, shape = forecaster._paths(time, plan, n_paths, rng), (len(time), n_paths)
    if np.shape(paths) == (len(time), 1):
        paths = np.repeat(paths, n_paths, axis=1)
    if np.shape(paths) != shape:
        advice = ", so transpose it" if np.shape(paths) == shape[::-1] else ""
        raise ValueError(
            f"{type(forecaster).__name__}._paths must return an array of shape (n_times, n_paths), "
            f"here {shape}; got {_described(paths)}{advice}."
        )
    return np.ascontiguousarray(paths, dtype=np.float64)


def checked_series(forecaster: Any, method: str, values: Any, time: FloatArray) -> FloatArray:
    if np.shape(values) != time.shape:
        raise ValueError(
            f"{type(forecaster).__name__}.{method} must return a value for each time that it is "
            f"given, here of shape {time.shape}; got {_described(values)}."
        )
    return np.asarray(values, dtype=np.float64)


def _described(result: Any) -> str:
    return "None" if result is None else f"the shape {np.shape(result)}"
