"""Simulated voltages of a stack's single cells."""

import numpy as np
import pandas as pd

from skfcprog._utils.random import RandomStateLike, draw_seed, stream
from skfcprog._utils.validation import check_count

# In volts at the highest current: how far cells differ when new, and by the end of the log.
_SCATTER = 0.004
_AGEING_SCATTER = 0.003
_NOISE = 0.001
# A weak cell leaves the pack at this share of the log, and has lost this much by its end.
_ONSET = 0.4
_WEAK_LOSS = 0.12


def make_cells(
    log: pd.DataFrame,
    n_cells: int,
    *,
    weak: int | None = None,
    random_state: RandomStateLike = None,
) -> pd.DataFrame:
    """Split a simulated stack's voltage among its cells.

    The cells differ a little, and drift apart as they age, most at a high current.

    Parameters
    ----------
    log : DataFrame
        With `time`, `voltage` and perhaps `current`, as from `make_stack`.
    n_cells : int
    weak : int, optional
        The number, from 1, of a cell that leaves the pack ever faster from 40% of the log on. By
        the end it has lost 120 mV, which the stack voltage loses too.
    random_state : int, RandomState, Generator or None

    Returns
    -------
    DataFrame
        The log, with `cell_1`, `cell_2`, ... in V.

    Examples
    --------
    >>> from skfcprog.datasets import make_stack
    >>> make_cells(make_stack(random_state=0), 5).filter(like="cell").shape[1]
    5
    """
    n_cells, rng = (
        check_count(n_cells, "n_cells", at_least=2),
        stream(draw_seed(random_state), "cells"),
    )
    time, voltage = log["time"].to_numpy(), log["voltage"].to_numpy()
    age = (time - time.min()) / (np.ptp(time) or 1.0)
    load = np.abs(log["current"].to_numpy()) if "current" in log else np.ones(len(log))
    stress = (0.3 + 0.7 * load / np.nanmax(load)) * (load > 0)
    new, aged = rng.normal(0, [[_SCATTER], [_AGEING_SCATTER]], (2, n_cells))
    own = (new - new.mean()) + age[:, None] * (aged - aged.mean())
    if weak is not None:
        progress = np.maximum(age - _ONSET, 0) / (1 - _ONSET)
        own[:, check_count(weak, "weak", at_most=n_cells) - 1] -= _WEAK_LOSS * progress**2
    own *= stress[:, None]
    cells = voltage[:, None] / n_cells + own + rng.normal(0, _NOISE, own.shape)
    names = [f"cell_{number + 1}" for number in range(n_cells)]
    stack = log.assign(voltage=voltage + own.sum(axis=1))
    return pd.concat([stack, pd.DataFrame(cells, log.index, names)], axis=1)
