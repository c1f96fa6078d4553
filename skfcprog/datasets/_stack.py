"""One simulated stack under constant load."""

import numpy as np
import pandas as pd

from skfcprog._utils.random import RandomStateLike, draw_seed, stream
from skfcprog._utils.validation import FloatArray, check_option
from skfcprog.datasets._clock import gamma_wear, sampling_times


def make_stack(
    duration: float = 1000,
    *,
    ageing: str = "recovery",
    step: float = 1.0,
    random_state: RandomStateLike = None,
) -> pd.DataFrame:
    """Simulate the log of a 5-cell stack at 70 A that starts near 3.3 V.

    Each `random_state` is another stack, which loses some 4-8% in its first 1000 h. A longer
    `duration` continues the same stack, and `step` changes only how often it is measured.

    Parameters
    ----------
    duration : float, default=1000
        In hours.
    ageing : {"recovery", "gamma", "knee"}, default="recovery"
        "gamma" is irreversible wear at a steady mean rate. With "knee" that rate rises two- to
        fourfold between 400 and 800 h. "recovery" decays fast and then more slowly, has a
        reversible loss that roughly weekly stops clear, and shows day-long dips and spikes.
    step : float, default=1
        Hours between rows.
    random_state : int, RandomState, Generator or None

    Returns
    -------
    DataFrame
        `time` (h), `voltage` (V), `current` (A), and `true_voltage` (V), which is the voltage
        without its white noise and spikes.

    Examples
    --------
    >>> log = make_stack(500, random_state=0)
    >>> log.shape, round(float(log["voltage"][0]), 1)
    ((501, 4), 3.3)
    """
    check_option(ageing, "ageing", ("recovery", "gamma", "knee"))
    time = sampling_times(duration, step)
    seed = draw_seed(random_state)
    traits = stream(seed, "traits")
    new_voltage, loss_at_1000 = traits.normal(3.3, 0.015), traits.uniform(0.04, 0.07)

    hours = np.arange(max(np.ceil(time[-1]), 1000) + 1)
    trend = hours
    if ageing == "knee":
        knee, factor = traits.uniform(400, 800), traits.uniform(2, 4)
        trend = hours + (factor - 1) * np.maximum(hours - knee, 0)
    elif ageing == "recovery":
        early_loss, time_constant = traits.uniform(150, 600), traits.uniform(80, 250)
        trend = hours - early_loss * np.expm1(-hours / time_constant)
    wear = gamma_wear(stream(seed, "wear"), loss_at_1000 * trend / trend[1000], 1.0)
    loss = np.interp(time, hours, wear)

    noise = traits.uniform(0.0015, 0.003) * stream(seed, "noise").normal(size=len(time))
    if ageing == "recovery":
        depth, time_constant = traits.uniform(0.003, 0.008), traits.uniform(30, 100)
        loss -= depth * np.expm1(-_since_stop(stream(seed, "stops"), time) / time_constant)
        loss += _dips(stream(seed, "dips"), time)
        chance, height = stream(seed, "spikes").random((len(time), 2)).T
        noise += (chance < 0.004) * (0.06 * height - 0.04)
    true_voltage = new_voltage * np.maximum(1 - loss, 0)
    return pd.DataFrame(
        {
            "time": time,
            "voltage": true_voltage + noise,
            "current": stream(seed, "current").normal(70, 0.05, len(time)),
            "true_voltage": true_voltage,
        }
    )


def _since_stop(rng: np.random.Generator, time: FloatArray) -> FloatArray:
    stops = np.cumsum([0, *rng.uniform(140, 196, int(time[-1] / 140) + 1)])
    return time - stops[np.searchsorted(stops, time, side="right") - 1]


def _dips(rng: np.random.Generator, time: FloatArray) -> FloatArray:
    """Return the loss from passing faults such as flooding: one in 400 h, for 12 to 48 h."""
    loss = np.zeros_like(time)
    start = rng.exponential(400)
    while start < time[-1]:
        length, depth = rng.uniform(12, 48), rng.uniform(0.003, 0.01)
        during = slice(*np.searchsorted(time, [start, start + length]))
        loss[during] += depth * np.sin(np.pi * (time[during] - start) / length)
        start += rng.exponential(400)
    return loss
