"""Fill numba's cache with the kernels that draw the default forecaster's paths."""

import numpy as np

from skfcprog._ageing.shapes import shape_members, trend
from skfcprog.trend import _kernels as kernels
from skfcprog.trend._future import Paces


def compile_the_paths() -> None:
    """Draw one path of one step, with arguments of the types that a forecast has."""
    rng, age, none = np.random.default_rng(0), np.arange(2.0), np.empty(0)
    states, settings = np.zeros((kernels.N_CORE_STATES, 1)), np.ones((kernels.N_SETTINGS, 1))
    kernels.simulate(
        states, settings, kernels.EventsAhead(age, age, 0.0, 0.0, none, none, 0.0), rng
    )
    trends = trend(age, shape_members(1)[0][:, :1], states[kernels.TREND])
    Paces(1, 1.0, 1.0, rng).applied(age, trends)
