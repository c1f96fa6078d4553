"""Particle filters (Cheng et al., 2018; Zhang et al., 2019)."""

from skfcprog.particle._forecaster import (
    ParticleFilterForecaster,
    RegularizedParticleFilterForecaster,
)
from skfcprog.particle._state_model import StateModel

__all__ = ["ParticleFilterForecaster", "RegularizedParticleFilterForecaster", "StateModel"]
