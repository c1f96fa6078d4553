"""One simulated stack whose voltage has patterns that a learner can find."""

import numpy as np
import pandas as pd

from skfcprog._utils.conversion import DAY, WEEK
from skfcprog._utils.random import RandomStateLike, draw_seed, stream
from skfcprog._utils.validation import FloatArray
from skfcprog.datasets._clock import sampling_times
from skfcprog.datasets._stack import make_stack


def make_patterned_stack(
    duration: float = 1500, *, step: float = 1.0, random_state: RandomStateLike = None
) -> pd.DataFrame:
    """Simulate a 5-cell stack with a daily cycle, weekly recoveries and a lagging membrane.

    It wears as `make_stack(ageing="gamma")` does. The room's temperature moves its voltage by
    5-12 mV either way each day. A reversible loss of 20-40 mV builds up between weekly stops, which
    are too short to show in the log. The current moves among 40, 55, 70 and 85 A every 4 to 16 h.
    After a step up the membrane takes some hours to wet, and after a step down far longer to dry.

    Parameters
    ----------
    duration : float, default=1500
        In hours. A longer one continues the same stack.
    step : float, default=1
        Hours between rows.
    random_state : int, RandomState, Generator or None

    Returns
    -------
    DataFrame
        The columns of `make_stack`.

    Examples
    --------
    >>> make_patterned_stack(500, random_state=0).shape
    (501, 4)
    """
    seed, time = draw_seed(random_state), sampling_times(duration, step)
    log = make_stack(duration, ageing="gamma", step=step, random_state=seed)
    traits, hours = stream(seed, "patterns"), np.arange(np.ceil(time[-1]) + 1)
    daily = traits.uniform(0.005, 0.012) * np.sin(2 * np.pi * (time / DAY + traits.random()))
    since_stop = (time + traits.uniform(0, WEEK)) % WEEK
    reversible = traits.uniform(0.02, 0.04) * np.expm1(-since_stop / traits.uniform(30, 100))
    load = _stepped_load(stream(seed, "load"), hours)
    water = _membrane_water(load, traits.uniform(2, 5), traits.uniform(10, 20))
    current = load[time.astype(np.intp)]
    by_load = -0.006 * (current - 70) + 0.0015 * (np.interp(time, hours, water) - 70)
    for name in "voltage", "true_voltage":
        log[name] += daily + reversible + by_load
    log["current"] += current - 70
    return log


def _stepped_load(rng: np.random.Generator, hours: FloatArray) -> FloatArray:
    lengths, levels = rng.random((len(hours) // 4 + 1, 2)).T
    return np.repeat(40 + 15 * np.floor(4 * levels), 4 + (13 * lengths).astype(int))[: len(hours)]


def _membrane_water(load: FloatArray, wetting_hours: float, drying_hours: float) -> FloatArray:
    """Return each hour's water content, as the current at which it would be steady."""
    water = load.copy()
    for k in range(1, len(load)):
        lack = load[k - 1] - water[k - 1]
        water[k] = water[k - 1] - lack * np.expm1(
            -1 / (wetting_hours if lack > 0 else drying_hours)
        )
    return water
