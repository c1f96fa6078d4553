"""A simulated fleet that wears by Gamma processes, after Zhang et al. (2019)."""

import math
from typing import Any

import numpy as np
import pandas as pd

from skfcprog._utils.random import RandomStateLike, draw_seed, stream
from skfcprog._utils.validation import FloatArray, check_count, check_number, check_option
from skfcprog.physics import stack_voltage

_THRESHOLD = 0.15
_MEAN_LIFE = 1000
_SHAPES = {"low": 0.6, "medium": 0.1, "high": 0.03}  # per hour
_SHAPE_RATIO = 0.5 / 0.6  # α2 / α1 in the paper's Table 2
_MAX_CORRELATION = math.sqrt(_SHAPE_RATIO)
# Up the levels and down again: a free walk around this ring stays put at the two end levels.
_CURRENTS = 70 * (1 + 0.025 * np.array([-2, -1, 0, 1, 2, 2, 1, 0, -1, -2]))


def make_fleet(
    n_stacks: int = 50,
    *,
    approach: int = 1,
    variance: str = "medium",
    correlation: float | None = None,
    step: int = 10,
    soh_step: int = 100,
    observed_until: float | None = None,
    return_states: bool = False,
    random_state: RandomStateLike = None,
) -> tuple[Any, ...]:
    """Simulate a fleet of 5-cell stacks near 70 A, each from new to its end of life.

    The degradation γ grows by hourly Gamma increments, and the life ends in the hour in which it
    reaches 0.15: after about 1000 h. At 70 A that is a fall from 3.286 V to 2.384 V.

    Parameters
    ----------
    n_stacks : int, default=50
        A stack's data do not depend on how many are drawn.
    approach : {1, 2}, default=1
        With 1, one process drives both signals, and its shape and scale vary by 5% from stack to
        stack. With 2, the voltage follows a second process of the same mean, correlated with the
        first by trivariate reduction.
    variance : {"low", "medium", "high"}, default="medium"
        A Gamma shape of 0.6, 0.1 or 0.03 per hour.
    correlation : float, optional
        Pearson's ρ between the two processes of approach 2, from 0 to sqrt(5/6) = 0.9128.
        By default, half of that maximum.
    step : int, default=10
        Hours between rows.
    soh_step : int, default=100
        Hours between SOH measurements: a multiple of `step`.
    observed_until : float, optional
        Stop observing at this many hours. Stacks that still work then are censored.
    return_states : bool, default=False
    random_state : int, RandomState, Generator or None

    Returns
    -------
    X : DataFrame
        `stack`, `time` (h), `soh` (γ; NaN between measurements), `voltage` (V), `current` (A).
    y : ndarray
        The true RUL of each row in hours, above 0; NaN on every row of a censored stack.
    states : DataFrame
        With `return_states`, each row's truth: `soh`, `voltage_soh` (the γ that drives the
        voltage), `voltage`, and `rul` (of censored stacks too).

    Examples
    --------
    >>> X, y = make_fleet(3, random_state=0)
    >>> list(X.columns), X["stack"].nunique(), bool((y > 0).all())
    (['stack', 'time', 'soh', 'voltage', 'current'], 3, True)
    """
    n_stacks = check_count(n_stacks, "n_stacks", at_most=1_000_000)
    check_option(approach, "approach", (1, 2))
    check_option(variance, "variance", _SHAPES)
    if approach == 2:
        correlation = check_number(
            _MAX_CORRELATION / 2 if correlation is None else correlation,
            "correlation",
            at_least=0,
            at_most=_MAX_CORRELATION + 1e-12,
        )
    elif correlation is not None:
        raise ValueError("correlation needs approach=2: approach 1 has a single process.")
    if check_count(soh_step, "soh_step") % check_count(step, "step"):
        raise ValueError(f"soh_step must be a multiple of step; got {soh_step} and {step}.")
    until = math.inf
    if observed_until is not None:
        until = check_number(observed_until, "observed_until", at_least=0)

    seed = draw_seed(random_state)
    stacks = [
        _one_stack(stream(seed, "fleet", index), _SHAPES[variance], correlation, step)
        for index in range(n_stacks)
    ]
    ids = np.repeat(np.arange(n_stacks), [rows.shape[1] for rows in stacks])
    rows = np.hstack(stacks)
    seen = rows[0] <= until
    time, rul, gamma1, gamma2, current, *noise = rows[:, seen]
    soh = gamma1 + 0.002 * noise[0] + 0.002 * noise[1]
    X = pd.DataFrame(
        {
            "stack": ids[seen],
            "time": time,
            "soh": np.where(time % soh_step == 0, soh, np.nan),
            "voltage": stack_voltage(current, gamma2 + 0.005 * noise[2]) + 0.05 * noise[3],
            "current": current,
        }
    )
    y = np.where(time + rul <= until, rul, np.nan)
    if not return_states:
        return X, y
    voltage = stack_voltage(current, gamma2)
    return (
        X,
        y,
        pd.DataFrame({"soh": gamma1, "voltage_soh": gamma2, "voltage": voltage, "rul": rul}),
    )


def _one_stack(
    rng: np.random.Generator, shape: float, correlation: float | None, step: int
) -> FloatArray:
    """Return the rows time, RUL, γ1, γ2, current, and four of standard normal noise."""
    wear = _wear(rng, shape, correlation)
    life = int(np.argmax(wear[0] >= _THRESHOLD))
    time = np.arange(0, life, step)
    moves = rng.integers(2, size=(2, len(time)))
    walk = rng.integers(len(_CURRENTS)) + np.cumsum(moves[0] - moves[1])
    current = _CURRENTS[walk % len(_CURRENTS)]
    return np.vstack([time, life - time, wear[:, time], current, rng.normal(size=(4, len(time)))])


def _wear(rng: np.random.Generator, shape: float, correlation: float | None) -> FloatArray:
    """Return γ1 and γ2 at every hour from 0, until γ1 is past the threshold."""
    scale = _THRESHOLD / (_MEAN_LIFE * shape)
    if correlation is None:
        shapes = np.array([shape * rng.normal(1, 0.05)])
        mixing = np.full((2, 1), scale * rng.normal(1, 0.05))
    else:
        shared = correlation * shape * _MAX_CORRELATION
        shapes = np.maximum([shape - shared, shape * _SHAPE_RATIO - shared, shared], 0)
        # The second process has its own scale, so that one voltage threshold fits both approaches.
        mixing = scale * np.array([[1, 0, 1], [0, 1 / _SHAPE_RATIO, 1 / _SHAPE_RATIO]])
    wear = np.zeros((2, 1))
    while wear[0, -1] < _THRESHOLD:
        increments = mixing @ rng.gamma(shapes[:, None], size=(len(shapes), 600))
        wear = np.hstack([wear, wear[:, -1:] + increments.cumsum(axis=1)])
    return wear
