"""How well the default forecaster's shapes explain each stack alone."""

import numpy as np
from scipy.special import logsumexp

from skfcprog._ageing.shapes import shape_members, shape_terms
from skfcprog._utils.validation import FloatArray
from skfcprog.population._courses import Courses

# A stack's factor on its own variances has a scaled inverse chi-squared prior of these degrees.
FACTOR_DEGREES = 4.0
_FACTORS: FloatArray = np.exp2(np.arange(-3.0, 11))
_MEMBERS_A_SHAPE = 12


def log_prior_of_factor(factor: FloatArray) -> FloatArray:
    return -FACTOR_DEGREES / 2 * (np.log(factor) + 1 / factor)


def own_evidence(courses: Courses, age: FloatArray, covariance: FloatArray) -> FloatArray:
    """Return each stack's log-evidence at its best factor on `covariance`, less a constant."""
    parameters, sizes, log_prior = shape_members(_MEMBERS_A_SHAPE)
    seen, n_seen = courses.seen, courses.seen.sum(axis=1)
    first = np.where(seen, age, age[:, -1:]).min(axis=1, keepdims=True)
    age = (age - first) / np.maximum(age[:, -1:] - first, 1e-12)
    mean = (courses.loss * seen).sum(axis=1, keepdims=True) / np.maximum(n_seen, 1)[:, None]
    change = np.ptp(np.where(seen, courses.loss, mean), axis=1)
    terms = shape_terms(age.ravel(), parameters).reshape(*age.shape, *sizes.shape) * sizes
    terms = np.moveaxis(terms, 3, 1) * change[:, None, None, None]

    covariance = covariance + courses.start_variance[:, None, None]
    precision, log_determinant = courses.precision(covariance), courses.log_determinant(covariance)
    weighted = terms.swapaxes(2, 3) @ precision[:, None]
    spreads, axes = np.linalg.eigh(weighted @ terms)
    along_axes = (axes.swapaxes(2, 3) @ weighted @ courses.loss[:, None, :, None])[..., 0]
    misfit = np.einsum("na,nab,nb->n", courses.loss, precision, courses.loss)

    factor, spreads = _FACTORS[:, None, None, None], np.maximum(spreads, 0)
    explained = along_axes**2 / (factor * (factor + spreads)) - np.log1p(spreads / factor)
    by_factor = logsumexp(explained.sum(axis=3) / 2 + log_prior, axis=2)
    factor = _FACTORS[:, None]
    # The start's own variance takes no factor, which spares one bin's worth of it.
    by_factor -= (
        misfit / factor + np.maximum(n_seen - 1, 0) * np.log(factor) + log_determinant
    ) / 2
    return (by_factor + log_prior_of_factor(factor)).max(axis=0)
