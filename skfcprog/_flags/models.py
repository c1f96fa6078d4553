"""The forecaster behind each name that `--model` takes."""

from argparse import Namespace
from typing import Any

import skfcprog
from skfcprog._flags.errors import UsageError

DEFAULT_MODEL = "trend-recovery"
_FILTERS = {"pf": "ParticleFilterForecaster", "rpf": "RegularizedParticleFilterForecaster"}
_STATE_MODELS = ("linear", "exponential", "log-linear", "gamma")
_LEARNERS = ("lssvm", "lssvm-rpf", "swelm", "esn")
_MEMBERS = (DEFAULT_MODEL, "rpf-log-linear", "lssvm", "linear")

# Classes by name, since listing the choices must not import them.
MODELS: dict[str, tuple[str, dict[str, Any]]] = {
    DEFAULT_MODEL: ("TrendRecoveryForecaster", {}),
    "linear": ("LinearTrendForecaster", {}),
    "logarithm": ("LogarithmicTrendForecaster", {}),
    "last-value": ("LastValueForecaster", {}),
    **{
        short if state == "linear" else f"{short}-{state}": (name, {"model": state})
        for short, name in _FILTERS.items()
        for state in _STATE_MODELS
    },
    "lssvm": ("LSSVMForecaster", {}),
    "lssvm-rpf": ("LSSVMRPFForecaster", {}),
    "swelm": ("SWELMEnsembleForecaster", {}),
    "esn": ("ESNForecaster", {}),
    "ensemble": ("BacktestEnsembleForecaster", {}),
}
TAKE_STOPS = (DEFAULT_MODEL, "ensemble")


def make_model(
    name: str, seed: int, stops: Any = None, smooth: float | None = None, steady: bool = False
) -> Any:
    """Return the seeded forecaster, inside a Gaussian smoother if `smooth` is its bandwidth."""
    class_name, parameters = MODELS[name]
    if name == "ensemble":
        members = [(each, make_model(each, seed, stops, steady=steady)) for each in _MEMBERS]
        parameters = {"estimators": members}
    elif name == DEFAULT_MODEL:
        parameters = {"stops": "auto" if stops is None else stops}
        parameters |= {"rate_changes": 0} if steady else {}
    elif name in _LEARNERS:  # as a forecaster, their trend is told of the stops and the seasons
        parameters = {"trend": make_model(DEFAULT_MODEL, seed, stops, steady=steady)}
    model = getattr(skfcprog, class_name)(random_state=seed, **parameters)
    if smooth is None:
        return model
    smoother = skfcprog.preprocessing.GaussianSmoother(smooth, columns="y")
    return skfcprog.TransformedTargetForecaster(model, smoother)


def chosen_models(args: Namespace, names: list[str]) -> dict[str, Any]:
    stops = getattr(args, "stops", None)
    if stops is not None and not set(names) & set(TAKE_STOPS):
        raise UsageError(f"--stops serves only --model {' and '.join(TAKE_STOPS)}.")
    if args.steady and not set(names) & set(TAKE_STOPS):
        raise UsageError(f"--steady serves only --model {' and '.join(TAKE_STOPS)}.")
    return {name: make_model(name, args.seed, stops, args.smooth, args.steady) for name in names}
