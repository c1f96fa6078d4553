"""Priors of the particle filter, in scaled units: from one stack's data, or by hand."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.stats import uniform

from skfcprog._utils.robust import robust_fit, robust_spread, white_noise
from skfcprog._utils.validation import FloatArray, check_number, check_option
from skfcprog.base import NOISE_FLOOR, History, Scaling
from skfcprog.particle import _kernels as kernels

# In the order of the cloud's rows.
NAMES = ("level", "rate", "log_rate", "process_noise", "rate_noise", "measurement_noise")
# The rate's prior spread is its own size plus _RATE_SCATTERS scatters over the history, and it
# wanders by _RATE_WANDER of that. A Gamma process needs a positive rate, so its wear over the
# history is at least _LEAST_WEAR scatters.
_RATE_SCATTERS = 3
_RATE_WANDER = 0.2
_LEAST_WEAR = 0.1
# Run-in is taken to explain some of the loss so far, but hardly all of it.
_RUN_IN_SHARE = 0.25
# Spreads of logarithms: a factor of 2 for the process noise, which a record only hints at.
_PROCESS_LOG_SPREAD = 0.7
_RATE_LOG_SPREAD = 0.5
_NOISE_LOG_SPREAD = 0.2
# The wander shows over a lag of this power of the rows: past the noise, and short of the trend.
_LAG_EXPONENT = 0.4


class Prior(Protocol):
    def moments(self) -> tuple[float, float]:
        """Return the mean and the standard deviation."""

    def draw(self, n: int, rng: np.random.Generator) -> FloatArray:
        """Return `n` draws."""


@dataclass(frozen=True)
class Normal:
    centre: float
    spread: float

    def moments(self) -> tuple[float, float]:
        return self.centre, self.spread

    def draw(self, n: int, rng: np.random.Generator) -> FloatArray:
        return self.centre + self.spread * rng.standard_normal(n)


@dataclass(frozen=True)
class LogNormal:
    """`centre` is the median and `spread` the standard deviation of the logarithm."""

    centre: float
    spread: float

    def moments(self) -> tuple[float, float]:
        mean = self.centre * np.exp(self.spread**2 / 2)
        return mean, mean * np.sqrt(np.expm1(self.spread**2))

    def draw(self, n: int, rng: np.random.Generator) -> FloatArray:
        return self.centre * np.exp(self.spread * rng.standard_normal(n))


@dataclass(frozen=True)
class UserPrior:
    """A user's distribution, seen through the scaling."""

    distribution: Any
    scaling: Scaling

    def moments(self) -> tuple[float, float]:
        mean, spread = self.distribution.mean(), self.distribution.std()
        return float(self.scaling.apply(mean)), spread / abs(self.scaling.factor)

    def draw(self, n: int, rng: np.random.Generator) -> FloatArray:
        return self.scaling.apply(self.distribution.rvs(size=n, random_state=rng))


def used_names(model: int) -> tuple[str, ...]:
    """Return the quantities that a model has."""
    if model == kernels.CUSTOM:
        return ("measurement_noise",)
    unused = {kernels.LOG_LINEAR: (), kernels.GAMMA: ("log_rate", "rate_noise")}
    return tuple(name for name in NAMES if name not in unused.get(model, ("log_rate",)))


def unit_of(name: str, model: int, scaling: Scaling) -> Scaling:
    """Return the scaling of one quantity. The exponential model's rates are relative already."""
    if name == "level":
        return scaling
    if model == kernels.EXPONENTIAL and name in ("rate", "rate_noise"):
        return Scaling(0.0, 1.0)
    return Scaling(0.0, abs(scaling.factor) if name.endswith("noise") else scaling.factor)


def from_data(
    history: History, scaling: Scaling, dynamics: kernels.Dynamics
) -> dict[str, Normal | LogNormal]:
    """Return wide priors around rough estimates."""
    time, values, span = history.time, scaling.apply(history.values), history.span
    design = np.column_stack([(time - time.mean()) / span, np.ones(len(time))])
    (loss, _), residuals = robust_fit(design, values)
    slope = loss / span
    floor = NOISE_FLOOR * values.std() or NOISE_FLOOR
    noise = max(min(white_noise(values), residuals.std()) or residuals.std() / 2, floor)
    scatter = max(robust_spread(residuals), noise)
    lag = max(1, round(len(values) ** _LAG_EXPONENT))
    wander = robust_spread(residuals[lag:] - residuals[:-lag]) ** 2 - 2 * noise**2
    process_noise = np.sqrt(max(wander / (lag * span / len(values)), scatter**2 / span))
    rate_spread = abs(slope) + _RATE_SCATTERS * scatter / span
    rate: Normal | LogNormal = Normal(slope, rate_spread)
    if dynamics.model == kernels.GAMMA:
        rate = LogNormal(max(slope, _LEAST_WEAR * scatter / span), _RATE_LOG_SPREAD)
    if dynamics.model == kernels.EXPONENTIAL:
        sizes = values - dynamics.zero
        size = np.copysign(np.abs(sizes).mean() or 1.0, sizes.mean())
        rate_spread /= abs(size)
        rate = Normal(slope / size, rate_spread)
    run_in = (max(slope, 0) * span + scatter) / np.log1p(span / dynamics.log_offset + 1)
    return {
        "level": Normal(float(np.median(values[:3])), 2 * scatter),
        "rate": rate,
        "log_rate": Normal(_RUN_IN_SHARE * run_in, _RUN_IN_SHARE * run_in),
        "process_noise": LogNormal(process_noise, _PROCESS_LOG_SPREAD),
        "rate_noise": LogNormal(_RATE_WANDER * rate_spread / np.sqrt(span), _RATE_LOG_SPREAD),
        "measurement_noise": LogNormal(noise, _NOISE_LOG_SPREAD + 1.5 / np.sqrt(len(values))),
    }


def by_hand(priors: Any, scaling: Scaling, model: int) -> dict[str, Prior]:
    """Check and scale the `priors` parameter."""
    if priors is None:
        return {}
    if not isinstance(priors, Mapping):
        raise ValueError(f"priors must be a dict with keys from {NAMES}; got {priors!r}.")
    result: dict[str, Prior] = {}
    for name, given in priors.items():
        check_option(name, "each key of priors, for this model,", used_names(model))
        label, unit = f"priors[{name!r}]", unit_of(name, model, scaling)
        if isinstance(given, tuple | list) and len(given) == 2:
            low = check_number(given[0], f"the low end of {label}")
            given = uniform(
                low, check_number(given[1], f"the high end of {label}", above=low) - low
            )
        if hasattr(given, "rvs"):
            result[name], lowest = UserPrior(given, unit), given.support()[0]
        else:
            lowest = check_number(given, f"{label}, if no (low, high) or scipy distribution,")
            result[name] = Normal((lowest - unit.offset) / unit.factor, 0.0)
        if name.endswith("noise") and lowest < 0:
            raise ValueError(f"{label} is a standard deviation, so it must not reach below 0.")
        if name == "measurement_noise" and not result[name].moments()[0] > 0:
            raise ValueError(f"{label} must be above 0.")
    if "process_noise" in result and "rate_noise" in used_names(model):
        result.setdefault("rate_noise", Normal(0.0, 0.0))
    return result
