"""The interface for a user's own state model, and the checks of what it returns."""

from abc import ABC, abstractmethod
from copy import deepcopy
from inspect import Parameter, signature
from typing import Any

import numpy as np

from skfcprog._utils.validation import FloatArray


class StateModel(ABC):
    """A degradation model of one's own, for the `model` parameter of the particle filters.

    States are an array of shape (n_states, n_particles). Row 0 is the noise-free indicator in its
    own unit, unless you write `observe`. Further rows are hidden states or parameters to estimate.
    The filter adds the measurement noise and estimates it. Draw only from the `rng` given,
    and define the class at the top of a module so that it can be pickled.

    Any of the three methods may have a further argument `load`, with no default but None. It gets
    the load columns of `X` at that moment,
    the current first; in `advance`, those that hold from `start` to `stop`.
    If none has, the filter takes the load's effect out of the measurements by itself.

    Arguments of `__init__` that are stored under their own names are parameters, which a search
    reaches as `model__name`.

    Attributes
    ----------
    state_names : tuple of str
        One name a row, for `posterior_`.

    Examples
    --------
    >>> class GrowingResistance(StateModel):
    ...     state_names = ("resistance", "rate")
    ...
    ...     def __init__(self, open_circuit=5.0):
    ...         self.open_circuit = open_circuit
    ...
    ...     def initial(self, first_value, n_particles, rng, load):
    ...         ohms = (self.open_circuit - rng.normal(first_value, 0.01, n_particles)) / load[0]
    ...         return np.array([ohms, rng.uniform(0, 1e-5, n_particles)])
    ...
    ...     def advance(self, states, start, stop, rng):
    ...         ohms, rate = states
    ...         return np.array([ohms + rate * (stop - start), rate])
    ...
    ...     def observe(self, states, load):
    ...         return self.open_circuit - states[0] * load[0]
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

    def observe(self, states: FloatArray) -> FloatArray:
        """Return each particle's noise-free indicator. It is never asked for in a stop."""
        return states[0]

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the arguments of `__init__`, or none unless all are stored under their names."""
        if inherited := getattr(super(), "get_params", None):
            return inherited(deep)
        names = list(signature(type(self)).parameters)
        are_stored = all(hasattr(self, name) for name in names)
        return {name: getattr(self, name) for name in names} if are_stored else {}

    def set_params(self, **params: Any) -> "StateModel":
        """Call `__init__` again with these arguments changed."""
        if inherited := getattr(super(), "set_params", None):
            return inherited(**params)
        arguments, kind = self.get_params(), type(self)
        advice = "Its __init__ must store each argument unchanged, under its own name."
        if unknown := sorted(params.keys() - arguments.keys()):
            raise ValueError(f"{kind.__name__} has no parameter {unknown[0]!r}. {advice}")
        arguments |= params
        changed = kind(**arguments)
        for name, value in arguments.items():
            if not (
                getattr(changed, name) is value or np.array_equal(getattr(changed, name), value)
            ):
                raise ValueError(f"{kind.__name__} changes its argument {name!r}. {advice}")
        vars(self).update(vars(changed))
        return self

    def __sklearn_clone__(self) -> "StateModel":
        return deepcopy(self)


class CheckedModel:
    """Calls a user's model, gives the load to the methods that ask, and names their mistakes."""

    def __init__(self, model: StateModel, n_loads: int) -> None:
        self._model, self._name = model, type(model).__name__
        self.state_names = model.state_names
        if isinstance(self.state_names, str) and len(self.state_names) > 1:
            raise ValueError(
                f"{self._name}.state_names must be a tuple, such as ({self.state_names!r},)."
            )
        self.observes = type(model).observe is not StateModel.observe and callable(model.observe)
        self._given_the_load = set()
        for method in ("initial", "advance", "observe")[: 2 + self.observes]:
            argument = signature(getattr(model, method)).parameters.get("load")
            if (
                argument
                and n_loads
                and (argument.default is Parameter.empty or argument.default is None)
            ):
                self._given_the_load.add(method)
            elif argument and argument.default is Parameter.empty:
                raise ValueError(
                    f"{self._name}.{method} needs the load; give it in X after the time, and leave "
                    "use_load at True."
                )

    @property
    def takes_load(self) -> bool:
        return bool(self._given_the_load)

    def initial(self, first: float, n: int, rng: np.random.Generator, load: Any) -> FloatArray:
        return self._call("initial", (len(self.state_names), n), load, first, n, rng)

    def advance(
        self, states: FloatArray, start: float, stop: float, rng: np.random.Generator, load: Any
    ) -> FloatArray:
        return self._call("advance", states.shape, load, states, start, stop, rng)

    def observe(self, states: FloatArray, load: Any) -> FloatArray:
        return self._call("observe", states.shape[1:], load, states) if self.observes else states[0]

    def refuse_unless_finite(self, values: FloatArray, method: str, age: float) -> FloatArray:
        if not np.isfinite(values).all():
            raise ValueError(
                f"{self._name}.{method} must return finite values, but gave NaN or infinity "
                f"{age:g} h after the first measurement."
            )
        return values

    def _call(self, method: str, shape: tuple[int, ...], load: Any, *args: Any) -> FloatArray:
        keywords = {"load": load.copy()} if method in self._given_the_load else {}
        result = getattr(self._model, method)(*args, **keywords)
        try:
            values = np.asarray(result, dtype=np.float64)
            found = "None" if result is None else f"the shape {values.shape}"
        except ValueError:
            values, found = np.empty(0), "rows of different lengths"
        if values.shape != shape:
            rows = "one row for each of its state_names, and " * (len(shape) > 1)
            raise ValueError(
                f"{self._name}.{method} must return finite values of shape {shape}: {rows}a value "
                f"for each particle; got {found}."
            )
        return values
