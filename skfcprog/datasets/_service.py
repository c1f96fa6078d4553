"""One simulated automotive stack in service: on a cycling bench, or in a truck."""

import numpy as np
import pandas as pd

from skfcprog._utils.conversion import DAY, WEEK, YEAR
from skfcprog._utils.random import RandomStateLike, draw_seed, stream
from skfcprog._utils.validation import FloatArray, check_option
from skfcprog.datasets._clock import gamma_wear, sampling_times
from skfcprog.physics import stack_voltage

CELLS = 300
_AREA = 250.0
RATED_CURRENT = 300.0
_RATED_TEMPERATURE = 70.0
MINUTE = 1 / 60  # the load and the wear have their own grid, whatever the sampling step
# Each minute of the bench's cycle, as a share of the rated current.
_BENCH_CYCLE = np.repeat(
    [0.05, 0.15, 0.05, 0.3, 0.05, 0.45, 0.3, 0.05, 0.6, 0.45, 0.8, 1.0, 0.05],
    [1, 2, 1, 2, 1, 2, 1, 1, 2, 2, 2, 2, 1],
)


def make_service_stack(
    duty: str = "bench",
    duration: float = 2000,
    *,
    step: float = MINUTE,
    random_state: RandomStateLike = None,
) -> pd.DataFrame:
    """Simulate the log of a 300-cell stack, rated at 300 A, under a cycling load with stops.

    Wear is faster at a high load and with each start, and costs most at a high current: 10% at
    the rated one after some 2000-4000 operating hours. A reversible loss builds up during a run.
    The voltage also follows the coolant, which warms up after a start, and overshoots at each
    load step. A longer `duration` continues the same stack.

    Parameters
    ----------
    duty : {"bench", "vehicle"}, default="bench"
        "bench" repeats a stepped 20-minute cycle, with a logged stop of 12 h each week.
        "vehicle" is a truck with a shift of 7-13 h on weekdays and a logger that sleeps with it.
        Its routes drift between town and motorway, and its coolant follows the seasons.
    duration : float, default=2000
        Hours on the log's clock.
    step : float, default=1/60
        Hours between rows.
    random_state : int, RandomState, Generator or None

    Returns
    -------
    DataFrame
        `time` (h), `voltage` (V), `current` (A), `coolant_temperature` (°C), and the truth:
        `true_operating_hours`, and `true_voltage`, the steady voltage at 300 A and 70 °C.

    Examples
    --------
    >>> log = make_service_stack("vehicle", 168, random_state=0)
    >>> 35 <= float(log["true_operating_hours"].max()) <= 65
    True
    """
    check_option(duty, "duty", ("bench", "vehicle"))
    time, seed = sampling_times(duration, step), draw_seed(random_state)
    traits = stream(seed, "traits")
    minutes = MINUTE * np.arange(int(time[-1] / MINUTE) + 2, dtype=np.float64)
    load = _bench_load(minutes) if duty == "bench" else _vehicle_load(minutes, seed)
    running = load > 0
    hours = np.cumsum(MINUTE * running) - MINUTE * running
    since_start = minutes - np.maximum.accumulate(np.where(running, 0, minutes))
    wear = _wear(load, hours, since_start, traits, stream(seed, "wear"))
    ambient = np.full(len(minutes), 20.0)
    if duty == "vehicle":
        season = np.sin(2 * np.pi * (minutes / YEAR + traits.random()))
        ambient += 12 * season - 5 * np.cos(2 * np.pi * minutes / DAY) - 8
    warm = _RATED_TEMPERATURE + 8 * (_lagged(load, 4) - 0.5) + 0.2 * (ambient - 20)
    coolant = ambient + (warm - ambient) * -np.expm1(-since_start / 0.1)

    tick = (time / MINUTE + 1e-6).astype(np.intp)
    if duty == "vehicle":
        time, tick = time[running[tick]], tick[running[tick]]
    into_minute = time - minutes[tick]
    resistance, overshoot = traits.normal(0.12, 0.005), traits.uniform(0.01, 0.04)
    share, before = load[tick], load[np.maximum(tick - 1, 0)]
    voltage = steady_voltage(share, wear[tick], resistance)
    voltage *= 1 + traits.uniform(0.001, 0.003) * (0.3 + share) * (
        coolant[tick] - _RATED_TEMPERATURE
    )
    voltage *= 1 - overshoot * (share - before) * np.exp(-into_minute / (20 / 3600))
    noise = stream(seed, "noise").normal(size=(len(time), 3)).T
    return pd.DataFrame(
        {
            "time": time,
            "voltage": (voltage + 0.4 * noise[0]) * running[tick],
            "current": (RATED_CURRENT * share + 0.5 * noise[1]) * running[tick],
            "coolant_temperature": coolant[tick] + 0.3 * noise[2],
            "true_operating_hours": hours[tick] + into_minute * running[tick],
            "true_voltage": steady_voltage(np.ones(1), wear[tick], resistance),
        }
    )


