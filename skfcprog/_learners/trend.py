"""The smooth trend around which the free-running learners learn."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, softmax

from skfcprog._ageing.load_terms import AGEING_PRIOR, BEND_PRIOR
from skfcprog._ageing.shapes import LASTING, shape_members, shape_terms, trend
from skfcprog._utils.robust import clip_spikes, robust_fit
from skfcprog._utils.validation import FloatArray

# The shapes are weighed on the means of this many blocks of rows. Those err together from one
# block to the next, by one of these correlations.
_BLOCKS = 40
_CORRELATIONS = np.array([0.0, 0.4, 0.7, 0.85])
_MEMBERS_A_SHAPE = 7
_FEWEST_ROWS = 10
_NEGLIGIBLE = 1e-4
# Within the history the curve is read off a grid, so that its cost does not grow with the rows.
_GRID = np.linspace(0, 1, 257)


class Regressors(NamedTuple):
    """A baseline's regressors by row: see `LoadTerms`. While `stopped`, the others do not apply."""

    age: FloatArray
    stopped: np.ndarray
    immediate: FloatArray
    ageing: FloatArray

    def design(self, *curves: FloatArray) -> FloatArray:
        running = np.column_stack([*curves, np.ones(len(self.age)), self.immediate, self.ageing])
        return np.column_stack([running * ~self.stopped[:, None], self.stopped])


