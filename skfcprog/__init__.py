"""Remaining useful life (RUL) of PEM fuel cell stacks, as scikit-learn estimators."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from skfcprog.base import EndOfLife
    from skfcprog.compose import (
        FirstCellForecaster,
        MeanLifeRegressor,
        RegressorForecaster,
        RULRegressor,
        SimilarityRegressor,
        TransformedTargetForecaster,
    )
    from skfcprog.distribution import RULDistribution
    from skfcprog.elm import SWELMEnsembleForecaster, SWELMRegressor
    from skfcprog.ensemble import BacktestEnsembleForecaster, LocalEnsembleRegressor
    from skfcprog.particle import ParticleFilterForecaster, RegularizedParticleFilterForecaster
    from skfcprog.population import PopulationRegressor
    from skfcprog.reservoir import ESNForecaster
    from skfcprog.svm import LSSVMForecaster, LSSVMRegressor, LSSVMRPFForecaster
    from skfcprog.trend import (
        LastValueForecaster,
        LinearTrendForecaster,
        LogarithmicTrendForecaster,
        TrendRecoveryForecaster,
    )

__version__ = "0.3.0"

__all__ = [
    "BacktestEnsembleForecaster",
    "ESNForecaster",
    "EndOfLife",
    "FirstCellForecaster",
    "LSSVMForecaster",
    "LSSVMRPFForecaster",
    "LSSVMRegressor",
    "LastValueForecaster",
    "LinearTrendForecaster",
    "LocalEnsembleRegressor",
    "LogarithmicTrendForecaster",
    "MeanLifeRegressor",
    "ParticleFilterForecaster",
    "PopulationRegressor",
    "RULDistribution",
    "RULRegressor",
    "RegressorForecaster",
    "RegularizedParticleFilterForecaster",
    "SWELMEnsembleForecaster",
    "SWELMRegressor",
    "SimilarityRegressor",
    "TransformedTargetForecaster",
    "TrendRecoveryForecaster",
]

_ESTIMATOR_HOMES = (
    "distribution",
    "base",
    "trend",
    "particle",
    "elm",
    "reservoir",
    "svm",
    "compose",
    "population",
    "ensemble",
)
_TOOL_PACKAGES = (
    "analysis",
    "config",
    "datasets",
    "io",
    "metrics",
    "model_selection",
    "monitoring",
    "physics",
    "plotting",
    "preprocessing",
    "report",
)


def __getattr__(name: str) -> Any:
    """Import on first use, so that `skfcprog --help` loads neither scikit-learn nor numba."""
    if name in _ESTIMATOR_HOMES + _TOOL_PACKAGES:
        return import_module(f"{__name__}.{name}")
    if name in __all__:
        for home in _ESTIMATOR_HOMES:
            module = import_module(f"{__name__}.{home}")
            if name in module.__all__:
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *_ESTIMATOR_HOMES, *_TOOL_PACKAGES, "__version__"})
