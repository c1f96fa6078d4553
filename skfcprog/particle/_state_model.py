"""The interface for a user's own state model."""

from abc import ABC, abstractmethod

import numpy as np

from skfcprog._utils.validation import FloatArray


class StateModel(ABC):
    """A degradation model of one's own, for the `model` parameter of the particle filters.

    States are an array of shape (n_states, n_particles) in the indicator's own unit. Row 0 is
    the noise-free indicator, and further rows are hidden states or parameters to estimate.
    The filter adds the measurement noise and estimates it. Draw only from the `rng` given,
    and define the class at the top of a module so that it can be pickled.

    Attributes
    ----------
    state_names : tuple of str
        One name a row, for `posterior_`.

    Examples
    --------
    >>> class SquareRootLoss(StateModel):
    ...     state_names = ("level", "loss")
    ...
    ...     def initial(self, first_value, n_particles, rng):
    ...         level = rng.normal(first_value, 0.01, n_particles)
    ...         return np.array([level, rng.uniform(0, 0.01, n_particles)])
    ...
    ...     def advance(self, states, start, stop, rng):
    ...         level, loss = states
    ...         noise = rng.normal(0, 1e-4 * np.sqrt(stop - start), len(level))
    ...         return np.array([level - loss * (stop**0.5 - start**0.5) + noise, loss])
    """

    state_names: tuple[str, ...] = ("level",)

    @abstractmethod
    def initial(self, first_value: float, n_particles: int, rng: np.random.Generator) -> FloatArray:
        """Draw the states at the first measurement from their prior."""

    @abstractmethod
    def advance(
        self, states: FloatArray, start: float, stop: float, rng: np.random.Generator
    ) -> FloatArray:
        """Draw the states at `stop` from those at `start`: hours since the first measurement."""