@dataclass(frozen=True)
class Curve:
    """The average over the shapes of ageing, by their evidence."""

    parameters: FloatArray
    coefficients: FloatArray
    on_grid: FloatArray

    @classmethod
    def fit(cls, age: FloatArray, values: FloatArray) -> "Curve":
        starts = np.unique(np.arange(_BLOCKS) * len(age) // _BLOCKS)
        counts = np.diff(starts, append=len(age))
        age, values = (np.add.reduceat(column, starts) / counts for column in (age, values))
        slope, intercept = np.polyfit(age, values, 1)
        change = np.copysign(abs(slope) + np.std(values - slope * age - intercept) + 1e-9, slope)
        parameters, sizes, log_prior = shape_members(_MEMBERS_A_SHAPE)
        terms = np.moveaxis(shape_terms(age, parameters) * sizes, -1, 0)
        log_evidence, coefficients = _regress(terms, values / change)
        weights = softmax(log_evidence + log_prior)
        coefficients = change * sizes * np.einsum("cm,cma->am", weights, coefficients)
        kept = weights.sum(axis=0) > _NEGLIGIBLE
        parameters = parameters[:, kept]
        coefficients = coefficients[:, kept] / weights[:, kept].sum()
        return cls(parameters, coefficients, trend(_GRID, parameters, coefficients).sum(axis=1))

    def __call__(self, age: FloatArray) -> FloatArray:
        values, ahead = np.interp(age, _GRID, self.on_grid), age > 1
        if ahead.any():
            values[ahead] = trend(age[ahead], self.parameters, self.coefficients).sum(axis=1)
        return values


@dataclass(frozen=True)
class Baseline:
    """A curve or a line, a constant and terms in the load; in stops, a level of its own."""

    curve: Curve | None
    slope: float
    coefficients: FloatArray

    @classmethod
    def fit(
        cls, kind: str | None, terms: Regressors, values: FloatArray
    ) -> tuple["Baseline", FloatArray]:
        """Fit a "linear" or a "curved" trend; None is flat.

        Also return the residuals. Around a trend, spikes are cut down in both.
        """
        if kind is None:
            coefficients = np.zeros(terms.design().shape[1])
            coefficients[[0, -1]] = values.mean()
            return cls(None, 0.0, coefficients), values - values.mean()
        age, running = terms.age, ~terms.stopped
        if kind == "linear" or running.sum() < _FEWEST_ROWS or not np.ptp(age[running]):
            coefficients, residuals = _fit_with_load(terms, values, age)
            return cls(None, coefficients[0], coefficients[1:]), clip_spikes(residuals)
        # Any bent line will do to take the load and the spikes out, before the shape is chosen.
        bent = np.column_stack([age, np.sqrt(age)])
        coefficients, residuals = _fit_with_load(terms, values, *bent.T)
        ageing = bent @ coefficients[:2]
        curve = Curve.fit(age[running], (ageing + clip_spikes(residuals))[running])
        residuals += (ageing - curve(age)) * running
        middle = np.median(residuals[running])
        offset = middle + clip_spikes(residuals[running] - middle).mean()
        coefficients[2] += offset
        return cls(curve, 0.0, coefficients[2:]), clip_spikes(residuals - offset * running)

    def __call__(self, terms: Regressors) -> FloatArray:
        age = np.maximum(terms.age, 0)
        ageing = self.slope * age if self.curve is None else self.curve(age)
        return ageing * ~terms.stopped + terms.design() @ self.coefficients


def _regress(terms: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the log-evidence and the coefficients, by correlation and member.

    The coefficients are standard normals, the constant is free, and the noise is autoregressive.
    """
    n, correlation = len(values), _CORRELATIONS[:, None, None]
    kept = np.sqrt(1 - _CORRELATIONS**2)
    whiten = np.eye(n) - correlation * np.eye(n, k=-1)
    whiten[:, 0, 0] = kept
    constant = whiten.sum(axis=2)
    weight = (constant**2).sum(axis=1)
    whiten -= constant[..., None] * (constant[:, None] @ whiten) / weight[:, None, None]
    design, target = whiten[:, None] @ terms, (whiten @ values)[:, None, :, None]
    gram, moment = design.swapaxes(2, 3) @ design, design.swapaxes(2, 3) @ target
    noise, identity = np.full((*gram.shape[:2], 1, 1), 1e-12), np.eye(gram.shape[-1])
    for _ in range(2):  # the noise from a fit without the prior, then the fit with it
        inverse = np.linalg.inv(gram + noise * identity)
        coefficients, ridge = inverse @ moment, noise
        misfit = ((target - design @ coefficients) ** 2).sum(axis=2, keepdims=True)
        noise = np.maximum(misfit / (n - 3), 1e-12)
    penalised_misfit = (misfit / ridge)[..., 0, 0] + (coefficients**2).sum(axis=(2, 3))
    log_determinant = np.linalg.slogdet(identity + gram / ridge)[1] + (n - 1) * np.log(
        ridge[..., 0, 0]
    )
    lasting = coefficients[..., LASTING, 0] / np.sqrt((ridge * inverse)[..., LASTING, LASTING])
    by_correlation = (np.log(kept) - np.log(weight) / 2)[:, None]
    return by_correlation - (penalised_misfit + log_determinant) / 2 + log_ndtr(
        lasting
    ), coefficients[..., 0]


def _fit_with_load(
    terms: Regressors, values: FloatArray, *curves: FloatArray
) -> tuple[FloatArray, FloatArray]:
    design = terms.design(*curves)
    gram, prior_target = design.T @ design, np.zeros(design.shape[1])
    if terms.ageing.shape[1]:
        pull, towards = _load_prior(terms, values)
        held = np.arange(len(gram) - 4, len(gram) - 1)
        gram[held, held] += pull
        prior_target[held] = pull * towards
    inverse = np.linalg.pinv(gram, 1e-13, hermitian=True)
    return robust_fit(design, values, lambda kept: inverse @ (kept @ design + prior_target))


def _load_prior(terms: Regressors, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return a ridge and its centre for the squared load and the two ageing terms.

    A history with few load levels cannot tell those from each other or from age.
    """
    plain = terms._replace(immediate=terms.immediate[:, :-1], ageing=terms.ageing[:, :0])
    design = plain.design(terms.age)
    rough = np.linalg.lstsq(design, values, rcond=None)[0]
    scatter, (loss, _, load_effect) = np.std(values - design @ rough) + 1e-9, rough[:3]
    spread = np.array([BEND_PRIOR * load_effect, AGEING_PRIOR * loss, AGEING_PRIOR * loss])
    pull = len(values) / _BLOCKS * scatter**2 / (spread**2 + scatter**2)
    return pull, spread * [0, 1, 1]