def _bench_load(minutes: FloatArray) -> FloatArray:
    return np.resize(_BENCH_CYCLE, len(minutes)) * (minutes % WEEK < WEEK - 12)


def _vehicle_load(minutes: FloatArray, seed: int) -> FloatArray:
    day = (minutes // DAY).astype(np.intp)
    start, length = (stream(seed, "shifts").random((day[-1] + 1, 2)) * [2, 6] + [5, 7]).T
    working = (
        (day % 7 < 5) & (minutes % DAY >= start[day]) & (minutes % DAY < (start + length)[day])
    )
    # The share of motorway drifts over a month or two, and the load holds for a few minutes.
    routes = _lagged(stream(seed, "routes").normal(size=day[-1] + 1), 40)
    change, level = stream(seed, "traffic").random((len(minutes), 2)).T
    held = level[np.maximum.accumulate(np.where(change < 0.4, np.arange(len(minutes)), 0))]
    return working * np.clip(1.25 * held ** np.exp(0.4 - 4 * routes[day]) - 0.15, 0.05, 1.0)


def _wear(
    load: FloatArray,
    hours: FloatArray,
    since_start: FloatArray,
    traits: np.random.Generator,
    rng: np.random.Generator,
) -> FloatArray:
    """Return the loss at the rated current in each minute, in volts a cell."""
    pace, run_in = 18e-6 * traits.lognormal(0, 0.2), traits.uniform(0, 0.005)
    reversible, build_up = traits.uniform(0.001, 0.004), traits.uniform(10, 60)
    running = load > 0
    mean = pace * np.cumsum((0.6 + 1.5 * load**2) * running) * MINUTE
    on_the_hour = gamma_wear(rng, np.append(mean[::60], mean[-1]), 1.0)
    steady = np.interp(np.arange(len(load)) / 60, np.arange(len(on_the_hour)), on_the_hour)
    starts = 25e-6 * np.cumsum(np.diff(running.astype(int), prepend=1) > 0)
    lasting = steady + starts - run_in * np.expm1(-hours / 150)
    return lasting - reversible * np.expm1(-since_start / build_up)


def steady_voltage(share: FloatArray, wear: FloatArray, resistance: float) -> FloatArray:
    constants = {"open_circuit_voltage": 1.0, "resistance": resistance, "m1": 1e-4, "m2": 4.0}
    new = stack_voltage(RATED_CURRENT * share, n_cells=CELLS, area=_AREA, **constants)
    # Catalyst loss costs the same at any load, and the rest grows with the current.
    return new - CELLS * wear * (0.3 + 0.5 * share + 0.2 * share**2)


def _lagged(values: FloatArray, n_steps: float) -> FloatArray:
    from scipy.signal import lfilter  # slow to import, and the command line loads this package

    kept = np.exp(-1 / n_steps)
    return lfilter([1 - kept], [1, -kept], values)
