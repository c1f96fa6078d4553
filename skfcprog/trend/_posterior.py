"""The average over the trend's shapes and the model's settings, by their evidence."""

import threading
from dataclasses import dataclass, fields
from functools import cache

import numpy as np
from scipy.special import log_ndtr, ndtri, softmax
from scipy.stats import qmc

from skfcprog._ageing.shapes import SHAPES, Shape, shape_terms
from skfcprog._utils.validation import FloatArray
from skfcprog.trend import _kernels as kernels
from skfcprog.trend._prior import Prior, ShapePrior

# Points in each round of the search and in the last one, and the fewest that a round may rest on.
_SEARCH_POINTS = 64
_FINAL_POINTS = 256
_MIN_EFFECTIVE_POINTS = 12
_MAX_ROUNDS = 12
# The share of the last proposal that stays in the next, since a few points understate a spread.
_PROPOSAL_KEPT = 0.3
# A few points also show spurious correlations, which are therefore shrunk by this share.
_CORRELATION_SHRINKAGE = 0.5
# A shape this many nats behind the best, once its search has settled, needs no last round.
_PRUNING_NATS = 12.0
_NEGLIGIBLE = 1e-3  # of the mean weight


@dataclass(frozen=True)
class Posterior:
    """Weighted points, one a column. Each has a Gaussian over the states at the last bin.

    A point is a `shape` (its position in `SHAPES`), its `parameters` and the `settings`; the
    `latent` rows are those two as the prior's normal variables.
    """

    weights: FloatArray
    shape: np.ndarray
    latent: FloatArray
    parameters: FloatArray
    settings: FloatArray
    mean: FloatArray
    covariance: FloatArray

    @classmethod
    def infer(cls, bins: kernels.Bins, prior: Prior) -> "Posterior":
        """Adaptive importance sampling from fixed points, so a fit involves no chance."""
        log_shares = np.log(prior.probabilities)
        searches: list[_Search] = []
        for k, shape_prior in enumerate(prior.shapes):
            leader = max(searches, key=lambda search: search.log_evidence, default=None)
            searches.append(_Search(k, bins, shape_prior, leader))
        best = (log_shares + [search.log_evidence for search in searches]).max()
        for share, search in zip(log_shares, searches, strict=True):
            if share + search.log_evidence > best - _PRUNING_NATS:
                search.sample(_FINAL_POINTS)
        shares = softmax(log_shares + [search.log_evidence for search in searches])
        by_shape = [search.points() for search in searches]
        parts = {
            field.name: np.concatenate([getattr(one, field.name) for one in by_shape], axis=-1)
            for field in fields(cls)
        }
        weights = parts["weights"] * shares[parts["shape"]]
        return cls(**parts | {"weights": weights}).take(weights > _NEGLIGIBLE / len(weights))

    def take(self, columns: np.ndarray) -> "Posterior":
        parts = {
            f.name: np.ascontiguousarray(getattr(self, f.name)[..., columns]) for f in fields(self)
        }
        return Posterior(**parts | {"weights": parts["weights"] / parts["weights"].sum()})

    @property
    def shape_probabilities(self) -> FloatArray:
        return np.bincount(self.shape, self.weights, len(SHAPES)).astype(np.float64)

    def pick(self, n: int, offset: float = 0.5) -> np.ndarray:
        """Return `n` indices that stand for the weights evenly."""
        chosen = np.searchsorted(np.cumsum(self.weights), (np.arange(n) + offset) / n)
        return np.minimum(chosen, len(self.weights) - 1)

    def draw(self, n: int, rng: np.random.Generator) -> tuple[FloatArray, np.ndarray]:
        """Draw states in mirrored pairs, one a column, and return their points' indices too."""
        chosen = rng.permutation(self.pick((n + 1) // 2, rng.random()))
        used, position = np.unique(chosen, return_inverse=True)
        roots = symmetric_root(np.moveaxis(self.covariance[..., used], -1, 0))
        normals = rng.standard_normal((len(chosen), len(self.mean)))
        steps = np.einsum("nab,nb->an", roots[position], normals)
        chosen = chosen.repeat(2)[:n]
        steps = (steps[..., None] * [1, -1]).reshape(len(steps), -1)[:, :n]
        return np.ascontiguousarray(self.mean[:, chosen] + steps), chosen

    def linear(self, loadings: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return each point's mean and variance of a weighted sum of the states."""
        variance = np.einsum("ag,abg,bg->g", loadings, self.covariance, loadings)
        return (loadings * self.mean).sum(axis=0), np.maximum(variance, 0)

    def moments(self, shape: int) -> ShapePrior:
        """Return those of one shape's settings and states, for another stack to start from."""
        own = self.take(self.shape == shape)

        def mean_and_variance(means: FloatArray, variances: FloatArray | float) -> FloatArray:
            mean = means @ own.weights
            return np.array([mean, ((means - mean[:, None]) ** 2 + variances) @ own.weights])

        states = mean_and_variance(own.mean, np.einsum("aag->ag", own.covariance))
        states[:, : kernels.START] = 0
        return ShapePrior(mean_and_variance(own.latent, 0.0), states)


def symmetric_root(covariance: FloatArray) -> FloatArray:
    """This root exists for a singular covariance too, and has no sign to choose."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0))[..., None, :] @ vectors.swapaxes(-1, -2)


class _Search:
    """Moves a Gaussian proposal from one shape's prior to its posterior."""

    def __init__(
        self, index: int, bins: kernels.Bins, prior: ShapePrior, leader: "_Search | None"
    ) -> None:
        """Start from the settings that the `leader`, the best shape so far, has found."""
        self._index, self._bins, self._prior, self._n_rounds = index, bins, prior, 0
        # A variable that the likelihood does not see stays at its prior's mean.
        self._free = np.append(np.ones(kernels.N_SETTINGS, dtype=bool), SHAPES[index].uses)
        self._free[[kernels.RECOVERY_TIME, kernels.RUN_SIZE]] = bins.follows_stop.any()
        self._centre: FloatArray = np.zeros((self._free.sum(), 1))
        self._root: np.ndarray = np.eye(len(self._centre))
        if leader is not None:
            shared = slice(self._free[: kernels.N_SETTINGS].sum())
            mean, spread = (part[shared] for part in self._scales())
            their_mean, their_spread = (part[shared] for part in leader._scales())
            self._centre[shared] = (
                their_mean + their_spread * leader._centre[shared] - mean
            ) / spread
            self._root[shared, shared] = leader._root[shared, shared] * their_spread / spread
        for _ in range(_MAX_ROUNDS):
            if not self.sample(_SEARCH_POINTS):
                break

    def _scales(self) -> tuple[FloatArray, FloatArray]:
        mean, variance = self._prior.latent[:, self._free, None]
        return mean, np.sqrt(variance)

    def sample(self, n_points: int) -> bool:
        """Weigh new points, and fit the proposal to them. Say whether they had to be tempered."""
        normals = _even_normals(len(self._root), n_points, self._n_rounds)
        standard = self._centre + self._root @ normals
        latent = self._prior.latent[0, :, None].repeat(n_points, axis=1)
        latent[self._free] += self._scales()[1] * standard
        log_likelihood, *columns = _filter(SHAPES[self._index], latent, self._bins, self._prior)
        log_weights = log_likelihood + 0.5 * (normals**2 - standard**2).sum(axis=0)
        log_weights = np.nan_to_num(log_weights + np.log(np.diag(self._root)).sum(), nan=-1e300)
        self.log_evidence = float(np.logaddexp.reduce(log_weights) - np.log(n_points))
        weights, tempered = _tempered_weights(log_weights)
        self._last_round = weights, latent, *columns
        self._centre = standard @ weights[:, None]
        deviations = standard - self._centre
        spread = (deviations * weights) @ deviations.T
        spread = (1 - _CORRELATION_SHRINKAGE) * spread + _CORRELATION_SHRINKAGE * np.diag(
            np.diag(spread)
        )
        self._root = np.linalg.cholesky(spread + _PROPOSAL_KEPT * self._root @ self._root.T)
        self._n_rounds += 1
        return tempered

    @np.errstate(invalid="ignore")
    def points(self) -> Posterior:
        """Return those of the last round, given that the lasting term is a loss."""
        weights, latent, parameters, settings, *moments = self._last_round
        columns = parameters, settings, *_as_a_loss(*moments)[1:]
        finite = (np.where(np.isfinite(column), column, 0) for column in columns)
        return Posterior(weights, np.full(len(weights), self._index), latent, *finite)


# SciPy loads its direction numbers on first use, and a second thread may read them half loaded.
_SOBOL_LOCK = threading.Lock()


@cache
def _even_normals(n_variables: int, n_points: int, seed: int) -> FloatArray:
    """Return fixed standard normals that fill their space more evenly than random ones."""
    with _SOBOL_LOCK:
        engine = qmc.Sobol(n_variables, seed=seed)
    return ndtri(engine.random(n_points).T)


def _filter(
    shape: Shape, latent: FloatArray, bins: kernels.Bins, prior: ShapePrior
) -> tuple[FloatArray, ...]:
    """Return each point's log-likelihood, parameters, settings, and the states' moments."""
    settings = np.exp(latent[: kernels.N_SETTINGS])
    parameters = shape.parameters(latent[kernels.N_SETTINGS :])
    states = np.repeat(prior.states[..., None], latent.shape[1], axis=-1)
    terms = shape_terms(bins.age, parameters)
    log_likelihood, means, covariances = kernels.run_filters(bins, settings, terms, states, 1)
    with np.errstate(invalid="ignore"):  # a filter may break down, and its point gets no weight
        log_share = log_ndtr(_lasting_loss(means[0], covariances[0])[0])
    before = prior.states[0, kernels.LASTING] / np.sqrt(prior.states[1, kernels.LASTING])
    log_likelihood += log_share
    return log_likelihood - log_ndtr(before), parameters, settings, means[0], covariances[0]


def _lasting_loss(mean: FloatArray, covariance: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the lasting term's mean in units of its spread, and that spread."""
    variance = covariance[kernels.LASTING, kernels.LASTING]
    spread = np.sqrt(np.where(variance > 0, variance, np.inf))  # rounding may leave it none
    return np.clip(mean[kernels.LASTING] / spread, -30, 30), spread


def _as_a_loss(mean: FloatArray, covariance: FloatArray) -> tuple[FloatArray, ...]:
    """Given that the lasting term is a loss, return the log-probability of that and the moments."""
    z, spread = _lasting_loss(mean, covariance)
    log_share = log_ndtr(z)
    hazard = np.exp(-0.5 * z**2 - log_share) / np.sqrt(2 * np.pi)
    gain = covariance[kernels.LASTING] / spread
    narrowing = gain[:, None] * gain * (hazard * (hazard + z))
    return log_share, mean + gain * hazard, covariance - narrowing


def _tempered_weights(log_weights: FloatArray) -> tuple[FloatArray, bool]:
    """Flatten the weights just enough that several points count; say whether that was needed."""
    exponents = 0.8 ** np.arange(128)[:, None]
    for block in np.split(exponents, [4, 32]):
        weights = np.exp(block * (log_weights - log_weights.max()))
        enough = weights.sum(axis=1) ** 2 >= _MIN_EFFECTIVE_POINTS * (weights**2).sum(axis=1)
        if enough.any():
            break
    first = enough.argmax() if enough.any() else -1
    return weights[first] / weights[first].sum(), bool(block[first, 0] < 1)
