"""One simulated stack under the load profiles of Hua et al. (2021), or a micro-CHP year."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skfcprog._utils.random import RandomStateLike, draw_seed, stream
from skfcprog._utils.validation import FloatArray, check_option
from skfcprog.datasets._clock import gamma_wear, sampling_times
from skfcprog.physics import stack_voltage

_AREA = 220.0
_FULL_LOAD = 0.77
_TICK = 0.25  # hours; ageing has its own grid, so that it does not depend on the sampling step

# Each stage: its last hour, then the A/cm² that share every day equally.
_PROFILES: dict[str, list[tuple[int, tuple[float, ...]]]] = {
    "A": [(200, (0.77,)), (300, (0.77, 0.38)), (382, (0.38,))],
    "B": [
        (250, (0.77,)),
        (380, (0, 0.77, 0.38)),
        (500, (0.45, 0.23)),
        (600, (0.23,)),
        (850, (0, 0.23)),
        (1000, (0.23,)),
    ],
    "C": [
        (25, (0.36,)),
        (125, (0.45,)),
        (225, (0.45, 0.23)),
        (250, (0.23,)),
        (375, (0, 0.23)),
        (405, (0.23,)),
    ],
    "chp": [
        (1416, (0.45, 0.77, 0.77)),
        (2880, (0.45, 0.23)),
        (3624, (0.23,)),
        (5832, (0, 0.23)),
        (6552, (0.23,)),
        (8016, (0.45, 0.23)),
        (8760, (0.45, 0.77, 0.77)),
    ],
}


def make_variable_load_stack(
    profile: str = "A",
    *,
    duration: float | None = None,
    step: float = 0.5,
    return_polarization: bool = False,
    random_state: RandomStateLike = None,
) -> Any:
    """Simulate the log of an 8-cell, 220 cm² stack under a changing load of up to 169 A.

    Wear is faster at a high load, and each load change and start adds to it. A reversible loss
    builds with the charge delivered and is cleared by every stop. Besides the profile's own
    stops there is one of an hour each week.

    Parameters
    ----------
    profile : {"A", "B", "C", "chp"}, default="A"
        The stages of Tests A (382 h), B (1000 h) and C (405 h) of Hua et al. (2021), cycling
        daily where they alternate; or a heat-led micro-CHP year (8760 h) from January.
    duration : float, optional
        In hours; by default the profile's length. A longer one repeats the profile.
    step : float, default=0.5
        Hours between rows.
    return_polarization : bool, default=False
    random_state : int, RandomState, Generator or None

    Returns
    -------
    log : DataFrame
        `time` (h), `voltage` (V), `current` (A), `power` (W), and `true_rplr`, the relative
        power-loss rate without noise. During a stop the current is 0 and `true_rplr` is NaN.
    polarization : DataFrame
        With `return_polarization`, this stack's curve when new: `current` (A), `voltage` (V).

    Examples
    --------
    >>> log, curve = make_variable_load_stack("C", return_polarization=True, random_state=0)
    >>> float(log["time"].max()), list(curve.columns)
    (405.0, ['current', 'voltage'])
    """
    check_option(profile, "profile", _PROFILES)
    time = sampling_times(_PROFILES[profile][-1][0] if duration is None else duration, step)
    seed = draw_seed(random_state)
    traits = stream(seed, "traits")
    voltage_at = partial(
        stack_voltage,
        n_cells=8,
        area=_AREA,
        open_circuit_voltage=traits.normal(1.0, 0.004),
        resistance=traits.normal(0.29, 0.008),
    )
    ticks = _TICK * np.arange(np.ceil(time[-1] / _TICK) + 1)
    soh = _degradation(traits, _density(profile, ticks) / _FULL_LOAD)
    load = _AREA * _density(profile, time)
    true_voltage = np.maximum(voltage_at(load, np.interp(time, ticks, soh)), 0)

    noise = stream(seed, "noise").normal(size=(len(time), 2))
    voltage = true_voltage + 0.006 * noise[:, 0]
    current = load + 0.1 * noise[:, 1] * (load > 0)
    log = pd.DataFrame(
        {
            "time": time,
            "voltage": voltage,
            "current": current,
            "power": voltage * current,
            "true_rplr": np.where(load > 0, true_voltage / voltage_at(load) - 1, np.nan),
        }
    )
    if not return_polarization:
        return log
    sweep = np.linspace(0, 180, 91)
    measured = stream(seed, "polarization").normal(voltage_at(sweep), 0.003)
    return log, pd.DataFrame({"current": sweep, "voltage": measured})


def _density(profile: str, time: FloatArray) -> FloatArray:
    stages = _PROFILES[profile]
    # The instant at which a profile ends belongs to its last stage, not to the repeat.
    hour = np.maximum(time - 1e-9, 0) % stages[-1][0]
    density = np.empty_like(time)
    start = 0
    for end, levels in stages:
        during = (hour >= start) & (hour < end)
        density[during] = np.take(
            levels, ((hour[during] - start) % 24 * len(levels) // 24).astype(int)
        )
        start = end
    return np.where(np.maximum(time - 1e-9, 0) % 168 >= 167, 0.0, density)


def _degradation(rng: np.random.Generator, load: FloatArray) -> FloatArray:
    """Return γ at each tick, for a load given as a share of the full one."""
    pace, depth = rng.lognormal(0, 0.15), rng.uniform(0.002, 0.004)
    running = load > 0
    # At full load a cell loses about 20 µV/h, and about 50 µV at each start.
    steady = np.cumsum(4e-6 * (1 + 3 * load**2) * running * _TICK)
    changes = np.abs(np.diff(load, prepend=load[0]))
    starts = np.diff(running.astype(int), prepend=1) > 0
    irreversible = gamma_wear(rng, steady, _TICK) + np.cumsum(2e-5 * changes + 4e-5 * starts)
    charge = np.cumsum(load * _TICK) - load[0] * _TICK
    since_stop = charge - np.maximum.accumulate(np.where(running, 0, charge))
    return pace * irreversible - depth * np.expm1(-since_stop / 50)
